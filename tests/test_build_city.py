import datetime
import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyproj
import pytest

import erm_agents
from erm_benchmarks.building import folder, rates
from erm_gym import ErmEnv, load_scenario
from exports import (
    BUILD,
    DOCS,
    HEADER,
    START,
    blocks,
    built,
    commands,
    made_up_calls,
    made_up_depots,
    refused,
    write_city_files,
    write_csv,
    write_geojson,
)


def test_the_summary_states_the_truth_about_a_dirty_export(erm):
    clean = [call for call in made_up_calls(4000, days=70) if not 14 <= (call.time - START).days < 42]
    calls = [c._replace(time=c.time.replace(hour=0, minute=0)) if n % 4 == 0 else c for n, c in enumerate(clean)]
    write_city_files([calls[0]._replace(latitude=0, longitude=0), calls[1]._replace(longitude=86.7), *calls])
    summary = built(erm, "--responders", 5)
    assert (summary["calls_read"], summary["calls_used"], summary["depots"]) == (len(calls) + 2, len(calls), 4)
    assert summary["calls_per_hour"] == pytest.approx(len(calls) / 42 / 24, abs=1e-3)
    assert (summary["busiest_hour"], summary["timezone"]) == (17, "America/Chicago")
    assert summary["missing_days"] == [["2019-03-18", "2019-04-14"]]
    assert summary["placeholder_midnights"] == len(calls[::4])
    assert Path("city/dropped.csv").read_text().splitlines()[1:] == [
        'calls,2,"position at 0,0"',
        "calls,3,far from the city",
    ]
    city = load_scenario("city").city
    assert summary["cells"] == city.cells < 70
    assert city.calls_per_hour.sum(axis=1).reshape(7, 24).sum(axis=0).argmax() == 17


def test_a_record_cut_at_noon_is_not_diluted(erm):
    calls = made_up_calls(3000, days=8)
    noon = START + datetime.timedelta(hours=12)
    week = [call for call in calls if noon <= call.time < noon + datetime.timedelta(days=7)]
    write_city_files(week)
    assert built(erm)["calls_per_hour"] == pytest.approx(len(week) / 168, rel=1e-3)


def test_smoothed_rates_are_nearer_the_truth_than_constant_or_raw_ones():
    random = np.random.default_rng(0)
    peaks = random.choice([9, 20], 30)
    truth = 0.1 * (1 + 0.7 * np.cos(2 * np.pi * (np.arange(168)[:, None] - peaks) / 24))
    counts = random.poisson(np.tile(truth, (20, 1)))
    hour, cell = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    time = np.datetime64(START, "s") + 3600 * hour + 1800
    totals = np.bincount(cell, minlength=30)
    fits = rates.weekly_rates(time, cell, totals), totals / (20 * 168), counts.reshape(20, 168, 30).mean(0)
    smoothed, constant, raw = (np.mean((fit - truth) ** 2) for fit in fits)
    assert smoothed < min(constant, raw) / 4


def write_staged_export(speed_mps=11.0, job_s=2400):
    """Every call is answered from its nearest depot, 40 + 60 s after it came."""
    random, depots, rows = np.random.default_rng(0), np.array([depot[1:] for depot in made_up_depots()]), []
    for call in made_up_calls(1500, days=150):
        metres = pyproj.Geod(ellps="WGS84").inv([call.longitude] * 4, [call.latitude] * 4, *depots.T[::-1])[2]
        steps = [40, random.gamma(9, 60 / 9), min(metres) / speed_mps, random.gamma(4, job_s / 4)]
        rows.append([*call, *(call.time + datetime.timedelta(seconds=round(s)) for s in np.cumsum(steps))])
    write_city_files()
    write_csv("calls.csv", [[*HEADER, "Dispatched", "En Route", "On Scene", "Cleared"], *rows])


@pytest.mark.parametrize("hospitals", [(), ("--hospitals", "depots.csv")])
def test_recorded_stages_give_the_delay_the_speed_and_the_busy_time(erm, hospitals):
    write_staged_export()
    summary = built(erm, "--responders", 12, "--cell-size", 400, *hospitals)
    scenario = load_scenario("city")
    assert scenario.speed_mps == pytest.approx(11, rel=0.02)
    assert (scenario.intake.mean_s, scenario.delay.mean_s) == pytest.approx((40, 60), rel=0.05)
    env = ErmEnv(scenario, days=150)
    log = erm_agents.run_episode(env, erm_agents.make("current"), seed=0)
    assert log.busy_s / len(log.calls) - (log.calls["response_s"].mean() - 40) == pytest.approx(2400, rel=0.05)
    assert summary["response_s"]["simulated"] == pytest.approx(summary["response_s"]["recorded"], rel=0.1)
    assert all(summary["sources"][name].startswith("Fitted") for name in ("delay", "speed_mps", "scene"))
    assert not summary["warnings"]


def test_without_stages_the_times_are_realistic_and_marked_as_assumed(erm):
    write_city_files()
    status, out, _ = erm(*BUILD)
    scenario = load_scenario("city")
    assert status == 0
    assert scenario.mean_job_s == pytest.approx(load_scenario("ERM-NashvilleEMS-v0").mean_job_s, rel=0.15)
    assert 0.25 < 600 / 28 / 24 * scenario.mean_job_s / 3600 / scenario.responders <= 0.42
    assert "responders = 3. Assumed" in out
    assert "# Assumed. Without --hospitals" in Path("city/scenario.toml").read_text()


@pytest.mark.parametrize(
    ("column", "values", "flags", "capacity", "posting"),
    [
        ("Units", [2, 0, "", 1], [], [2, 1, 1, 1], (0, 0, 3)),
        ("Units", [2, 0, "", 1], ["--capacity", 3], [3] * 4, (0, 0, 3)),
        ("Capacity", [1, 4, 0, 2], ["--responders", 6], [1, 4, 0, 2], None),
        ("Zip", [1, 2, 3, 4], ["--responders", 9], [3] * 4, None),
        ("Zip", [1, 2, 0, 0], ["--column", "depots.units=zip"], [1, 2, 1, 1], (0, 1, 1)),
    ],
)
def test_capacities_and_the_posting(erm, column, values, flags, capacity, posting):
    write_city_files()
    write_csv(
        "depots.csv",
        [["name", "lat", "lon", column], *([*d, v] for d, v in zip(made_up_depots(), values, strict=True))],
    )
    built(erm, *flags)
    scenario = load_scenario("city")
    assert (scenario.city.depot_capacity.tolist(), scenario.posting) == (capacity, posting)
    assert not posting or tuple(scenario.placement) == posting


@pytest.mark.parametrize(
    ("count", "flags", "warning"),
    [(3000, ["--responders", 6], "barely carry the load"), (600, ["--cell-size", 15_000], "share a cell with a depot")],
)
def test_warnings_go_to_standard_error(erm, count, flags, warning):
    write_city_files(made_up_calls(count))
    status, out, err = erm(*BUILD, "--json", *flags)
    assert status == 0
    assert warning in err
    assert warning in " ".join(json.loads(out)["warnings"])


def test_a_fleet_that_cannot_keep_up_is_refused(erm):
    write_city_files(made_up_calls(3000))
    message = refused(erm, "--responders", 2)
    assert "cannot keep up" in message and "--responders" in message


def test_a_named_time_zone_is_used(erm):
    write_city_files([call._replace(time=f"{call.time}Z") for call in made_up_calls(600)])
    assert built(erm, "--timezone", "Asia/Tokyo", "--utc-times")["busiest_hour"] == (17 + 9) % 24


def test_a_boundary_gives_the_cells_and_drops_the_calls_outside(erm):
    write_city_files(calls := made_up_calls(600), made_up_depots(1))
    ring = [[-86.9, 36.0], [-86.78, 36.0], [-86.78, 36.3], [-86.9, 36.3], [-86.9, 36.0]]
    write_geojson("west.geojson", [{"type": "Polygon", "coordinates": [ring]}], [{}])
    summary = built(erm, "--boundary", "west.geojson", "--cell-size", 500, "--preset", "paper")
    assert summary["calls_used"] == pytest.approx(sum(call.longitude < -86.78 for call in calls), rel=0.08)
    assert summary["cells"] * 0.5**2 == pytest.approx(10.8 * 33.3, rel=0.1)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--responders", 0], "--responders must be"),
        (["--responders", 9, "--capacity", 2], "9 responders do not fit in the depots' 8 places"),
        (["--cell-size", 0.5], "--cell-size must be a number of metres"),
        (["--cell-size", "nan"], "--cell-size must be a number of metres"),
        (["--timezone", "Central"], "Unknown --timezone"),
        (["--preset", "papr"], "Did you mean 'paper'"),
        (["--column", "tiem=when"], "Did you mean 'time'"),
        (["--column", "time=+"], "Unknown column"),
        (["--column", "when"], "ROLE=NAME"),
        (["--where", "Medical"], "NAME=VALUE"),
        (["--date-order", "us"], "Valid: mdy"),
        (["--roads", "a", "--travel-table", "b"], "only one of"),
        (["--boundary", "depots.csv"], "not a map file"),
        (["--out", "calls.csv/city"], "is a file"),
    ],
)
def test_a_bad_flag_is_refused(erm, flags, cause):
    write_city_files()
    assert cause in refused(erm, *flags)


def test_a_grid_past_the_limit_is_refused(erm):
    write_city_files(made_up_calls(30_000))
    assert "limit is 20,000. Use a larger --cell-size" in refused(erm, "--cell-size", 50)


def test_nothing_is_overwritten_or_left_half_written(erm, monkeypatch):
    def disk_full(_):
        raise OSError("No space left on device")

    write_city_files()
    built(erm, "--responders", 2)
    Path("city/notes.txt").write_text("mine")
    assert "--force" in refused(erm, "--responders", 3)
    with monkeypatch.context() as patch:
        patch.setattr(folder, "_map", disk_full)
        assert "No space" in refused(erm, "--responders", 3, "--force")
        assert "No space" in refused(erm, "--out", "other")
    assert load_scenario("city").responders == 2
    built(erm, "--responders", 3, "--force")
    assert (load_scenario("city").responders, Path("city/notes.txt").read_text()) == (3, "mine")


def test_users_text_stays_text(erm):
    names = ['"]\\ = 1', "[red]<b>A&B</b>", "\x1b[2J$\\frac$", "消防署"]
    write_city_files(depots=[[name, *depot[1:]] for name, depot in zip(names, made_up_depots(), strict=True)])
    write_csv("calls.csv", [["[bold]time\x1b[2J", *HEADER[1:]], *made_up_calls()])
    status, out, _ = erm(*BUILD, "--name", names[2])
    assert status == 0
    assert "[bold]time" in out
    assert "\x1b" not in out
    assert load_scenario("city").city.depot_names == tuple(names)


@pytest.mark.parametrize(
    ("centre", "zone", "depots", "responders"),
    [((36.16, -86.78), "America/Chicago", 3, 1), ((-33.87, 151.1), "Australia/Sydney", 4, 7)],
)
def test_every_agent_runs_on_a_new_city(erm, centre, zone, depots, responders, quick_tuning):
    write_city_files(made_up_calls(150 + 20 * responders, centre=centre), made_up_depots(depots, centre))
    assert built(erm, "--responders", responders)["timezone"] == zone
    env = ErmEnv("city", days=0.5, strict=True)
    counts = {
        len(erm_agents.run_episode(env, erm_agents.make(name), seed=1).calls)
        for name in erm_agents.names()
        if not name.endswith("ppo")
    }
    assert len(counts) == 1
    assert counts.pop() > 0


def test_without_the_extra_the_cure_is_named(tmp_path):
    code = "import sys; sys.modules['polars'] = None; from erm_benchmarks.cli import main; main()"
    done = subprocess.run([sys.executable, "-c", code, *BUILD], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert "pip install '.[city]'" in done.stderr


def test_the_manuals_examples_build_edit_and_replay_a_city(erm, quick_benchmark):
    runpy.run_path(str(DOCS / "examples/practice_export.py"))
    build, clean, replay = commands("building.md", "erm ")
    assert erm(*build)[0] == erm(*clean)[0] == 0
    assert "2 x 10 days" in erm(*replay, "--episodes", 2, "--workers", 1)[1]
    Path("mycity/winter.toml").write_text(blocks("building.md", "toml")[0])
    assert load_scenario("mycity/winter.toml").posting == (4, 4)
