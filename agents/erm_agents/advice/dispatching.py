"""Whom to send to the calls of a situation. The env's own kernels decide, by its rule or on the agent's orders."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from erm_agents.advice.live import call_xy
from erm_agents.advice.situation import Call, Responder
from erm_gym import Model, Scenario, Status
from erm_gym.compiled import (
    AVAILABLE,
    CALL,
    DISPATCH,
    NOBODY,
    Episode,
    SeenCall,
    World,
    can_serve,
    follow_rule,
    give_call_orders,
    is_return,
    kernel,
    packed_state_of,
    restored,
    state_of,
)


def dispatch_waiting(
    model: Model, fleet: list[Responder], waiting: Sequence[Call], act: Callable[[Model], Any]
) -> tuple[Model, list[dict[str, Any]]]:
    """From a model without the waiting calls: the one after the dispatches, and those as the reply has them."""
    scenario, state = model.scenario, model.state
    packed = model.packed_state._replace(queue=_queue(scenario, waiting))
    back = state.responder if is_return(state.event) and state.responder is not None else NOBODY
    is_back = back != NOBODY and fleet[back].status in (Status.WAITING, Status.IN_TRANSIT, Status.ON_BREAK)
    servable, is_served = _servable(scenario.world, restored(scenario.world, packed), back)
    if not _has_cause(model, waiting, is_back, is_served):
        return (Model(scenario, state_of(packed, scenario)) if waiting else model), []
    clock, action = packed.clock[0], state.depot
    if not is_back:
        clock["event"], clock["responder"] = CALL, NOBODY
    if scenario.dispatch == "agent":
        clock["event"], clock["cause"] = DISPATCH, clock["event"]
        asked = Model(scenario, state_of(packed, scenario))
        asked.clone(0).step(action := act(asked))  # which checks it
    episode = restored(scenario.world, packed)
    slots = episode.fleet["slot"].copy()
    first_as_new = scenario.dispatch != "agent" and servable > (not is_back)
    _dispatch(scenario.world, episode, np.array(action, np.int64)[scenario.responders :], first_as_new)
    after = packed_state_of(scenario.world, episode)
    dispatches = _replies(fleet, waiting, slots, episode.fleet["slot"], after.fleet["cell_s"])
    if not dispatches:
        after.clock[:] = model.packed_state.clock  # the situation's own event stands
    return Model(scenario, state_of(after, scenario)), dispatches


def _has_cause(model: Model, waiting: Sequence[Call], is_back: bool, is_served: bool) -> bool:
    """Whether the env would look at the open calls now. Under a rule, none waits beside one that can serve it."""
    dispatch = model.scenario.dispatch
    if not waiting:
        return is_back and dispatch != "nearest"
    return not all(call.decided for call in waiting) or (dispatch != "agent" and is_served)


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
            "backup": calls[slot].backup or None,
            "interrupts_break": fleet[index].status == Status.ON_BREAK or None,
        }
        replies.append({key: value for key, value in reply.items() if value is not None})
    return replies


def _queue(scenario: Scenario, waiting: Sequence[Call]) -> np.ndarray:
    """A `State` cannot hold it: under a rule, no call waits in one while a responder is available."""
    queue = SeenCall.zeros(len(waiting))
    for row, call in zip(queue, waiting, strict=True):
        row["time"], row["cell"] = -call.waiting_s, call.place.cell
        row["priority"], row["xy"], row["backup"] = call.priority_index, call_xy(scenario, call), call.backup
    return queue


@kernel()
def _servable(world: World, episode: Episode, back: int) -> tuple[int, bool]:
    """The number of waiting calls that a responder other than `back` can serve, and whether anybody can serve any."""
    count, by_anybody, slot = 0, False, episode.queue_head
    while slot != NOBODY:
        entry, by_others = episode.pool[slot], False
        for index in range(len(episode.fleet)):
            if can_serve(world, episode, episode.fleet[index], entry.call, entry.backup, False):
                by_anybody, by_others = True, by_others or index != back
        count, slot = count + by_others, entry.next
    return count, by_anybody


@kernel()
def _dispatch(world: World, episode: Episode, orders: np.ndarray, first_as_new: bool) -> None:
    """The env meets one call at a time. Where more wait beside idle responders, they are `first` taken as new."""
    if len(orders):
        give_call_orders(world, episode, orders)
    event, concerned = episode.event, episode.responder
    if first_as_new:
        episode.event = CALL
        follow_rule(world, episode)
        if is_return(event) and episode.fleet[concerned].phase == AVAILABLE:
            episode.event, episode.responder = event, concerned
    follow_rule(world, episode)
