"""Advice is what the same agent and rule do in a running env, in states taken from such envs."""

import json
import types

import numpy as np
import pytest

import erm_agents
from erm_agents.advice import advise, situation_of
from erm_agents.advice.live import live_model
from erm_agents.advice.situation import read_situation
from erm_gym import Event, Hospital, Shift, Status
from towns import play, restless, service, started, town, with_further_rules

# Crews change every few hours, some together, and the fleet is seldom whole.
SHORT_SHIFTS = [Shift(start, 5, count) for start, count in [(0, 2), (3, 2), (5, 1), (8, 3), (12, 2), (16, 3), (20, 2)]]
TABLES = {
    "posting_table": [[0], [0, 1], [0, 1, 2], [0, 1, 2, 3]],
    "night_table": [[5], [5, 4], [5, 4, 3], [5, 4, 3, 2]],
    "posting_relays": True,
}


def exported(model):
    return json.loads(json.dumps(situation_of(model)))


def fresh_action(name, model):
    agent = erm_agents.make(name)
    agent.reset(model, 0)
    return agent.act(model.observation(), model)


def moves_of(name, model):
    state, action = model.state, fresh_action(name, model)
    on_shift = np.ones(len(action), bool) if state.crew is None else state.crew >= 0
    names = model.scenario.city.depot_names
    return {f"Medic {r + 1}": names[action[r]] for r in np.flatnonzero((action != state.depot) & on_shift)}


def advised_moves(reply):
    return {move["responder"]: move["depot"] for move in reply["moves"]}


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("lookahead", {}),
        ("lookahead", {"table": True, "failures": 1}),
        ("lookahead", {"dispatch": "nearest"}),
        ("dmexclp", {}),
        ("generalist", {"table": True}),
        ("static", {}),
        ("current", {}),
        ("current", TABLES),
    ],
)
def test_moves_under_shifts(name, settings, quick_tuning):
    env, moved = started(service(shifts=SHORT_SHIFTS, calls_per_hour=2, **settings)), 0
    for _ in play(env, restless(env.scenario), steps=100):
        reply = advise(env.scenario, exported(env.model), name)
        assert reply["dispatches"] == [] and advised_moves(reply) == moves_of(name, env.model)
        assert reply["moves"] or reply["expected_response_after_s"] == reply["expected_response_before_s"]
        moved += len(reply["moves"])
    assert moved > 10


def with_ids(situation):
    """Each call is named by its age."""
    for call in [*situation["waiting_calls"], *(each["call"] for each in situation["responders"] if "call" in each)]:
        call["id"] = round(call.get("waiting_s", 0), 3)
    return situation


def dispatched(env, action):
    """Who is sent to the call of which age on that action, and the model at the next epoch."""
    twin, now = env.clone(0), env.model.state.time

    def assigned():
        return {(f"Medic {row['responder'] + 1}", round(now - row["time"], 3)) for row in twin.call_log()}

    before = assigned()
    twin.step(action)
    return {pair for pair in assigned() - before if pair[0] != "Medic 0"}, twin.model


def at_dispatch_epochs(scenario, steps):
    """Orders for the depots alone leave every call to the rule, so these are the states just before the rule acts."""
    env = started(scenario.replace(dispatch="agent"))
    moving = restless(scenario.by_rule)
    for _ in play(env, moving, steps=steps):
        if env.model.state.event == Event.DISPATCH:
            yield env


@pytest.mark.parametrize("settings", [{}, {"table": True}, {"exact_places": False, "failures": 1, "speed_mps": 5}])
@pytest.mark.parametrize("dispatch", ["divert", "agent"])
def test_dispatches_and_the_moves_that_follow(dispatch, settings):
    scenario, kinds = service(shifts=SHORT_SHIFTS, calls_per_hour=3, dispatch=dispatch, **settings), set()
    for env in at_dispatch_epochs(scenario, 300):
        state = env.model.state
        expected, after = dispatched(env, fresh_action("lookahead", env.model) if dispatch == "agent" else state.depot)
        reply = advise(scenario, with_ids(exported(env.model)))
        assert {(each["responder"], each["call"]) for each in reply["dispatches"]} == expected
        is_epoch = after.state.time == state.time and after.state.event == state.cause
        assert advised_moves(reply) == (moves_of("lookahead", after) if is_epoch else {})
        kinds.update(*reply["dispatches"])
    assert {"leaves_call", "relieves"} <= kinds


@pytest.mark.parametrize(("dispatch", "table"), [("divert", False), ("agent", True)])
def test_bays_types_and_breaks_survive_the_round_trip(dispatch, table):
    scenario = service(shifts=SHORT_SHIFTS, calls_per_hour=3, dispatch=dispatch, table=table)
    scenario = scenario.replace(city=scenario.city.replace(hospital_names=["General", "St Mary"]))
    scenario, seen = with_further_rules(scenario, ["types", "breaks", "max wait"]), set()
    scenario = scenario.replace(hospitals=[Hospital("General", bays=1, handover=2400), Hospital("St Mary", bays=1)])
    for env in at_dispatch_epochs(scenario, 300):
        state, situation = env.model.state, with_ids(exported(env.model))
        read = live_model(scenario, read_situation(situation, scenario))[0].state
        for name in ("status", "hospital", "backup", "unit_type", "on_overtime", "crew", "breaks_done"):
            rows = state.crew >= 0 if name == "breaks_done" else slice(None)
            np.testing.assert_array_equal(getattr(read, name)[rows], getattr(state, name)[rows], name)
        twin = env.clone(0)
        twin.step(fresh_action("lookahead", env.model) if dispatch == "agent" else state.depot)
        after, reply = twin.model.state, advise(scenario, situation)
        if after.time == state.time and after.event == state.cause:
            sent = (after.status == Status.RESPONDING) & (
                (state.status != after.status) | (state.ring_s != after.ring_s)
            )
            expected = {(f"Medic {r + 1}", round(state.time - after.ring_s[r], 3)) for r in np.flatnonzero(sent)}
            assert {(each["responder"], each["call"]) for each in reply["dispatches"]} == expected
            assert advised_moves(reply) == moves_of("lookahead", twin.model)
        seen.update(*reply["dispatches"], *({each["status"], each.get("hospital")} for each in situation["responders"]))
    assert {"waiting_for_bay", "waiting_for_backup", "on_break", "General", "backup", "interrupts_break"} <= seen


def test_held_calls_keep_waiting_between_dispatch_epochs():
    env, held = started(service(dispatch="agent", calls_per_hour=1.5)), 0
    for _ in play(env, restless(env.scenario), steps=200):
        if (state := env.model.state).event != Event.DISPATCH and len(state.queue_time):
            reply = advise(env.scenario, exported(env.model))
            assert reply["dispatches"] == [] and advised_moves(reply) == moves_of("lookahead", env.model)
            held += state.available.any()
    assert held > 5


@pytest.mark.parametrize("table", [False, True])
def test_the_nearest_is_the_one_that_the_env_sends(table):
    scenario, sent = town(table=table, responders=5, depots=8, delay=60, speed_mps=6), 0
    for env in at_dispatch_epochs(scenario.replace(divert_margin_s=1e6), 300):
        expected = dispatched(env, env.model.state.depot)[0]
        reply = advise(scenario, with_ids(exported(env.model)), "current")
        assert {(each["responder"], each["call"]) for each in reply["dispatches"]} == expected
        sent += len(expected)
    assert sent > 50


def test_a_closed_depot_leaves_the_practice_as_in_a_scenario_without_it():
    scenario = service(shifts=SHORT_SHIFTS, calls_per_hour=2, capacity=2, **TABLES)
    env, moved = started(scenario.replace(closed=[1, 4])), 0
    for _ in play(env, restless(scenario), steps=80):
        reply = advise(scenario, exported(env.model) | {"closed_depots": ["Depot 1", "Depot 4"]}, "current")
        assert advised_moves(reply) == moves_of("current", env.model)
        moved += len(reply["moves"])
    assert moved > 20


def test_crews_are_told_apart_by_their_shifts_ends_and_their_depots():
    env, agent = started(service(shifts=SHORT_SHIFTS, calls_per_hour=2, capacity=2)), erm_agents.make("current")
    for _ in play(env, lambda seen: agent.act(seen, env.model), steps=80):
        situation = exported(env.model)
        del situation["off_duty"]
        situation["responders"] = [each | {"crew": None} for each in reversed(situation["responders"])]
        assert advised_moves(advise(env.scenario, situation, "current")) == moves_of("current", env.model)


def test_orders_that_are_not_listed_do_not_count_as_a_gain():
    env, quiet = started(town(responders=5, depots=9, calls_per_hour=5)), 0

    def turn_the_busy(observation, model):
        depots, busy = observation["depot"].copy(), ~model.state.available
        depots[busy] = np.setdiff1d(np.arange(9), depots[~busy])[: busy.sum()]
        return depots

    for _ in play(env, steps=60):
        situation = exported(env.model)
        for responder, available in zip(situation["responders"], env.model.state.available, strict=True):
            responder["depot"] = responder["depot"] if available else None
        reply = advise(env.scenario, situation, types.SimpleNamespace(act=turn_the_busy))
        assert reply["moves"] == [] and reply["expected_response_after_s"] == reply["expected_response_before_s"]
        quiet += 0 < env.model.state.available.sum() < 5
    assert quiet > 20
