"""Calls from their receipt until their job is done. Each has a slot in the pool, and the slots form linked lists.

A call is *incoming* during its intake, where others can overtake it. Once it is known, it joins the queue.
"""

import math

from erm_gym.engine.codes import NEVER, NOBODY, RESPONSES
from erm_gym.engine.compiling import jitable
from erm_gym.engine.demand import draw_next_call
from erm_gym.engine.draws import call_key, draw_call, is_referred
from erm_gym.engine.episode import Call, Episode, Slot
from erm_gym.engine.records import Array, copy_record
from erm_gym.engine.world import World

_PRIORITY_S = 1e12  # in a call's rank, more than any difference in age


@jitable
def take_slot(episode: Episode, identity: int) -> int:
    """The caller fills in the call, and then calls `rank_call`."""
    slot = episode.free_slot
    if slot == NOBODY:
        slot = episode.used_slots
        episode.used_slots += 1
    else:
        episode.free_slot = episode.pool[slot].next
    entry = episode.pool[slot]
    entry.id, entry.row, entry.kept, entry.backup = identity, NOBODY, False, False
    return slot


@jitable
def free_slot(episode: Episode, slot: int) -> None:
    entry = episode.pool[slot]
    entry.next, entry.row, episode.free_slot = episode.free_slot, NOBODY, slot


@jitable
def weight_of(world: World, episode: Episode, call: Call) -> float:
    """Of each of its seconds, with a rollout's discount."""
    weight = world.priorities[call.priority].weight * (call.time >= episode.scored_from_s)
    if episode.log_discount:
        weight *= math.exp(episode.log_discount * max(0.0, call.time - episode.resumed_s))
    return weight


@jitable
def rank_call(world: World, episode: Episode, entry: Slot) -> None:
    entry.rank, entry.weight = (
        _PRIORITY_S * entry.call.priority + entry.call.time,
        weight_of(world, episode, entry.call),
    )


@jitable
def start_charging(episode: Episode, entry: Slot) -> None:
    """From now on, charge the call's seconds as they pass."""
    episode.open_calls += 1
    episode.open_weight += entry.weight


@jitable
def stop_charging(episode: Episode, entry: Slot) -> None:
    episode.open_calls -= 1
    episode.open_weight = episode.open_weight - entry.weight if episode.open_calls else 0.0  # no rounding is left over


@jitable
def _link(episode: Episode, ahead: int, behind: int) -> None:
    """Let one slot follow another in the queue; NOBODY stands for either end."""
    if ahead == NOBODY:
        episode.queue_head = behind
    else:
        episode.pool[ahead].next = behind
    if behind == NOBODY:
        episode.queue_tail = ahead


@jitable
def goes_before(one: Slot, other: Slot) -> bool:
    return one.rank < other.rank or (one.rank == other.rank and one.id < other.id)


@jitable
def enqueue(episode: Episode, slot: int) -> None:
    pool, ahead, behind = episode.pool, episode.queue_tail, NOBODY
    if ahead != NOBODY and goes_before(pool[slot], pool[ahead]):
        ahead, behind = NOBODY, episode.queue_head
        while goes_before(pool[behind], pool[slot]):
            ahead, behind = behind, pool[behind].next
    _link(episode, ahead, slot)
    _link(episode, slot, behind)
    episode.queued += 1


@jitable
def dequeue(episode: Episode, slot: int) -> None:
    """Take any waiting call out of the queue."""
    ahead, behind = NOBODY, episode.queue_head
    while behind != slot:
        ahead, behind = behind, episode.pool[behind].next
    _link(episode, ahead, episode.pool[slot].next)
    episode.queued -= 1


@jitable
def schedule_call(world: World, episode: Episode, given: Array[Call]) -> None:
    """Take the time of the next call from the `given` ones, or else draw it."""
    if episode.next_given == NOBODY:
        draw_next_call(world, episode)
        return
    episode.next_call_s = NEVER
    if episode.next_given < len(given) and given[episode.next_given].time - episode.given_zero_s < episode.end_s:
        episode.next_call_s = given[episode.next_given].time - episode.given_zero_s


@jitable
def _receive(world: World, episode: Episode, given: Array[Call], call: Call) -> bool:
    """Fill in the next call, and return whether it needs a responder.

    A replay gives its cell, and may give its priority and place. A chain gives all of it.
    """
    key = call_key(episode)
    if episode.next_given == NOBODY:
        draw_call(world, key, episode.next_call_s, episode.next_cell, NOBODY, call)
    else:
        known = given[episode.next_given]
        episode.next_given += 1
        if episode.given_whole:
            copy_record(known, call)
        else:
            draw_call(world, key, episode.next_call_s, known.cell, known.priority, call)
            call.x, call.y = (call.x, call.y) if math.isnan(known.x) else (known.x, known.y)
    episode.calls += 1
    schedule_call(world, episode, given)
    return episode.given_whole or not is_referred(world, key, call)


@jitable
def _known_s(episode: Episode, slot: int) -> float:
    return NEVER if slot == NOBODY else episode.pool[slot].call.time + episode.pool[slot].call.intake_s


@jitable
def next_known_s(world: World, episode: Episode, given: Array[Call]) -> float:
    """When the next call is known. All that are received before then join the incoming, in the order of that time."""
    pool = episode.pool
    while episode.next_call_s < _known_s(episode, episode.incoming_head) and (
        episode.free_slot != NOBODY or episode.used_slots < len(pool)
    ):
        slot = take_slot(episode, episode.calls)
        is_answered = _receive(world, episode, given, pool[slot].call)
        known_s = _known_s(episode, slot)
        is_past = known_s < episode.resumed_s and not episode.given_whole  # it would be part of a clone's present
        if is_past or not is_answered:
            free_slot(episode, slot)
            continue
        rank_call(world, episode, pool[slot])
        ahead, behind = NOBODY, episode.incoming_head
        while _known_s(episode, behind) <= known_s:
            ahead, behind = behind, pool[behind].next
        pool[slot].next = behind
        if ahead == NOBODY:
            episode.incoming_head = slot
        else:
            pool[ahead].next = slot
        episode.incoming += 1
    return max(episode.time, _known_s(episode, episode.incoming_head))


@jitable
def take_call(episode: Episode) -> None:
    """The first incoming call is known. Its time so far is charged, and it joins the queue."""
    slot = episode.incoming_head
    entry = episode.pool[slot]
    episode.incoming_head, episode.incoming = entry.next, episode.incoming - 1
    episode.cost[RESPONSES] += entry.weight * (episode.time - entry.call.time)
    start_charging(episode, entry)
    enqueue(episode, slot)
