"""A service that cannot keep up with its calls is refused before it runs."""

import gymnasium as gym
import numpy as np
import pytest

from erm_gym import City, ErmEnv, InputError, Scenario, Shift, generate_scenario, load_scenario, parallel_env
from erm_gym.cities import scenario_to_run
from erm_gym.scenario.workload import overload_of
from towns import IDS, town

SAN_FRANCISCO = "ERM-SanFrancisco-v0"
TWO_CREWS = [{"start": 7, "hours": 12, "count": 2}]


def one_cell(calls_per_hour, **settings):
    """Each call keeps a crew busy for exactly an hour."""
    city = City(cell_xy=[[0, 0]], calls_per_hour=calls_per_hour, depot_cell=[0], depot_capacity=20)
    return Scenario(city=city, scene=3600, **settings)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"shifts": TWO_CREWS}, "it has 1.0 in service.*add_shifts"),
        ({"shifts": [Shift(6, 17, 35)]}, "nobody is on duty in 49 hours .* Mon at 00:00.*add_shifts"),
        ({"shifts": [Shift(7, 12, 35), Shift(19, 12, 3)]}, "it has 3.0 in service, so a call then waits"),
        ({"demand": 1.5}, "crews busy on average"),
        ({"shifts": (), "responders": 10}, "Give more responders"),
    ],
)
def test_an_overload_is_refused_with_its_cause_unless_it_is_allowed(options, cause):
    with pytest.raises(InputError, match=f"{cause}.*allow_overload=true"):
        gym.make(SAN_FRANCISCO, **options)
    allowed = gym.make(SAN_FRANCISCO, **options, allow_overload=True).scenario
    assert allowed.fingerprint == load_scenario(SAN_FRANCISCO).replace(**options).fingerprint


def test_the_figures_are_those_of_a_fluid_queue():
    assert overload_of(one_cell([3.99], responders=4)) is None
    assert "4.0 crews busy on average, and it has 4.0" in overload_of(one_cell([4], responders=4))
    assert "it has 3.0" in overload_of(one_cell([3.5], responders=4, failures=2, failure_hours=12))
    # From midnight, 4 calls an hour meet 1 crew. The call of 02:00 finds 6 waiting, so it is taken at 08:00.
    assert "Mon at 01:00" in (cause := overload_of(one_cell([4], shifts=[Shift(0, 8, 1), Shift(8, 16, 20)])))
    assert "waits 6.0 hours" in cause
    assert overload_of(one_cell([4], shifts=[Shift(0, 4, 1), Shift(4, 20, 20)])) is None


def test_a_service_that_has_no_calls_at_night_needs_no_crew_then():
    by_day = np.tile([0] * 8 + [1] * 10 + [0] * 6, 7)[:, None]
    assert overload_of(one_cell(by_day, shifts=[Shift(8, 10, 2)])) is None
    assert "first on Mon at 08:00" in overload_of(one_cell(by_day, shifts=[Shift(9, 10, 2)]))


@pytest.mark.parametrize("env_id", [SAN_FRANCISCO, "ERM-NashvilleEMS-v0"])
def test_add_shifts_keeps_the_crews_that_there_are(env_id):
    gained = load_scenario(env_id, add_shifts=TWO_CREWS).on_duty - load_scenario(env_id).on_duty
    np.testing.assert_allclose(gained, np.tile([0] * 7 + [2] * 12 + [0] * 5, 7))


@pytest.mark.parametrize("settings", [{"responders": 1}, {"responders": None, "shifts": [Shift(7, 16, 6)]}])
def test_a_stored_overload_opens_and_runs_only_once_it_is_allowed(settings, tmp_path):
    (scenario := town(calls_per_hour=5, **settings)).save(tmp_path)
    assert load_scenario(tmp_path) == scenario
    with pytest.raises(InputError, match="cannot keep up"):
        scenario_to_run(tmp_path)
    scenario_to_run(tmp_path, allow_overload=True).save(tmp_path)
    assert scenario_to_run(tmp_path) == scenario


@pytest.mark.parametrize("make", [ErmEnv, parallel_env, lambda each: gym.make_vec("ERM-Custom-v0", scenario=each)])
def test_every_kind_of_env_refuses_a_roster_made_in_code_and_a_stored_fleet(make, tmp_path):
    one_cell([3], responders=2).save(tmp_path)
    for source in (load_scenario(SAN_FRANCISCO).replace(shifts=TWO_CREWS), tmp_path):
        with pytest.raises(InputError, match="cannot keep up"):
            make(source)


def test_the_bundled_and_generated_scenarios_keep_up():
    scenarios = [*map(load_scenario, IDS), *(generate_scenario(seed, depots=10, load=0.65) for seed in range(20))]
    assert [overload_of(scenario) for scenario in scenarios] == [None] * len(scenarios)
    assert generate_scenario(0, depots=10, load=0.95).allow_overload
