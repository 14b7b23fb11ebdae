import datetime
import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from erm_gym import InputError, load_scenario, parallel_env, wrappers
from exports import HEADER, START, made_up_calls, write_csv
from towns import finished

ID = "ERM-NashvilleEMS-v0"
WEDNESDAY = START + datetime.timedelta(days=2)
CALLS = made_up_calls(400, days=10, start=WEDNESDAY)


def replay(folder, calls=CALLS, **options):
    return gym.make(ID, calls=write_csv(folder / "calls.csv", [HEADER, *calls]), **{"days": 3} | options)


def window_log(env, window):
    env.reset(seed=0, options={"window": window})
    return finished(env)


def test_each_window_replays_its_calls_at_their_time_and_place(tmp_path):
    env = replay(tmp_path, CALLS[::-1])
    city = env.scenario.city
    assert env.reset(seed=0)[1]["windows"] == 3
    for window in range(3):
        start = WEDNESDAY + datetime.timedelta(days=3 * window)
        calls = [call for call in CALLS if 0 <= (call.time - start).days < 3]
        cells = [np.linalg.norm(city.cell_xy - city.to_xy(*call[1:]), axis=1).argmin() for call in calls]
        expected = sorted(zip([(call.time - start).total_seconds() for call in calls], cells, strict=True))
        assert window_log(env, window)[["time", "cell"]].tolist() == expected
        env.reset(seed=0, options={"window": window})
        assert env.model.state.week_offset_s == 86_400 * start.weekday()


def test_resets_step_through_the_windows(tmp_path):
    env = replay(tmp_path)
    assert [env.reset()[1]["window"] for _ in range(4)] == [0, 1, 2, 0]
    with pytest.raises(InputError, match="window must be"):
        env.reset(options={"window": 3})


def test_forked_envs_replay_the_same_file(tmp_path):
    path = write_csv(tmp_path / "calls.csv", [HEADER, *CALLS])
    envs = gym.make_vec(ID, 2, "async", calls=path, days=3)
    try:
        envs.reset_async(seed=0)
        assert envs.reset_wait(timeout=60)[1]["window"].tolist() == [0, 1]
    finally:
        envs.close(terminate=True)


def test_no_window_spans_missing_days(tmp_path):
    env = replay(tmp_path, [call for call in CALLS if (call.time - WEDNESDAY).days not in (4, 5)])
    assert env.reset(seed=0)[1]["windows"] == 2
    assert len(window_log(env, 1)) == sum(6 <= (call.time - WEDNESDAY).days < 9 for call in CALLS)


def test_placeholder_midnights_are_spread_over_their_day(tmp_path):
    calls = [c._replace(time=c.time.replace(hour=0, minute=0)) if n % 3 == 0 else c for n, c in enumerate(CALLS)]
    times = window_log(replay(tmp_path, calls, days=10), 0)["time"]
    assert (times // 86_400).tolist() == [(call.time - WEDNESDAY).days for call in CALLS]
    assert (times % 86_400 < 3600).mean() < 0.08
    assert times.tolist() == window_log(replay(tmp_path, calls[::-1], days=10), 0)["time"].tolist()


def test_a_clone_does_not_see_the_recorded_future(tmp_path):
    env = replay(tmp_path)
    env.reset(seed=0)
    drawn = finished(env.clone(seed=1))["time"]
    assert len(drawn) > 600  # the fitted 11 an hour, where the file has under 2
    assert not set(drawn) & set(finished(env)["time"])


@pytest.mark.parametrize(
    ("calls", "cause"),
    [
        (made_up_calls(centre=(47.6, -122.3)), "another city"),
        (made_up_calls(centre=(35.85, -86.4)), "another city"),
        (made_up_calls(days=2), "covers 2 unbroken days, which is shorter than an episode of 3"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(erm, tmp_path, calls, cause):
    with pytest.raises(InputError, match=cause):
        replay(tmp_path, calls)
    status, _, err = erm("benchmark", "--env", ID, "--calls", "calls.csv", "--days", 3)
    assert status == 2
    assert cause in err


def test_the_benchmark_runs_every_window_and_reports_calls_outside(erm, tmp_path, caplog, quick_benchmark):
    outside = [CALLS[0]._replace(latitude=north, longitude=east) for north, east in [(0, 0), (36.6, -86.8), (48, 2)]]
    env = replay(tmp_path, [*CALLS, *outside, CALLS[0]._replace(time="never")], days=5)
    assert env.reset(seed=0)[1]["calls_outside"] == 3
    assert "1 dropped, no readable time: line 405" in caplog.text
    load_scenario("ERM-Nashville-v0", responders=4).save("city")
    command = ("benchmark", "--env", "city", "--agent", "current", "--calls", "calls.csv", "--days", 5, "--workers", 1)
    status, out, _ = erm(*command)
    assert status == 0
    assert "3 recorded calls lie outside" in out
    for row in json.loads(Path("erm-results/leaderboard.json").read_text())["rows"]:
        assert (row["episodes"], row["calls"], row["calls_outside"]) == (2, len(CALLS), 3)
    assert "fill 2 episodes" in erm(*command, "--episodes", 3)[2]


def test_a_file_that_needs_flags_is_cleaned_first(erm, tmp_path):
    write_csv("odd.csv", [["when", "a", "b"], *CALLS])
    with pytest.raises(InputError, match="erm clean-calls"):
        gym.make(ID, calls="odd.csv")
    clean = ("clean-calls", "--calls", "odd.csv", "--env", ID, "--column", "latitude=a", "--column", "longitude=b")
    assert erm(*clean, "--out", "clean.csv")[0] == 0
    assert "already exists" in erm(*clean, "--out", "clean.csv")[2]
    assert "is an input of this run" in erm(*clean, "--out", "odd.csv", "--force")[2]
    np.testing.assert_array_equal(
        window_log(gym.make(ID, calls="clean.csv", days=3), 1), window_log(replay(tmp_path), 1)
    )


def test_nothing_on_a_clone_names_the_file_of_future_calls(tmp_path):
    env, path = replay(tmp_path), tmp_path / "calls.csv"
    wrapped = wrappers.DepotFeatures(gym.wrappers.TimeLimit(env, 100))
    regions = parallel_env(env)
    regions.reset(seed=0)
    assert wrapped.spec.kwargs["calls"] == env.spec.kwargs["calls"] == path
    for twin in (env.clone(), env.model.clone(), env.clone().model.clone(), wrapped.clone(), regions.clone()):
        assert path.name.encode() not in pickle.dumps(twin)
    assert wrapped.clone().spec.id == ID
