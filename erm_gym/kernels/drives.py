"""Any drive, whether to a call, a hospital or a depot: where it has got to, and where it can be cut.

On a straight line it can be cut anywhere. On a table it goes from cell to cell, reaching each at the table's time from
its origin, and first finishes the hop that it is on. The table obeys the triangle inequality, so no detour is faster.
"""

from typing import Any, NamedTuple

import numpy as np

from erm_gym.kernels.compiling import inlined, under_rules
from erm_gym.kernels.layout import World
from erm_gym.kernels.travel import Place, centre, free_flow_s, paced_drive_s


class Drive(NamedTuple):
    origin: Place
    goal: Place
    depart_s: float
    arrive_s: float
    pace: float
    week_offset_s: float  # from Monday 00:00 to time 0


class Hop(NamedTuple):
    """Two cells in a row of a drive on a table, each with the time at which it is reached."""

    passed_cell: Any  # int64
    passed_s: float
    next_cell: Any
    next_s: float


@inlined
def between(x0: float, y0: float, t0: float, x1: float, y1: float, t1: float, time: float) -> tuple[float, float]:
    """The position at `time` on a steady drive from (x0, y0) at t0 to (x1, y1) at t1."""
    if time >= t1:
        return x1, y1
    if time <= t0:
        return x0, y0
    share = (time - t0) / (t1 - t0)
    return x0 + share * (x1 - x0), y0 + share * (y1 - y0)


@inlined
def outset(drive: Drive) -> Hop:
    return Hop(drive.origin.cell, drive.depart_s, drive.origin.cell, drive.depart_s)


@inlined
def hop_at(world: World, drive: Drive, known: Hop, time: float) -> Hop:
    """The hop that is under way at `time`, found by going on from an earlier one."""
    passed, passed_s, cell, cell_s = known
    while cell_s < time and cell_s < drive.arrive_s:
        passed, passed_s = cell, cell_s
        cell = np.int64(world.hop[np.uint64(drive.goal.cell), np.uint64(cell)])
        week_s = drive.week_offset_s + drive.depart_s
        cell_s = drive.depart_s + paced_drive_s(world, drive.origin, centre(world, cell), week_s, drive.pace)
        if cell_s >= drive.arrive_s or cell == drive.goal.cell:
            cell, cell_s = drive.goal.cell, drive.arrive_s
    return Hop(passed, passed_s, cell, cell_s)


@inlined
def hop_ends(world: World, drive: Drive, hop: Hop) -> tuple[Place, Place]:
    """The first and the last hop begin and end at the drive's exact places."""
    passed = drive.origin if hop.passed_cell == drive.origin.cell else centre(world, hop.passed_cell)
    return passed, drive.goal if hop.next_cell == drive.goal.cell else centre(world, hop.next_cell)


def _steadily(world: World, drive: Drive, time: float) -> float:
    return time


@under_rules(otherwise=_steadily)
def _steady_time(world: World, drive: Drive, time: float) -> float:
    """When a drive at a steady speed would have got as far as this one has in traffic."""
    if not (world.terms[0].has_traffic and drive.depart_s < time < drive.arrive_s):
        return time
    week_s, whole_s = drive.week_offset_s + drive.depart_s, drive.arrive_s - drive.depart_s
    share = free_flow_s(world, time - drive.depart_s, week_s) / free_flow_s(world, whole_s, week_s)
    return drive.depart_s + share * whole_s


@inlined
def along(world: World, drive: Drive, time: float) -> tuple[float, float]:
    """The position on a straight drive."""
    origin, goal = drive.origin, drive.goal
    return between(origin.x, origin.y, drive.depart_s, goal.x, goal.y, drive.arrive_s, _steady_time(world, drive, time))


@inlined
def turning_point(world: World, drive: Drive, hop: Hop, time: float) -> tuple[Place, float]:
    """The first place at which the drive can be cut, from `time` on, and when it is there. `hop` is `hop_at` then."""
    origin, goal = drive.origin, drive.goal
    if time >= drive.arrive_s:
        return goal, time
    if time <= drive.depart_s:
        return origin, drive.depart_s
    if world.rules[0].on_table:
        return hop_ends(world, drive, hop)[1], hop.next_s
    x, y = along(world, drive, time)
    return Place(x, y, origin.cell), time
