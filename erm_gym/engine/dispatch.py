"""Who goes to which call (paper 4.4)."""

import math

import numpy as np

from erm_gym.engine.breaks import next_break
from erm_gym.engine.calls import dequeue, enqueue, stop_charging
from erm_gym.engine.codes import AVAILABLE, BACKUP, NEVER, NOBODY, ON_BREAK, RESPONDING, RESPONSES
from erm_gym.engine.compiling import inlined, jitable
from erm_gym.engine.drives import goal_of, turning_point
from erm_gym.engine.episode import Call, Episode, Responder
from erm_gym.engine.jobs import continue_job, count_driven, leave_job, write_log
from erm_gym.engine.phases import in_service, pace_of, start_job
from erm_gym.engine.travel import centre, free_drive_s, free_flow_s, place_of, square_m2
from erm_gym.engine.world import World

TIE_S = 1e-3


@jitable
def is_on_its_way(r: Responder) -> bool:
    """To a call that it can still lose."""
    return r.phase == RESPONDING and r.slot != NOBODY


@inlined
def is_qualified(world: World, r: Responder, call: Call, backup: bool) -> bool:
    """Whether its type is sent to such a call. Any that transports may be `backup`."""
    return world.unit_types[r.unit_type].serves >> (BACKUP if backup else call.priority) & 1 == 1


@jitable
def can_turn(r: Responder, time: float) -> bool:
    """Whether it is on its way to a call, and could take another instead."""
    return is_on_its_way(r) and in_service(r, time) and not r.on_overtime


@inlined
def can_serve(world: World, episode: Episode, r: Responder, call: Call, backup: bool, diverted: bool) -> bool:
    """Whether it is of the right type and free: available, or on a break that the call may interrupt.

    If it is to be `diverted`, it must instead be on its way to a less urgent call, and not ordered there.
    """
    time = episode.time
    if diverted:
        is_free = can_turn(r, time) and r.job.priority > call.priority and not episode.pool[r.slot].kept
    elif not world.mixed:
        return r.ready_s <= time
    elif r.phase == ON_BREAK:
        is_free = next_break(world, r).interrupted_by >> call.priority & 1 == 1 and in_service(r, time)
    else:
        is_free = r.ready_s <= time
    return is_free and is_qualified(world, r, call, backup)


@jitable
def _rank_anywhere(world: World, r: Responder, call: Call, time: float) -> float:
    turn, turn_s = turning_point(world, r, time)
    if not world.on_table:
        return square_m2(turn, place_of(call))
    lag_s = free_flow_s(world, turn_s - time, r.week_offset_s + time) / pace_of(world, r, call)
    return lag_s + free_drive_s(world, turn, place_of(call))


@jitable
def nearest_responder(world: World, episode: Episode, call: Call, backup: bool, diverted: bool) -> int:
    """Of those that `can_serve`, the one that would arrive first, or NOBODY. Within `TIE_S` the lowest index wins.

    Each gets a rank that orders drives as their seconds do: on straight lines, the squared metres.
    """
    fleet, able, ranks, goal, count, best = episode.fleet, episode.scratch, episode.ranks, place_of(call), 0, NEVER
    time, first, second = episode.time, 0, NEVER
    for index in range(len(fleet)):  # listed without a branch, which the processor would guess wrong
        able[np.uint64(count)] = index
        count += can_serve(world, episode, fleet[index], call, backup, diverted)
    from_depots, last_leg_s, exact_cell = world.depot_s[goal.cell * world.on_table], 0.0, NOBODY
    if world.on_table and world.exact_places:
        last_leg_s, exact_cell = math.sqrt(square_m2(goal, centre(world, goal.cell))) * world.seconds_per_m, goal.cell
    for place in range(count):
        r = fleet[np.uint64(able[place])]
        if (time < r.arrive_s) | (r.phase != AVAILABLE) | (r.to_cell == exact_cell):
            rank = _rank_anywhere(world, r, call, time)
        else:
            rank = from_depots[np.uint64(r.depot)] + last_leg_s if world.on_table else square_m2(goal_of(r), goal)
        if world.mixed:
            pace = world.unit_types[r.unit_type].pace
            rank *= pace if world.on_table else pace * pace
        first = max(first, place * (rank < best))
        ranks[place], second, best = rank, min(second, max(rank, best)), min(best, rank)
    limit = best + TIE_S if world.on_table else (math.sqrt(best) + TIE_S / world.seconds_per_m) ** 2
    for place in range(first if second <= limit else 0):
        if ranks[place] <= limit:
            return able[place]
    return able[first] if count else NOBODY


@jitable
def count_available(episode: Episode) -> int:
    count = 0
    for r in episode.fleet:
        count += r.phase == AVAILABLE
    return count


@jitable
def dispatch(world: World, episode: Episode, index: int, slot: int) -> None:
    """Send a free responder to a waiting call. Unless the call stays open, the rest of its time is charged now."""
    r, entry = episode.fleet[index], episode.pool[slot]
    dequeue(episode, slot)
    count_driven(world, episode, r)
    episode.breaks_interrupted += r.phase == ON_BREAK
    seconds = start_job(world, r, entry.call, episode.time)
    r.slot = slot
    write_log(episode, entry, index, seconds)
    if not world.keeps_calls_open:
        stop_charging(episode, entry)
        episode.cost[RESPONSES] += entry.weight * seconds
    episode.responder = index if episode.responder == NOBODY else episode.responder
    continue_job(world, episode, r)


@jitable
def serve_queue(world: World, episode: Episode) -> None:
    """Send the nearest to each waiting call in turn, if anybody can serve it."""
    slot, unserved = episode.queue_head, 0  # a bit for each kind of call that has found nobody
    while slot != NOBODY:
        entry = episode.pool[slot]
        behind, kind = entry.next, 1 << (entry.call.priority + BACKUP * entry.backup)
        index = NOBODY if unserved & kind else nearest_responder(world, episode, entry.call, entry.backup, False)
        if index != NOBODY:
            dispatch(world, episode, index, slot)
        elif not world.mixed:
            return
        slot, unserved = behind, unserved | kind * (index == NOBODY)


@jitable
def recall(world: World, episode: Episode, index: int) -> None:
    """Undo the dispatch of a responder that is on its way: its call waits again, at its old age."""
    r = episode.fleet[index]
    entry = episode.pool[r.slot]
    if entry.row != NOBODY and entry.backup:
        episode.log[entry.row].backup_wait_s = np.nan
    elif entry.row != NOBODY:
        episode.log[entry.row].responder, episode.log[entry.row].response_s = NOBODY, np.nan
    enqueue(episode, r.slot)
    r.slot = NOBODY
    leave_job(world, episode, r)
