"""A responder's drive, whether to a call, a hospital or a depot: where it has got to, and where it can be cut.

On a straight line it can be cut anywhere. On a table it goes from cell to cell, reaching each at the table's time from
its origin, and first finishes the hop that it is on. The table obeys the triangle inequality, so no detour is faster.
"""

import math

import numpy as np

from erm_gym.engine.codes import HOUR_S, NEVER, OUT_OF_SERVICE, RESPONDING, is_on_job
from erm_gym.engine.compiling import inlined, jitable
from erm_gym.engine.episode import Responder
from erm_gym.engine.travel import Place, centre, drive_s, free_flow_s, square_m2
from erm_gym.engine.world import World


@jitable
def origin_of(r: Responder) -> Place:
    return Place(r.from_x, r.from_y, r.from_cell)


@jitable
def goal_of(r: Responder) -> Place:
    return Place(r.to_x, r.to_y, r.to_cell)


@jitable
def start_drive(world: World, r: Responder, origin: Place, goal: Place, depart_s: float, pace: float) -> float:
    """Returns its seconds."""
    seconds = drive_s(world, origin, goal, r.week_offset_s + depart_s, pace)
    r.from_x, r.from_y, r.from_cell = origin
    r.to_x, r.to_y, r.to_cell = goal
    r.depart_s, r.arrive_s, r.pace = depart_s, depart_s + seconds, pace
    r.passed_s = NEVER  # no hop is known yet
    return seconds


@jitable
def _find_hop(world: World, r: Responder, time: float) -> None:
    """Note the hop that is under way at `time`. The next look is usually later, and then goes on from this one."""
    if not r.passed_s < time:
        r.passed_cell, r.passed_s, r.next_cell, r.next_cell_s = r.from_cell, r.depart_s, r.from_cell, r.depart_s
    while r.next_cell_s < min(time, r.arrive_s):
        r.passed_cell, r.passed_s = r.next_cell, r.next_cell_s
        cell = int(np.int64(world.hop[r.to_cell, r.next_cell]))
        cell_s = r.depart_s + drive_s(world, origin_of(r), centre(world, cell), r.week_offset_s + r.depart_s, r.pace)
        last = cell_s >= r.arrive_s or cell == r.to_cell
        r.next_cell, r.next_cell_s = r.to_cell if last else cell, r.arrive_s if last else cell_s


@jitable
def _hop_end(world: World, r: Responder) -> Place:
    return goal_of(r) if r.next_cell == r.to_cell else centre(world, r.next_cell)


@jitable
def _between(x: float, y: float, from_s: float, goal: Place, until_s: float, time: float) -> tuple[float, float]:
    """The position on a steady drive from x and y."""
    if time >= until_s:
        return goal.x, goal.y
    share = (time - from_s) / (until_s - from_s) if time > from_s else 0.0
    return x + share * (goal.x - x), y + share * (goal.y - y)


@inlined
def _straight(world: World, r: Responder, x: float, y: float, from_s: float, time: float) -> tuple[float, float]:
    """The position on a straight drive to its goal, which traffic slows hour by hour."""
    week_s, whole_s = r.week_offset_s + from_s, r.arrive_s - from_s
    if len(world.traffic) and from_s < time and math.floor(week_s / HOUR_S) != math.floor((week_s + whole_s) / HOUR_S):
        time = from_s + free_flow_s(world, time - from_s, week_s) / free_flow_s(world, whole_s, week_s) * whole_s
    return _between(x, y, from_s, goal_of(r), r.arrive_s, time)


@jitable
def lag_s(r: Responder) -> float:
    """The rest of the hop that it was on when dispatched. Rounded, or its last bits would carry the hidden delay."""
    return np.rint((r.depart_s - r.en_route_s) * 1e6) / 1e6


@inlined
def turning_point(world: World, r: Responder, time: float) -> tuple[Place, float]:
    """The first place at which it can leave its drive, from `time` on, and when it is there."""
    if r.phase == RESPONDING and time < r.en_route_s:
        return origin_of(r), time + lag_s(r)
    if time >= r.arrive_s:
        return goal_of(r), time
    if time <= r.depart_s:
        return origin_of(r), r.depart_s
    if world.on_table:
        _find_hop(world, r, time)
        return _hop_end(world, r), r.next_cell_s
    x, y = _straight(world, r, r.from_x, r.from_y, r.depart_s, time)
    return Place(x, y, r.from_cell), time


@jitable
def position(world: World, r: Responder, time: float) -> tuple[float, float]:
    """A job's drives are shown as straight, even on a table."""
    if time >= r.arrive_s:
        return r.to_x, r.to_y
    if r.phase == RESPONDING:
        return _straight(world, r, r.start_x, r.start_y, r.en_route_s, time)
    if not world.on_table or is_on_job(r.phase):
        return _straight(world, r, r.from_x, r.from_y, r.depart_s, time)
    if time <= r.depart_s:  # it stands, or is still on the hop during which it turned
        moves_s = r.next_s if r.phase == OUT_OF_SERVICE else r.since_s
        return _between(r.start_x, r.start_y, moves_s, origin_of(r), r.depart_s, time)
    _find_hop(world, r, time)
    passed = origin_of(r) if r.passed_cell == r.from_cell else centre(world, r.passed_cell)
    return _between(passed.x, passed.y, r.passed_s, _hop_end(world, r), r.next_cell_s, time)


@jitable
def cut_drive(world: World, r: Responder, time: float) -> tuple[Place, float]:
    """Note that it changes course at `time`, and return the `turning_point` from which it goes on."""
    turn, turn_s = turning_point(world, r, time)
    r.start_x, r.start_y = position(world, r, time) if turn_s > time else (turn.x, turn.y)
    r.since_s = time
    return turn, turn_s


@jitable
def driven_m(world: World, r: Responder, time: float) -> float:
    """Straight-line metres covered on its drive to a depot, were that cut at `time`."""
    return math.sqrt(square_m2(origin_of(r), turning_point(world, r, time)[0])) if r.ready_s < NEVER else 0.0


@jitable
def reach_s(world: World, r: Responder, time: float, goal: Place, pace: float) -> float:
    """Its drive to `goal` from now, if it is available or on its way to a call."""
    turn, turn_s = turning_point(world, r, time)
    return turn_s - time + drive_s(world, turn, goal, r.week_offset_s + turn_s, pace)
