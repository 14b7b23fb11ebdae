"""Whom to send to the calls of a situation. The env's own kernels decide, by its rule or on the agent's orders."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from erm_agents.advice.live import call_xy
from erm_agents.advice.situation import Call, Responder
from erm_agents.trial import trial_run
from erm_gym import Event, Model, Scenario, State
from erm_gym.kernels.advance import follow_rule
from erm_gym.kernels.choosing import count_available, give_call_orders
from erm_gym.kernels.codes import CALL, DISPATCH, NOTHING, is_return
from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.layout import CLOCK, NOBODY, SEEN_CLOCK, Present, Run, World, blank, records_of
from erm_gym.kernels.observe import describe
from erm_gym.kernels.orders import scratch_size

_SOON_S = 1e-3


def dispatch_waiting(
    model: Model, fleet: list[Responder], waiting: Sequence[Call], act: Callable[[Model], Any]
) -> tuple[Model, list[dict[str, Any]]]:
    """From a model without the waiting calls: the one after the dispatches, and those as the reply has them."""
    scenario, state = model.scenario, model.state
    present = model.present._replace(queue=_queue(scenario, waiting))
    is_back = is_return(state.event) and state.responder is not None and state.available[state.responder]
    if not _has_cause(model, waiting, is_back):
        return (_model_of(model, present) if waiting else model), []
    clock, action = present.clock[0], state.depot
    if not is_back:
        clock["event"], clock["responder"] = CALL, NOBODY
    if scenario.dispatch == "agent":
        clock["event"], clock["cause"] = DISPATCH, clock["event"]
        asked = _model_of(model, present)
        asked.clone(0).step(action := act(asked))  # which checks it
    run = trial_run(scenario.world, present)
    slots = run.fleet["call"].copy()
    _dispatch(scenario.world, run, np.array(action, np.int64))
    after = _present_of(scenario.world, run)
    dispatches = _replies(fleet, waiting, slots, run.fleet["call"], after.fleet["cell_s"])
    if not dispatches:
        after.clock[:] = model.present.clock  # the situation's own event stands
    return _model_of(model, after), dispatches


def _has_cause(model: Model, waiting: Sequence[Call], is_back: bool) -> bool:
    """Whether the env would look at the open calls now. Under a rule, none waits beside an available responder."""
    dispatch = model.scenario.dispatch
    if not waiting:
        return is_back and dispatch != "nearest"
    return not all(call.decided for call in waiting) or (dispatch != "agent" and bool(model.state.available.any()))


def _replies(
    fleet: list[Responder], waiting: Sequence[Call], before: np.ndarray, after: np.ndarray, drives_s: np.ndarray
) -> list[dict[str, Any]]:
    """From each responder's slot in the pool, which has first the calls that can lose theirs and then the queue."""
    holders = [fleet[index] for index in np.flatnonzero(before != NOBODY)]
    calls, replies = [*(holder.own_call for holder in holders), *waiting], []
    for slot, index in sorted((slot, index) for index, slot in enumerate(after) if slot not in (NOBODY, before[index])):
        reply = {
            "responder": fleet[index].name,
            "drive_s": round(drives_s[index]),
            "call": calls[slot].id,
            "leaves_call": None if before[index] == NOBODY else calls[before[index]].id,
            "relieves": holders[slot].name if slot < len(holders) else None,
        }
        replies.append({key: value for key, value in reply.items() if value is not None})
    return replies


def _queue(scenario: Scenario, waiting: Sequence[Call]) -> np.ndarray:
    """A `State` cannot hold it: under a rule, no call waits in one while a responder is available."""
    queue = blank(records_of(scenario.world).waiting, len(waiting))
    for row, call in zip(queue, waiting, strict=True):
        row["time"], row["cell"] = -call.waiting_s, call.place.cell
        if not scenario.is_plain:
            row["priority"], row["xy"] = call.priority_index, call_xy(scenario, call)
    return queue


def _present_of(world: World, run: Run) -> Present:
    clocks, records = np.array([run.clock], CLOCK), records_of(world)
    queue = blank(records.waiting, clocks["queued"][0])
    present = Present(blank(SEEN_CLOCK, 1), blank(records.seen, len(run.fleet)), queue)
    describe(world, clocks, run.fleet, run.pool, present)
    return present


def _model_of(model: Model, present: Present) -> Model:
    """Of the same scenario and moment as `model`."""
    clock, known = present.clock[0], {field.name for field in dataclasses.fields(State)} - {"week_offset_s"}
    fields: dict[str, Any] = {name: present.fleet[name] for name in known.intersection(present.fleet.dtype.names or ())}
    fields |= {f"queue_{name}": present.queue[name] for name in present.queue.dtype.names or ()}
    state = dataclasses.replace(
        model.state,
        event=Event(clock["event"]),
        cause=Event(clock["cause"]) if clock["event"] == DISPATCH else None,
        responder=None if clock["responder"] == NOBODY else int(clock["responder"]),
        **fields,
    )
    return Model(model.scenario, state)


@kernel(allocates=True)
def _dispatch(world: World, run: Run, action: np.ndarray) -> None:
    """The env meets one call at a time. Where several wait beside idle responders, each is taken as new in its turn."""
    clock, fleet = run.clock, run.fleet
    for r in fleet:  # one whose job has overrun is about to be free, but cannot be sent yet
        if r.pending != NOTHING:
            r.ready_s, r.arrive_s = max(r.ready_s, _SOON_S), max(r.arrive_s, _SOON_S)
    give_call_orders(world, run, action, np.empty(scratch_size(len(fleet), len(world.depots)), np.int64))
    event, concerned = clock.event, clock.responder
    while event != DISPATCH and clock.queued and count_available(fleet) > _is_back(fleet, event, concerned):
        clock.event = CALL
        follow_rule(world, run)
    if _is_back(fleet, event, concerned):
        clock.event, clock.responder = event, concerned
    follow_rule(world, run)


@inlined
def _is_back(fleet: np.ndarray, event: int, concerned: int) -> bool:
    return is_return(event) and fleet[concerned].pending == NOTHING
