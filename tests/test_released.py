"""What a release promised: the ids' dynamics, data and spaces, the files that it wrote, and the published results."""

import dataclasses
import filecmp
import json
import re
import shutil

import numpy as np
import pytest

import erm_agents
from conftest import ROOT
from erm_agents.rl import ppo, weights
from erm_benchmarks.runs.seeds import Seeds
from erm_benchmarks.runs.store import Store
from erm_benchmarks.studies.published import EPISODES
from erm_benchmarks.studies.tables import filled
from erm_benchmarks.text import with_interval
from erm_gym import City, Duration, ErmEnv, Event, Scenario, coverage, load_scenario
from pins import pins
from towns import IDS, PLAIN_IDS, finished, started

# Cells, depots, responders; a week's calls, the sum of their cells and of their response times; the sum of all rates;
# the forecast's bound. Never edit a row: a change needs a new version of the id.
PINS = {
    "ERM-Nashville-v0": (601, 40, 26, 619, 210673, 106728.28, 3.62589, 5),
    "ERM-NashvilleSpikes-v0": (601, 40, 26, 709, 237370, 124045.94, 3.62589, 20),
    "ERM-NashvilleFailures-v0": (601, 40, 26, 709, 237370, 124747.40, 3.62589, 20),
    "ERM-NashvilleRoads-v0": (601, 40, 26, 709, 237370, 106180.19, 3.62589, 20),
    "ERM-NashvilleEMS-v0": (601, 40, 26, 1888, 646632, 1134290.15, 1864.39495, 17),
    "ERM-Seattle-v0": (391, 35, 18, 1435, 281644, 740920.20, 1418.49861, 14),
}
PUBLISHED = ROOT / "benchmarks" / "results"
RELEASED = ROOT / "tests" / "released"
RECORDED = [json.loads(line) for line in (RELEASED / "ids.jsonl").read_text().splitlines()]


def rotate_now_and_then(seen):
    return np.roll(seen["depot"], 1) if seen["event"] == Event.CALL and seen["responder"] % 5 == 0 else seen["depot"]


@pytest.mark.parametrize("env_id", PLAIN_IDS)
def test_an_ids_dynamics_data_and_spaces_do_not_change(env_id):
    env = started(env_id, days=7)
    log, city, size = finished(env, rotate_now_and_then), env.scenario.city, env.scenario.responders
    found = (city.cells, city.depots, size, len(log), log["cell"].sum(), log["response_s"].sum())
    bound = env.observation_space["forecast"].high[0]
    assert (*found, city.calls_per_hour.sum(), bound) == pytest.approx(PINS[env_id], rel=1e-7, abs=1e-5)
    assert env.action_space.nvec.tolist() == [city.depots] * size and ErmEnv(env_id).scenario.days == 10
    assert {key: space.shape for key, space in env.observation_space.items()} == {
        **dict.fromkeys(["depot", "status", "status_s"], (size,)),
        **dict.fromkeys(["hour_of_week", "queue_length"], (1,)),
        **{"event": (), "responder": (), "position": (size, 2), "forecast": (5,)},
    }


@pytest.mark.parametrize("recorded", RECORDED, ids=lambda recorded: recorded["id"])
def test_an_id_keeps_its_fingerprint_and_spaces(recorded):
    assert {"id": recorded["id"], **pins(recorded["id"])} == recorded


def test_every_id_is_recorded():
    assert [recorded["id"] for recorded in RECORDED] == IDS


@pytest.fixture
def users_folder(erm, tmp_path):
    """The command line, in a copy of the files that the release wrote."""
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    return erm


def rows_of(folder):
    rows = json.loads((folder / "leaderboard.json").read_text())["rows"]
    return {row["agent"]: row for row in rows}


def test_a_released_scenario_opens_whole_and_is_saved_as_it_was(tmp_path):
    scenario = Scenario.load(RELEASED / "town")
    assert scenario.handover == Duration(900, kind="exponential") and scenario.posting == (0, 2, 4)
    assert scenario.city.travel_s.shape == (16, 16) and len(scenario.spikes) == 1
    scenario.save(tmp_path)
    assert Scenario.load(tmp_path) == scenario


@pytest.mark.slow
def test_released_results_open_and_their_command_gives_them_again(users_folder, tmp_path, one_worker):
    store, then = Store(tmp_path / "results"), rows_of(RELEASED / "results")
    means = {store.load(path.stem).episode.calls["response_s"].mean() for path in store.folder.glob("episodes/*.npz")}
    assert len(means) == 8 and means > {mean for row in then.values() for mean in row["episode_means_s"]}
    assert users_folder("report", "results")[0] == 0
    agents = ("--agent", "static", "--agent", "ppo,path=trained")
    assert users_folder("benchmark", "--env", "town", *agents, "--episodes", 2, "--out", "results")[0] == 0
    for agent, row in rows_of(tmp_path / "results").items():
        for name in then[agent].keys() - {"decision_cpu_ms"}:
            assert row[name] == pytest.approx(then[agent][name]), (agent, name)


def test_a_released_checkpoint_is_resumed(users_folder, tmp_path):
    status, _, err = users_folder("train", "--env", "town", "--steps", 8192, "--out", "trained")
    curve = (tmp_path / "trained/curve.csv").read_text().splitlines()
    assert status == 0, err
    assert curve[:-1] == (RELEASED / "trained/curve.csv").read_text().splitlines() and curve[-1].startswith("8192")


@pytest.mark.parametrize("kind", [Scenario, City])
def test_a_new_field_counts_in_a_fingerprint_only_once_it_is_set(kind):
    scenario = Scenario.load(RELEASED / "town")
    old = scenario if kind is Scenario else scenario.city
    later = dataclasses.make_dataclass(
        "Later", [("novelty", tuple, ())], bases=(kind,), frozen=True, eq=False, kw_only=True
    )
    assert later(**old.__getstate__()).fingerprint == old.fingerprint
    assert later(**old.__getstate__(), novelty=(1,)).fingerprint != old.fingerprint


def test_a_new_feature_leaves_released_weights_as_they_were(monkeypatch):
    def calls():
        agent = erm_agents.make("ppo", path=RELEASED / "trained")
        return erm_agents.run_episode(ErmEnv(load_scenario(RELEASED / "town")), agent, 0).calls.tolist()

    before = calls()
    monkeypatch.setattr(coverage, "FEATURES", ("novelty", *weights.INPUTS))
    monkeypatch.setattr(ppo, "depot_features", lambda *given: np.insert(coverage.depot_features(*given), 0, 1, axis=-1))
    assert calls() == before


@pytest.fixture(scope="module")
def published():
    return json.loads((PUBLISHED / "leaderboard.json").read_text())


def test_the_published_leaderboard_is_whole(published):
    rows = {(row["env"], row["agent"]): row["episodes"] for row in published["rows"]}
    assert rows == {(env, agent): count for env, agents in EPISODES.items() for agent, count in agents.items()}


def test_the_published_episodes_were_sealed_and_no_agent_beats_the_bound(published):
    assert published["seed"] is None and published["key"].bit_length() == 64
    assert {row["env"] for row in published["rows"] if row["score"] > (row["bound_s"] or np.inf)} == set(IDS)
    assert all(row["score"] > (row["bound_s"] or 0) for row in published["rows"])


# Agents that compute in float32 may round differently on another processor, so they are left out.
@pytest.mark.parametrize(
    ("env_id", "name"),
    [
        *((env_id, "static") for env_id in IDS),
        (IDS[0], "best-static"),
        (IDS[0], "hierarchical"),
    ],
)
@pytest.mark.slow
def test_this_code_gives_the_published_scores(published, env_id, name):
    row = next(row for row in published["rows"] if (row["env"], row["agent"]) == (env_id, name))
    episode = erm_agents.run_episode(ErmEnv(env_id), erm_agents.make(name), Seeds(key=published["key"]).of(0))
    assert episode.calls["response_s"].mean() == pytest.approx(row["episode_means_s"][0])


def test_the_published_report_can_be_redrawn(erm, tmp_path):
    shutil.copy(PUBLISHED / "report.json.gz", tmp_path)
    assert erm("report", tmp_path)[0] == 0
    assert filecmp.cmp(tmp_path / "report.html", PUBLISHED / "report.html", shallow=False)  # a diff would take hours


@pytest.mark.parametrize("page", ["README.md", "docs/results.md"])
def test_the_manuals_tables_are_the_published_rows(published, page):
    rows = {(row["env"], row["agent"]): row for row in published["rows"]}
    tables = re.findall(r"^\| Agent \| (`ERM.*) \|\n.*\n((?:\| `.*\n)+)", (ROOT / page).read_text(), re.M)
    assert tables and filled(text := (ROOT / page).read_text(), published["rows"]) == text
    for header, body in tables:
        for line in body.splitlines():
            agent, *cells = (cell.strip(" `") for cell in line.strip("|").split("|"))
            for env_id, cell in zip(re.findall("`(.*?)`", header), cells, strict=True):
                row = rows.get((env_id, agent))
                assert cell == (
                    with_interval(row["score_vs_best_static"], row["score_vs_best_static_ci95"]) if row else ""
                )
