"""The engine's clock and jobs, run by hand, and its fast paths against the general ones."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from erm_gym import City, ErmEnv, Scenario, Status, coverage, is_available
from erm_gym.engine import codes
from erm_gym.engine.clock import next_event
from erm_gym.engine.dispatch import dispatch, recall
from erm_gym.engine.episode import RECORDED_CALL, with_room
from erm_gym.engine.matching import match
from erm_gym.engine.playing import account_plan
from erm_gym.engine.travel import centre, drives_s, free_drive_s, goals_in
from erm_gym.envs.replay import Replay
from erm_gym.model.generative import simulation_of
from towns import finished, play, restless, started, town, towns

TICK, DISPATCH, RECALL = range(3)


@numba.njit
def _do(what, world, episode, given, index, slot):
    if what == TICK:
        next_event(world, episode, given)
    elif what == DISPATCH:
        dispatch(world, episode, index, slot)
    else:
        recall(world, episode, index)


class Dispatcher:
    """Runs an env's clock by hand, event by event, and dispatches as it likes."""

    def __init__(self, env):
        self.env, self.simulation = env, simulation_of(env.model)
        self.episode = self.simulation.episode = with_room(self.simulation.episode, 1000, 1000)

    def do(self, what, index=0, slot=0):
        _do(what, self.env.scenario.world, self.episode, self.simulation.given, int(index), int(slot))

    def waiting(self):
        slots = [self.episode.queue_head]
        while slots[-1] != codes.NOBODY:
            slots.append(self.episode.pool[slots[-1]]["next"])
        return slots[:-1]


def test_the_clock_stops_before_a_dispatch_and_anybody_can_be_sent():
    scenario = town(delay=60)
    by_rule = finished(started(scenario))[0]
    hand = Dispatcher(started(scenario))
    while not hand.waiting():
        hand.do(TICK)
    state = hand.env.model.state
    assert state.available.all() and (state.queue_time[0], state.queue_cell[0]) == (by_rule["time"], by_rule["cell"])
    assert hand.env.clone().model.state.queue_cell.tolist() == [by_rule["cell"]]
    other = (by_rule["responder"] + 1) % 4
    drive = scenario.travel_s(scenario.city.depot_cell[state.depot[other]], by_rule["cell"])
    hand.do(DISPATCH, other, hand.waiting()[0])
    assert hand.episode.cost.sum() == pytest.approx(60 + drive)


@given(towns(), st.integers(0, 100))
def test_dispatches_and_recalls_at_will_lose_no_call_and_open_no_shortcut(scenario, seed):
    scenario = scenario.replace(dispatch="divert")
    hand, random = Dispatcher(started(scenario, seed)), np.random.default_rng(seed)
    episode, city, received = hand.episode, scenario.city, []
    stood = [(0.0, cell) for cell in city.depot_cell[scenario.placement]]  # the latest scene that each one reached
    bound = {}
    for _ in range(80):
        hand.do(TICK)
        state = hand.env.model.state
        if state.event == codes.END:
            break
        received += [state.time] * (state.event == codes.CALL)
        for index in [index for index, (arrival_s, _) in bound.items() if arrival_s <= state.time + 1e-9]:
            stood[index] = bound.pop(index)
        for index in np.flatnonzero((state.status == Status.RESPONDING) & (random.random(len(stood)) < 0.5)):
            hand.do(RECALL, index)
            del bound[index]
            np.testing.assert_allclose(hand.env.model.state.position[index], state.position[index], atol=1e-6)
        assert (np.diff(hand.env.model.state.queue_time) >= 0).all()
        for index in random.permutation(np.flatnonzero(hand.env.model.state.available))[: len(hand.waiting())]:
            slot = random.choice(hand.waiting())
            hand.do(DISPATCH, index, slot)
            call, row = episode.pool[slot]["call"], episode.log[episode.pool[slot]["row"]]
            assert received[episode.pool[slot]["id"]] == call["time"] and episode.fleet[index]["slot"] == slot
            bound[index] = call["time"] + row["response_s"], call["cell"]
            assert bound[index][0] - stood[index][0] >= scenario.travel_s(stood[index][1], call["cell"]) - 1e-6
    state, log = hand.env.model.state, hand.env.call_log()
    answered = log[~np.isin(log["time"], state.queue_time)]
    assert sorted([*answered["time"], *state.queue_time]) == received
    passed_s = np.minimum(answered["response_s"], state.time - answered["time"]).sum()
    assert episode.cost.sum() == pytest.approx(passed_s + (state.time - state.queue_time).sum())


@pytest.mark.parametrize("table", [False, True])
@pytest.mark.parametrize(
    ("after_s", "home_s"),
    [  # the depot is at 0 km, the call at 6 and the hospital at 10, at a kilometre in 100 s
        (30, (0, 0)),
        (310, (250, 50 + 300)),
    ],
)
def test_a_recalled_responder_turns_where_it_first_can(table, after_s, home_s):
    xy = np.array([(1000.0 * x, 0) for x in range(11)])
    travel_s = np.abs(xy[:, :1] - xy[:, 0]) / 10 if table else None
    city = City(cell_xy=xy, calls_per_hour=np.eye(11)[6], depot_cell=[0], hospital_cell=[10], travel_s=travel_s)
    scenario = Scenario(
        city=city, responders=1, speed_mps=10, delay=60, scene=500, transport_share=1, handover=900, dispatch="divert"
    )
    calls = np.array([(100.0, 6), (100.0 + after_s, 6)], RECORDED_CALL)
    hand = Dispatcher(started(scenario, steps=2, calls=Replay(calls, np.zeros(1), 0)))
    hand.do(RECALL)
    assert is_available(hand.env.model.state.status).all()
    assert hand.env.model.seconds_to_depots()[0, 0] == pytest.approx(home_s[table])


@given(towns(), st.integers(0, 100))
def test_a_rollout_equals_the_env_on_the_same_calls(scenario, seed):
    scenario = scenario.replace(failures=0, spikes=(), days=0.5, delay=45, scene=1500, transport_share=1, handover=600)
    model = started(scenario).model
    chains = model.sample_calls(43_200, seed=seed)
    calls = np.append(chains[0][["time", "cell"]].astype(RECORDED_CALL), np.array((1e9, 0), RECORDED_CALL))
    log = finished(started(scenario, calls=Replay(calls, np.zeros(1), 0)))
    assert model.rollout([scenario.placement], chains)[0, 0] == pytest.approx(log["response_s"].sum())


@given(towns(), st.integers(0, 100))
def test_the_rollouts_fast_path_equals_the_event_loop(scenario, seed):
    scenario = scenario.replace(exact_places=True, traffic=[1, 2, 0.5] * 8, turnaround=300, approach=50, move_cost_s=7)
    env, policy = started(scenario, seed), restless(scenario)
    for _ in play(env, policy, steps=25):
        pass
    model, costs = env.model, []
    chains, actions = model.sample_calls(20_000, 3, seed), [model.state.depot, np.roll(model.state.depot, 1)]
    assert env.scenario.world.in_order
    for in_order in (True, False):
        vars(env.scenario)["world"] = env.scenario.world.replace(in_order=in_order)
        costs.append(model.rollout(actions, chains, 0.9999))
    np.testing.assert_allclose(*costs, rtol=1e-9)


@given(towns(), st.sampled_from(["nearest", "divert"]))
def test_phases_that_do_not_wait_for_the_clock_give_the_same_episode(scenario, dispatch):
    env = started(scenario.replace(dispatch=dispatch, turnaround=200))
    _, log, _ = account_plan(env.scenario.world, env.scenario.placement, None, simulation_of(env.model).key, 10)
    watched = finished(env)
    assert log[["time", "responder", "response_s"]].tolist() == watched[["time", "responder", "response_s"]].tolist()


@given(towns())
def test_looking_at_an_episode_does_not_change_it(scenario):
    scenario = scenario.replace(days=0.75)
    watched, policy = started(scenario), restless(scenario)
    for _ in play(watched, policy):
        watched.totals(), watched.model.seconds_to_depots()
    assert watched.call_log().tolist() == finished(started(scenario), restless(scenario)).tolist()


@numba.njit
def _drives_from(world, cell, goals, row):
    drives_s(world, centre(world, cell), goals, 0.0, 7.0, row)
    return [free_drive_s(world, centre(world, cell), centre(world, goal)) for goal in range(len(row))]


@pytest.mark.parametrize("table", [False, True])
def test_every_form_of_travel_gives_the_same_seconds(table):
    scenario, row = town(table=table), np.empty(25, np.float32)
    one_by_one = _drives_from(scenario.world, 3, goals_in(scenario.world, slice(None)), row)
    np.testing.assert_allclose(scenario.travel_s(3, np.arange(25)), one_by_one, rtol=1e-14)
    np.testing.assert_allclose(row - 7, one_by_one, atol=1e-3)


@given(st.integers(1, 7), st.integers(0, 3), st.integers(0, 10**6), st.sampled_from([2, 5, 1000]))
def test_the_matching_is_as_cheap_as_scipys_and_can_break_ties_as_it_does(rows, spare, seed, levels):
    costs = np.random.default_rng(seed).integers(levels, size=(rows, rows + spare)).astype(float)
    theirs, ours = linear_sum_assignment(costs)[1], match(costs, False)
    assert len(set(ours)) == rows and costs[range(rows), ours].sum() == costs[range(rows), theirs].sum()
    assert match(costs, True).tolist() == theirs.tolist()


def plain_cost(travel_s, rates, placement, busy):
    missing = np.full((len(rates), 4), travel_s.max() + 1.0)
    nearest = np.sort(np.hstack([travel_s[:, placement], missing]), axis=1)[:, :4]
    return np.average(nearest @ [1 - busy, busy * (1 - busy), busy**2 * (1 - busy), busy**3], weights=rates)


@given(st.integers(0, 100), st.integers(1, 2), st.sampled_from([0.01, 0.3]))
def test_greedy_add_takes_the_best_open_depot_at_each_turn(seed, capacity, busy):
    scenario = town(seed, depots=9, capacity=capacity, table=seed % 2)
    problem = scenario.depot_travel_s, scenario.city.calls_per_hour
    placement = coverage.greedy_add(*problem, scenario.city.depot_capacity, 9, busy).tolist()
    for count in range(9):
        options = [[*placement[:count], depot] for depot in range(9) if placement[:count].count(depot) < capacity]
        assert placement[: count + 1] in options
        least = min(plain_cost(*problem, option, busy) for option in options)
        assert plain_cost(*problem, placement[: count + 1], busy) == pytest.approx(least, rel=1e-7)


def test_a_model_follows_its_env_into_the_next_episode_and_needs_none_of_its_own():
    env = ErmEnv(town())
    model = env.model
    for seed in (0, 1):
        env.reset(seed=seed)
        time = list(play(env, steps=5))[-1][3]["time"]
        assert model.state.time == time
    assert not any(isinstance(value, ErmEnv) for value in vars(model).values())
