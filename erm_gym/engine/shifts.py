"""Crews coming on and going off duty. Each start takes whichever responder is off duty, so the fleet keeps its size."""

import math

from erm_gym.engine.breaks import breaks_owed, schedule_break
from erm_gym.engine.codes import NEVER, NOBODY, OFF_DUTY, ON_BREAK, WEEK_S, is_on_job
from erm_gym.engine.compiling import jitable
from erm_gym.engine.episode import Episode, Responder
from erm_gym.engine.jobs import count_driven, yield_vehicle
from erm_gym.engine.phases import go_off_duty, release
from erm_gym.engine.travel import depot_place, free_drive_s
from erm_gym.engine.world import World


@jitable
def start_s(world: World, week_offset_s: float, start: int) -> float:
    """The time of a start. They are numbered from the Monday before the episode, on through the weeks."""
    if not len(world.roster):
        return NEVER
    return start // len(world.roster) * WEEK_S + world.roster[start % len(world.roster)].start_s - week_offset_s


@jitable
def first_start_after(world: World, week_offset_s: float, time: float) -> int:
    start = math.floor((time + week_offset_s) / WEEK_S) * len(world.roster)
    while start_s(world, week_offset_s, start) <= time:
        start += 1
    return start


@jitable
def schedule_shift(world: World, episode: Episode) -> None:
    first_s = start_s(world, episode.week_offset_s, episode.next_start)
    for r in episode.fleet:
        first_s = min(first_s, NEVER if r.crew == NOBODY else r.shift_end_s)
    episode.shift_s = max(first_s, episode.time)


@jitable
def _has_room(world: World, episode: Episode, depot: int) -> bool:
    room = world.depots[depot].capacity
    for r in episode.fleet:
        room -= r.crew != NOBODY and r.depot == depot
    return room > 0


@jitable
def _first_depot(world: World, episode: Episode, base: int) -> int:
    """The base, or the nearest depot with room."""
    best, best_s = base, NEVER
    for depot in range(0 if _has_room(world, episode, base) else len(world.depots)):
        seconds = free_drive_s(world, depot_place(world, base), depot_place(world, depot))
        if seconds < best_s and _has_room(world, episode, depot):
            best, best_s = depot, seconds
    return best


@jitable
def _vehicle(episode: Episode) -> int:
    """The first that is off duty, or else the first whose crew is on overtime."""
    fleet, late = episode.fleet, NOBODY
    for index in range(len(fleet)):
        if fleet[index].phase == OFF_DUTY:
            return index
        if late == NOBODY and fleet[index].crew == NOBODY:
            late = index
    return late


@jitable
def _start_shift(world: World, episode: Episode, start: int) -> int:
    shift, index, time = world.roster[start % len(world.roster)], _vehicle(episode), episode.time
    if index == NOBODY:  # only in a state that was made by hand, or in a part of the fleet
        return index
    r, depot = episode.fleet[index], _first_depot(world, episode, shift.base)
    for other in episode.fleet:  # one that is only parked there trades with it, so that all the depots still fit
        if other.crew == NOBODY and other.depot == depot:
            other.depot = r.depot
            break
    r.depot, r.crew = depot, shift.crew
    r.shift_end_s = start_s(world, episode.week_offset_s, start) + shift.length_s
    schedule_break(world, r, 0)
    while r.break_due_s < time - 1e-3:  # of a shift that was under way when the simulation began
        schedule_break(world, r, r.breaks_done + 1)
    if r.phase == OFF_DUTY:
        base = depot_place(world, shift.base)
        r.start_x, r.start_y, r.unit_type = base.x, base.y, world.crews[shift.crew].unit_type
        release(world, r, base, time, time)
    else:  # the new crew takes over once the job is done
        yield_vehicle(episode, r)
    return index


@jitable
def begin_shifts(world: World, episode: Episode) -> None:
    """Start the shifts that are under way."""
    time = episode.time
    for r in episode.fleet:
        r.shift_end_s = time
        go_off_duty(world, r, time)
    episode.next_start = first_start_after(world, episode.week_offset_s, time)
    for start in range(episode.next_start - len(world.roster), episode.next_start):
        if start_s(world, episode.week_offset_s, start) + world.roster[start % len(world.roster)].length_s > time:
            _start_shift(world, episode, start)
    schedule_shift(world, episode)


@jitable
def _end_shift(world: World, episode: Episode, r: Responder) -> None:
    """A job is finished first, but an outage is not waited out. A break that lasts until now counts as taken."""
    episode.breaks_taken += r.phase == ON_BREAK
    episode.breaks_missed += breaks_owed(world, r, episode.time) - (r.phase == ON_BREAK)
    r.crew, r.break_due_s = NOBODY, NEVER
    if is_on_job(r.phase):
        episode.on_overtime += not r.on_overtime
        r.on_overtime = True
    else:
        count_driven(world, episode, r)
        go_off_duty(world, r, episode.time)


@jitable
def change_shift(world: World, episode: Episode) -> int:
    """End all the shifts that are over, and start the next one if it is due. Returns who starts, or NOBODY."""
    index = NOBODY
    for r in episode.fleet:
        if r.crew != NOBODY and r.shift_end_s <= episode.time:
            _end_shift(world, episode, r)
    if start_s(world, episode.week_offset_s, episode.next_start) <= episode.time:
        index = _start_shift(world, episode, episode.next_start)
        episode.next_start += 1
    schedule_shift(world, episode)
    return index
