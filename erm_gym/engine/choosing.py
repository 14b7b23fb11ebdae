"""Dispatch as a decision: the open calls, and an agent's orders for them. What it does not order is left to the rule.

A hold is not stored. A call is held if it waits while a responder is available, and the next choice ends that.
"""

import numpy as np

from erm_gym.engine.calls import dequeue, enqueue
from erm_gym.engine.codes import AVAILABLE, BY_RULE, CALL, DISPATCH, HOLD, NEVER, NOBODY, OPEN_CALLS, SEND, is_return
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.dispatch import count_available, dispatch, is_on_its_way, nearest_responder, recall
from erm_gym.engine.episode import Call, Episode, Responder
from erm_gym.engine.phases import in_service
from erm_gym.engine.world import World


@jitable
def _insert(episode: Episode, listed: np.ndarray, slot: int) -> None:
    pool, place = episode.pool, OPEN_CALLS
    while place > 0 and (listed[place - 1] == NOBODY or pool[slot].rank < pool[listed[place - 1]].rank):
        place -= 1
    for behind in range(OPEN_CALLS - 1, place, -1):
        listed[behind] = listed[behind - 1]
    if place < OPEN_CALLS:
        listed[place] = slot


@jitable
def list_open(episode: Episode, listed: np.ndarray) -> None:
    """Begin `listed` with the slots of the calls not yet reached, the most urgent and oldest first, or with NOBODY."""
    for place in range(OPEN_CALLS):
        listed[place] = NOBODY
    for r in episode.fleet:
        if is_on_its_way(r):
            _insert(episode, listed, r.slot)
    slot = episode.queue_head
    for _ in range(min(episode.queued, OPEN_CALLS)):
        _insert(episode, listed, slot)
        slot = episode.pool[slot].next


@jitable
def holder_of(episode: Episode, slot: int) -> int:
    """Who was sent to a call, or NOBODY."""
    fleet, holder = episode.fleet, NOBODY
    for index in range(len(fleet)):
        holder = index if fleet[index].slot == slot else holder
    return holder


@jitable
def _due_s(world: World, call: Call) -> float:
    return call.time + world.priorities[call.priority].target_s


@jitable
def may_hold(world: World, call: Call, time: float) -> bool:
    return call.priority > 0 and time < _due_s(world, call)


@jitable
def spare_responders(episode: Episode) -> int:
    """Those available, beyond one for each waiting call of the first priority."""
    spare, slot = count_available(episode), episode.queue_head
    while spare > 0 and slot != NOBODY and episode.pool[slot].call.priority == 0:
        spare, slot = spare - 1, episode.pool[slot].next
    return spare


@jitable
def may_send(episode: Episode, r: Responder, slot: int, spare: int) -> bool:
    """Whether an agent may order it. Unlike the rule, it may also take a responder from an equally urgent call."""
    priority = episode.pool[slot].call.priority
    if r.phase == AVAILABLE:
        return priority == 0 or spare > 0
    return is_on_its_way(r) and (r.slot == slot or (r.job.priority >= priority and in_service(r, episode.time)))


@jitable
def fit_call_orders(world: World, episode: Episode, orders: np.ndarray) -> int:
    """Count the impossible `orders`. The episode's `scratch` gets the open calls, and then the orders without those.

    Of two orders that claim one responder, the earlier holds. To hold a call is to claim the one on its way.
    """
    listed, accepted, claimed = episode.scratch, episode.scratch[OPEN_CALLS:], episode.scratch[2 * OPEN_CALLS :]
    list_open(episode, listed)
    spare, rejected = spare_responders(episode), 0
    for place in range(OPEN_CALLS):
        order, slot, index, possible = orders[place], listed[place], NOBODY, False
        if slot != NOBODY and order == HOLD:
            index, possible = holder_of(episode, slot), may_hold(world, episode.pool[slot].call, episode.time)
        elif slot != NOBODY and order >= SEND:
            index, possible = order - SEND, may_send(episode, episode.fleet[order - SEND], slot, spare)
        for earlier in range(place):
            possible &= index == NOBODY or claimed[earlier] != index
        accepted[place], claimed[place] = order if possible else BY_RULE, index if possible else NOBODY
        rejected += accepted[place] != order
        if possible and order >= SEND:
            spare -= episode.fleet[index].phase == AVAILABLE and episode.pool[slot].call.priority > 0
    return rejected


@jitable
def give_call_orders(world: World, episode: Episode, orders: np.ndarray) -> None:
    """All who change their call are first recalled, so that two can trade."""
    episode.rejected_orders = fit_call_orders(world, episode, orders)
    fleet, listed, accepted = episode.fleet, episode.scratch, episode.scratch[OPEN_CALLS:]
    for place in range(OPEN_CALLS):
        slot, index = listed[place], accepted[place] - SEND
        if accepted[place] != BY_RULE:
            episode.pool[slot].kept = True
        if index >= 0 and fleet[index].slot != slot:
            if fleet[index].phase != AVAILABLE:
                recall(world, episode, index)
            holder = holder_of(episode, slot)
            if holder != NOBODY:
                recall(world, episode, holder)
                if episode.responder == index and fleet[holder].phase == AVAILABLE:
                    episode.responder = holder  # the one that is relieved takes its place in the event
    for place in range(OPEN_CALLS):
        slot, index = listed[place], accepted[place] - SEND
        if index >= 0 and fleet[index].slot != slot:
            dispatch(world, episode, index, slot)


@jitable
def hold_ends_s(world: World, episode: Episode) -> float:
    """When the first hold runs out."""
    first_s, slot = NEVER, episode.queue_head
    if world.agent_dispatches and slot != NOBODY and count_available(episode):
        while slot != NOBODY:
            first_s, slot = min(first_s, _due_s(world, episode.pool[slot].call)), episode.pool[slot].next
    return max(first_s, episode.time)


@jitable
def has_choice(episode: Episode) -> bool:
    """Whether an agent could send anybody anywhere, on account of the event that has just come."""
    if episode.event == CALL:
        for r in episode.fleet:
            if may_send(episode, r, episode.queue_head, 1):
                return True
    elif (
        is_return(episode.event) and episode.responder != NOBODY and episode.fleet[episode.responder].phase == AVAILABLE
    ):
        for r in episode.fleet:
            if episode.queued or is_on_its_way(r):
                return True
    return False


@jitable
def set_aside(episode: Episode) -> int:
    """Take the held calls out of the queue, where the rule would see them. Returns the first of their list."""
    pool, first, slot = episode.pool, NOBODY, episode.queue_head
    while slot != NOBODY:
        behind = pool[slot].next
        if pool[slot].kept:
            dequeue(episode, slot)
            pool[slot].next, first = first, slot
        slot = behind
    return first


@jitable
def serve_the_rest(world: World, episode: Episode, held: int) -> None:
    """Send the nearest to each call that still waits, and put back the list of `held` ones."""
    pool = episode.pool
    while episode.queued and count_available(episode):
        index = nearest_responder(world, episode, pool[episode.queue_head].call, episode.time, False)
        dispatch(world, episode, index, episode.queue_head)
    while held != NOBODY:
        slot, held = held, pool[held].next
        pool[slot].kept = False
        enqueue(episode, slot)
    for r in episode.fleet:
        if r.slot != NOBODY:
            pool[r.slot].kept = False


@jitable
def keep_reserve(world: World, episode: Episode, reserve: int, orders: np.ndarray) -> None:
    """Fill `orders` so as to hold every waiting call that would leave fewer than `reserve` available, if it may be."""
    list_open(episode, orders)
    spare = count_available(episode) - reserve
    for place in range(OPEN_CALLS):
        slot, orders[place] = orders[place], BY_RULE
        if reserve and slot != NOBODY and holder_of(episode, slot) == NOBODY:
            if spare <= 0 and may_hold(world, episode.pool[slot].call, episode.time):
                orders[place] = HOLD
            spare -= 1


@kernel()
def find_possible_orders(world: World, episode: Episode, possible: np.ndarray) -> None:
    """Mark each order that is possible as the only one, in `possible`, (OPEN_CALLS, orders), which begins as False."""
    list_open(episode, episode.scratch)
    for place in range(OPEN_CALLS):
        slot, possible[place, BY_RULE] = episode.scratch[place], True
        if slot != NOBODY and episode.event == DISPATCH:
            possible[place, HOLD], spare = (
                may_hold(world, episode.pool[slot].call, episode.time),
                spare_responders(episode),
            )
            for index in range(len(episode.fleet)):
                possible[place, SEND + index] = may_send(episode, episode.fleet[index], slot, spare)
