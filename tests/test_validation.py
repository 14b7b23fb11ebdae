"""`erm validate` and `erm cross-validate`, on the exports of a service whose true model is known."""

import csv
import dataclasses
import datetime
import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from browsing import chromium
from erm_benchmarks.building.service.fitted_days import with_fitted_days
from erm_benchmarks.building.service.jobs import JOB, Record
from erm_benchmarks.studies import fleet_check
from erm_benchmarks.validation import checks
from erm_benchmarks.validation.verdict import NOT_TRUSTED, QUESTIONS, TRUSTED, UNDECIDED
from erm_benchmarks.validation.verdict_file import stored_verdict
from erm_gym import Duration, Priority, Shift, load_scenario
from erm_gym.records.options import ReadOptions
from erm_gym.records.recorded import read_recorded
from exports import made_up_calls, made_up_depots, write_csv
from services import HEADER, export_rows, true_service

FLAGS = {"priorities": "hot=E|D,cold=A", "reached_only": True}
LEAN, AMPLE = [Shift(7, 12, 12), Shift(19, 12, 9)], [Shift(7, 12, 16), Shift(19, 12, 14)]


def fitted(folder, name, shifts, first_day, days):
    """The true model, as if built from `name`.csv, which holds those days of April 2019 under these shifts."""
    truth = true_service().replace(shifts=shifts)
    outskirts = (np.hypot(*truth.city.cell_xy.T) > 4500).astype(int)
    rows = export_rows(truth, first_day + days - 1, seed=first_day)
    write_csv(folder / f"{name}.csv", [HEADER, *(row for row in rows if row[3] >= f"2019-04-{first_day:02}")])
    span = [str(np.datetime64("2019-03-31") + day) for day in (first_day, first_day + days)]
    built_from = {"preset": "service", "flags": FLAGS, "days": [span]}
    city = dataclasses.replace(
        truth.city, cell_district=outskirts, district_names=("Centre", "Outskirts"), _built_from=built_from
    )
    record = Record.of(read_recorded([folder / f"{name}.csv"], city, ReadOptions()), truth)
    with_fitted_days(truth.replace(city=city), record, inferred_roster=False).save(folder / name)


@pytest.fixture(scope="module")
def periods(tmp_path_factory):
    """A week with ample crews, and six later ones with few."""
    folder = tmp_path_factory.mktemp("periods")
    fitted(folder, "ample", AMPLE, 1, 7)
    fitted(folder, "lean", LEAN, 8, 42)
    return folder


@pytest.fixture
def validate(erm, periods, monkeypatch):
    """Returns what was printed, and the figures. The model is saved in the folder `model`."""
    monkeypatch.setattr(fleet_check, "_SIMULATED_CALLS", 20_000)
    for module in (checks, fleet_check):
        monkeypatch.setattr(module, "_RESAMPLES", 20)
    monkeypatch.setattr("erm_benchmarks.report.validation.draw_fleet", lambda *_: b"picture")

    def run(model, calls, *flags):
        model.save("model")
        status, out, err = erm("validate", "--env", "model", "--calls", periods / calls, *flags)
        assert status == 0, err
        return out, json.loads(Path("erm-results/validation.json").read_text())

    return run


def answers(figures):
    return [figures["verdict"]["findings"][key]["answer"] for key in QUESTIONS]


def seconds(path, priorities):
    rows = [line.split(",") for line in path.read_text().splitlines()[1:]]
    return [(np.datetime64(row[6]) - np.datetime64(row[3])).astype(float) for row in rows if row[2] in priorities]


def test_the_true_model_is_trusted_once_it_has_the_roster_of_the_checked_days(validate, periods):
    model = load_scenario(periods / "ample")
    assert answers(validate(model, "lean.csv")[1])[:3] == [NOT_TRUSTED] * 3
    write_csv(Path("roster.csv"), [["start", "hours", "count"], *([s.start, s.hours, s.count] for s in LEAN)])
    out, figures = validate(model, "lean.csv", "--shifts", "roster.csv")
    assert answers(figures) == [TRUSTED] * 4
    assert (
        "fitted to none of these days" in out.splitlines()[1] and "More demand: can be trusted" in out.splitlines()[2]
    )
    assert "can be trusted" in Path("erm-results/validation.html").read_text().split("Do we meet")[0]
    p90 = next(each for each in figures["fleet"]["checks"] if each["label"] == "cold: p90")
    expected = [np.percentile(seconds(periods / name, "A"), 90) for name in ("lean.csv", "ample.csv")]
    assert [p90["recorded"], p90["naive"]] == pytest.approx(expected, abs=0.1)


def test_a_model_that_ignores_distance_is_not_trusted_with_posts_or_districts(validate, periods):
    model = load_scenario(periods / "ample").replace(shifts=LEAN)
    blind = [dataclasses.replace(each, pace=0.05, approach=Duration(600, 300)) for each in model.priorities]
    figures = validate(model.replace(priorities=blind), "lean.csv")[1]
    assert answers(figures)[2:] == [NOT_TRUSTED] * 2
    assert [each["outcome"] for each in figures["fleet"]["checks"] if each["kind"] == "distance"] == ["failed"]


def test_fitted_days_earn_no_trust_and_a_verdict_holds_for_its_model_alone(validate, periods):
    model = load_scenario(periods / "ample")
    out, figures = validate(model, "ample.csv")
    assert answers(figures) == [UNDECIDED] * 4 and "earns no trust" in out
    assert stored_verdict("model", model.replace(shifts=LEAN, demand=1.1)).findings["crews"][0] == UNDECIDED
    assert stored_verdict("model", model.replace(turnaround="+1")) is None
    Path("model/verdict.json").write_text("my notes")
    assert stored_verdict("model", model) is None
    busy = validate(model, "lean.csv", "--shifts", "inferred")[1]["fleet"]["busy"]
    assert np.mean(busy["on_duty"]) == pytest.approx(10.5, rel=0.1)
    assert Path("model/verdict.json").read_text() == "my notes"
    assert stored_verdict("model", model).days == "2019-04-08 to 2019-05-19"


def test_the_true_model_beats_the_naive_guess_across_rosters(erm, validate, periods):
    ample, lean = ([f"--env={periods / name}", f"--calls={periods / name}.csv"] for name in ("ample", "lean"))
    out = erm("cross-validate", *ample, *lean)[1]
    assert "closer in 2 of 2 pairs" in out and re.search(r"ambulances on calls +2 of 2 +2\.0", out)
    assert "its own --calls" in erm("cross-validate", ample[0], lean[1], lean[0], ample[1])[2]
    assert "two or more" in erm("cross-validate", *ample)[2]


def test_a_true_model_is_within_a_tolerance_as_often_as_theory_says(monkeypatch):
    monkeypatch.setattr(checks, "_RESAMPLES", 2)
    calls, mean_s = 401, 500
    runs = np.zeros((400, calls), JOB)
    runs["response_s"] = np.random.default_rng(0).exponential(mean_s, runs.shape)
    median = checks.checks_of(true_service(), runs[0], runs[1:], {"hot": np.ones(calls, bool)}, cleared=False)[0]
    # The median of 401 uniform draws has a beta distribution.
    ends = stats.expon.cdf(np.log(2) / np.array([1.05, 0.95]))
    assert median.chance == pytest.approx(np.ptp(stats.beta.cdf(ends, 201, 201)), abs=0.06)


def sheet(name):
    return list(csv.DictReader(Path(f"erm-results/validation-{name}.csv").read_text().splitlines()))


@pytest.mark.slow
def test_the_page_and_its_sheets_give_the_days_the_dropped_rows_the_districts_and_the_minutes(validate, periods):
    header, *rows = csv.reader((periods / "lean.csv").read_text().splitlines())
    rows = [row for row in rows if row[3] < "2019-04-15"]
    write_csv(periods / "week.csv", [header, *rows, ["lost", *rows[0][1:-2], "", ""]])
    model = load_scenario(periods / "ample").replace(shifts=[Shift(7, 12, 8), Shift(19, 12, 8)])
    of_cell = np.append(2, 1 - model.city.cell_district[1:])
    city = dataclasses.replace(model.city, cell_district=of_cell, district_names=("Outskirts", "=Centre", "<i>Corner"))
    validate(model.replace(city=city), "week.csv")

    assert sheet("dropped") == [{"reason": "no position", "rows": "1", "first": f"line {len(rows) + 2}"}]
    hot = [row for row in sheet("districts") if row["priority"] == "hot"]
    shares = [float(row["recorded_within_target"]) for row in hot if row["standard"] != "too few calls"]
    assert len(shares) == 2 and shares == sorted(shares) and "'=Centre" in [row["district"] for row in hot]
    assert {row["standard"] for row in sheet("districts") if "Corner" in row["district"]} == {"too few calls"}
    at_nine = sum(int(row["calls"]) for row in sheet("district-by-hour") if row["hour"] == "09:00")
    assert at_nine == sum(row[3][11:13] == "09" for row in rows)
    sent, cleared = (np.array([row[column] for row in rows], "datetime64[s]") for column in (4, 9))
    minutes = np.arange("2019-04-08T00:00", "2019-04-15T00:00", dtype="datetime64[m]")[:, None]
    none_free = (((sent <= minutes) & (minutes < cleared)).sum(axis=1) >= 8).sum() / 7
    assert (
        60 < sum(float(row["none_free_min_recorded"]) for row in sheet("ambulances")) == pytest.approx(none_free, 0.02)
    )

    with chromium() as browser:
        page = browser.new_page(viewport={"width": 360, "height": 700})
        page.goto(Path("erm-results/validation.html").resolve().as_uri())
        text = page.inner_text("main")
        assert all(part in text for part in ("2019-04-08 to 2019-04-14", "no position", "20 calls: <i>Corner ("))
        assert page.evaluate("document.documentElement.scrollWidth") <= 360 and page.locator(".map").count() == 2
        table = page.locator("details[open] table").first
        for order in (["=Centre", "Outskirts"], ["Outskirts", "=Centre"]):
            table.locator("button").first.click()
            assert table.locator("tbody th").all_inner_texts() == order


def test_a_variation_is_refused_by_name(erm, periods):
    load_scenario(periods / "ample").replace(variation={"demand": 0.1}).save("model")
    status, _, err = erm("validate", "--env", "model", "--calls", periods / "ample.csv")
    assert status == 2 and "scenario's variation" in err


def test_the_check_of_the_drives_answers_every_call_with_a_free_ambulance(erm):
    rows = [[*call, call.time + datetime.timedelta(minutes=7)] for call in made_up_calls(300)]
    write_csv("calls.csv", [["time", "latitude", "longitude", "arrived"], *rows])
    write_csv("depots.csv", [["name", "latitude", "longitude"], *made_up_depots()])
    assert erm("build-city", "--calls", "calls.csv", "--depots", "depots.csv", "--out", "city")[0] == 0
    city, figures = load_scenario("city").replace(allow_overload=True), []
    for own in ({}, {"scene": 200_000, "referred_share": 0.5}):
        city.replace(priorities=[Priority("all", 1, **own)]).save("model")
        assert erm("validate", "--env", "model", "--calls", "calls.csv")[0] == 0
        figures.append(json.loads(Path("erm-results/validation.json").read_text())["response_s"])
    assert figures[0] == figures[1] and figures[0]["calls"] == 300
    city.replace(variation={"drives": 0.3}).save("model")
    status, _, err = erm("validate", "--env", "model", "--calls", "calls.csv")
    assert status == 2 and "scenario's variation" in err
