"""`lookahead` and the field's rules, against plain calculations."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import erm_agents
from erm_agents.lookahead.expectation import BLOCK, leave_out, rank, saving, trace
from erm_agents.lookahead.outlook import AHEAD_S, EDGES_S, Prospect
from erm_agents.rules.compliance import nested_table
from erm_agents.rules.tuning import Axis, grid_search
from erm_benchmarks.studies.speed.planners import ten_times
from erm_gym import Duration, ErmEnv, Event, Status, coverage, load_scenario, wrappers
from towns import play, restless, started, town


def traced(scenario, steps):
    model = started(scenario, steps=steps, policy=restless(scenario)).model
    prospect = Prospect(model)
    outlook = prospect.outlook(prospect.points.everywhere)
    seconds = np.empty((scenario.responders, outlook.calls.size), np.float32)
    for responder, depot in enumerate(model.state.depot.tolist()):
        trace(scenario.world, outlook, responder, depot, 0, outlook.legs[0, :1].copy(), seconds[responder])
    return model, outlook, seconds, np.empty((len(outlook.calls), BLOCK), np.float32)


@given(st.integers(0, 50), st.booleans(), st.integers(1, 3), st.integers(1, 30))
def test_the_expectation_equals_a_sum_over_who_is_available(seed, table, responders, steps):
    _, outlook, seconds, ranking = traced(
        town(seed, table=table, responders=responders, scene=Duration(600, 400)), steps
    )
    calls, chance = outlook.calls.ravel(), np.repeat(outlook.chance, len(outlook.points.x), axis=1)

    def plain(chance):
        total = 0.0
        for free in itertools.product([False, True], repeat=responders):
            odds = np.where(np.array(free)[:, None], chance, 1 - chance).prod(axis=0)
            total += (calls * odds) @ seconds[list(free)].min(axis=0, initial=outlook.far_s)
        return total

    assert rank(outlook, seconds, ranking) == pytest.approx(plain(chance), rel=1e-4)
    rivals, without = np.empty_like(ranking), chance * (np.arange(responders) > 0)[:, None]
    leave_out(outlook, 0, seconds[0], ranking, rivals)
    assert saving(outlook, 0, 0, seconds[0], rivals)[0] == pytest.approx(
        plain(without) - plain(chance), rel=1e-3, abs=0.01
    )


def test_a_moving_responder_is_counted_where_it_will_be():
    scenario = town(responders=1, calls_per_hour=0.01, speed_mps=3)
    model, outlook, seconds, _ = traced(scenario, 2)
    state = model.state
    goal = (state.depot[0] + 2) % 6
    trace(scenario.world, outlook, 0, int(goal), 0, outlook.legs[0, :1].copy(), seconds[0])
    way = scenario.city.cell_xy[scenario.city.depot_cell[goal]] - state.position[0]
    places = state.position[0] + np.minimum(1, 3 * AHEAD_S / np.linalg.norm(way))[:, None] * way
    expected = np.hypot(outlook.points.x - places[:, :1], outlook.points.y - places[:, 1:]) / 3
    np.testing.assert_allclose(seconds[0], expected.ravel(), atol=0.01)


def test_a_busy_responder_counts_from_when_it_comes_free():
    env = started(town(scene=500))
    observation = next(seen for _, seen, _, info in play(env) if info["event"] == "call")
    free_in_s = env.call_log()["response_s"][0] + 500
    shares = np.clip((EDGES_S[1:] - free_in_s) / np.diff(EDGES_S), 0, 1)
    np.testing.assert_allclose(Prospect(env.model, hedged=False).chance[observation["responder"]], shares, atol=1e-5)


def mean_s(env, name, **options):
    episode = erm_agents.run_episode(env, erm_agents.make(name, **options), 11)
    return episode.calls["response_s"].mean(), episode.moves / env.scenario.responders / (2 * env.scenario.days)


def test_lookahead_gains_under_a_real_load_and_keeps_its_budget():
    env = ErmEnv("ERM-NashvilleEMS-v0", days=2, strict=True)
    (fixed_s, _), (free_s, free_moves) = mean_s(env, "current"), mean_s(env, "lookahead")
    assert free_s < fixed_s - 20 and free_moves > 4
    for budget in (0, 0.5, 4):
        thrifty_s, moves = mean_s(env, "lookahead", max_moves_12h=budget)
        assert 0.6 * budget <= moves <= budget and thrifty_s < fixed_s


def test_lookahead_gains_in_a_city_too_large_to_see_whole():
    env = ErmEnv(ten_times(load_scenario("ERM-Seattle-v0")), days=0.25, regions=1, strict=True)
    assert mean_s(env, "lookahead")[0] < mean_s(env, "current")[0] - 3


def test_dmexclp_sends_only_the_freed_responder_and_to_the_greatest_added_coverage():
    scenario = town(depots=9, responders=5, calls_per_hour=6)
    env, agent, checked = started(scenario, strict=True), erm_agents.make("dmexclp", radius_s=200, busy=0.3), 0
    covers, rates = scenario.depot_travel_s <= 200, scenario.city.calls_per_hour

    def policy(seen):
        nonlocal checked
        action, freed = agent.act(seen, env.model), seen["responder"]
        others = [r for r in range(5) if seen["status"][r] <= Status.IN_TRANSIT and r != freed]
        assert (action[others] == seen["depot"][others]).all()
        if seen["event"] == Event.FREE:
            idle = seen["depot"][others].tolist()
            coverage = {d: rates @ (1 - 0.3 ** covers[:, [*idle, d]].sum(axis=1)) for d in range(9) if d not in idle}
            assert coverage[action[freed]] == pytest.approx(max(coverage.values()))
            checked += 1
        return action

    list(play(env, policy))
    assert checked > 100


def test_the_compliance_table_is_always_complied_with():
    scenario = town(depots=9, responders=5, calls_per_hour=6)
    env, agent = started(scenario, strict=True), erm_agents.make("compliance-table", busy=0.2, power=2)
    table, counts = nested_table(scenario, 0.2), set()

    def policy(seen):
        action, available = agent.act(seen, env.model), seen["status"] <= Status.IN_TRANSIT
        assert sorted(action[available]) == sorted(table[: available.sum()])
        counts.add(available.sum())
        return action

    list(play(env, policy))
    assert counts == set(range(6))
    assert table[0] == min(
        table[:3], key=lambda depot: scenario.city.calls_per_hour @ scenario.depot_travel_s[:, depot]
    )


def test_without_moves_lookahead_does_not_lose_to_best_static():
    def expected_cost_s(name, **options):
        env, agent = wrappers.ExpectedResponseReward(ErmEnv("ERM-Nashville-v0")), erm_agents.make(name, **options)
        env.reset(seed=11)
        return -sum(reward for _, _, reward, _ in play(env, lambda seen: agent.act(seen, env.model)))

    assert expected_cost_s("lookahead", max_moves_12h=0) < 1.001 * expected_cost_s("best-static")


@pytest.mark.parametrize("name", ["best-move", "expected-travel"])
def test_a_rule_on_expected_travel_makes_the_best_single_move_beyond_its_threshold(name):
    scenario = town(depots=9, responders=5, calls_per_hour=6)
    env, moved = started(scenario, strict=True), set()
    agent = erm_agents.make(name, busy=0.3, threshold_s=4, patience_s=1e12)

    def travel_s(depots):
        return coverage.expected_travel(scenario.depot_travel_s, scenario.city.calls_per_hour, depots, 0.3)

    def policy(seen):
        action, team = agent.act(seen, env.model), np.flatnonzero(seen["status"] <= Status.IN_TRANSIT)
        if seen["event"] != Event.START and len(team):
            before, freed = seen["depot"][team], seen["event"] == Event.FREE
            movers = [seen["responder"]] if freed else team if name == "best-move" else []
            goals = set(range(9)) - set(before)
            best_s = min((travel_s(np.where(team == r, d, before)) for r in movers for d in goals), default=np.inf)
            worth_it = best_s < travel_s(before) - (0 if freed and name == "best-move" else 4)
            assert travel_s(action[team]) == pytest.approx(best_s if worth_it else travel_s(before))
            moved.add((freed, bool(worth_it)))
        return action

    list(play(env, policy))
    assert len(moved) == 3 + (name == "best-move")


@given(st.integers(0, 9), st.integers(0, 9))
def test_tuning_leaves_its_first_grid_to_find_the_best_settings(x, y):
    axes = {"x": Axis(range(10), 3, 5), "y": Axis(range(10), 4, 4)}
    assert grid_search(lambda at, _: (at["x"] - x) ** 2 + (at["y"] - y) ** 2, axes) == {"x": x, "y": y}
