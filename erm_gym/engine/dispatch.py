"""Who goes to which call (paper 4.4), and the accounts of a job from its dispatch to its end."""

import math

import numpy as np

from erm_gym.engine.calls import dequeue, enqueue, free_slot, stop_charging
from erm_gym.engine.codes import AVAILABLE, NEVER, NOBODY, RESPONDING, RESPONSES
from erm_gym.engine.compiling import inlined, jitable
from erm_gym.engine.drives import driven_m, goal_of, position, turning_point
from erm_gym.engine.episode import Call, Episode, Responder, Slot
from erm_gym.engine.phases import go_off_duty, in_service, next_phase, release, start_job
from erm_gym.engine.travel import centre, free_drive_s, free_flow_s, place_of, square_m2
from erm_gym.engine.world import World

TIE_S = 1e-3


@jitable
def is_on_its_way(r: Responder) -> bool:
    """To a call that it can still lose."""
    return r.phase == RESPONDING and r.slot != NOBODY


@inlined
def can_serve(episode: Episode, r: Responder, call: Call, time: float, diverted: bool) -> bool:
    """Whether it is available or, if it is to be `diverted`, on its way to a less urgent call and not ordered there."""
    if diverted:
        less_urgent = is_on_its_way(r) and r.job.priority > call.priority
        return less_urgent and in_service(r, time) and not episode.pool[r.slot].kept
    return r.ready_s <= time


@jitable
def _rank_anywhere(world: World, r: Responder, call: Call, time: float) -> float:
    turn, turn_s = turning_point(world, r, time)
    if not world.on_table:
        return square_m2(turn, place_of(call))
    lag_s = free_flow_s(world, turn_s - time, r.week_offset_s + time) / world.priorities[call.priority].pace
    return lag_s + free_drive_s(world, turn, place_of(call))


@jitable
def nearest_responder(world: World, episode: Episode, call: Call, time: float, diverted: bool) -> int:
    """Of those that `can_serve`, the one that would arrive first, or NOBODY. Within `TIE_S` the lowest index wins.

    Each gets a rank that orders drives as their seconds do: on straight lines, the squared metres.
    """
    fleet, able, ranks, goal, count, best = episode.fleet, episode.scratch, episode.ranks, place_of(call), 0, NEVER
    for index in range(len(fleet)):  # listed without a branch, which the processor would guess wrong
        able[np.uint64(count)] = index
        count += can_serve(episode, fleet[index], call, time, diverted)
    from_depots, last_leg_s, exact_cell = world.depot_s[goal.cell * world.on_table], 0.0, NOBODY
    if world.on_table and world.exact_places:
        last_leg_s, exact_cell = math.sqrt(square_m2(goal, centre(world, goal.cell))) * world.seconds_per_m, goal.cell
    for place in range(count):
        r = fleet[np.uint64(able[place])]
        if (time < r.arrive_s) | diverted | (r.to_cell == exact_cell):
            rank = _rank_anywhere(world, r, call, time)
        else:
            rank = from_depots[np.uint64(r.depot)] + last_leg_s if world.on_table else square_m2(goal_of(r), goal)
        ranks[place], best = rank, min(best, rank)
    limit = best + TIE_S if world.on_table else (math.sqrt(best) + TIE_S / world.seconds_per_m) ** 2
    for place in range(count):
        if ranks[place] <= limit:
            return able[place]
    return NOBODY


@jitable
def count_available(episode: Episode) -> int:
    count = 0
    for r in episode.fleet:
        count += r.phase == AVAILABLE
    return count


@jitable
def count_driven(world: World, episode: Episode, r: Responder) -> None:
    """Before its drive to a depot is cut. The metres matter only where they are shown or charged."""
    if world.km_cost_s or not episode.unobserved:
        episode.driven_m += driven_m(world, r, episode.time)


@jitable
def write_log(episode: Episode, entry: Slot, index: int, seconds: float) -> None:
    """Of a responder that was dispatched `seconds` before it arrives. A call that is dispatched again keeps its row."""
    r, call = episode.fleet[index], entry.call
    if entry.row == NOBODY and episode.logged < len(episode.log):
        entry.row = episode.logged
        episode.logged += 1
    if entry.row != NOBODY:
        row = episode.log[entry.row]
        row.time, row.cell, row.responder, row.priority = call.time, call.cell, index, call.priority
        row.queued_s = max(0.0, r.dispatched_s - (call.time + call.intake_s))
        row.response_s = r.dispatched_s - call.time + seconds
        row.in_outage = episode.outage_from_s <= call.time < episode.outage_until_s
        row.id, row.crew, row.approach_s, row.transported = entry.id, r.crew, call.approach_s, call.handover_s >= 0.0
        row.dispatched_s, row.en_route_s = r.dispatched_s, r.en_route_s


@jitable
def log_phase(episode: Episode, r: Responder) -> None:
    if r.slot != NOBODY and episode.pool[r.slot].row != NOBODY:
        episode.log[episode.pool[r.slot].row].ends_s[r.phase] = r.next_s


@jitable
def continue_job(world: World, episode: Episode, r: Responder) -> None:
    """End the phases of its job that are due, but never the last.

    Nobody else is concerned by them, except by the arrival at a call that could still change its responder. So in an
    `unobserved` episode they are due at once, which spares the clock most of its stops.
    """
    while r.phase != r.last_phase:
        is_open = world.diverts and r.phase == RESPONDING
        if r.next_s > episode.time and (is_open or not episode.unobserved):
            return
        if is_open:
            stop_charging(episode, episode.pool[r.slot])
        log_phase(episode, r)
        next_phase(world, r)


@jitable
def dispatch(world: World, episode: Episode, index: int, slot: int) -> None:
    """Send an available responder to a waiting call. Unless that can be undone, the rest of its time is charged now."""
    r, entry = episode.fleet[index], episode.pool[slot]
    dequeue(episode, slot)
    count_driven(world, episode, r)
    seconds = start_job(world, r, entry.call, episode.time)
    r.slot = slot
    write_log(episode, entry, index, seconds)
    if not world.diverts:
        stop_charging(episode, entry)
        episode.cost[RESPONSES] += entry.weight * seconds
    episode.responder = index if episode.responder == NOBODY else episode.responder
    continue_job(world, episode, r)


@jitable
def busy_s(episode: Episode, r: Responder) -> float:
    """Of its job so far. A clone counts from its own beginning."""
    return episode.time - max(r.dispatched_s, episode.resumed_s)


@jitable
def leave_job(world: World, episode: Episode, r: Responder) -> None:
    """At the end of its job, or on the way to it. If its shift is over, it goes off duty."""
    episode.busy_s += busy_s(episode, r)
    turn, turn_s = turning_point(world, r, episode.time)
    r.start_x, r.start_y = position(world, r, episode.time)
    release(world, r, turn, episode.time, turn_s)
    if r.slot != NOBODY:
        free_slot(episode, r.slot)
    r.slot = NOBODY
    if r.crew == NOBODY:
        episode.overtime_s += episode.time - r.shift_end_s
        go_off_duty(world, r, episode.time)


@jitable
def recall(world: World, episode: Episode, index: int) -> None:
    """Undo the dispatch of a responder that is on its way: its call waits again, at its old age."""
    r = episode.fleet[index]
    row = episode.pool[r.slot].row
    if row != NOBODY:
        episode.log[row].responder, episode.log[row].response_s = NOBODY, np.nan
    enqueue(episode, r.slot)
    r.slot = NOBODY
    leave_job(world, episode, r)
