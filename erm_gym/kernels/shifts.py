"""Crews coming on and going off duty. Each start takes whichever responder is off duty, so the fleet keeps its size."""

import numpy as np

from erm_gym.kernels.codes import FREE, HELD, NOTHING, OFF
from erm_gym.kernels.compiling import inlined, optional
from erm_gym.kernels.jobs import hold, phase_at
from erm_gym.kernels.layout import NEVER, NOBODY, WEEK_S, Record, World
from erm_gym.kernels.legs import driven_m, leg_origin, leg_position, start_leg
from erm_gym.kernels.pool import close_call
from erm_gym.kernels.travel import depot_place, free_drive_s


@inlined
def start_s(world: World, clock: Record, start: int) -> float:
    """The time of a start. They are numbered from the Monday before the episode, on through the weeks."""
    week, row = divmod(start, len(world.roster))
    return week * WEEK_S + world.roster[row].start_s - clock.week_offset_s


@inlined
def first_start_after(world: World, clock: Record, time: float) -> int:
    start = int(np.floor((time + clock.week_offset_s) / WEEK_S)) * len(world.roster)
    while start_s(world, clock, start) <= time:
        start += 1
    return start


@inlined
def _schedule(world: World, clock: Record, fleet: np.ndarray) -> None:
    clock.shift_s = start_s(world, clock, clock.next_start)
    for responder in fleet:
        if responder.crew != NOBODY:
            clock.shift_s = min(clock.shift_s, responder.shift_end_s)


@inlined
def go_off(responder: Record, x: float, y: float, time: float) -> None:
    r = responder
    r.from_x, r.from_y, r.pending, r.crew = x, y, OFF, NOBODY
    r.since_s = r.ends_s[-1] = time
    r.ready_s = r.depart_s = r.arrive_s = NEVER


@inlined
def _end_shift(world: World, clock: Record, pool: np.ndarray, r: Record) -> None:
    """A job is finished first, but an outage is not waited out."""
    if r.pending == NOTHING or phase_at(r, clock.time) == HELD:
        clock.driven_m += driven_m(world, r, clock.time)
        close_call(clock, pool, r)
        x, y = leg_position(world, r, clock.time)
        go_off(r, x, y, clock.time)
    else:
        r.crew, r.pending, r.ready_s = NOBODY, FREE, r.ends_s[-1]
        start_leg(world, r, leg_origin(r), r.ready_s)


@inlined
def _has_room(world: World, fleet: np.ndarray, depot: int) -> bool:
    room = np.int64(world.depots[depot].capacity)
    for responder in fleet:
        room -= responder.crew != NOBODY and responder.depot == depot
    return bool(room > 0)


@inlined
def _first_depot(world: World, fleet: np.ndarray, base: int) -> int:
    """The base, or the nearest depot with room."""
    best, best_s = base, -1.0 if _has_room(world, fleet, base) else NEVER
    for depot in range(len(world.depots)):
        seconds = free_drive_s(world, depot_place(world, base), depot_place(world, depot))
        if seconds < best_s and _has_room(world, fleet, depot):
            best, best_s = depot, seconds
    return best


@inlined
def _vehicle(fleet: np.ndarray) -> int:
    """The first that is off duty, or else the first whose crew is on overtime."""
    late = NOBODY
    for index in range(len(fleet)):
        if fleet[index].pending == OFF:
            return index
        if late == NOBODY and fleet[index].crew == NOBODY:
            late = index
    return late


@inlined
def _start_shift(world: World, clock: Record, fleet: np.ndarray, start: int) -> int:
    entry, index = world.roster[start % len(world.roster)], _vehicle(fleet)
    if index == NOBODY:  # only in a state that was made by hand
        return index
    r, depot = fleet[index], _first_depot(world, fleet, entry.base)
    for other in fleet:  # one that is only parked there trades with it, so that all the depots still fit
        if other.crew == NOBODY and other.depot == depot:
            other.depot = r.depot
            break
    origin, depart_s = leg_origin(r), r.depart_s
    if r.pending == OFF:
        origin, depart_s = depot_place(world, entry.base), clock.time
        r.pending, r.start_x, r.start_y = NOTHING, origin.x, origin.y
        r.ready_s = r.since_s = r.ends_s[-1] = clock.time
    else:  # the new crew takes over once the job is done
        clock.overtime_s += clock.time - r.shift_end_s
    r.depot, r.crew, r.shift_end_s = depot, entry.crew, start_s(world, clock, start) + entry.length_s
    start_leg(world, r, origin, depart_s)
    hold(world, r)
    return index


@optional(None)
def begin_shifts(world: World, clock: Record, fleet: np.ndarray) -> None:
    """Start the shifts that are under way at time 0. Without a roster, everybody is on duty for good."""
    for index in range(len(fleet)):
        r = fleet[index]
        r.crew, r.shift_end_s = index, NEVER
        if len(world.roster):
            r.shift_end_s = 0.0
            go_off(r, r.to_x, r.to_y, 0.0)
    if len(world.roster):
        clock.next_start = first_start_after(world, clock, 0.0)
        for start in range(clock.next_start - len(world.roster), clock.next_start):
            if start_s(world, clock, start) + world.roster[start % len(world.roster)].length_s > 0.0:
                _start_shift(world, clock, fleet, start)
        _schedule(world, clock, fleet)


@optional(None)
def resume_shifts(world: World, clock: Record, fleet: np.ndarray, starts_due: int) -> None:
    if len(world.roster):
        clock.next_start = first_start_after(world, clock, clock.time) - starts_due
        _schedule(world, clock, fleet)
        clock.shift_s = max(clock.shift_s, clock.time)


@optional(0)
def starts_due(world: World, clock: Record) -> int:
    """How many crews whose shift begins at this very moment are still to start."""
    return first_start_after(world, clock, clock.time) - clock.next_start if len(world.roster) else 0


@optional(NOBODY)
def change_shift(world: World, clock: Record, fleet: np.ndarray, pool: np.ndarray) -> int:
    """End all the shifts that are over, and start the next one if it is due. Returns who starts, or NOBODY."""
    index = NOBODY
    for responder in fleet:
        if responder.crew != NOBODY and responder.shift_end_s <= clock.time:
            _end_shift(world, clock, pool, responder)
    if start_s(world, clock, clock.next_start) <= clock.time:
        index = _start_shift(world, clock, fleet, clock.next_start)
        clock.next_start += 1
    _schedule(world, clock, fleet)
    clock.shift_s = max(clock.shift_s, clock.time)
    return index


@optional(None)
def leave_if_late(world: World, clock: Record, responder: Record) -> None:
    """One that has just left a job after the end of its shift goes off duty."""
    if responder.crew == NOBODY:
        clock.overtime_s += clock.time - responder.shift_end_s
        x, y = leg_position(world, responder, clock.time)
        go_off(responder, x, y, clock.time)


@optional(0.0)
def running_overtime_s(world: World, responder: Record, time: float) -> float:
    return time - responder.shift_end_s if responder.crew == NOBODY and responder.pending != OFF else 0.0


@inlined
def as_if_on_duty(world: World, responder: Record, time: float) -> None:
    """Let a copy of one that is off duty drive from where it stands, for sums that must stay finite."""
    if responder.pending == OFF:
        responder.ready_s = time
        start_leg(world, responder, leg_origin(responder), time)
