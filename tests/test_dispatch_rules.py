"""The dispatch rules, on cases worked out by hand and in whole episodes."""

import numpy as np
import pytest

import erm_agents
from erm_agents.agent import dispatch_action
from erm_agents.rules.dispatchers.dispatcher import Dispatcher
from erm_agents.rules.dispatchers.terms import BATCH, BY_AGE, NEAREST_CALL
from erm_agents.rules.dispatching import RULES, TunedDispatch, posting_plan
from erm_agents.rules.tuning import Axis, climb
from erm_gym import City, ErmEnv, Event, InputError, Priority, Scenario, Shift
from erm_gym.engine.draws import EPISODE
from erm_gym.engine.episode import RECORDED_CALL
from erm_gym.engine.playing import run_plan
from erm_gym.envs.replay import Replay
from erm_gym.model.simulation import seed_key
from towns import FURTHER_RULES, finished, play, service, started, with_further_rules

URGENT, ROUTINE = 0, 1
ALL_TERMS = {"reserve": 1, "wait_s": 500, "coverage_s": 900, "radius_s": 400, "preparedness_s": 90, "backup_s": 200}
ALL_TERMS |= {"margin_s": 20, "overtime_share": 1, "time_price": 0.1}


def choosing(**settings):
    return service(**{"dispatch": "agent", "calls_per_hour": 2, "days": 4} | settings)


def by(env, **terms):
    dispatcher = Dispatcher(env.scenario, **terms)
    return lambda seen: dispatch_action(env.model, dispatcher) if seen["event"] == Event.DISPATCH else seen["depot"]


def on_a_road(calls, depots_km, terms, max_wait_s=10_000, **settings):
    """The log of calls (time, km, priority), in order of time. A kilometre takes 100 s, and the demand is at km 0."""
    rates, size = [1e-3] + [1e-9] * 10, len(depots_km)
    city = City(cell_xy=[[1000 * km, 0] for km in range(11)], calls_per_hour=rates, depot_cell=depots_km)
    priorities = [Priority("urgent", 0.5, 3), Priority("routine", 0.5, target_s=900, max_wait_s=max_wait_s)]
    defaults = {"responders": size, "posting": range(size), "speed_mps": 10, "scene": 3000, "days": 0.25, "regions": 1}
    scenario = Scenario(city=city, priorities=priorities, dispatch="agent", **defaults | settings)
    recorded, classes = np.array([call[:2] for call in calls], RECORDED_CALL), np.array([call[2] for call in calls])
    env = ErmEnv(scenario, calls=Replay(recorded, np.zeros(1), 0, None, classes, ("urgent", "routine")), strict=True)
    env.reset(seed=0)
    return np.sort(finished(env, by(env, **terms)), order="time")


@pytest.mark.parametrize(
    ("matching", "max_wait_s", "order"), [(BY_AGE, 9000, [1, 2]), (NEAREST_CALL, 9000, [2, 1]), (BATCH, 2000, [1, 2])]
)
def test_a_freed_responder_takes_the_nearest_waiting_call_unless_another_is_overdue(matching, max_wait_s, order):
    log = on_a_road([(10, 0, ROUTINE), (20, 9, ROUTINE), (30, 1, ROUTINE)], [0], {"matching": matching}, max_wait_s)
    assert np.argsort(log["time"] + log["queued_s"]).tolist() == [0, *order]


def test_a_reserve_holds_a_routine_call_until_its_target_and_never_an_urgent_one():
    waits_s = [on_a_road([(10, 0, each)], [0], {"reserve": 1})["queued_s"][0] for each in (URGENT, ROUTINE)]
    assert waits_s == [0, 900]


@pytest.mark.parametrize("terms", [{"coverage_s": 200, "radius_s": 200}, {"preparedness_s": 200}])
def test_the_only_responder_near_the_demand_is_spared_unless_the_detour_is_too_long(terms):
    def sent(km, **terms):
        return on_a_road([(10, km, ROUTINE)], [0, 9], {"matching": NEAREST_CALL, **terms})["responder"][0]

    assert (sent(4), sent(4, **terms), sent(1, **terms)) == (0, 1, 0)


def test_a_crew_about_to_leave_is_spared_by_the_price_of_overtime():
    shifts = {"shifts": [Shift(0, 1, 1, base=0), Shift(0, 24, 1, base=1)], "responders": None, "posting": None}
    calls, terms = [(3000, 4, ROUTINE)], [{"matching": NEAREST_CALL, "overtime_share": share} for share in (0, 1)]
    assert [on_a_road(calls, [0, 9], each, **shifts)["response_s"][0] for each in terms] == [400, 500]


def test_a_batch_lets_responders_trade_calls_and_a_distant_call_wait():
    calls = [(10, 4, ROUTINE), (20, 0, ROUTINE)]
    sent = [on_a_road(calls, [0, 10], {"matching": each})["responder"].tolist() for each in (NEAREST_CALL, BATCH)]
    assert sent == [[0, 1], [1, 0]]
    waits_s = [on_a_road([(10, km, ROUTINE)], [0], {"matching": BATCH, "wait_s": 550})["queued_s"][0] for km in (5, 6)]
    assert waits_s == [0, 900]


def test_a_rules_own_margin_gives_what_that_margin_gives_in_the_scenario():
    def log(scenario, **options):
        agent = erm_agents.make("dmexclp", radius_s=300, busy=0.3, **options)
        return erm_agents.run_episode(ErmEnv(scenario, strict=True), agent, 0).calls

    scenario = choosing(speed_mps=5, days=10, divert_margin_s=5000)
    ours = log(scenario, margin_s=30, reserve=0)
    np.testing.assert_array_equal(ours, log(scenario.replace(dispatch="divert", divert_margin_s=30)))
    assert not np.array_equal(ours, log(scenario.by_rule))


@pytest.mark.parametrize("matching", [BY_AGE, NEAREST_CALL, BATCH])
def test_orders_are_possible_under_every_rule_and_the_same_in_compiled_episodes(matching):
    """The env shows a dispatcher only what can be known, so equal costs also mean that it reads nothing else."""
    scenario = with_further_rules(choosing(speed_mps=5, calls_per_hour=3), FURTHER_RULES)
    env, terms = started(scenario, strict=True), ALL_TERMS | {"matching": matching}
    cost_s = -sum(reward for _, _, reward, _ in play(env, by(env, **terms)))
    start, dispatcher = scenario.placement.copy(), Dispatcher(scenario, **terms)
    assert run_plan(scenario.world, start, None, seed_key(EPISODE, 0), dispatcher)[0] == pytest.approx(cost_s)


def test_climbing_finds_the_least_cost_through_noise():
    def cost_s(at, episode):
        noise = np.random.default_rng([episode, at["x"], at["y"]]).normal(0, 0.7)
        return (at["x"] - 5) ** 2 + abs(at["y"] - 2) + 100 * episode + noise

    axes = {"x": Axis(range(9), 1), "y": Axis(range(9), 4), "given": Axis([7])}
    assert climb(cost_s, axes) == {"x": 5, "y": 2, "given": 7}


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_is_tuned_and_keeps_what_is_given(rule, quick_tuning):
    agent = erm_agents.make("dmexclp", radius_s=300, busy=0.3, margin_s=33, dispatch=rule)
    scenario = choosing(days=1)
    assert len(erm_agents.run_episode(ErmEnv(scenario, strict=True), agent, 0).calls) > 20
    settings = TunedDispatch(scenario, 33, rule=rule).settings
    assert settings["margin_s"] == 33 and settings.keys() == {"margin_s", "reserve", "matching", *RULES[rule][1]}


def test_an_unknown_rule_lists_the_known():
    with pytest.raises(InputError, match="nearest-call"):
        erm_agents.make("best-move", dispatch="nearest")


def test_without_a_margin_two_responders_in_one_place_do_not_relieve_each_other_for_ever():
    shifts = [Shift(6, 10, 3), Shift(14, 8, 2)]
    scenario = service(shifts=shifts, failures=1, calls_per_hour=1.5, table=True, dispatch="agent", days=1)
    dispatcher, plan = Dispatcher(scenario, margin_s=0, matching=NEAREST_CALL), posting_plan(scenario)
    assert run_plan(scenario.world, scenario.placement.copy(), plan, 2353161302059619760, dispatcher)[1] > 20
