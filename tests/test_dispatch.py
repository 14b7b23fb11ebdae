"""Dispatch as a decision. test_service.py holds random orders equal to the plain simulator's."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import erm_agents
from erm_gym import City, ErmEnv, Event, InputError, Model, Priority, Scenario, wrappers
from erm_gym.engine.episode import RECORDED_CALL
from erm_gym.envs.replay import Replay
from towns import assert_same_observation, finished, play, restless, service, services, started

SLOTS = 12


def choosing(**settings):
    return service(**{"dispatch": "agent", "calls_per_hour": 2, "days": 4} | settings)


def line(calls, **settings):
    """A road of ten kilometres, driven at 10 m/s, with a responder at each end. A call is (time, km, priority)."""
    city = City(cell_xy=[[1000 * km, 0] for km in range(11)], calls_per_hour=[1e-9] * 11, depot_cell=[0, 10])
    priorities = [Priority("urgent", 0.5, 3, pace=0.5), Priority("routine", 0.5, target_s=900)]
    defaults = {"responders": 2, "posting": [0, 1], "speed_mps": 10, "scene": 3000, "days": 0.25, "regions": 1}
    scenario = Scenario(city=city, priorities=priorities, dispatch="agent", **defaults | settings)
    recorded = np.array([call[:2] for call in calls], RECORDED_CALL)
    replay = Replay(recorded, np.zeros(1), 0, None, np.array([call[2] for call in calls]), ("urgent", "routine"))
    env = ErmEnv(scenario, calls=replay)
    env.step(env.reset(seed=0)[0]["depot"])
    return env


def order(env, *orders):
    return env.step([*env.model.state.depot, *orders, *[0] * (SLOTS - len(orders))])


def run_on(env, *orders):
    """To the next dispatch epoch, or the end."""
    info = order(env, *orders)[-1]
    while info["event"] not in ("dispatch", "end"):
        info = order(env)[-1]
    return info


def cost_s(env, policy):
    return -sum(reward for _, _, reward, _ in play(env, policy))


@settings(max_examples=25)
@given(services(), st.integers(0, 100))
def test_depots_alone_give_what_the_divert_rule_gives(scenario, seed):
    ruled, asked = (started(scenario, seed, dispatch=rule) for rule in ("divert", "agent"))
    policy, same = (restless(ruled.scenario, seed) for _ in range(2))
    theirs = cost_s(ruled, policy)
    ours = cost_s(asked, lambda seen: np.roll(seen["depot"], 1) if seen["event"] == Event.DISPATCH else same(seen))
    np.testing.assert_array_equal(asked.call_log(), ruled.call_log())
    assert (ours, asked.totals()) == (pytest.approx(theirs), ruled.totals())


def test_any_responder_can_be_sent_and_repeating_the_order_changes_nothing():
    env = line([(100, 2, 1), (200, 1, 1)])
    assert env.model.state.event == Event.DISPATCH
    assert run_on(env, 2 + 1)["time"] == 200
    assert run_on(env, 2 + 1)["rejected_orders"] == 0
    assert finished(env)[["responder", "response_s"]].tolist() == [(1, 800), (0, 100)]


def test_a_hold_runs_out_at_the_target_and_cannot_be_renewed():
    env = line([(100, 2, 1)])
    assert (run_on(env, 1)["time"], env.model.state.queue_time.tolist()) == (1000, [100])
    assert order(env, 1)[-1]["rejected_orders"] == 1
    assert finished(env)["response_s"].tolist() == [900 + 200]


def test_a_call_that_is_held_to_the_end_is_served_and_charged():
    env = line([(21_000, 2, 1)])
    assert cost_s(env, lambda seen: [*seen["depot"], *[1] * SLOTS]) == 600 + 200
    assert env.call_log()["response_s"].tolist() == [800]


@pytest.mark.parametrize(
    ("calls", "first", "then"),
    [
        ([(100, 2, 0)], (), (1,)),  # holding an urgent call
        ([(100, 2, 0)], (), (0, 2)),  # an order for no call
        ([(100, 9, 0), (110, 2, 1)], (2,), (0, 2)),  # turning a responder to a less urgent call
        ([(100, 2, 1), (110, 3, 0)], (1,), (2, 2)),  # one responder for two calls
        ([(100, 0, 1), (110, 3, 0)], (2,), (2,)),  # one that is on the scene
    ],
)
def test_an_impossible_order_falls_to_the_rule_or_raises(calls, first, then):
    ours, strict = line(calls), line(calls)
    for env in (ours, strict):
        if first:
            run_on(env, *first)
    strict._strict, before = True, strict.model.observation()
    with pytest.raises(InputError, match="impossible"):
        order(strict, *then)
    assert_same_observation(strict.model.observation(), before)
    assert order(ours, *then)[-1]["rejected_orders"] == 1
    order(strict, *then[:-1])
    np.testing.assert_array_equal(finished(ours), finished(strict))


def test_the_last_responder_cannot_be_given_to_a_routine_call_while_an_urgent_one_waits():
    env = line([(100, 0, 1), (200, 1, 1), (300, 5, 0)], responders=1, posting=[0])
    assert run_on(env)["time"] == 3100
    assert env.model.observation()["call_priority"][:3].tolist() == [0, 1, 2]
    assert env.action_masks()[2:].reshape(SLOTS, 3)[:2].tolist() == [[True, False, True], [True, False, False]]


def test_actions_outside_the_space_are_refused():
    env = line([(100, 2, 1)])
    for action in ([0, 1, 0], [0, 1, 4, *[0] * 11], [0, 1, -1, *[0] * 11]):
        with pytest.raises(InputError, match="12 orders from 0 to 3"):
            env.step(action)
        with pytest.raises(InputError, match="12 orders from 0 to 3"):
            env.model.rollout([action], env.model.sample_calls(60))


def test_a_rollout_follows_the_orders():
    env = line([(100, 2, 1)])
    actions = [[0, 1, first, *[0] * 11] for first in range(4)]
    assert env.model.rollout(actions, env.model.sample_calls(60))[:, 0].tolist() == [200, 1100, 200, 800]


@pytest.mark.parametrize("trick", ["shuttle", "hold"])
def test_neither_shuttling_nor_holding_pays(trick):
    """Even though an urgent drive is ten times as fast as a move, and costs no kilometre."""
    fast = Priority("urgent", 0.5, 3, pace=0.1), Priority("routine", 0.5, target_s=50_000)
    scenario = choosing(priorities=fast, shifts=(), responders=5, days=30, calls_per_hour=1.5)

    def policy(seen):
        masks = env.action_masks()[5 * 6 :].reshape(SLOTS, -1)
        if trick == "hold":
            return [*seen["depot"], *masks[:, 1].astype(int)]
        away_m = np.linalg.norm(seen["call_position"][:, None] - seen["position"], axis=2)
        fresh = np.where(seen["call_responder"][:, None] == 5, away_m, 1e9 - away_m)  # the farthest, then the nearest
        return [*seen["depot"], *(masks[:, 2:].any(axis=1) * (2 + (masks[:, 2:] * fresh).argmax(axis=1)))]

    env, honest = started(scenario), started(scenario)
    assert cost_s(env, policy) > 1.05 * cost_s(honest, lambda seen: seen["depot"])
    assert sorted(env.call_log()["time"]) == sorted(honest.call_log()["time"])
    assert np.isfinite(env.call_log()["response_s"]).all()


def test_a_clone_or_a_model_made_at_any_epoch_offers_the_same_choice():
    scenario = choosing(days=2)
    env, policy, held = started(scenario), restless(scenario), 0
    for _, seen, _, info in play(env, policy):
        held += info["event"] != "dispatch" and seen["queue_length"][0] > 0 and env.model.state.available.any()
        for twin in [env.clone(1), Model(scenario, env.model.state).clone(1)] * (info["event"] != "end"):
            assert_same_observation(twin.model.observation(), seen, 1e-2)
            np.testing.assert_array_equal(twin.action_masks(), env.action_masks())
            if info["event"] == "dispatch":
                assert twin.model.state.cause == env.model.state.cause != Event.DISPATCH
                assert twin.step(policy(seen))[-1]["time"] >= info["time"]
    assert held > 5


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_env_takes_orders_and_gives_masks(mode):
    scenario = choosing(days=0.3)
    ours = gym.make_vec("ERM-Custom-v0", 3, scenario=scenario, autoreset_mode=mode)
    theirs = gym.vector.SyncVectorEnv([lambda: ErmEnv(scenario)] * 3, autoreset_mode=mode)
    ours.reset(seed=0), theirs.reset(seed=0), ours.action_space.seed(0)
    for step in range(150):
        actions = ours.action_space.sample()[:, : None if step % 3 else scenario.responders]
        mine, other = (
            ours.step(actions),
            theirs.step(actions) if step % 3 else theirs.step(np.pad(actions, [(0, 0), (0, 12)])),
        )
        assert_same_observation(mine[0], other[0])
        np.testing.assert_array_equal(mine[4]["rejected_orders"], other[4]["rejected_orders"])
        np.testing.assert_array_equal(ours.action_masks(), theirs.call("action_masks"))


@pytest.mark.parametrize(
    "make",
    [
        lambda scenario: wrappers.DepotScores(ErmEnv(scenario)),
        lambda scenario: wrappers.FreedResponder(ErmEnv(scenario)),
        lambda scenario: wrappers.vector.DepotScores(gym.make_vec("ERM-Custom-v0", 2, scenario=scenario)),
        lambda scenario: wrappers.vector.FreedResponder(gym.make_vec("ERM-Custom-v0", 2, scenario=scenario)),
    ],
)
def test_what_has_no_orders_in_its_action_refuses_to_dispatch(make):
    with pytest.raises(InputError, match=r'dispatch="agent".*dispatch="divert"'):
        make(choosing())
    make(choosing().by_rule)


def test_the_other_wrappers_pass_orders_and_dispatch_epochs_on():
    scenario = choosing(days=1)
    check_env(ErmEnv(scenario), skip_render_check=True)
    single = wrappers.DepotFeatures(ErmEnv(scenario))
    batch = gym.make_vec("ERM-Custom-v0", 1, scenario=scenario)
    batch, events = wrappers.vector.DepotFeatures(batch), set()
    single.reset(seed=0), batch.reset(seed=0)
    for action, _, reward, info in play(started(scenario), restless(scenario), steps=60):
        for env, passed in [(single, action), (batch, [action])]:
            _, paid, *_, told = env.step(passed)
            assert (paid, told["event"], told["rejected_orders"]) == (reward, info["event"], info["rejected_orders"])
        events.add(info["event"])
    assert "dispatch" in events


def test_lookahead_lets_two_responders_trade_calls():
    env, agent = line([(100, 4, 1), (110, 0, 1)], regions=1), erm_agents.make("lookahead", max_moves_12h=1)
    run_on(env, 2 + 0)
    assert agent.act(env.model.observation(), env.model)[2:4].tolist() == [2 + 1, 2 + 0]


def test_lookahead_gains_by_its_own_dispatch_and_gives_no_impossible_order():
    env = ErmEnv(choosing(calls_per_hour=2.5, speed_mps=5, days=30), strict=True)
    own, ruled = (erm_agents.run_episode(env, erm_agents.make("lookahead", dispatch=d), 0) for d in ("own", "rule"))
    costs_s = [env.scenario.cost_s(each.calls, each.moves, each.driven_m, each.overtime_s) for each in (own, ruled)]
    assert costs_s[0] < 0.97 * costs_s[1]
