import contextlib
import csv
import functools
import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from erm_benchmarks.building.inputs import Findings
from erm_benchmarks.building.service import calibration, duty, pattern
from erm_benchmarks.cli import main
from erm_gym import Duration, Hospital, InputError, Shift, load_scenario
from erm_gym.cities.fits import plausible_fits
from erm_gym.records.options import ReadOptions
from erm_gym.records.roster import read_roster
from erm_gym.records.units import UnitRows
from erm_gym.scenario.shift import duty_by_hour, roster_of
from erm_gym.scenario.spike import DAYS
from exports import BUILD, DOCS, NASHVILLE, built, commands, read, refused, write_csv
from services import FLAGS, HEADER, calibrate_roughly, export_rows, true_service, write_service_files

pytestmark = pytest.mark.slow
TRUTH = true_service()
rows_of = functools.cache(lambda days: export_rows(TRUTH, days))


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """The folder of four weeks' files, with the `city` built from the first three."""
    folder = tmp_path_factory.mktemp("service")
    write_service_files(TRUTH, rows_of(28), folder)
    flags = ["--districts", "districts.json", "--targets-s", "480,900", "--leave-out", "2019-04-22.."]
    with contextlib.chdir(folder), pytest.raises(SystemExit, match="0"):
        main([*BUILD, *FLAGS, *flags])
    return folder


@pytest.fixture
def rows(erm, monkeypatch):
    """Of three days, whose files are in the current folder. A build from them calibrates only roughly."""
    calibrate_roughly(monkeypatch)
    write_service_files(TRUTH, rows_of(3), Path())
    return [list(row) for row in rows_of(3)]


def test_a_known_service_is_recovered(town):
    found = load_scenario(town / "city")
    for ours, true in zip(found.priorities, TRUTH.priorities, strict=True):
        for stage in ("intake", "delay", "scene", "handover"):
            assert getattr(ours, stage).mean_s == pytest.approx(getattr(true, stage).mean_s, rel=0.05)
        assert (ours.share, ours.transport_share) == pytest.approx((true.share, true.transport_share), rel=0.05)
        assert ours.pace / found.speed_mps == pytest.approx(true.pace / TRUTH.speed_mps, rel=0.1)
        assert ours.approach.mean_s == pytest.approx(true.approach.mean_s, rel=0.2)
    assert found.speed_mps == pytest.approx(TRUTH.speed_mps, rel=0.05)
    assert found.turnaround.mean_s == pytest.approx(TRUTH.turnaround.mean_s, rel=0.3)
    assert (found.traffic or None, found.dispatch) == (None, "nearest")
    np.testing.assert_allclose(found.on_duty, TRUTH.on_duty, rtol=0.12)
    assert {each.start for each in found.shifts} == {7, 11, 19}
    assert [each.weight for each in found.hospitals] == [1, 1]


def test_the_plausible_fits_enclose_the_truth_and_each_value_has_a_source(town):
    summary, fits = json.loads((town / "city/summary.json").read_text()), plausible_fits(town / "city")
    for index, true in enumerate(TRUTH.priorities):
        paces = np.array([each.priorities[index].pace / each.speed_mps for each in fits]) * TRUTH.speed_mps / true.pace
        assert 0.7 < paces.min() < 1 < paces.max() < 1.4
    turnarounds_s = [each.turnaround.mean_s for each in fits]
    assert min(turnarounds_s) < TRUTH.turnaround.mean_s < max(turnarounds_s)
    assert turnarounds_s == pytest.approx([each["turnaround_s"] for each in summary["service"]["fits"][1:]], abs=1)
    kinds = {name: summary["sources"][name][:6] for name in ("scene", "shifts", "pace", "weight", "target_s")}
    assert kinds == {"scene": "Fitted", "shifts": "Fitted", "pace": "Calibr", "weight": "Assume", "target_s": "Given "}


def test_validation_replays_the_fleet_on_unseen_days(erm, town):
    check = ("validate", "--env", town / "city", "--calls", town / "calls.csv", "--leave-out", "..2019-04-21")
    assert erm(*check, "--standard", "0.4")[0] == 0
    figures = json.loads(Path("erm-results/validation.json").read_text())
    hot, cold = figures["fleet"]["priorities"]
    later = [row for row in rows_of(28) if row[3] >= "2019-04-22" and row[2] != "A"]
    seconds = np.array([(np.datetime64(row[6]) - np.datetime64(row[3])).astype(float) for row in later])
    east = np.array([row[-1] > NASHVILLE[1] for row in later])
    expected = [np.median(seconds), np.percentile(seconds, 90), np.mean(seconds <= 480)]
    assert list(hot["recorded"].values()) == pytest.approx(expected, rel=0.002)
    assert hot["by_district"][0]["calls"] == pytest.approx(east.sum(), rel=0.1)
    assert (figures["fitted_share"], hot["standard"]) == (0, "met")
    for each in (hot, cold):
        assert each["simulated"] == pytest.approx(each["recorded"], rel=0.1)
        assert {sum(row["calls"] for row in each[f"by_{kind}"]) for kind in ("hour", "load", "district")} == {
            each["calls"]
        }
    np.testing.assert_allclose(figures["fleet"]["busy"]["simulated"], figures["fleet"]["busy"]["recorded"], rtol=0.15)
    page = Path("erm-results/validation.html").read_text()
    assert "&lt;i&gt;East" in page
    assert "<i>" not in page


def test_edits_and_options_carry_into_the_plausible_fits(town, tmp_path):
    best, before = load_scenario(town / "city"), plausible_fits(town / "city")
    best.replace(demand=0.9, turnaround=Duration(2 * best.turnaround.mean_s, 100)).save(tmp_path)
    assert plausible_fits(tmp_path) == plausible_fits(best) == []
    text = (town / "city/fits.toml").read_text()
    (tmp_path / "fits.toml").write_text(text)
    for old, new in zip(before, plausible_fits(tmp_path, turnaround="+60", days=2), strict=True):
        assert (new.demand, new.days, new.priorities) == (0.9, 2, old.priorities)
        assert new.turnaround.mean_s == pytest.approx(2 * old.turnaround.mean_s + 60)
    for damaged in (text.replace("pace", "speed"), text.replace("pace = [", "pace = [1, "), "format = 1", "[["):
        (tmp_path / "fits.toml").write_text(damaged)
        with pytest.raises(InputError, match="Build the city again"):
            plausible_fits(tmp_path)


def test_hospitals_weights_are_recovered_from_the_lengths_of_the_drives(erm, rows):
    truth = TRUTH.replace(hospital_choice=400, hospitals=[Hospital(0, weight=0.25)])
    write_csv("calls.csv", [HEADER, *export_rows(truth, 7)])
    built(erm, *FLAGS)
    found = load_scenario("city")
    assert [each.weight for each in found.hospitals] == pytest.approx([0.25, 1], abs=0.08)
    assert (found.hospital_choice, found.speed_mps) == (pytest.approx(400, rel=0.4), pytest.approx(10, rel=0.1))


def test_a_day_with_extra_crews_is_kept_out_of_the_roster_and_the_calibration(erm, rows):
    usual = rows_of(7)
    night = [row for row in usual if row[3].startswith("2019-04-03T0")]
    extra = [[f"{n}-{row[0]}", f"X{n}{row[1]}", *row[2:-1], row[-1] + n / 1000] for n in (1, 2, 3) for row in night]
    write_csv("calls.csv", [HEADER, *usual, *extra])
    summary = built(erm, *FLAGS)
    assert any("'2019-04-03', more units were on calls" in each for each in summary["warnings"])
    assert load_scenario("city").on_duty.sum() == pytest.approx(TRUTH.on_duty.sum(), rel=0.1)


def test_the_leaderboard_is_broken_down_by_district(erm, town, quick_benchmark):
    assert (
        erm("benchmark", "--env", f"{town}/city,days=1", "--agent", "current", "--episodes", 2, "--workers", 1)[0] == 0
    )
    row = json.loads(Path("erm-results/leaderboard.json").read_text())["rows"][0]
    calls, means_s = ([each[name] for each in row["districts"]] for name in ("calls", "mean_response_s"))
    assert sum(calls) == row["calls"]
    assert np.dot(calls, means_s) == pytest.approx(sum(p["calls"] * p["mean_response_s"] for p in row["priorities"]))
    with open("erm-results/districts.csv") as file:
        assert {line["name"] for line in csv.DictReader(file)} == {"<i>East</i>", "'=West"}


def test_the_tutorial_goes_from_an_export_to_a_comparison_and_three_plans(erm, rows):
    runpy.run_path(str(DOCS / "examples/practice_export.py"))
    build, validate, compare, *plans = commands("your-city.md", "erm ")
    assert erm(*build)[0] == erm(*validate)[0] == 0 and Path("erm-results/validation.html").exists()
    assert erm(*compare, "--effort", 0.02)[0] == 0 and Path("two-more/compare.html").exists()
    for plan in plans:
        status, out, err = erm(*plan, "--effort", 0.02)
        assert status == 0 and "gain" in out and Path(plan[-1], "plan.html").exists(), err
    assert float(next(csv.DictReader(Path("sites/plan.csv").read_text().splitlines()))["longitude"]) > -94.53
    assert load_scenario("shifts").on_duty[14] > load_scenario("service").on_duty[14]


def test_a_given_roster_is_kept_unless_it_leaves_an_hour_empty(erm, rows):
    write_csv("shifts.csv", [["start", "end", "crews"], ["06:00", "05:00", 12]])
    message = refused(erm, *FLAGS, "--shifts", "shifts.csv")
    assert "nobody is on duty in 7 hours" in message and "--shifts" in message
    write_csv("shifts.csv", [["start", "end", "crews"], ["06:00", "06:00", 12]])
    built(erm, *FLAGS, "--shifts", "shifts.csv", "--practice", "homes")
    scenario = load_scenario("city")
    assert (list(scenario.shifts), scenario.posting_table or None) == ([Shift(6, 24, 12)], None)


def test_an_inferred_roster_leaves_no_hour_empty():
    begins_h = (24 * np.arange(28)[:, None] + np.arange(9, 17)).ravel() + 0.2
    activity = duty.Activity(np.arange(len(begins_h)), np.zeros(len(begins_h), int), begins_h, begins_h + 0.5)
    assert (duty_by_hour(roster_of(duty.infer_shifts(activity, np.arange(28 * 24)))).sum(axis=0) == 1).all()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--responders", 5, "--shifts", "shifts.csv"], "need 40 vehicles at once"),
        (["--capacity", 2, "--shifts", "shifts.csv"], "do not fit in the depots' 32 places"),
        (["--priorities", "E,A"], "have 'D' under 'Priority'"),
        (["--weights", "3"], "a value for each of the 2 --priorities"),
        (["--targets-s", "soon,later"], "Cannot read --targets-s"),
        (["--column", "arrived=En Route", "--column", "enroute=On Scene"], "'arrived' comes before 'enroute'"),
        (["--column", "unit=Priority", "--column", "priority=Priority"], "does not name single vehicles"),
        (["--column", "unit="], "No roster can be read"),
        (["--column", "cleared="], "recognised as cleared"),
        (["--preset", "ems"], "needs --preset service"),
    ],
)
def test_bad_input_is_refused_with_its_cause(erm, rows, flags, cause):
    write_csv("shifts.csv", [["start", "hours", "count"], [0, 24, 40]])
    assert cause in " ".join(refused(erm, *FLAGS, *flags).split())


def test_drives_that_hardly_grow_with_distance_get_a_pace_that_an_ambulance_keeps(erm, rows, monkeypatch):
    monkeypatch.setattr(calibration, "ROUNDS", 4)
    for row in rows:
        row[6] = str(np.datetime64(row[5]) + 200)
    write_csv("calls.csv", [HEADER, *rows])
    built(erm, *FLAGS)
    for scenario in (load_scenario("city"), *plausible_fits("city")):
        assert all(scenario.speed_mps / each.pace <= 25.1 for each in scenario.priorities)


def test_without_priorities_the_calibration_still_weighs_the_recorded_responses(erm, rows):
    evidence = built(erm, *FLAGS[:4], *FLAGS[6:])["service"]["evidence"]
    median_s = np.median([(np.datetime64(row[6]) - np.datetime64(row[3])).astype(float) for row in rows])
    assert (evidence[0]["figure"], evidence[0]["recorded"]) == ("all: median response, s", median_s)


def test_hospitals_that_no_ambulance_reaches_in_the_recorded_times_are_refused(erm, rows):
    write_csv("far.csv", [["lat", "lon"], [NASHVILLE[0] + 0.4, NASHVILLE[1]]])
    message = refused(erm, *FLAGS, "--hospitals", "far.csv")
    assert "no ambulance keeps" in message and "--hospitals" in message


def test_a_roster_is_not_inferred_from_a_part_of_the_units(erm, rows):
    for row in rows[::5]:
        row[1] = ""
    write_csv("calls.csv", [HEADER, *rows])
    assert "the roster cannot be inferred" in refused(erm, *FLAGS)
    assert built(erm, *FLAGS, "--responders", 12)["responders"] == 12


def test_rare_faults_in_the_clocks_are_counted_and_left_out(erm, rows):
    for row in rows[:10]:
        row[5], row[6] = row[6], row[5]
    rows[20][9] = "2019-06-01T00:00:00"
    write_csv("calls.csv", [HEADER, *rows])
    summary = built(erm, *FLAGS)
    assert any(f"In 10 of {len(rows)} calls the clock 'arrived' comes before" in note for note in summary["notes"])
    assert load_scenario("city").handover.mean_s == pytest.approx(1350, rel=0.1)


def test_the_clocks_of_a_transport_may_be_spreadsheet_dates(rows):
    for row in rows:
        row[3:10] = [t and (np.datetime64(t) - np.datetime64("1899-12-30")) / np.timedelta64(1, "D") for t in row[3:10]]
    ours, plain = (read(path).after_s for path in (write_csv(Path("serial.csv"), [HEADER, *rows]), Path("calls.csv")))
    np.testing.assert_allclose(ours["hospital"], plain["hospital"], atol=1)


def test_a_job_ends_when_its_unit_is_sent_again():
    begins_s = 3600.0 * np.arange(10)
    at_s = {"call": begins_s, "dispatched": begins_s, "cleared": begins_s + np.array([5000, *[1800] * 9])}
    findings = Findings()
    activity = duty.read_activity(UnitRows(np.arange(10), np.zeros(10, int), at_s, np.zeros((10, 2)), "Unit"), findings)
    np.testing.assert_allclose(activity.ends_h - activity.begins_h, [1, *[0.5] * 9])
    assert "1 times a unit is on two calls at once" in findings.warnings[0]


@pytest.mark.parametrize("weekend", [0, 4])
def test_a_roster_is_recovered_through_absences_and_a_holiday(weekend):
    shifts = [Shift(6, 12, 10), Shift(18, 12, 8), Shift(10, 8, 5, DAYS[:5]), Shift(10, 8, 5 + weekend, DAYS[5:])]
    roster, random, covered = roster_of(shifts), np.random.default_rng(0), np.arange(168, 3 * 168)
    starts = (roster["start_s"] / 3600 + 168 * np.arange(3)[:, None]).astype(int).ravel()
    hours, came = np.tile(roster["length_s"] / 3600, 3), random.random(len(starts)) > 0.02
    starts, hours = np.append(starts[came], [212] * 15), np.append(hours[came], [8] * 15)
    on_duty = ((starts <= covered[:, None]) & (covered[:, None] < starts + hours)).sum(axis=1)
    found = pattern.steady_roster(on_duty, (starts == covered[:, None]).sum(axis=1), covered, hours)
    assert set(found) == set(shifts if weekend else [*shifts[:2], Shift(10, 8, 5)])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["7", "19", "2", "", ""], Shift(7, 12, 2)),
        (["7:30 PM", "0730", "1", "weekends", "post 1"], Shift(19.5, 12, 1, ("sat", "sun"), "Post 1")),
        (["08:00", "08:00", "3", "Fri-Mon", ""], Shift(8, 24, 3, ("mon", "fri", "sat", "sun"))),
        (["25", "19", "2", "", ""], "not a time of day"),
        (["7", "19", "2.5", "", ""], "count"),
        (["7", "19", "", "", ""], "An empty cell"),
        (["7", "19", "0", "", ""], "nobody on duty"),
        (["7", "19", "2", "someday", ""], "Cannot read the days"),
        (["7", "19", "2", "", "Post 9"], "Post 9"),
    ],
)
def test_a_file_of_shifts(tmp_path, cells, expected):
    rows = [["Start", "End", "Crews", "Days", "Station"], cells, *[["8", "20", "1", "", ""]] * (not cells[2])]
    path = write_csv(tmp_path / "shifts.csv", rows)
    read = functools.partial(read_roster, path, ReadOptions().about("shifts"), ["Post 1"])
    if isinstance(expected, Shift):
        assert read().shifts == [expected]
    else:
        with pytest.raises(InputError, match=expected):
            read()
