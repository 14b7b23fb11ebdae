"""Dispatch as a decision: the open calls, and an agent's orders for them. What it does not order is left to the rule.

A hold is not stored. A call is held if it waits while a responder is available, and the next choice ends that.
"""

from typing import Any

import numpy as np

from erm_gym.kernels.codes import BY_RULE, CALL, DISPATCH, HOLD, NOTHING, OPEN_CALLS, SEND, is_return
from erm_gym.kernels.compiling import inlined, kernel, optional, stay_apart
from erm_gym.kernels.dispatch import TIE_S
from erm_gym.kernels.diverting import call_back, in_service, is_on_its_way, reach_s, send_off
from erm_gym.kernels.jobs import pace_to
from erm_gym.kernels.layout import NEVER, NOBODY, Record, Run, World
from erm_gym.kernels.pool import dequeue, enqueue
from erm_gym.kernels.travel import call_place


@inlined
def count_available(fleet: np.ndarray) -> int:
    count = 0
    for responder in fleet:
        count += responder.pending == NOTHING
    return count


@inlined
def _insert(pool: np.ndarray, listed: np.ndarray, slot: Any) -> None:
    place = OPEN_CALLS
    while place > 0 and (listed[place - 1] == NOBODY or pool[slot].rank < pool[listed[place - 1]].rank):
        place -= 1
    for behind in range(OPEN_CALLS - 1, place, -1):
        listed[behind] = listed[behind - 1]
    if place < OPEN_CALLS:
        listed[place] = slot


@kernel()
def list_open(run: Run, listed: np.ndarray) -> None:
    """Begin `listed` with the slots of the calls not yet reached, the most urgent and oldest first, or with NOBODY."""
    stay_apart()
    for place in range(OPEN_CALLS):
        listed[place] = NOBODY
    for responder in run.fleet:
        if is_on_its_way(responder, run.clock.time):
            _insert(run.pool, listed, np.int64(responder.call))
    slot = run.clock.queue_head
    for _ in range(min(run.clock.queued, OPEN_CALLS)):
        _insert(run.pool, listed, slot)
        slot = np.int64(run.pool[slot].next)


@inlined
def holder_of(run: Run, slot: int) -> int:
    """Who is on its way to an open call, or NOBODY."""
    holder = NOBODY
    for index in range(len(run.fleet)):
        holder = index if run.fleet[index].call == slot else holder
    return holder


@inlined
def _due_s(world: World, call: Record) -> float:
    return call.time + world.priorities[call.priority].target_s


@inlined
def may_hold(world: World, call: Record, time: float) -> bool:
    return call.priority > 0 and time < _due_s(world, call)


@inlined
def spare_responders(run: Run) -> int:
    """Those available, beyond one for each waiting call of the first priority."""
    spare, slot = count_available(run.fleet), run.clock.queue_head
    while spare > 0 and slot != NOBODY and run.pool[slot].call.priority == 0:
        spare, slot = spare - 1, np.int64(run.pool[slot].next)
    return spare


@inlined
def may_send(run: Run, responder: Record, slot: int, spare: int) -> bool:
    r, priority, time = responder, run.pool[slot].call.priority, run.clock.time
    if r.pending == NOTHING:
        return priority == 0 or spare > 0
    return is_on_its_way(r, time) and (r.call == slot or (r.priority >= priority and in_service(r, time)))


@kernel()
def fit_call_orders(world: World, run: Run, orders: np.ndarray, scratch: np.ndarray) -> int:
    """Begin `scratch` with the open calls, then the possible `orders` with BY_RULE for the rest. Counts that rest.

    Of two orders that claim one responder, the earlier holds. To hold a call is to claim the one on its way.
    """
    stay_apart()
    listed, accepted, claimed = scratch, scratch[OPEN_CALLS:], scratch[2 * OPEN_CALLS :]
    list_open(run, listed)
    spare, rejected = spare_responders(run), 0
    for place in range(OPEN_CALLS):
        order, slot, index, possible = orders[place], listed[place], NOBODY, False
        if slot != NOBODY and order == HOLD:
            index, possible = holder_of(run, slot), may_hold(world, run.pool[slot].call, run.clock.time)
        elif slot != NOBODY and order >= SEND:
            index, possible = order - SEND, may_send(run, run.fleet[order - SEND], slot, spare)
        for earlier in range(place):
            possible &= index == NOBODY or claimed[earlier] != index
        accepted[place], claimed[place] = order if possible else BY_RULE, index if possible else NOBODY
        rejected += accepted[place] != order
        if possible and order >= SEND:
            spare -= run.fleet[index].pending == NOTHING and run.pool[slot].call.priority > 0
    return rejected


@optional(0)
def impossible_orders(world: World, run: Run, action: np.ndarray, scratch: np.ndarray) -> int:
    return fit_call_orders(world, run, action[len(run.fleet) :], scratch) if len(action) > len(run.fleet) else 0


@kernel()
def _carry_out(world: World, run: Run, listed: np.ndarray, accepted: np.ndarray) -> float:
    """All who change their call are first recalled, so that two can trade."""
    stay_apart()
    clock, cost_s = run.clock, 0.0
    for place in range(OPEN_CALLS):
        slot, index = listed[place], accepted[place] - SEND
        if accepted[place] != BY_RULE:
            run.pool[slot].kept = True
        if index >= 0 and run.fleet[index].call != slot:
            if run.fleet[index].pending != NOTHING:
                cost_s += call_back(world, run, index)
            holder = holder_of(run, slot)
            if holder != NOBODY:
                cost_s += call_back(world, run, holder)
                if clock.responder == index and run.fleet[holder].pending == NOTHING:
                    clock.responder = holder  # the one that is relieved takes its place in the event
    for place in range(OPEN_CALLS):
        slot, index = listed[place], accepted[place] - SEND
        if index >= 0 and run.fleet[index].call != slot:
            cost_s += send_off(world, run, index, slot)
            clock.responder = index if clock.responder == NOBODY else clock.responder
    return cost_s


@optional(0.0)
def give_call_orders(world: World, run: Run, action: np.ndarray, scratch: np.ndarray) -> float:
    """At a dispatch epoch, carry out the part of an action that follows the depots, if any. Returns the cost."""
    run.clock.rejected_orders = 0
    if run.clock.event != DISPATCH or len(action) == len(run.fleet):
        return 0.0
    run.clock.rejected_orders = impossible_orders(world, run, action, scratch)
    return _carry_out(world, run, scratch, scratch[OPEN_CALLS:])


@optional(NEVER)
def hold_ends_s(world: World, run: Run) -> float:
    """When the first hold runs out."""
    first_s, slot = NEVER, run.clock.queue_head
    if world.terms[0].agent_dispatches and slot != NOBODY and count_available(run.fleet):
        while slot != NOBODY:
            first_s, slot = min(first_s, _due_s(world, run.pool[slot].call)), np.int64(run.pool[slot].next)
    return max(first_s, run.clock.time)


@optional(False)
def has_choice(world: World, run: Run) -> bool:
    """Whether the agent could send anybody anywhere, on account of the event that has just come."""
    clock = run.clock
    if not world.terms[0].agent_dispatches:
        return False
    if clock.event == CALL:
        for responder in run.fleet:
            if may_send(run, responder, clock.queue_head, 1):
                return True
    elif is_return(clock.event) and clock.responder != NOBODY and run.fleet[clock.responder].pending == NOTHING:
        for responder in run.fleet:
            if clock.queued or is_on_its_way(responder, clock.time):
                return True
    return False


@optional(NOBODY)
def set_aside(world: World, run: Run) -> int:
    """Take the held calls out of the queue, where the rule would see them. Returns the first of their list."""
    first, slot = NOBODY, run.clock.queue_head
    while slot != NOBODY:
        behind = np.int64(run.pool[slot].next)
        if run.pool[slot].kept:
            dequeue(run.clock, run.pool, slot)
            run.pool[slot].next, first = first, slot
        slot = behind
    return first


@inlined
def _nearest_available(world: World, run: Run, call: Record) -> int:
    """As `nearest_responder`, but never one whose return at this very moment is still to be handled."""
    best, best_s = NOBODY, NEVER
    for index in range(len(run.fleet)):
        if run.fleet[index].pending == NOTHING:
            seconds = reach_s(world, run.fleet[index], run.clock.time, call_place(world, call), pace_to(world, call))
            if seconds < best_s - TIE_S:
                best, best_s = index, seconds
    return best


@optional(0.0)
def serve_the_rest(world: World, run: Run, held: Any) -> float:
    """Send the nearest to each call that still waits, and put back the list of `held` ones. Returns the cost."""
    clock, cost_s = run.clock, 0.0
    while clock.queued and count_available(run.fleet):
        index = _nearest_available(world, run, run.pool[clock.queue_head].call)
        cost_s += send_off(world, run, index, clock.queue_head)
        clock.responder = index if clock.responder == NOBODY else clock.responder
    while held != NOBODY:
        slot, held = held, np.int64(run.pool[held].next)
        run.pool[slot].kept = False
        enqueue(clock, run.pool, slot)
    for responder in run.fleet:
        if responder.call != NOBODY:
            run.pool[responder.call].kept = False
    return cost_s


@optional(None)
def keep_reserve(world: World, run: Run, reserve: int, orders: np.ndarray, listed: np.ndarray) -> None:
    """Fill `orders` so as to hold every waiting call that would leave fewer than `reserve` available, if it may be."""
    list_open(run, listed)
    spare = count_available(run.fleet) - reserve
    for place in range(OPEN_CALLS):
        slot, orders[place] = listed[place], BY_RULE
        if reserve and slot != NOBODY and holder_of(run, slot) == NOBODY:
            if spare <= 0 and may_hold(world, run.pool[slot].call, run.clock.time):
                orders[place] = HOLD
            spare -= 1


@kernel(allocates=True)
def possible_orders(world: World, run: Run) -> np.ndarray:
    """bool (OPEN_CALLS, orders): each order as if it were the only one."""
    possible, listed = np.zeros((OPEN_CALLS, SEND + len(run.fleet)), np.bool_), np.empty(OPEN_CALLS, np.int64)
    list_open(run, listed)
    for place in range(OPEN_CALLS):
        slot, possible[place, BY_RULE] = listed[place], True
        if slot != NOBODY and run.clock.event == DISPATCH:
            possible[place, HOLD], spare = may_hold(world, run.pool[slot].call, run.clock.time), spare_responders(run)
            for index in range(len(run.fleet)):
                possible[place, SEND + index] = may_send(run, run.fleet[index], slot, spare)
    return possible
