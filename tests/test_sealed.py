"""Sealed episodes: nobody can have studied them, and anybody can repeat them afterwards."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest

import erm_agents
from erm_benchmarks import evaluate
from erm_benchmarks.bound.score import Bound
from erm_benchmarks.runs import runner
from erm_benchmarks.runs.specs import env_spec
from erm_benchmarks.studies import publishing
from erm_gym import ErmEnv, InputError
from towns import finished, started, town

TOWN = town(depots=9, responders=2, calls_per_hour=0.7, days=4, scene=300)


class Replayer:
    """Recognises a public episode by its first call, and from then on waits beside each call before it rings."""

    def reset(self, model, seed):
        self.known = None

    def act(self, observation, model):
        state, action = model.state, observation["depot"].copy()
        if self.known is None and state.event.name == "CALL":
            logs = (finished(started(model.scenario, 1_000_000_000 + episode)) for episode in range(3))
            self.known = next((log for log in logs if log["time"][0] == state.time), ())
        if self.known is not None and len(self.known) and state.available.any():
            for cell in self.known["cell"][self.known["time"] > state.time][:1]:
                mover, goal = state.available.argmax(), model.scenario.depot_travel_s[cell].argmin()
                action[mover] = action[mover] if goal in action else goal
        return action


def rows(leaderboard):
    return {row["agent"]: row for row in leaderboard["rows"]}


def test_an_agent_that_replays_the_public_seeds_wins_only_unsealed(quick_benchmark):
    agents = {"replayer": Replayer, "current": "current"}
    public, sealed = (rows(evaluate(TOWN, agents, episodes=3, workers=1, sealed=each)) for each in (False, True))
    assert public["replayer"]["rank"] == 1
    assert public["replayer"]["score"] < 0.7 * public["current"]["score"]
    assert sealed["replayer"]["episode_means_s"] == sealed["current"]["episode_means_s"]


def test_a_sealed_run_resumes_shows_its_key_at_the_end_and_can_be_repeated(erm, monkeypatch, quick_benchmark):
    TOWN.save("town")
    command = ("benchmark", "--env", "town", "--agent", "current", "--episodes", 2, "--workers", 1)
    save = runner.Store.save

    def save_and_interrupt(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    def run(*flags):
        status, out, err = erm(*command, *flags)
        assert status == 0
        return json.loads(Path("erm-results/leaderboard.json").read_text()), out + err

    with monkeypatch.context() as patch:
        patch.setattr(runner.Store, "save", save_and_interrupt)
        status, *before = erm(*command, "--sealed")
    assert status == 130 and not Path("erm-results/leaderboard.json").exists()
    first, said = run("--sealed")
    key = first["key"]
    assert "Reusing 1 of 6" in said and f"--key {key}" in said and str(key) not in "".join(before)
    assert key.bit_length() == 64 and first["seed"] is None and str(key) in Path("erm-results/report.html").read_text()
    seed = int(hashlib.sha256(f"{key},1".encode()).hexdigest()[:32], 16)
    calls = erm_agents.run_episode(ErmEnv(TOWN), erm_agents.make("current"), seed).calls
    assert rows(first)["current"]["episode_means_s"][1] == calls["response_s"].mean()
    assert run("--sealed")[0]["key"] != key
    assert erm(*command, "--key", key, "--out", "again")[0] == 0
    again = rows(json.loads(Path("again/leaderboard.json").read_text()))
    assert all(row["episode_means_s"] == again[name]["episode_means_s"] for name, row in rows(first).items())


@pytest.mark.parametrize(
    ("options", "cause"), [({"sealed": True, "seed": 3}, "Leave out --seed"), ({"key": -1}, "key")]
)
def test_a_seed_or_a_bad_key_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(TOWN, "current", **options)


def test_a_part_of_the_leaderboard_is_rerun_and_extended_as_a_whole_run_would_have_it(
    erm, monkeypatch, quick_benchmark
):
    ids = ["ERM-Nashville-v0", "ERM-Seattle-v0"]
    monkeypatch.setattr(publishing, "EPISODES", {each: {"static": 2, "current": 1} for each in ids})
    monkeypatch.setattr(publishing, "env_spec", lambda name: env_spec(TOWN.replace(city=TOWN.city.replace(name=name))))

    def run(*flags):
        status, _, err = erm("leaderboard", "--workers", 1, *flags)
        assert status == 0, err
        found = json.loads(Path("erm-results/leaderboard.json").read_text())["rows"]
        return err, {(row["env"], row["agent"]): (row["key"], row["episode_scores"]) for row in found}

    whole = run()[1]
    key, scores = whole[ids[1], "static"]
    err, extended = run("--key", key, "--env", ids[1], "--episodes", 3)
    assert "Reusing 5 of 7" in err and extended[ids[1], "static"][1][:2] == scores
    assert [pair for pair in whole if whole[pair] != extended[pair]] == [(ids[1], "static")]
    shutil.rmtree("erm-results/episodes")
    assert [pair[0] for pair, (used, _) in run("--env", ids[1])[1].items() if used == key] == [ids[0]] * 2
    evaluate(TOWN, "current", episodes=1, out="mine")
    assert "another command" in erm("leaderboard", "--env", ids[0], "--out", "mine")[2]


def test_the_leaderboard_keeps_no_public_or_replayed_row_and_gives_none_the_bound_of_another_scenario(
    erm, monkeypatch, quick_benchmark
):
    monkeypatch.setattr(publishing, "EPISODES", {each: {"static": 1} for each in ("kept", "rerun")})
    monkeypatch.setattr(publishing, "lower_bound", lambda _: Bound(7.0))
    for name in publishing.EPISODES:
        TOWN.save(name)
    times = [f"2024-01-0{day} {hour:02}:10:00" for day in range(1, 7) for hour in range(24)]
    Path("log.csv").write_text("time,latitude,longitude\n" + "".join(f"{time},0.01,0.01\n" for time in times))

    def kept_bound_s(**options):
        evaluate("kept", "static", baseline="static", episodes=1, out="out", **options)
        return publishing.publish(Path("out"), runner.Machines(), only=["rerun"])["rows"][0]["bound_s"]

    for options in ({}, {"sealed": True, "calls": "log.csv"}):
        with pytest.raises(InputError, match="another command"):
            kept_bound_s(**options)
    assert (kept_bound_s(sealed=True), kept_bound_s(sealed=True, days=1)) == (7, None)
