"""Dispatch as a decision: the open calls, and an agent's orders for them. What it does not order is left to the rule.

A hold is not stored. A call is held if it waits while a responder could serve it, and the next choice ends that.
"""

import numpy as np

from erm_gym.engine.calls import dequeue, enqueue
from erm_gym.engine.codes import (
    AVAILABLE,
    BY_RULE,
    CALL,
    DISPATCH,
    HOLD,
    NEVER,
    NOBODY,
    ON_BREAK,
    OPEN_CALLS,
    SEND,
    is_return,
)
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.dispatch import can_serve, dispatch, is_on_its_way, recall
from erm_gym.engine.episode import Episode, Responder
from erm_gym.engine.permissions import can_take, due_s, may_hold, may_send, outranks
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
def _taken(world: World, episode: Episode, r: Responder, place: int) -> int:
    """For `may_send`, from the orders that `fit_call_orders` has accepted before `place`."""
    listed, accepted, taken = episode.scratch, episode.scratch[OPEN_CALLS:], 0
    for earlier in range(place):
        if accepted[earlier] >= SEND:
            sent = episode.fleet[accepted[earlier] - SEND]
            is_needed = outranks(world, episode, episode.pool[listed[earlier]], episode.pool[listed[place]])
            taken += sent.unit_type == r.unit_type and not is_on_its_way(sent) and not is_needed
    return taken


@jitable
def fit_call_orders(world: World, episode: Episode, orders: np.ndarray) -> int:
    """Count the impossible `orders`. The episode's `scratch` gets the open calls, and then the orders without those.

    Of two orders that claim one responder, the earlier holds. To hold a call is to claim the one on its way.
    """
    listed, accepted, claimed = episode.scratch, episode.scratch[OPEN_CALLS:], episode.scratch[2 * OPEN_CALLS :]
    list_open(episode, listed)
    rejected = 0
    for place in range(OPEN_CALLS):
        order, slot, index, possible = orders[place], listed[place], NOBODY, False
        if slot != NOBODY and order == HOLD:
            index, possible = holder_of(episode, slot), may_hold(world, episode.pool[slot].call, episode.time)
        elif slot != NOBODY and order >= SEND:
            index, r = order - SEND, episode.fleet[order - SEND]
            possible = may_send(world, episode, r, slot, _taken(world, episode, r, place))
        for earlier in range(place):
            possible &= index == NOBODY or claimed[earlier] != index
        accepted[place], claimed[place] = order if possible else BY_RULE, index if possible else NOBODY
        rejected += accepted[place] != order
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
            if is_on_its_way(fleet[index]):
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
    first_s, slot = NEVER, episode.queue_head if world.agent_dispatches else NOBODY
    while slot != NOBODY:
        entry, is_held = episode.pool[slot], False
        if due_s(world, entry.call) < first_s:
            for r in episode.fleet:
                is_held |= can_serve(world, episode, r, entry.call, entry.backup, False)
            if not (is_held or world.mixed):
                break
        first_s, slot = due_s(world, entry.call) if is_held else first_s, entry.next
    return max(first_s, episode.time)


@jitable
def _has_call_for(world: World, episode: Episode, r: Responder) -> bool:
    """Among those that wait."""
    slot = episode.queue_head
    while slot != NOBODY and not can_take(world, episode, r, episode.pool[slot]):
        slot = episode.pool[slot].next if world.mixed else NOBODY
    return slot != NOBODY


@jitable
def has_choice(world: World, episode: Episode) -> bool:
    """Whether an agent could send anybody anywhere, on account of the event that has just come."""
    fleet = episode.fleet
    if episode.event == CALL:
        for r in fleet:
            if _has_call_for(world, episode, r):
                return True
    elif is_return(episode.event) and episode.responder != NOBODY:
        if fleet[episode.responder].phase == ON_BREAK:
            return _has_call_for(world, episode, fleet[episode.responder])
        for r in fleet:
            if fleet[episode.responder].phase == AVAILABLE and (episode.queued or is_on_its_way(r)):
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
def put_back(episode: Episode, held: int) -> None:
    """The list of `held` calls, once the rule has had its turn."""
    pool = episode.pool
    while held != NOBODY:
        slot, held = held, pool[held].next
        pool[slot].kept = False
        enqueue(episode, slot)
    for r in episode.fleet:
        if r.slot != NOBODY:
            pool[r.slot].kept = False


@kernel()
def find_possible_orders(world: World, episode: Episode, possible: np.ndarray) -> None:
    """Mark each order that is possible as the only one, in `possible`, (OPEN_CALLS, orders), which begins as False."""
    list_open(episode, episode.scratch)
    for place in range(OPEN_CALLS):
        slot, possible[place, BY_RULE] = episode.scratch[place], True
        if slot != NOBODY and episode.event == DISPATCH:
            possible[place, HOLD] = may_hold(world, episode.pool[slot].call, episode.time)
            for index in range(len(episode.fleet)):
                possible[place, SEND + index] = may_send(world, episode, episode.fleet[index], slot, 0)
