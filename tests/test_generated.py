"""Generated cities."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from erm_gym import InputError, Scenario, generate_scenario, load_scenario
from erm_gym.engine.codes import is_on_job
from towns import play, started

# Never edit a row: seeds are pinned as ids are.
FINGERPRINTS = {
    0: "936fe101f1551ef9daeab3e908ee11a79810a434a829cd21b831df32b0ec961e",
    1: "c247c860fd1ac71c88b1386c6f495fd7122854537459a3002d555ab1da726f1b",
    2: "8087dfb5b793930f8d666e9e9362b86a962b71e855be4cf049a5bb4dc5198e9b",
    999_000: "b6c7fc9738e3b0f94be9fb5e19944a1f4109a4710037bb52d6b0a97481a9161f",
    1_000_000: "abee8ddcb7ea5d2d7b2b4dae04d7226a451ef259ed23d917df64651b8cc660bd",
    1_000_001: "a948e09472926d6549965276a1bea192e9c3944141a3dbeabb177d0561add864",
    1_000_002: "935f89f704913796b868e52ad6ce2c8c6daf8e187753700041a44ae381ab53d2",
    1_000_019: "5349fae568e805c77c6ea601b4b4ded3895ebad85ee979cb6a13b3bcb1fa33d5",
}


@pytest.mark.parametrize("seed", FINGERPRINTS)
def test_a_seeds_city_never_changes(seed):
    assert generate_scenario(seed).fingerprint == FINGERPRINTS[seed]


@given(st.integers(0, 2**32 - 1))
def test_every_seed_gives_a_whole_city(seed):
    scenario = generate_scenario(seed)
    city = scenario.city
    assert 10 <= city.depots <= 80 and len(set(city.depot_cell)) == city.depots
    assert scenario.responders <= city.depot_capacity.sum() and scenario.on_duty.min() >= 1
    assert np.isfinite(scenario.depot_travel_s).all() and len(set(scenario.depot_region)) == scenario.regions


def test_the_cities_differ_as_real_ones_do():
    cities = [generate_scenario(seed) for seed in range(40)]
    depots = [each.city.depots for each in cities]
    assert min(depots) < 15 and max(depots) > 60
    assert {(each.is_plain, each.city.travel_s is None) for each in cities} == set(np.ndindex(2, 2))
    busiest_tenths = [np.sort(each.city.mean_calls_per_hour)[-each.city.cells // 10 :].sum() for each in cities]
    assert min(np.divide(busiest_tenths, [each.calls_per_hour for each in cities])) > 0.15


@pytest.mark.parametrize("load", [0.1, 0.5])
def test_load_is_about_the_share_of_time_on_jobs(load):
    env = started(generate_scenario(3, depots=20, load=load, service=False, failures=0, spikes=(), days=14))
    on_jobs, busy_s = 0.0, 0.0
    for _, observation, _, info in play(env):
        busy_s, on_jobs = busy_s + on_jobs * info["elapsed"], is_on_job(observation["status"]).mean()
    assert busy_s / (14 * 86_400) == pytest.approx(load, rel=0.2)


def test_an_option_changes_only_what_it_names(tmp_path):
    light, heavy = (generate_scenario(5, load=load, roads=True, service=True) for load in (0.2, 0.4))
    assert np.array_equal(light.city.travel_s, heavy.city.travel_s) and light.priorities == heavy.priorities
    assert heavy.calls_per_hour == pytest.approx(2 * light.calls_per_hour, rel=0.02)
    assert load_scenario("generated", seed=5, days=3) == generate_scenario(5).replace(days=3)
    heavy.save(tmp_path)
    assert Scenario.load(tmp_path) == heavy


@pytest.mark.parametrize(
    ("options", "cause"),
    [({}, "seed"), ({"seed": -1}, "seed"), ({"seed": 1, "depots": 5}, "depots"), ({"seed": 1, "lod": 1}, "lod")],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("generated", **options)


def test_the_command_line_runs_one(erm, quick_benchmark):
    env = "generated,seed=1000000,depots=10,service=false"
    assert erm("benchmark", "--env", env, "--agent", "generalist", "--days", 1, "--episodes", 2, "--workers", 1)[0] == 0
    rows = json.loads(Path("erm-results/leaderboard.json").read_text())["rows"]
    assert {row["agent"]: row["status"] for row in rows if row["env"] == env}["generalist"] == "ok"
