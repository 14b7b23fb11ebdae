"""Any drive, whether to a call, a hospital or a depot: where it has got to, and where it can be cut.

On a straight line it can be cut anywhere. On a table it goes from cell to cell, reaching each at the table's time from
its origin, and first finishes the hop that it is on. The table obeys the triangle inequality, so no detour is faster.
"""

from typing import Any, NamedTuple

import numpy as np

from erm_gym.kernels.compiling import inlined
from erm_gym.kernels.layout import World
from erm_gym.kernels.travel import Place, centre, drive_s


class Drive(NamedTuple):
    origin: Place
    goal: Place
    depart_s: float
    arrive_s: float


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
    while cell_s < time and cell != drive.goal.cell:
        passed, passed_s = cell, cell_s
        cell = np.int64(world.hop[np.uint64(drive.goal.cell), np.uint64(cell)])
        cell_s = drive.depart_s + drive_s(world, drive.origin, centre(world, cell), drive.depart_s)
        if cell_s >= drive.arrive_s:
            cell, cell_s = drive.goal.cell, drive.arrive_s
    return Hop(passed, passed_s, cell, cell_s)


@inlined
def turning_point(world: World, drive: Drive, hop: Hop, time: float) -> tuple[Place, float]:
    """The first place at which the drive can be cut, from `time` on, and when it is there. `hop` is `hop_at` then."""
    origin, goal = drive.origin, drive.goal
    if time >= drive.arrive_s:
        return goal, time
    if time <= drive.depart_s:
        return origin, drive.depart_s
    if world.rules[0].on_table:
        return centre(world, hop.next_cell), hop.next_s
    x, y = between(origin.x, origin.y, drive.depart_s, goal.x, goal.y, drive.arrive_s, time)
    return Place(x, y, origin.cell), time
