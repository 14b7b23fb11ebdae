"""Where a responder is, and how long it needs to get somewhere (paper 4.1).

On a table, a responder passes a row of cells, each at the table's own time from the origin of its leg, and can turn
only at the next of them. As the table obeys the triangle inequality, no detour beats the direct drive.
"""

import math

import numpy as np

from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.layout import NEVER, Record, World


@inlined
def distance(x: float, y: float, other_x: float, other_y: float) -> float:
    return math.sqrt((x - other_x) ** 2 + (y - other_y) ** 2)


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
def _hop_at(world: World, responder: Record, time: float) -> tuple[int, float, int, float]:
    """On a table, the cell last passed and the next one, each with its time."""
    goal = np.int64(world.depots[responder.depot].cell)
    last = cell = np.int64(responder.from_cell)
    last_s = cell_s = responder.depart_s
    while cell_s < time and cell != goal:
        last, last_s = cell, cell_s
        cell = np.int64(world.hop[responder.depot, cell])
        cell_s = responder.depart_s + world.table[responder.from_cell, cell]
        if cell_s >= responder.arrive_s:
            cell, cell_s = goal, responder.arrive_s
    return last, last_s, cell, cell_s  # type: ignore[return-value]


@inlined
def turning_point(world: World, responder: Record, time: float) -> tuple[float, float, int, float]:
    """The first place (x, y, cell) at which a responder on its leg can turn, from `time` on, and when it is there."""
    if time >= responder.arrive_s:
        return responder.to_x, responder.to_y, world.depots[responder.depot].cell, time
    if time <= responder.depart_s:
        return responder.from_x, responder.from_y, responder.from_cell, responder.depart_s
    if world.rules[0].on_table:
        _, _, cell, cell_s = _hop_at(world, responder, time)
        return world.cells[cell].x, world.cells[cell].y, cell, cell_s
    share = (time - responder.depart_s) / (responder.arrive_s - responder.depart_s)
    x = responder.from_x + share * (responder.to_x - responder.from_x)
    y = responder.from_y + share * (responder.to_y - responder.from_y)
    return x, y, responder.from_cell, time


@inlined
def drive_s(world: World, x: float, y: float, cell: int, goal: int, depart_s: float) -> float:
    """Seconds from a turning point to the cell `goal`. No travel model depends on the departure time yet."""
    rules = world.rules[0]
    if rules.on_table:
        return world.table[cell, goal]
    return distance(x, y, world.cells[goal].x, world.cells[goal].y) * rules.seconds_per_m


@inlined
def reach_s(world: World, responder: Record, goal: int, time: float) -> float:
    """Seconds from `time` until the responder could be at `goal`."""
    x, y, cell, turn_s = turning_point(world, responder, time)
    return turn_s - time + drive_s(world, x, y, cell, goal, turn_s)


@inlined
def remoteness(world: World, responder: Record, goal: int, time: float) -> float:
    """Orders responders as `reach_s` does, without its square root; NEVER for one that is not available."""
    x, y = responder.to_x, responder.to_y
    if time < responder.arrive_s:
        if time < responder.ready_s:
            return NEVER
        if world.rules[0].on_table:
            return reach_s(world, responder, goal, time)
        x, y, _, _ = turning_point(world, responder, time)
    elif world.rules[0].on_table:
        return world.table[np.uint32(world.depots[np.uint32(responder.depot)].cell), goal]
    return (x - world.cells[goal].x) ** 2 + (y - world.cells[goal].y) ** 2


@inlined
def remoteness_s(world: World, far: float) -> float:
    rules = world.rules[0]
    return far if rules.on_table else math.sqrt(far) * rules.seconds_per_m


@inlined
def leg_position(world: World, responder: Record, time: float) -> tuple[float, float]:
    r = responder
    if time >= r.arrive_s:
        return r.to_x, r.to_y
    if time < r.depart_s and r.ready_s < r.depart_s:
        return between(r.start_x, r.start_y, max(r.since_s, r.ready_s), r.from_x, r.from_y, r.depart_s, time)
    if not world.rules[0].on_table:
        return between(r.from_x, r.from_y, r.depart_s, r.to_x, r.to_y, r.arrive_s, time)
    last, last_s, cell, cell_s = _hop_at(world, r, time)
    cells = world.cells
    return between(cells[last].x, cells[last].y, last_s, cells[cell].x, cells[cell].y, cell_s, time)


@inlined
def driven_m(world: World, responder: Record, time: float) -> float:
    """Straight-line metres covered on the leg, were it cut short at `time`."""
    x, y, _, _ = turning_point(world, responder, time)
    return distance(responder.from_x, responder.from_y, x, y)


@inlined
def aim(world: World, responder: Record, depot: int) -> None:
    """Point the leg at `depot`, from the origin and departure that it has."""
    goal, r = world.depots[depot], responder
    r.depot, r.to_x, r.to_y = depot, goal.x, goal.y
    r.arrive_s = r.depart_s + drive_s(world, r.from_x, r.from_y, r.from_cell, goal.cell, r.depart_s)


@inlined
def start_leg(world: World, responder: Record, cell: int, time: float) -> None:
    """Let the leg begin in `cell` at `time`."""
    responder.from_x, responder.from_y, responder.from_cell = world.cells[cell].x, world.cells[cell].y, cell
    responder.depart_s = time
    aim(world, responder, responder.depot)


@inlined
def cut_leg(world: World, responder: Record, time: float) -> None:
    """Move the leg's origin up to the next turning point."""
    r = responder
    r.start_x, r.start_y = leg_position(world, r, time)
    r.from_x, r.from_y, r.from_cell, r.depart_s = turning_point(world, r, time)
    r.since_s = time


@inlined
def send(world: World, responder: Record, depot: int, time: float) -> None:
    """Order a responder to `depot`. A busy one goes once it is free."""
    if depot != responder.depot:
        if time > responder.depart_s:
            cut_leg(world, responder, time)
        aim(world, responder, depot)


@inlined
def place(world: World, responder: Record, depot: int, time: float) -> None:
    """Stand a responder at `depot` at once."""
    responder.depot = depot
    responder.ready_s = responder.since_s = time
    start_leg(world, responder, world.depots[depot].cell, time)


@kernel()
def close_table(table: np.ndarray) -> None:
    """Replace each entry by the shortest path (Floyd-Warshall), a block of rows at a time to stay in the cache."""
    size = len(table)
    for first in range(0, size, 16):
        last = min(first + 16, size)
        for via in range(first, last):
            for origin in range(first, last):
                _relax(table[origin], table[via], table[origin, via])
        for origin in range(size):
            for via in range(first, last):
                _relax(table[origin], table[via], table[origin, via])


@inlined
def _relax(row: np.ndarray, onward: np.ndarray, via_s: float) -> None:
    for goal in range(len(row)):
        detour_s = via_s + onward[goal]
        row[goal] = detour_s if detour_s < row[goal] else row[goal]
