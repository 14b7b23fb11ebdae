"""Cities and scenarios: validation, regions, placements and files."""

import io
import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from erm_gym import City, InputError, Scenario, coverage, load_scenario
from erm_gym.cities import source_paths
from towns import DAILY_SPIKE, started, town


def test_scenarios_are_immutable():
    scenario = town()
    with pytest.raises(AttributeError):
        scenario.days = 3
    packed = [getattr(scenario.world, name) for name in scenario.world.arrays]
    for array in (scenario.city.cell_xy, scenario.placement, scenario.cell_region, *packed):
        assert not array.flags.writeable


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b[:200] + bytes(99) + b[299:]])
def test_a_damaged_city_is_refused(tmp_path, damage):
    town().save(tmp_path)
    (tmp_path / "city.npz").write_bytes(damage((tmp_path / "city.npz").read_bytes()))
    with pytest.raises(InputError, match="is damaged"):
        Scenario.load(tmp_path)


def test_a_newer_city_is_refused(tmp_path):
    town().save(tmp_path)
    content = io.BytesIO()
    np.savez(content, header=json.dumps({"format": 2}))
    (tmp_path / "city.npz").write_bytes(content.getvalue())
    with pytest.raises(InputError, match=r"newer format 2.*Upgrade"):
        Scenario.load(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "format = 2", "newer format"),
        ("responders =", "respondrs =", "Did you mean 'responders'"),
        ("responders = 4", 'responders = "four"', "responders must be a whole number"),
        ("responders = 4", "responders = ", "line 6"),
        ("{capacity = 1}", "{capacty = 1}", "Did you mean 'capacity'"),
        ('"Depot 1"', '"Depot 11"', "Did you mean 'Depot 1'"),
        ("{capacity = 1}", "{capacity = 1, posted = 2}", "More responders are posted at 'Depot 0'"),
        ("radius_m", "radius", "Did you mean 'radius_m'"),
        ("latitude = 0.0", "latitude = 40.0", "covers no cell"),
    ],
)
def test_a_slip_in_the_scenario_file_is_named(tmp_path, old, new, cause):
    town(spikes=[DAILY_SPIKE]).save(tmp_path)
    path = tmp_path / "scenario.toml"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        Scenario.load(tmp_path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"calls_per_hour": [0, 0]}, "more than 0"),
        ({"calls_per_hour": [1, -0.5]}, "not be negative"),
        ({"calls_per_hour": [1, np.nan]}, "finite"),
        ({"depot_cell": [2]}, "from 0 to 1"),
        ({"depot_cell": []}, "number of depots"),
        ({"cell_xy": np.zeros((20_001, 2))}, "20,000 cells"),
        ({"travel_s": [[0, 1]]}, "2 by 2"),
        ({"timezone": "Mars/Olympus"}, "time zone"),
        ({"depot_names": None}, "depot_names must be a list"),
        ({"depot_capacity": [[1], [1, 2]]}, "capacity must be an array of numbers"),
        ({"origin": (100, 0)}, "item 1 of origin must be a number from -90 to 90"),
    ],
)
def test_a_bad_city_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        City(**{"cell_xy": [[0, 0], [1, 0]], "calls_per_hour": [1, 1], "depot_cell": [0]} | change)


def test_drop_off_without_hospitals_is_refused():
    with pytest.raises(InputError, match="no hospital"):
        town().replace(city=town().city.replace(hospital_cell=[]), transport_share=0.5)


def test_an_unknown_id_lists_the_valid_ones():
    with pytest.raises(InputError, match=r"Did you mean 'ERM-Nashville-v0'.*ERM-Seattle-v0"):
        load_scenario("ERM-Nashvile-v0")


@given(st.integers(0, 100), st.integers(1, 6))
def test_every_region_has_a_depot(seed, regions):
    assert set(town(seed, regions=regions).depot_region) == set(range(regions))


def test_a_posting_is_kept_when_the_fleet_changes():
    scenario = town(posting=[5, 3, 1, 0])
    assert scenario.replace(responders=6).placement[:4].tolist() == [5, 3, 1, 0]
    assert set(scenario.replace(responders=2).placement) < {5, 3, 1, 0}


def plain_cost(scenario, placement, busy=0.0):
    far = scenario.depot_travel_s.max() + 1.0
    nearest = np.sort(np.pad(scenario.depot_travel_s[:, list(placement)], ((0, 0), (0, 4)), constant_values=far))
    shares = [1 - busy, busy * (1 - busy), busy**2 * (1 - busy), busy**3]
    return np.average(nearest[:, :4] @ shares, weights=scenario.city.calls_per_hour)


@given(st.integers(0, 100), st.integers(1, 5), st.sampled_from([0.0, 0.4]))
def test_move_gains_equal_brute_force(seed, responders, busy):
    scenario = town(seed, responders=responders, capacity=2)
    placement, city = scenario.placement.tolist(), scenario.city
    gains = coverage.move_gains(scenario.depot_travel_s, city.calls_per_hour, city.depot_capacity, placement, busy)
    for who, depot in np.ndindex(gains.shape):
        moved = [*placement[:who], depot, *placement[who + 1 :]]
        gain = plain_cost(scenario, placement, busy) - plain_cost(scenario, moved, busy)
        assert gains[who, depot] == (pytest.approx(gain, abs=1e-3) if placement.count(depot) < 2 else -np.inf)


@given(st.integers(0, 100))
def test_greedy_add_adds_the_best_depot_each_time(seed):
    scenario = town(seed)
    placement = scenario.placement.tolist()
    for count in range(4):
        best = min(plain_cost(scenario, [*placement[:count], depot]) for depot in range(6))
        assert plain_cost(scenario, placement[: count + 1]) == pytest.approx(best, abs=0.05)


@given(st.integers(0, 100), st.permutations(range(6)))
def test_assign_finds_the_cheapest_matching_and_seats_the_rest(seed, depots):
    model = started(town(seed), steps=5).model
    action, seconds = coverage.assign(model, [0, 1, 3], depots[:3]), model.seconds_to_depots()
    cheapest = min(seconds[[0, 1, 3], order].sum() for order in itertools.permutations(depots[:3]))
    assert seconds[[0, 1, 3], action[[0, 1, 3]]].sum() == pytest.approx(cheapest, abs=0.01)
    assert set(action[[0, 1, 3]]) == set(depots[:3]) and len(set(action)) == 4


def test_the_files_that_a_source_reads_are_known(tmp_path):
    town().save(tmp_path)
    usual, winter = tmp_path / "scenario.toml", tmp_path / "winter.toml"
    winter.write_text(usual.read_text().replace("city.npz", "other.npz"))
    assert source_paths(tmp_path) == [usual, tmp_path / "city.npz"]
    assert source_paths("ERM-Custom-v0", scenario=str(winter)) == [winter, tmp_path / "other.npz"]
    assert [path.is_file() for path in source_paths("erm_gym:ERM-Seattle-v0")] == [True, True]
    assert source_paths(town()) == source_paths("generated", seed=1) == []
