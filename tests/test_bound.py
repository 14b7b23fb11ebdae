"""The lower bound, against brute force and a city whose optimum is known."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from erm_benchmarks.bound.any_order import AnyOrder
from erm_benchmarks.bound.cover import Prices, seconds_from_anywhere
from erm_benchmarks.bound.sample import Sample
from erm_benchmarks.bound.score import lower_bound
from erm_benchmarks.studies.bound import SMALL_CASES, bound_and_optimum_s
from erm_gym import City, Duration, Scenario, Shift
from erm_gym.engine.plans import table_plan
from erm_gym.engine.playing import account_plan
from erm_gym.model.varying import true_world
from towns import DAILY_SPIKE, ROUTINE, URGENT, town

SERVICE = {"priorities": (URGENT, ROUTINE), "dispatch": "divert", "approach": Duration(100, 50)}


@settings(max_examples=12)
@given(st.integers(0, 100), st.booleans(), st.integers(1, 3))
def test_no_places_beat_a_line_and_the_best_come_close(seed, table, count):
    scenario = town(seed, side=3, table=table)
    city = scenario.city
    weights = city.calls_per_hour / city.calls_per_hour.sum()
    price_s, saving_s = Prices(seconds_from_anywhere(scenario)).line(weights, count)
    places = np.mgrid[0:3201:400, 0:3201:400].reshape(2, -1).T
    seconds = city.travel_s if table else np.linalg.norm(places[:, None] - city.cell_xy, axis=2) / scenario.speed_mps
    for k in (1, 2, 3):
        best_s = (seconds[list(itertools.combinations(range(len(seconds)), k))].min(axis=1) @ weights).min()
        assert price_s - k * saving_s <= best_s + 1e-3
        assert k != count or price_s - k * saving_s > 0.85 * best_s


@pytest.mark.parametrize("cap_s", [100, np.inf])
def test_no_places_beat_a_line_where_calls_fall_anywhere_in_their_cells(cap_s):
    scenario = town(side=3, exact_places=True)
    city, speed = scenario.city, scenario.speed_mps
    weights = city.calls_per_hour / city.calls_per_hour.sum()
    price_s, saving_s = Prices(seconds_from_anywhere(scenario), cap_s, 1600 / 2**0.5 / speed).line(weights, 2)
    calls = (city.cell_xy[:, None] + np.mgrid[-700:701:200, -700:701:200].reshape(2, -1).T).reshape(-1, 2)
    places = np.mgrid[0:3201:400, 0:3201:400].reshape(2, -1).T
    seconds = (np.linalg.norm(places[:, None] - calls, axis=2) / speed).clip(max=cap_s)
    best_s = (np.minimum(seconds[:, None], seconds) @ np.repeat(weights / 64, 64)).min()
    assert 0.5 * best_s < price_s - 2 * saving_s < best_s


@pytest.mark.parametrize("name", SMALL_CASES)
def test_the_bound_is_below_the_best_of_all_policies_in_the_simulator(name):
    bound_s, optimum_s = bound_and_optimum_s(SMALL_CASES[name] | {"days": 0.01})
    assert (0.9 if "every cell" in name else 0.15) * optimum_s < bound_s <= optimum_s


@pytest.mark.parametrize("overtime_cost_s", [0.0, 0.02, 5.0])
def test_no_schedule_of_jobs_costs_less_than_the_charges_for_them(overtime_cost_s):
    """Every crew and beginning for four jobs. A call costs its lateness, and the drive for the crews not tied up."""
    shifts, cap_s, drives_s = [Shift(0, 0.5, 1), Shift(0, 9, 2)], 200.0, np.array([200.0, 150, 100, 50])
    scenario, off_s = town(shifts=shifts, responders=None, overtime_cost_s=overtime_cost_s), np.array([1800, 9e9, 9e9])
    crew, late_s = (each.T for each in np.divmod(np.indices([18] * 4).reshape(4, -1), 6))
    random, late_s, shares = np.random.default_rng(0), np.array([0, 100, 200, 400, 800, 1600])[late_s], []
    for _ in range(4):
        known_s, job_s = np.sort(random.uniform(0, 2500, 4)), random.uniform(400, 1500, 4)
        weight, ones = random.choice([1.0, 3.0], 4), np.ones(4)
        calls = Sample(known_s, np.zeros(4, int), weight, ones, 0 * ones, job_s, 0 * ones, ones, np.ones(168), 9e9)
        begin_s = known_s + late_s
        end_s = begin_s + job_s
        clash = (
            (crew[:, :, None] == crew[:, None])
            & (begin_s[:, :, None] < end_s[:, None])
            & (begin_s[:, None] < end_s[:, :, None])
        )
        possible = (clash.sum(axis=(1, 2)) == 4) & (known_s < off_s[crew]).all(axis=1)
        tied = (begin_s[..., None] < known_s) & (known_s < np.minimum(end_s - cap_s, off_s[crew])[..., None])
        free = ((known_s < off_s[:, None]).sum(axis=0) - tied.sum(axis=1)).clip(0)
        costs_s = (drives_s[free] + (late_s - cap_s).clip(0)) @ weight
        costs_s += overtime_cost_s * (end_s - off_s[crew]).clip(0).sum(axis=1)
        shares.append(AnyOrder(scenario, calls, cap_s).cost_s(drives_s[None]) / costs_s[possible].min())
    assert min(shares) > 0.7 and max(shares) == pytest.approx(1)


@pytest.mark.parametrize(("calls_per_hour", "tight"), [(0.05, 0.98), (1.5, 0.6)])
def test_the_bound_is_below_the_exact_optimum_of_a_city_with_one_responder(calls_per_hour, tight):
    """Every job ends at the hospital, and moves take no time, which can only help. Then the best policy is the best
    depot, and Welch's formula for a queue whose first service in a busy period differs gives its mean wait."""
    km, shares, rate = np.array([0, 2, 5]), np.array([0.3, 0.45, 0.25]), calls_per_hour / 3600
    city = City(
        cell_xy=1000 * np.c_[km, 0 * km],
        calls_per_hour=calls_per_hour * shares,
        depot_cell=[0, 1, 2],
        hospital_cell=[0],
    )
    scenario = Scenario(
        city=city, responders=1, speed_mps=10, scene=Duration(600, kind="exponential"), transport_share=1, days=365
    )
    drives_s = 100.0 * np.abs(km[:, None] - km)

    def moments(origin):
        fixed_s = drives_s[origin] + drives_s[0]
        return shares @ (fixed_s + 600), shares @ ((fixed_s + 600) ** 2 + 600**2)

    def response_s(depot):
        (first, first_square), (later, later_square) = moments(depot), moments(0)
        idle = (1 - rate * later) / (1 - rate * later + rate * first)
        wait_s = rate * (idle * first_square + (1 - idle) * later_square) / (2 * (1 - rate * later))
        return wait_s + shares @ (idle * drives_s[depot] + (1 - idle) * drives_s[0])

    optimum_s = min(map(response_s, range(3)))
    assert tight * optimum_s - 5 < lower_bound(scenario).bound_s < optimum_s


@pytest.mark.parametrize(
    ("options", "tight"),
    [
        ({"table": True, "hourly": True}, 0.5),
        ({"spikes": [DAILY_SPIKE]}, 0.5),
        ({"calls_per_hour": 6}, 0.5),
        ({"variation": {"demand": 0.2, "drives": 0.3, "delay": 0.3}}, 0.6),
        (SERVICE | {"instant_moves": False, "calls_per_hour": 0.5}, 0.8),
        (SERVICE | {"dispatch": "nearest", "shifts": [Shift(6, 12, 4), Shift(18, 12, 3)], "responders": None}, 0.5),
    ],
)
def test_a_fleet_that_stands_at_any_cell_does_not_beat_it(options, tight, monkeypatch):
    monkeypatch.setattr("erm_benchmarks.bound.score._CALLS", 20_000)
    scenario = town(**{"depots": 25, "delay": 60, "instant_moves": True, "days": 7} | options)
    plan, scores_s = table_plan([scenario.placement[:size].tolist() for size in range(1, 5)]), []
    for key in range(60):
        cost_s, log, _ = account_plan(true_world(scenario, key), scenario.placement, plan, key, 1000)
        scores_s.append(cost_s / scenario.weights_of(log).sum())
    assert tight * np.mean(scores_s) < lower_bound(scenario).bound_s < np.mean(scores_s)


def test_there_is_no_bound_where_an_agent_could_hold_a_call_and_jump_to_it():
    bound_s, reason = lower_bound(town(dispatch="agent", instant_moves=True))
    assert bound_s is None and "instant_moves" in reason
