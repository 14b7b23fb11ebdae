"""`erm plan`: against enumeration, on a town with known faults, and with requests that cannot be met."""

import csv
import dataclasses
import functools
import html
import itertools
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import erm_agents
from erm_benchmarks.building.service.provenance import rounded_duty
from erm_benchmarks.planning.comparison import Change
from erm_benchmarks.planning.crews import Crews
from erm_benchmarks.planning.rosters import Rosters
from erm_benchmarks.planning.sites import _anywhere, _promising
from erm_benchmarks.planning.trials import DAYS, FIRST_TEST_SEED
from erm_benchmarks.planning.words import on_areas
from erm_benchmarks.validation.verdict import QUESTIONS, Finding, Verdict
from erm_benchmarks.validation.verdict_file import store_verdict
from erm_gym import Break, City, Duration, ErmEnv, Priority, Scenario, Shift, UnitType
from erm_gym.cities.fits import fits_toml, plausible_fits
from erm_gym.engine.draws import TUNING, make_key
from erm_gym.engine.playing import run_plan
from erm_gym.scenario.what_if import with_depots
from exports import write_csv
from towns import town

PEAK = np.tile(np.where((np.arange(24) >= 8) & (np.arange(24) < 20), 1.7, 0.3), 7)
SCRIPT, FORMULA = "</text><img src=x>", "=1+1"


@pytest.fixture
def plan(erm):
    """Returns what the command printed, the rows of plan.csv, and the plan's scenario."""

    def run(kind, scenario, *options, effort=0.01, fits=()):
        scenario.save("today")
        if fits:
            Path("today/fits.toml").write_text(fits_toml(scenario, fits))
        status, out, err = erm("plan", kind, "--env", "today", "--effort", effort, "--out", "plan", *options)
        assert status == 0, err
        rows = list(csv.DictReader(Path("plan/plan.csv").read_text().splitlines()))
        return " ".join(out.split()), rows, Scenario.load("plan")

    return run


def means_s(scenario, stream, episodes):
    scenario = scenario.replace(days=DAYS)
    start, orders = scenario.placement, scenario.world.practice
    runs = [run_plan(scenario.world, start.copy(), orders, make_key(TUNING, stream, key)) for key in range(episodes)]
    return np.divide(*np.transpose(runs))


def assert_as_good_as_the_best(found, everything):
    """The best is picked on some episodes, and then met on others."""
    best = min(everything, key=lambda scenario: means_s(scenario, 7, 12).mean())
    behind_s = means_s(found, 8, 100) - means_s(best, 8, 100)
    assert behind_s.mean() <= 2 * behind_s.std() / 10 + 0.2
    assert max(means_s(each, 8, 5).mean() for each in everything[:: len(everything) // 3]) > means_s(best, 8, 5).mean()


def test_posting_finds_the_best_of_all_tables(plan):
    today = town(depots=4, responders=3, calls_per_hour=2)
    tables = itertools.product(*(itertools.combinations(range(4), count) for count in (1, 2, 3)))
    everything = [today.replace(posting_table=table, posting_relays=each) for table in tables for each in (False, True)]
    _, rows, planned = plan("posting", today)
    assert_as_good_as_the_best(planned, everything)
    assert [row["depot"] for row in rows] == [f"Depot {depot}" for row in planned.posting_table for depot in row]


def test_the_gain_is_that_of_current_in_the_env_on_the_test_episodes(plan):
    today = town(posting=[0, 1, 2, 3], days=DAYS, warm_up_h=24)
    out, _, planned = plan("posting", today, effort=0.001)
    before, after = (
        [
            erm_agents.run_episode(ErmEnv(each), erm_agents.make("current"), FIRST_TEST_SEED + index).calls
            for index in range(8)
        ]
        for each in (today, planned)
    )
    old, new = (np.concatenate(logs)["response_s"] for logs in (before, after))
    assert out.startswith(f"With this posting table, {100 * np.mean(new <= 480 + 1e-6):.1f}% of all calls are reached")
    assert f"a gain of {old.mean() - new.mean():.1f} s" in out
    assert all(np.array_equal(np.sort(a["time"]), np.sort(b["time"])) for a, b in zip(before, after, strict=True))
    assert "has not been validated" in out and "noise alone" in out


def test_the_night_gets_a_table_of_its_own_where_the_calls_move(plan):
    today = town(depots=12, responders=2, calls_per_hour=1)
    night, west = np.tile((np.arange(24) - 22) % 24 < 9, 7), today.city.cell_xy[:, 0] < 2000
    rates = np.where(night[:, None], west, west[::-1]) / west.sum()
    _, rows, planned = plan("posting", today.replace(city=today.city.replace(calls_per_hour=rates)))
    x = planned.city.cell_xy[planned.city.depot_cell, 0]
    assert x[list(planned.night_table[1])].max() < x[list(planned.posting_table[1])].min()
    assert {row["hours"] for row in rows} == {"07:00 to 22:00", "22:00 to 07:00"}


def test_sites_finds_the_best_of_all_new_posts_and_closures(plan):
    today = town(4, depots=5, responders=3, calls_per_hour=1, posting=[0, 1, 2])
    city, free = today.city, np.setdiff1d(range(25), today.city.depot_cell)
    larger = [today.replace(city=with_depots(city, ["New"], city.cell_xy[[cell]], [1])) for cell in free]
    homes = ([5, 1, 2], [0, 5, 2], [0, 1, 5])
    assert_as_good_as_the_best(
        plan("sites", today, "--add", 1)[2], [s.replace(posting=h) for s in larger for h in homes]
    )
    today = today.replace(posting_table=[[1], [1, 3], [0, 2, 4]])
    everything = [today.replace(closed=pair) for pair in itertools.combinations(range(5), 2)]
    assert_as_good_as_the_best(plan("sites", today, "--close", 2)[2], everything)


def peaked(**settings):
    scenario = town(calls_per_hour=2, responders=None, shifts=[Shift(0, 24, 2)], **settings)
    return scenario.replace(city=scenario.city.replace(calls_per_hour=np.outer(PEAK, scenario.city.calls_per_hour)))


def test_shifts_finds_the_best_of_all_daily_rosters(plan):
    today = peaked()
    starts = list(itertools.combinations_with_replacement(range(6, 24, 2), 2))
    everything = [
        today.replace(shifts=[Shift(hour, 12, 1) for hour in (first, first + 12, *more)])
        for first in (6, 8)
        for more in starts
    ]
    _, rows, planned = plan("shifts", today)
    assert (
        planned.on_duty.sum() == today.on_duty.sum() == 12 * sum(int(r["crews"]) * len(r["days"].split()) for r in rows)
    )
    assert_as_good_as_the_best(planned, everything)


def test_the_fewest_hours_for_a_standard_meet_it_and_fewer_do_not(plan):
    def within(scenario):
        log = erm_agents.run_episode(ErmEnv(scenario, days=300), erm_agents.make("current"), 0).calls
        return np.mean(log["response_s"] <= 480)

    out, _, planned = plan("shifts", peaked(), "--standard", 0.9, effort=0.008)
    hours = planned.on_duty.sum()
    assert f"takes {hours:,.0f} unit hours" in out and within(planned) > 0.89
    assert within(plan("shifts", peaked(), "--unit-hours", 0.85 * hours, effort=0.001)[2]) < 0.9
    assert "No roster reaches 99.9%" in plan("shifts", peaked(delay=300), "--standard", 0.999, effort=0.001)[0]


def faulty_town():
    """Calls in the west and, far from any depot, in the east; a depot in the empty north; the same crews all day."""
    xy = 1500.0 * np.mgrid[0:12, 0:6].reshape(2, -1).T
    rates = sum(np.exp(-np.square((xy - centre) / 1800).sum(axis=1)) for centre in ([1500, 1500], [15_000, 1500]))
    city = City(
        name=SCRIPT,
        cell_xy=xy,
        cell_size_m=1500,
        calls_per_hour=np.outer(PEAK, 2.5 * rates / rates.sum()),
        depot_cell=[7, 31, 5],
        depot_names=[SCRIPT, FORMULA, "North"],
        depot_capacity=2,
    )
    shifts = [Shift(hour, 12, 2, base=base) for hour in (0, 12) for base in (SCRIPT, FORMULA)]
    return Scenario(city=city, shifts=shifts, regions=1, scene=Duration(1800, 600))


def test_a_towns_three_faults_are_found(plan):
    today, plan = faulty_town(), functools.partial(plan, effort=0.004)
    out, _, planned = plan("sites", today, "--add", 1)
    assert np.linalg.norm(planned.city.depot_xy[-1] - [15_000, 1500]) <= 1500 and "a gain of" in out
    out, rows, _ = plan("sites", today, "--close", 1)
    assert out.startswith("Closing North costs least") and "no difference beyond noise" in out
    assert [float(row["change_ci95_low_s"]) > 0 for row in rows] == [False, True, True]
    out, _, planned = plan("shifts", today)
    assert planned.on_duty[PEAK > 1].mean() > planned.on_duty[PEAK < 1].mean() + 1.5 and "a gain of" in out


def paced(scenario, pace):
    return scenario.replace(priorities=[Priority("all", 1, pace=pace)])


def test_a_gain_has_its_range_over_the_fits_and_is_recommended_only_if_it_holds_in_all(plan):
    """Responders are nearly always free, so the drive that a post saves grows as the pace does."""
    today = paced(town(depots=2, responders=1, calls_per_hour=0.1, scene=1, transport_share=0), 1)
    out, (row,), _ = plan("sites", today, "--add", 1, effort=0.003, fits=[paced(today, 0.5), paced(today, 2)])
    mean, low, high = map(float, re.search(r"gain of (\S+) s \((\S+) to (\S+) over the plausible", out).groups())
    assert (low, high) == pytest.approx((mean / 2, 2 * mean), rel=0.15) and "noise alone" not in out
    assert float(row["change_fits_low_s"]) == pytest.approx(-high, rel=0.2)
    assert [each.priorities[0].pace for each in plausible_fits("plan")] == [0.5, 2]
    today = paced(town(posting=[0, 1, 2, 3], move_cost_s=5), 1)
    out = plan("posting", today, effort=0.002, fits=[paced(today, 0.05)])[0]
    assert out.startswith("Keep today's practice") and "in the best fit, but not in all" in out


def test_a_plan_repeats_its_part_of_the_verdict_on_this_very_model(plan):
    today, findings = peaked(), {key: Finding("cannot be trusted", f"It misses <{key}>.") for key in QUESTIONS}
    today.save("today")
    store_verdict("today", today, Verdict("some days", "", findings), [])
    out, _, planned = plan("shifts", today, effort=0.001)
    assert re.findall("<(.*?)>", out) == ["crews"] and "&lt;crews&gt;" in Path("plan/plan.html").read_text()
    assert "<crews>" in Path("plan/verdict.json").read_text()
    out = plan("sites", planned.replace(demand=1.1), "--close", 1, effort=0.001)[0]
    assert re.findall("<(.*?)>", out) == ["posts", "demand"]
    assert "has not been validated" in plan("sites", today.replace(scene="+1"), "--close", 1, effort=0.001)[0]


def test_sites_get_no_credit_for_mending_a_weak_practice(plan):
    """Today's only responder waits in the empty north, and a second depot stands where the calls are."""
    city = faulty_town().city
    west = np.where(city.cell_xy[:, 0] < 5000, city.mean_calls_per_hour / 5, 0)
    homes = Scenario(city=city.replace(calls_per_hour=west), regions=1, responders=1, posting=[2])
    for today in (homes, homes.replace(posting_table=[["North"]])):
        for question in ("--close", "--add"):
            out = plan("sites", today, question, 1, effort=0.002)[0]
            headline, rest = out.split("This model")
            assert "a gain of" not in headline and "among today's depots makes a gain" in rest


def test_smoothing_a_roster_counts_as_a_gain_only_if_it_was_given(plan):
    """Calls come evenly, but today has eleven crews by day and nine by night: each within a tenth of ten."""
    shifts = [Shift(0, 12, 9), Shift(12, 12, 11)]
    today = town(depots=12, calls_per_hour=6, responders=None, shifts=shifts, scene=3600, transport_share=0)
    given = plan("shifts", today, effort=0.004)[0]
    city = dataclasses.replace(today.city, _built_from={"inferred_on_duty": rounded_duty(today)})
    inferred = plan("shifts", today.replace(city=city), effort=0.004)[0]
    assert given.startswith("With this roster") and "a gain of" in given and "was inferred" not in given
    gain_s, left_s = (float(re.search(r"s today: \D*([\d.]+) s", out)[1]) for out in (given, inferred))
    assert left_s < gain_s / 4 and "was inferred" in inferred


def test_a_new_roster_keeps_the_unit_types_bases_and_breaks(plan):
    meal = Break(4, 30, ["urgent"])
    today = town(
        calls_per_hour=1,
        responders=None,
        priorities=[Priority("urgent", 0.5), Priority("routine", 0.5)],
        unit_types=[UnitType("advanced"), UnitType("basic", ["routine"])],
        shifts=[*(Shift(hour, 8, 2, breaks=[meal]) for hour in (0, 8, 16)), Shift(8, 12, 2, base=3, unit_type="basic")],
    )
    _, rows, planned = plan("shifts", today, effort=0.001)
    hours = {(each.unit_type, each.base, each.breaks): 0 for each in planned.shifts}
    for each in planned.shifts:
        hours[each.unit_type, each.base, each.breaks] += each.hours * each.count * len(each.days)
    assert hours == {("advanced", None, (Break(6, 45, ["urgent"]),)): 7 * 48, ("basic", 3, ()): 7 * 24}
    assert {(row["unit_type"], row["breaks"]) for row in rows} == {("advanced", "45 min after 6 h"), ("basic", "")}
    starts = np.tile(np.bincount([8] * 4 + [20] * 2, minlength=24), 7)
    assert {each.start for each in Crews(today).starting(starts, 12) if each.unit_type == "basic"} == {8}
    plain = [dataclasses.replace(each, unit_type=None, breaks=()) for each in today.shifts]
    completed = today.replace(shifts=Crews(today, with_bases=False).completed(plain))
    basic_h = sum(each.hours * each.count * len(each.days) for each in completed.shifts if each.unit_type == "basic")
    assert basic_h == pytest.approx(7 * 24, abs=12) and np.array_equal(completed.on_duty, today.on_duty)
    assert all(bool(each.breaks) == (each.unit_type == "advanced") for each in completed.shifts)


def test_a_new_post_follows_the_demand_of_districts(plan):
    today = faulty_town()
    north = (today.city.cell_xy[:, 1] > 5000).astype(int)
    today = today.replace(city=today.city.replace(cell_district=north, district_names=("South", "North")))
    planned = plan("sites", today.replace(district_demand={"South": 0, "North": 50}), "--add", 1, effort=0.003)[2]
    assert planned.city.depot_xy[-1][1] > 5000 and planned.district_demand == {"South": 0, "North": 50}


def test_new_posts_are_tried_in_the_gaps_of_the_cover_and_among_the_most_calls():
    today = gym.make("ERM-SanFrancisco-v0").unwrapped.scenario
    sites = _anywhere(today)
    tried = {sites.names[each] for each in _promising(today, sites, [])}
    assert {"New post in Bayview Hunters Point", "New post in Tenderloin"} <= tried


def test_the_first_new_post_is_worth_the_same_whatever_follows_it(plan):
    today = faulty_town().replace(posting_table=[[1], [0, 1], [0, 1, 1]])
    places = today.city.to_degrees(today.city.cell_xy[[61, 49]])
    write_csv(Path("sites.csv"), [["name", "lat", "lon"], ["A", *places[0]], ["B", *places[1]]])
    one, two = (plan("sites", today, "--add", count, "--candidates", "sites.csv", effort=0.001)[1] for count in (1, 2))
    assert two[0] == one[0] and float(one[0]["change_s"]) < 0


def test_a_roster_is_marked_on_its_own_curve_and_the_next_command_can_be_pasted(erm, monkeypatch):
    """The curve is of the whole city's share in time, also where the objective is the worst district's mean."""
    today, drawn = faulty_town(), {}
    east = (today.city.cell_xy[:, 0] > 8000).astype(int)
    today.replace(city=today.city.replace(cell_district=east, district_names=("West", "East"))).save("today")
    monkeypatch.setattr("erm_benchmarks.planning.page._curve", drawn.update)
    options = "--objective", "mean in the worst district", "--effort", 0.001, "--out", "my plan"
    assert "erm benchmark --env 'my plan' --agent" in erm("plan", "shifts", "--env", "today", *options)[1]
    hours, percent = drawn["marked"]["this plan"]
    assert percent == pytest.approx(np.interp(hours, *drawn["curve"][:2]))


def test_a_noisy_district_does_not_hide_one_that_loses():
    shares = {"A": Change(70, 56, (-34, 6), None, None, -1), "B": Change(70, 59, (-15, -7), None, None, -1)}
    assert "falls in 1 of 2 districts. It falls most in B, to 59.0%" in on_areas(shares, "district")


def test_the_worst_district_gets_the_ambulance_that_the_score_would_deny_it(plan):
    """The east has a tenth of the calls, and only its own depot reaches it in time."""
    city = faulty_town().city
    east = (city.cell_xy[:, 0] > 8000).astype(int)
    rates = np.isin(range(city.cells), [1, 13, 61]) * np.where(east, 0.05, 0.25)
    districts = {"cell_district": east, "district_names": ("West", "East")}
    city = city.replace(calls_per_hour=rates, depot_cell=[1, 13, 61], **districts)
    today = Scenario(city=city, responders=2, regions=1, posting=[0, 1], scene=5400)
    worst = "--objective", "within 5 min in the worst district"
    out, _, planned = plan("posting", today, *worst, effort=0.002)
    assert 2 in planned.posting_table[1] and 2 not in plan("posting", today, effort=0.002)[2].posting_table[1]
    assert float(re.search(r"worst district are reached within 5 minutes, .*? gain of (\S+) points", out)[1]) > 20
    today = today.replace(city=city.replace(depot_capacity=[1, 1, 0]))
    _, (row,), _ = plan("sites", today, "--add", 1, *worst, effort=0.002)
    assert row["area"] == "East" and float(row["change_points"]) > 30


@pytest.mark.parametrize(("length", "daily"), [(12, True), (12, False), (10, False), (8, True), (24, True)])
def test_a_roster_has_few_lines_and_starts_and_none_in_the_small_hours(length, daily):
    today = gym.make("ERM-SanFrancisco-v0").unwrapped.scenario
    shifts = Crews(today).starting(Rosters(today, length).built(4396 // length, daily=daily), length)
    starts, planned = {each.start for each in shifts}, today.replace(shifts=shifts)
    assert len(starts) <= 6 and starts <= set(range(6, 23)) and len(shifts) <= (7 if daily else 14)
    assert planned.on_duty.sum() == 4396 // length * length and planned.on_duty.min() >= 10


def test_candidates_come_from_a_file_and_those_outside_are_named(plan, erm):
    today = faulty_town()
    places = {"Empty lot": [7500, 7500], "Mall": [13_500, 1500], "Abroad": [40_000, 0]}
    write_csv(Path("sites.csv"), [["name", "lat", "lon"], *([k, *today.city.to_degrees(v)] for k, v in places.items())])
    assert [row["depot"] for row in plan("sites", today, "--add", 1, "--candidates", "sites.csv")[1]] == ["Mall"]
    status, _, err = erm("plan", "sites", "--env", "today", "--add", 3, "--candidates", "sites.csv")
    assert status == 2 and "'Abroad' lies outside" in err and "among 2 candidates" in err


@pytest.mark.parametrize("options", [("posting",), ("sites", "--close", 1), ("sites", "--add", 1), ("shifts",)])
def test_names_stay_text_in_the_page_and_the_csv(plan, options):
    rows = plan(options[0], faulty_town(), *options[1:], effort=0.001)[1]
    page, names = Path("plan/plan.html").read_text(), {row.get("depot") for row in rows}
    assert "<img src=x" not in page and SCRIPT in html.unescape(page) and not re.search(r"\b(nan|None)\b", page)
    assert FORMULA not in names and (f"'{FORMULA}" in names) == (options[-1] == "posting" or "--close" in options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("sites", "--close", 6), "6 open depots"),
        (("sites", "--close", 3), "at most 2 can close"),
        (("sites",), "either --add"),
        (("sites", "--add", 0), "--add must be"),
        (("sites", "--add", 1, "--candidates", "absent.csv"), "absent.csv"),
        (("shifts", "--unit-hours", 100), "at least 168"),
        (("shifts", "--unit-hours", 5000), "at most 1,008"),
        (("shifts", "--standard", 90), "such as 0.9"),
        (("shifts", "--standard", 0.9, "--objective", "mean"), "must be one too"),
        (("posting", "--objective", "fast"), "Cannot read --objective"),
        (("posting", "--objective", "red in time"), "Unknown priority"),
        (("posting", "--objective", "in time in the worst district"), "has no districts"),
        (("shifts", "--length", 30), "--length"),
        (("posting", "--out", "town"), "Choose another --out"),
    ],
)
def test_a_request_that_cannot_be_met_gets_a_clear_answer(erm, options, cause):
    town().save("town")
    status, _, err = erm("plan", *options, "--env", "town")
    assert status == 2 and cause in " ".join(err.split()) and Scenario.load("town") == town()
