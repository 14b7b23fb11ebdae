"""The lower bound, against brute force and a city whose optimum is known."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from erm_benchmarks.bound.cover import Prices, seconds_from_anywhere
from erm_benchmarks.bound.score import lower_bound
from erm_gym import City, Duration, Scenario
from erm_gym.engine.plans import table_plan
from erm_gym.engine.playing import run_plan
from towns import DAILY_SPIKE, town


@settings(max_examples=12)
@given(st.integers(0, 100), st.booleans(), st.integers(1, 3))
def test_no_places_beat_a_line_and_the_best_come_close(seed, table, count):
    scenario = town(seed, side=3, table=table)
    city, cells = scenario.city, np.arange(9)
    weights = city.calls_per_hour / city.calls_per_hour.sum()
    price_s, saving_s = Prices(seconds_from_anywhere(scenario, cells)).line(weights, count)
    places = np.mgrid[0:3201:400, 0:3201:400].reshape(2, -1).T
    seconds = city.travel_s if table else np.linalg.norm(places[:, None] - city.cell_xy, axis=2) / scenario.speed_mps
    for k in (1, 2, 3):
        best_s = (seconds[list(itertools.combinations(range(len(seconds)), k))].min(axis=1) @ weights).min()
        assert price_s - k * saving_s <= best_s + 1e-3
        assert k != count or price_s - k * saving_s > 0.85 * best_s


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


@pytest.mark.parametrize("options", [{"table": True, "hourly": True}, {"spikes": [DAILY_SPIKE]}, {"calls_per_hour": 6}])
def test_a_fleet_that_stands_at_any_cell_at_once_does_not_beat_it(options):
    scenario = town(depots=25, responders=4, delay=60, instant_moves=True, days=365, **options)
    plan = table_plan([[12], [7, 17], [6, 8, 17], [6, 8, 16, 18]])
    score_s = np.divide(*run_plan(scenario.world, scenario.placement.copy(), plan, 0))
    assert 0.5 * score_s < lower_bound(scenario).bound_s < score_s
