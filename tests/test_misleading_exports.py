"""Exports that read without an error, but would give a wrong city if taken at their word."""

import datetime
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from erm_gym import load_scenario
from exports import BUILD, HEADER, NASHVILLE, built, made_up_calls, made_up_depots, refused, write_city_files, write_csv


@pytest.fixture(autouse=True)
def files(erm):
    write_city_files()


def warned(summary, *words):
    return any(all(word in warning for word in words) for warning in summary["warnings"])


def after(call, *gaps_s):
    return [call.time + datetime.timedelta(seconds=int(seconds)) for seconds in np.cumsum(gaps_s)]


def km(call):
    return min(np.hypot(111 * (call.latitude - a), 89.9 * (call.longitude - o)) for _, a, o in made_up_depots())


def test_local_times_that_are_marked_as_utc(erm):
    calls = [call for n, call in enumerate(made_up_calls(3000)) if call.time.hour > 5 or n % 4 == 0]
    write_csv("calls.csv", [HEADER, *([f"{call.time}+00:00", *call[1:]] for call in calls)])
    message = " ".join(refused(erm).split())
    assert "--local-times to keep" in message and "--utc-times to convert" in message
    summary = built(erm, "--local-times")
    assert (summary["busiest_hour"], warned(summary, "--local-times")) == (17, False)
    assert "only one of" in refused(erm, "--force", "--local-times", "--utc-times")


def test_the_default_preset_uses_every_clock(erm):
    header = [*HEADER, "Dispatched", "On The Way", "On Scene", "Transport", "At Hospital", "Available"]
    rows = [[*call, *after(call, 120, 45, 200 + 80 * km(call), 1000, 500, 1500)] for call in made_up_calls(500)]
    for row in rows[::5]:
        row[-3:] = "", "", row[-3]
    write_csv("calls.csv", [header, *rows])
    write_csv("hospitals.csv", [["lat", "lon"], NASHVILLE])
    built(erm, "--hospitals", "hospitals.csv")
    city = load_scenario("city")
    means_s = [stage.mean_s for stage in (city.intake, city.delay, city.approach, city.scene, city.handover)]
    assert [*means_s, city.transport_share, city.speed_mps] == pytest.approx(
        [120, 45, 200, 1000, 1500, 0.8, 12.5], 0.03
    )


def test_engines_that_arrive_before_the_ambulance(erm):
    rows = [
        [*call, 500 + n, kind, *after(call, lag_s + 70 * km(call), busy_s)]
        for n, call in enumerate(made_up_calls(300))
        for kind, lag_s, busy_s in (("Engine", 150, 600), ("Ambulance", 400, 3000))
    ]
    write_csv("calls.csv", [[*HEADER, "Incident", "Unit Type", "On Scene", "Cleared"], *rows])
    summary = built(erm)
    assert (load_scenario("city").scene.mean_s, summary["calls_used"]) == (3000, 300)
    assert not warned(summary, "could not be used")
    built(erm, "--where", "Unit Type=Engine", "--force")
    assert load_scenario("city").scene.mean_s == 600


def test_a_build_shows_the_columns_that_it_took_and_left(erm):
    rows = [[*call, *after(call, 70, 400), "Ann"] for call in made_up_calls(300)]
    write_csv("calls.csv", [[*HEADER, "Assigned", "On Scene", "Call Taker"], *rows])
    out = erm(*BUILD)[1]
    assert "arrived    'On Scene', a median of 400 s after dispatched" in out
    assert "Columns not used: 'Call Taker'." in out
    calls = json.loads(Path("city/summary.json").read_text())["files"]["calls"]
    assert (calls["columns"]["dispatched"], calls["unused_columns"]) == ("Assigned", ["Call Taker"])
    assert calls["stages"][0] == {"from": "call", "to": "dispatched", "median_s": 70}


@pytest.mark.parametrize("paths", [["parts"], ["parts.zip"], ["parts/0.csv", "parts/1.csv"]])
def test_files_with_the_same_columns_are_one_table(erm, paths):
    Path("parts").mkdir()
    for part in (0, 1):
        write_csv(f"parts/{part}.csv", [HEADER, *made_up_calls(200)[part::2]])
    shutil.make_archive("parts", "zip", "parts")
    assert built(erm, *(word for path in paths for word in ("--calls", path)))["calls_used"] == 200


def test_files_with_other_columns_are_not(erm):
    assert "cannot be read as one table" in refused(erm, "--calls", "calls.csv", "--calls", "depots.csv")


def test_masked_positions(erm):
    write_csv("calls.csv", [HEADER, *([call.time, "36.1**", "-86.7**"] for call in made_up_calls())])
    assert "masked" in refused(erm)


def test_depots_with_two_positions(erm):
    depots = [[f"S{n}", *call[1:]] for n, call in enumerate(made_up_calls(30))]
    rows = [[name, a, o, f"POINT ({o} {a + 0.018 * (name == 'S3')})"] for name, a, o in depots]
    write_csv("depots.csv", [["name", "lat", "lon", "point"], *rows])
    assert warned(built(erm), "S3", "2.0 km")


def test_a_city_remembers_its_readers_flags(erm, caplog):
    rows = [[*call, ("Medical", "Fire")[n % 2]] for n, call in enumerate(made_up_calls(400))]
    write_csv("calls.csv", [[*HEADER, "Type"], *rows])
    assert erm(*BUILD, "--where", "Type=Medical")[0] == 0
    env = gym.make("ERM-Custom-v0", scenario="city", calls="calls.csv", days=28)
    observation, _ = env.reset(seed=0)
    while not env.step(observation["depot"])[3]:
        pass
    assert len(env.unwrapped.call_log()) == 200
    assert "--where 'Type=Medical'" in caplog.text
