"""Each feature of a scenario, crossed with each part that takes one: it is honoured, or refused by its field's name."""

import copy
import dataclasses
import datetime
import functools
import inspect
import json
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pytest

import erm_agents
from erm_agents.advice import advise, situation_of
from erm_benchmarks.bound.score import lower_bound
from erm_gym import (
    Break,
    Duration,
    ErmEnv,
    Hospital,
    InputError,
    Model,
    Scenario,
    Shift,
    Spike,
    Status,
    UnitType,
    load_scenario,
    parallel_env,
)
from erm_gym.wrappers import ExpectedResponseReward
from towns import ROUTINE, URGENT, assert_same_observation, play, restless, started, stay, town

TOWN = town(calls_per_hour=4, responders=5, capacity=2, regions=2, days=0.5, speed_mps=6, scene=Duration(900, 400))
TOWN = TOWN.replace(
    city=TOWN.city.replace(hospital_cell=[2, 22], district_names=["west", "east"], cell_district=np.arange(25) // 13)
)
TRANSPORTS = {"transport_share": 0.6, "handover": Duration(600, 200)}
SHIFTS = {"shifts": [Shift(4, 12, 5), Shift(16, 12, 4)]}
RESTING = [dataclasses.replace(each, breaks=[Break(2, 45), Break(6, 45, ["urgent"])]) for each in SHIFTS["shifts"]]
MIXED = [Shift(0, 24, 3), Shift(0, 24, 2, unit_type="other")]
TYPED = {"priorities": (URGENT, ROUTINE), "shifts": MIXED, "unit_types": [UnitType("first"), UnitType("other")]}
TABLE = {"posting_table": [[0], [0, 1], [0, 1, 2], [0, 1, 2, 3], [0, 1, 2, 3, 4]]}
NIGHT_TABLE = [[5], [5, 4], [5, 4, 3], [5, 4, 3, 2], [5, 4, 3, 2, 1]]


class Feature(NamedTuple):
    field: str
    value: object
    needs: dict | None = None  # other fields, without which it means nothing

    @property
    def off(self):
        return TOWN.replace(**self.needs or {})

    @property
    def on(self):
        return self.off.replace(**{self.field: self.value})


FEATURES = {
    "travel table": Feature("city", TOWN.city.replace(travel_s=2 * town(table=True).city.travel_s)),
    "hospitals": Feature("transport_share", 0.6),
    "handover": Feature("handover", Duration(600, 200), {"transport_share": 0.6}),
    "hospital choice": Feature("hospital_choice", 3000, TRANSPORTS),
    "delay": Feature("delay", Duration(120, 60)),
    "intake": Feature("intake", Duration(120, 60)),
    "approach": Feature("approach", Duration(120, 60)),
    "turnaround": Feature("turnaround", Duration(600, 200)),
    "spikes": Feature("spikes", [Spike(latitude=0, longitude=0, radius_m=4000, days=["mon"], hours=(1, 9))]),
    "demand": Feature("demand", 1.3),
    "failures": Feature("failures", 1, {"failure_hours": 6, "days": 1.5}),
    "priorities": Feature("priorities", (URGENT, ROUTINE)),
    "district demand": Feature("district_demand", {"east": 1.5}),
    "referrals": Feature(
        "priorities", (URGENT, dataclasses.replace(ROUTINE, referred_share=0.3)), {"priorities": (URGENT, ROUTINE)}
    ),
    "bays": Feature(
        "hospitals", [Hospital(0, bays=1, handover=1200), Hospital(1, closed=True)], TRANSPORTS | {"demand": 0.9}
    ),
    "basic units": Feature("unit_types", [UnitType("first"), UnitType("other", serves=["routine"])], TYPED),
    "back-up": Feature(
        "unit_types",
        [UnitType("first"), UnitType("other", transports=False, pace=0.8)],
        TYPED | {"transport_share": 0.3},
    ),
    "breaks": Feature("shifts", RESTING, SHIFTS | {"priorities": (URGENT, ROUTINE)}),
    "overtime cost": Feature("overtime_cost_s", 0.1, {"shifts": [Shift(hour, 3, 5) for hour in range(0, 24, 3)]}),
    "warm-up": Feature("warm_up_h", 6, {"scene": Duration(2000, 400)}),
    "start day": Feature("start_day", "sat", {"traffic": [1] * 120 + [1.5] * 48}),
    "shifts": Feature("shifts", SHIFTS["shifts"]),
    "traffic": Feature("traffic", [1.2 + 0.4 * (hour % 2) for hour in range(24)]),
    "exact places": Feature("exact_places", True),
    "divert": Feature("dispatch", "divert", {"speed_mps": 4}),
    "divert margin": Feature("divert_margin_s", 3000, {"dispatch": "divert", "speed_mps": 4}),
    "agent dispatch": Feature("dispatch", "agent", {"speed_mps": 4}),
    "move cost": Feature("move_cost_s", 30),
    "km cost": Feature("km_cost_s", 10),
    "posting": Feature("posting", [0, 0, 1, 1, 2]),
    "posting table": Feature("posting_table", TABLE["posting_table"]),
    "night table": Feature("night_table", NIGHT_TABLE, TABLE),
    "relays": Feature("posting_relays", True, TABLE),
    "instant moves": Feature("instant_moves", True),
    "variation": Feature("variation", {"demand": 0.1, "drives": 0.2, "scene": 0.2}),
}
PRACTICE = {"posting", "posting table", "night table", "relays"}  # they say what `current` does, and bind nobody else
each_feature = pytest.mark.parametrize("name", FEATURES)

SEARCH, DISPATCH = {"chains": 2, "iterations": 20}, {"margin_s": 60, "reserve": 1}
GAINS = {"busy": 0.2, "threshold_s": 5, "patience_s": 900, **DISPATCH}
AGENTS = {
    **{name: {} for name in ("static", "best-static", "current", "regions-constant", "lookahead", "generalist")},
    **dict.fromkeys(("low-level", "hierarchical", "centralized", "decentralized"), SEARCH),
    **dict.fromkeys(("expected-travel", "best-move"), GAINS),
    "move-up": GAINS | {"trigger_s": 60, "move_s": 5, "drive_price": 1},
    "dmexclp": {"radius_s": 500, "busy": 0.3, **DISPATCH},
    "compliance-table": {"busy": 0.2, "power": 2, **DISPATCH},
}
TRAINED = {"ppo": {}, "regions-ppo": {}, "hierarchical-forest": SEARCH}


def cost_s(scenario, calls, totals):
    """As docs/service.md defines it."""
    weights = [scenario.priorities[each].weight for each in calls["priority"]] if scenario.priorities else 1
    waits_s = calls["response_s"] + (calls["backup_wait_s"] if scenario.unit_types else 0)
    effort_s = scenario.move_cost_s * totals["moves"] + scenario.km_cost_s * totals["driven_m"] / 1000
    return (weights * waits_s).sum() + effort_s + scenario.overtime_cost_s * totals["overtime_s"]


def policy_for(name, env):
    """Random orders, or today's practice where that is the feature."""
    if name not in PRACTICE:
        return restless(env.scenario)
    current = erm_agents.make("current")
    return lambda observation: current.act(observation, env.model)


def outcome(name, env):
    """Of the rest of the episode: the return, and who answered each call how fast."""
    total = sum(reward for _, _, reward, _ in play(env, policy_for(name, env)))
    return total, env.call_log()[["time", "responder", "response_s"]].tolist()


def test_the_tables_leave_out_no_field_and_no_agent():
    sizes = {"responders", "days", "regions", "speed_mps", "scene", "failure_hours", "night_hours", "allow_overload"}
    assert {each.field for each in FEATURES.values()} == inspect.signature(Scenario).parameters.keys() - sizes
    assert AGENTS.keys() | TRAINED.keys() == set(erm_agents.names())


@each_feature
def test_the_env_is_changed_by_it_and_returns_minus_the_cost(name):
    env = started(FEATURES[name].on)
    total, calls = outcome(name, env)
    assert (total, calls) != outcome(name, started(FEATURES[name].off))
    assert -total == pytest.approx(cost_s(env.scenario, env.call_log(), env.totals()))


@each_feature
def test_a_clone_keeps_it(name):
    env, without = (started(scenario, steps=3) for scenario in (FEATURES[name].on, FEATURES[name].off))
    assert_same_observation(env.clone(1).model.observation(), env.model.observation(), 1e-3)
    cloned = outcome(name, env.clone(1))
    assert cloned == outcome(name, Model(env.scenario, env.model.state).clone(1))
    assert cloned != outcome(name, without.clone(1))  # under variation, only by its present
    assert outcome(name, copy.deepcopy(env)) == outcome(name, env)


@each_feature
def test_the_vector_env_steps_as_the_env_does(name):
    env, envs = started(FEATURES[name].on, seed=1), gym.make_vec("ERM-Custom-v0", 2, scenario=FEATURES[name].on)
    envs.reset(seed=0)
    for action, observation, reward, _ in play(env, policy_for(name, env)):
        observations, rewards, *_ = envs.step(np.array([action, action]))
        assert rewards[1] == reward
        assert_same_observation({key: value[1] for key, value in observations.items()}, observation)


@each_feature
def test_the_regions_of_the_parallel_env_share_the_envs_cost(name):
    def predict(seen):
        return np.sin(9 * np.append(seen["depots"].sum(axis=1), seen["calls"][9::9] if "calls" in seen else []))

    scenario = FEATURES[name].on
    regions, total = parallel_env(scenario), 0.0
    observations, _ = regions.reset(seed=0)
    while regions.agents:
        observations, rewards, *_ = regions.step({region: predict(seen) for region, seen in observations.items()})
        total += sum(rewards.values())
    episode = erm_agents.run_episode(ErmEnv(scenario), erm_agents.from_parallel_policy(predict), 0)
    assert regions.scenario == scenario and regions.call_log().tolist() == episode.calls.tolist()
    assert -total == pytest.approx(cost_s(scenario, episode.calls, vars(episode)))


UNEXPECTED = {
    "agent dispatch": "dispatch",
    "basic units": "unit_types",
    "back-up": "unit_types",
    "breaks": "interrupted_by",
    "variation": "variation",
}


@pytest.mark.parametrize("name", [name for name in FEATURES if name not in UNEXPECTED])
def test_the_expected_reward_has_the_mean_of_the_sampled_one(name):
    env = ExpectedResponseReward(ErmEnv(FEATURES[name].on, days=15))
    env.reset(seed=0)
    steps = [(reward, info["sampled_reward"]) for _, _, reward, info in play(env, policy_for(name, env.unwrapped))]
    expected, sampled = np.transpose(steps)
    tolerance = 0.12 if env.scenario.dispatch == "divert" else 0.05  # it foresees no diversion, as the manual says
    assert expected.sum() == pytest.approx(sampled.sum(), rel=tolerance)
    assert np.mean(expected != sampled) > 0.5


@pytest.mark.parametrize("name", UNEXPECTED)
def test_the_expected_reward_refuses_where_the_nearest_available_need_not_go(name):
    with pytest.raises(InputError, match=UNEXPECTED[name]):
        env = ExpectedResponseReward(ErmEnv(FEATURES[name].on))
        env.step(env.reset(seed=0)[0]["depot"])


@each_feature
def test_a_saved_scenario_opens_with_it(name, tmp_path):
    FEATURES[name].on.save(tmp_path)
    opened = load_scenario(tmp_path)
    assert opened == FEATURES[name].on and outcome(name, started(opened)) == outcome(name, started(FEATURES[name].on))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A file with a call every 15 minutes for two days, from a Monday on."""
    random, monday = np.random.default_rng(0), datetime.datetime(2024, 1, 1, 0, 1)
    places = TOWN.city.to_degrees(random.choice(TOWN.city.cell_xy, 192) + random.uniform(-500, 500, (192, 2)))
    lines = [f"{monday + datetime.timedelta(minutes=15 * i)},{north},{east}" for i, (north, east) in enumerate(places)]
    path = tmp_path_factory.mktemp("replay") / "calls.csv"
    path.write_text("\n".join(["time,latitude,longitude", *lines]))
    return path


@each_feature
def test_a_replay_plays_the_recorded_calls_under_it(name, recorded):
    feature = FEATURES[name]
    env, plain = (started(each, steps=20, calls=recorded) for each in (feature.on, feature.off))
    forecasts = env.model.forecast().sum(), plain.model.forecast().sum()
    total, calls = outcome(name, env)
    times, listed = sorted(time for time, *_ in calls), list(range(60, round(86_400 * feature.on.days), 900))
    assert set(times) < set(listed) if name == "referrals" else times == listed
    if name == "start day":  # a replay begins with its window
        assert (total, calls) == outcome(name, plain)
    elif name in (
        "spikes",
        "demand",
        "district demand",
    ):  # the record says which calls come, and these say which the agent expects
        assert forecasts[0] > forecasts[1]
    else:
        assert (total, calls) != outcome(name, plain)


@each_feature
def test_advice_is_what_the_agent_does_in_the_env(name):
    scenario, agent = FEATURES[name].on, "current" if name in PRACTICE else "lookahead"
    env, advised = started(scenario), 0
    for _, observation, _, info in play(env, restless(scenario), steps=14):
        if info["event"] != "dispatch":
            action = erm_agents.make(agent).act(observation, env.model)
            moved = np.flatnonzero((action != observation["depot"]) & (observation["status"] != Status.OFF_DUTY))
            reply = advise(scenario, json.loads(json.dumps(situation_of(env.model))), agent)
            moves = {f"Medic {each + 1}": scenario.city.depot_names[action[each]] for each in moved}
            assert {move["responder"]: move["depot"] for move in reply["moves"]} == moves
            advised += len(moves)
    assert advised


@each_feature
def test_the_bound_lies_below_a_good_score(name, monkeypatch):
    monkeypatch.setattr("erm_benchmarks.bound.score._CALLS", 1000)
    feature = FEATURES[name]
    bound_s, reason = lower_bound(feature.on)
    env = ErmEnv(feature.on, days=5, instant_moves=feature.on.dispatch == "nearest")
    calls = erm_agents.run_episode(env, erm_agents.make("compliance-table", **AGENTS["compliance-table"]), 0).calls
    score_s = np.average(calls["response_s"], weights=feature.on.weights_of(calls))
    assert reason is None and 0.2 * score_s < bound_s < score_s
    if name in ("travel table", "hospitals", "handover", "delay", "intake", "approach", "turnaround", "traffic"):
        assert bound_s > lower_bound(feature.off).bound_s


@functools.cache
def played_by(agent, scenario):
    """The cost and the calls. The env is strict, so it raises at an order that cannot be carried out."""
    options = (AGENTS | TRAINED)[agent]
    episode = erm_agents.run_episode(ErmEnv(scenario, strict=True), erm_agents.make(agent, **options), 0)
    return cost_s(scenario, episode.calls, vars(episode)), episode.calls


@each_feature
def test_every_agent_gives_possible_orders_and_beats_a_fleet_in_a_corner(name, quick_tuning):
    scenario = FEATURES[name].on
    farthest = np.argsort(-scenario.city.mean_calls_per_hour @ scenario.depot_travel_s)
    cornered = started(scenario)
    worst_s = -sum(reward for _, _, reward, _ in play(cornered, lambda _: np.repeat(farthest, 2)[:5]))
    for agent in AGENTS:
        total_s, calls = played_by(agent, scenario)
        assert sorted(calls["time"]) == sorted(cornered.call_log()["time"]), agent
        assert total_s < worst_s or (agent == "current" and name in PRACTICE), agent


@pytest.mark.parametrize("agent", ["lookahead", "generalist"])
@pytest.mark.parametrize("field", ["move_cost_s", "km_cost_s"])
def test_the_agents_that_weigh_prices_keep_still_at_a_high_one(agent, field):
    free, dear = (erm_agents.run_episode(ErmEnv(TOWN, **{field: s}), erm_agents.make(agent), 0) for s in (0, 2000))
    assert dear.moves < free.moves / 4


@pytest.mark.parametrize("agent", TRAINED)
def test_the_agents_that_are_trained_for_a_city_run_under_all_features_at_once(agent, quick_tuning):
    """The shipped weights fit no town, and a forest for each feature would take long."""
    fields = {each.field: each.value for each in FEATURES.values() if each.field not in ("city", "spikes", "posting")}
    fields |= {"days": 0.5, "allow_overload": True, "district_demand": None, "hospitals": [Hospital(0, bays=1)]}
    if agent == "hierarchical-forest":
        scenario = TOWN.replace(**fields | {"regions": 1})
    else:
        shifts = [Shift(4, 12, 26), Shift(16, 12, 22)]
        scenario = load_scenario("ERM-NashvilleEMS-v0").replace(**fields | {"shifts": shifts})
    _, calls = played_by(agent, scenario)
    unmoved = started(scenario)
    list(play(unmoved, stay))
    assert sorted(calls["time"]) == sorted(unmoved.call_log()["time"])
