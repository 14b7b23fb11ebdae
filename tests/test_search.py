"""The paper's planners against brute force and theory."""

import collections
import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import erm_agents
from erm_agents.allocation.high_level import share_out
from erm_agents.allocation.queueing import erlang_c_wait
from erm_agents.search.candidates import Candidates
from erm_agents.search.occupying import occupy
from erm_agents.search.tree import Problem, Settings, search_chains
from erm_gym import ErmEnv, Event, Priority, Status, coverage
from erm_gym.compiled import NEVER, kernel, restored, whole_chains
from reference import Reference
from towns import play, service, started, town


def searched(model, actions, as_sets, settings, chains):
    state, chains = model.packed_state, whole_chains(chains, model.scenario, model.state.time)
    if state.clock["event"][0] == Event.START:  # where moves would take no time
        state.clock["event"] = Event.TIMER
    problem = Problem(model.scenario.world, state, actions, as_sets, np.ones(model.scenario.city.cells, bool))
    return search_chains(problem, settings, state, chains, 0, len(chains))


def plain_cost(scenario, calls, actions, discount=1.0):
    """A function that gives the discounted cost of a sequence of actions, in the plain simulator."""

    def cost(sequence):
        plain = Reference(scenario, calls.tolist(), [])
        plain.event, orders = "call", list(sequence)
        while plain.event != "end":
            if plain.event == "call" and orders and (order := orders.pop(0)):
                plain.order(actions[order].tolist())
            plain.advance()
        plain.drain()
        weights = dict(zip(calls["time"], scenario.weights_of(calls), strict=True))
        return sum(weights[time] * discount**time * response_s for time, _, _, response_s in plain.log)

    return cost


def brute_force(scenario, calls, actions, discount):
    """For each first action, the least cost over every sequence of later ones."""
    cost = plain_cost(scenario, calls, actions, discount)
    later = list(itertools.product(range(len(actions)), repeat=max(0, len(calls) - 1)))
    return [min(cost((first, *rest)) for rest in later) for first in range(len(actions))]


@pytest.mark.parametrize(("seed", "table", "responders"), [(0, False, 1), (1, True, 1), (2, False, 2), (3, True, 2)])
def test_mcts_picks_the_action_that_brute_force_does(seed, table, responders):
    scenario = town(seed, depots=3, responders=responders, table=table, calls_per_hour=1.2, days=0.1, scene=300)
    model, stay = started(scenario).model, tuple(scenario.placement)
    actions = np.array([stay, *(other for other in itertools.permutations(range(3), responders) if other != stay)][:4])
    chains = model.sample_calls(5400, 12, seed=seed)
    scores, _ = searched(model, actions, responders == 1, Settings(100_000, 1.44, math.log(0.99995)), chains)
    expected = np.array([brute_force(scenario, chain, actions, 0.99995) for chain in chains])
    assert max(map(len, chains)) >= 3
    np.testing.assert_allclose(scores, expected, atol=1e-6)
    assert scores.mean(axis=0).argmin() == expected.mean(axis=0).argmin()


@pytest.mark.parametrize("dispatch", ["nearest", "divert"])
def test_the_search_serves_urgent_calls_first_as_brute_force_does(dispatch):
    priorities = [Priority("urgent", 0.5, weight=4), Priority("routine", 0.5)]
    scenario = town(
        1, depots=3, responders=1, calls_per_hour=2.5, days=0.1, scene=1100, priorities=priorities, dispatch=dispatch
    )
    model, actions = started(scenario).model, (scenario.placement + np.arange(2)[:, None]) % 3
    chains = model.sample_calls(5400, 8, seed=0)
    scores, _ = searched(model, actions, False, Settings(100_000, 1.44, 0.0), chains)
    assert any((np.diff(chain["priority"][1:]) < 0).any() for chain in chains)
    np.testing.assert_allclose(scores, [brute_force(scenario, chain, actions, 1.0) for chain in chains], atol=1e-6)


def test_the_first_rollouts_of_a_search_are_the_models_under_all_the_rules_of_a_service():
    env = started(service(move_cost_s=20, km_cost_s=5, calls_per_hour=1))
    model = next(env.model for *_, info in play(env) if info["time"] > 20_000 and info["event"] == "call")
    actions, chains = (
        np.array([model.state.depot, np.roll(model.state.depot, 1)]),
        model.sample_calls(40_000, 5, seed=0),
    )
    assert not len(model.state.queue_time) and model.state.shift_end_s.min() < model.state.time + 40_000
    scores, _ = searched(model, actions, False, Settings(2, 1.44, 0.0), chains)
    costs = model.rollout(actions, chains).T
    np.testing.assert_allclose(scores[:, 0], costs[:, 0])
    assert (scores[:, 0] != scores[:, 1]).all()


def test_a_tree_too_large_to_enumerate_runs_all_its_iterations_and_improves_with_more():
    scenario = town(calls_per_hour=8)
    model = started(scenario).model
    actions = Candidates(scenario, np.ones(25, bool), 12).including(scenario.placement, model.forecast())
    chains = model.sample_calls(5400, 5, seed=0)
    (few, _), (many, count) = (searched(model, actions, True, Settings(n, 1.44, 0.0), chains) for n in (12, 1000))
    assert count == 5000 and (many <= few).all() and many.mean() < 0.95 * few.mean()


def plain_uct(cost, actions, iterations, exploration):
    """The least cost below each first action. A node is its sequence of actions, and none is ever exhausted."""
    costs = collections.defaultdict(list)
    for _ in range(iterations):
        node = ()
        while not node or costs[node]:
            children = [(*node, action) for action in range(actions)]
            if not (untried := [child for child in children if not costs[child]]):
                scale = exploration * (max(costs[()]) - min(costs[()]))
                visits = 1 + sum(len(costs[child]) for child in children)
                bonus = [scale * math.sqrt(math.log(visits) / len(costs[child])) for child in children]
                untried = [children[np.argmin([np.mean(costs[child]) for child in children] - np.array(bonus))]]
            node = untried[0]
        outcome = cost(node)
        for depth in range(len(node) + 1):
            costs[node[:depth]].append(outcome)
    return [min(costs[action,]) for action in range(actions)]


def test_selection_is_that_of_a_plain_uct_on_a_tree_that_it_cannot_exhaust():
    scenario = town(5, depots=4, responders=1, calls_per_hour=1, days=1.01, scene=100)
    model = started(scenario).model
    actions = (scenario.placement + np.arange(4)[:, None]) % 4
    chains, found = model.sample_calls(86_400, 1, seed=0), []
    cost = plain_cost(scenario, chains[0], actions)
    for exploration in (0.3, 1.44, 20):
        scores, ran = searched(model, actions, False, Settings(80, exploration, 0.0), chains)
        np.testing.assert_allclose(scores[0], plain_uct(cost, 4, 80, exploration))
        found.append(tuple(scores[0]))
    assert ran == 80 and len(chains[0]) > 15 and len(set(found)) > 1


def test_the_rollouts_are_counted_and_the_full_work_changes_no_decision():
    env = ErmEnv(town(calls_per_hour=1, days=0.3, regions=1))
    early, full = (
        erm_agents.run_episode(env, erm_agents.make("hierarchical", chains=4, iterations=200, stop_early=stop), 0)
        for stop in (True, False)
    )
    np.testing.assert_array_equal(early.calls, full.calls)
    assert 0 < early.rollouts < full.rollouts <= 800 * (full.decisions + 1) and full.rollouts % 200 == 0


@pytest.mark.parametrize("status", [Status.WAITING_FOR_BAY, Status.WAITING_FOR_BACKUP])
def test_a_responder_that_waits_for_another_gets_the_depot_that_is_left(status):
    scenario = town(posting=[0, 1], responders=2)
    episode = restored(scenario.world, started(scenario).model.packed_state)
    episode.fleet[["phase", "next_s", "ready_s"]][0] = status, NEVER, NEVER
    room, orders = np.zeros(6, np.int64), np.empty(2, np.int64)
    kernel()(occupy)(scenario.world, episode, np.array([1, 2]), room, orders)
    assert orders.tolist() == [2, 1] and not room.any()


def test_candidates_are_stay_and_then_the_best_sets():
    scenario = town(3, depots=7, responders=3, calls_per_hour=1e-6)
    rates = scenario.city.calls_per_hour
    ranked = sorted(
        itertools.combinations(range(7), 3), key=lambda s: coverage.expected_travel(scenario.depot_travel_s, rates, s)
    )
    candidates = Candidates(scenario, np.ones(25, bool), 6).including(np.array(ranked[-1]), rates)
    assert list(map(tuple, candidates)) == [ranked[-1], *ranked[:5]]


def test_erlang_c_matches_the_textbook_and_stays_finite():
    assert erlang_c_wait(1, 1.5, 1200) == pytest.approx(1200)  # M/M/1 at half load
    assert erlang_c_wait(2, 3, 1200) == pytest.approx(400)  # M/M/2: a third wait, for a whole service time
    assert erlang_c_wait(1, 3, 1200) == math.inf
    assert 0 < erlang_c_wait(900, 2600, 1200) < 10


@given(st.lists(st.tuples(st.floats(0.01, 8), st.integers(1, 5)), min_size=1, max_size=4), st.integers(0, 20))
def test_algorithm_2_places_everyone_and_finds_the_least_waiting(regions, responders):
    rates, places = map(np.array, zip(*regions, strict=True))
    responders = min(responders, places.sum())

    def waiting(counts):
        return sum(rate * erlang_c_wait(count, rate, 1200) for count, rate in zip(counts, rates, strict=True))

    counts = share_out(responders, rates, places, 1200, lambda _, count, rate: erlang_c_wait(count, rate, 1200))
    assert counts.sum() == responders and (counts <= places).all()
    options = (option for option in itertools.product(*map(range, places + 1)) if sum(option) == responders)
    assert waiting(counts) == pytest.approx(min(map(waiting, options)))


def test_algorithm_2s_stability_test_is_strict():
    assert share_out(2, np.array([3.0, 1.0]), np.array([5, 5]), 1200, None).tolist() == [2, 0]


def decisions(scenario, name, steps=40, **options):
    env, agent = started(scenario, strict=True), erm_agents.make(name, **options)
    agent.reset(env.model, 1)
    for action, observation, _, info in play(env, lambda seen: agent.act(seen, env.model), steps=steps):
        yield action, observation, info, env.model


def test_decisions_do_not_depend_on_threads_or_on_an_ample_budget():
    scenario = town(depots=9, regions=2)
    runs = [
        [action.tolist() for action, *_ in decisions(scenario, "hierarchical", chains=7, **options)]
        for options in ({}, {"threads": 3}, {"threads": 2, "time_budget_s": 1000})
    ]
    assert runs[0] == runs[1] == runs[2] and len({tuple(action) for action in runs[0]}) > 3


def test_a_spent_budget_leaves_the_first_chain():
    spent, one = (list(decisions(town(), "hierarchical", **o)) for o in ({"time_budget_s": 1e-9}, {"chains": 1}))
    assert [step[0].tolist() for step in spent] == [step[0].tolist() for step in one]


def test_low_level_keeps_its_counts_and_hierarchical_follows_the_high_level_planner():
    scenario = ErmEnv("ERM-NashvilleFailures-v0").scenario
    region, planner, options = scenario.depot_region, erm_agents.HighLevelPlanner(), {"chains": 2, "steps": 250}
    assert len({tuple(np.bincount(region[action])) for action, *_ in decisions(scenario, "low-level", **options)}) == 1
    wanted, failed, seen = None, None, set()
    for action, _, info, model in decisions(scenario, "hierarchical", **options):
        if wanted is not None:
            assert np.bincount(region[action[~failed]], minlength=5).tolist() == wanted.tolist()
            seen.add((failed.sum(), *wanted))
        wanted, failed = None if info["event"] == "free" else planner(model), model.state.failed
    assert len({counts for counts in seen if counts[0] == 0}) > 1 and any(counts[0] == 3 for counts in seen)
