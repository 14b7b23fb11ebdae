"""What every built-in agent must do, and the baselines."""

import itertools

import numpy as np
import pytest

import erm_agents
from erm_agents.baselines.instant import BestDepots
from erm_gym import Duration, ErmEnv, InputError, coverage, load_scenario
from towns import DAILY_SPIKE, finished, started, town

UNTRAINED = [name for name in erm_agents.names() if not name.endswith("ppo")]
HARD_TOWNS = {
    "one responder": {"depots": 3, "responders": 1},
    "one depot": {"depots": 1, "responders": 2, "capacity": 2},
    "full depots": {"depots": 4, "responders": 8, "capacity": 2, "regions": 2, "failures": 3},
    "overloaded": {"calls_per_hour": 15, "regions": 3, "responders": 2, "days": 0.5},
    "all fail": {"failures": 4, "regions": 2, "spikes": [DAILY_SPIKE]},
    "roads": {"table": True, "hourly": True, "capacity": 3, "delay": Duration(90, 40), "transport_share": 0.5},
}


@pytest.mark.parametrize("settings", HARD_TOWNS.values(), ids=HARD_TOWNS)
@pytest.mark.parametrize("name", UNTRAINED)
def test_every_agent_gives_orders_that_fit_and_repeats_itself(name, settings, quick_tuning):
    env = ErmEnv(town(**{"days": 1} | settings), strict=True)
    options = {"chains": 3, "iterations": 50} if hasattr(erm_agents.make(name), "chains") else {}
    first, second = (erm_agents.run_episode(env, erm_agents.make(name, **options), 0) for _ in range(2))
    assert len(first.calls) > 20 and first.calls.tolist() == second.calls.tolist()


def test_an_unknown_agent_or_option_lists_the_valid_ones():
    with pytest.raises(InputError, match=r"Did you mean 'hierarchical'.*best-static"):
        erm_agents.make("hierarchic")
    with pytest.raises(InputError, match=r"Did you mean 'regions'.*iterations"):
        erm_agents.make("hierarchical", region=7)
    with pytest.raises(InputError, match="iterations must be"):
        erm_agents.make("hierarchical", iterations=0)


def first_action(scenario, name):
    env = started(scenario)
    return erm_agents.make(name).act(env.model.observation(), env.model)


def test_static_takes_each_regions_depots_with_the_busiest_cells():
    scenario = load_scenario("ERM-Nashville-v0")
    taken = np.isin(np.arange(40), first_action(scenario, "static"))
    counts = erm_agents.HighLevelPlanner()(started(scenario).model)
    own_rate = scenario.city.calls_per_hour[scenario.city.depot_cell]
    for region, count in enumerate(counts):
        here = scenario.depot_region == region
        assert (taken & here).sum() == count
        assert own_rate[taken & here].min() >= own_rate[~taken & here].max(initial=0)


@pytest.mark.parametrize("seed", range(3))
def test_best_static_is_as_good_as_the_best_of_all_placements(seed):
    scenario = town(seed, depots=7, responders=3, calls_per_hour=4)
    model = started(scenario).model
    placements = [first_action(scenario, "best-static"), *itertools.combinations(range(7), 3)]
    chains = model.sample_calls(14 * 86400, 100, seed=0)
    means = model.rollout(placements, chains).sum(axis=1) / len(chains.calls)
    assert means[0] <= means.min() + 1.0


def test_current_stays_at_the_posting():
    scenario = town(posting=[5, 3, 1, 0])
    episode = erm_agents.run_episode(ErmEnv(scenario), erm_agents.make("current"), 4)
    assert episode.moves == 0 and episode.calls.tolist() == finished(started(scenario, 4)).tolist()


def test_the_reference_answers_from_the_best_depots_for_the_number_available():
    scenario = town(responders=2, calls_per_hour=2, instant_moves=True, days=5)
    travel_s, rates = scenario.depot_travel_s, scenario.city.calls_per_hour
    best = [
        min(itertools.combinations(range(6), k), key=lambda s: coverage.expected_travel(travel_s, rates, s))
        for k in (1, 2)
    ]
    log = erm_agents.run_episode(ErmEnv(scenario), BestDepots(), 0).calls
    log = log[log["queued_s"] == 0]
    matches = np.array(
        [np.isclose(log["response_s"], travel_s[log["cell"]][:, s].min(axis=1), atol=1e-3) for s in best]
    )
    assert matches.any(axis=0).all() and not matches.all(axis=1).any()
