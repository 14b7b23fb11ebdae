"""How long it takes from one place to another, for a given time of departure (paper 4.1).

Only this module knows whether a city has straight lines or a table of seconds between its cells, and what traffic does
to a drive. A departure is in seconds from a Monday 00:00.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from erm_gym.kernels.compiling import inlined, inlined_as_caller, optional, under_rules
from erm_gym.kernels.layout import HOUR_S, WEEK_HOURS, Record, World


class Place(NamedTuple):
    """Straight lines go by the metres, and a table by the cell."""

    x: float
    y: float
    cell: Any  # int64


class Goals(NamedTuple):
    """Many places, laid out so that the drives to all of them are computed with vector instructions."""

    x: np.ndarray  # float32, (goals,)
    y: np.ndarray
    table_s: np.ndarray  # float32, (cells, goals); empty for straight lines


@inlined
def centre(world: World, cell: Any) -> Place:
    at = world.cells[np.uint64(cell)]  # an unsigned index spares the test for a negative one
    return Place(at.x, at.y, np.int64(cell))


@inlined
def depot_place(world: World, depot: int) -> Place:
    at = world.depots[np.uint64(depot)]
    return Place(at.x, at.y, np.int64(at.cell))


def _cell_of(world: World, call: Record) -> Place:
    return centre(world, call.cell)


@under_rules(otherwise=_cell_of)
def call_place(world: World, call: Record) -> Place:
    return Place(call.x, call.y, np.int64(call.cell))


@inlined
def square_m2(origin: Place, goal: Place) -> float:
    """The square of the straight distance."""
    return (origin.x - goal.x) ** 2 + (origin.y - goal.y) ** 2


def _unchanged(world: World, seconds: float, *_: Any) -> float:
    return seconds


@optional(1.0)
def traffic_at(world: World, time: float) -> float:
    return world.terms[0].traffic[int(time / HOUR_S) % WEEK_HOURS]


@under_rules(otherwise=_unchanged)
def in_traffic(world: World, free_s: float, depart_s: float) -> float:
    """How long a drive of `free_s` takes. Each hour's factor slows the part of it that falls in that hour."""
    if not world.terms[0].has_traffic:
        return free_s
    time, hour = depart_s, np.floor(depart_s / HOUR_S)
    while True:
        factor, left_s = world.terms[0].traffic[int(hour) % WEEK_HOURS], (hour + 1) * HOUR_S - time
        if not free_s * factor > left_s > 0.0:
            return time - depart_s + free_s * factor
        free_s, time, hour = free_s - left_s / factor, time + left_s, hour + 1


@under_rules(otherwise=_unchanged)
def free_flow_s(world: World, seconds: float, depart_s: float) -> float:
    """The reverse of `in_traffic`: how much of a drive is done in `seconds`."""
    if not world.terms[0].has_traffic:
        return seconds
    free_s, time, hour = 0.0, depart_s, np.floor(depart_s / HOUR_S)
    while True:
        factor, left_s = world.terms[0].traffic[int(hour) % WEEK_HOURS], (hour + 1) * HOUR_S - time
        if not seconds > left_s > 0.0:
            return free_s + seconds / factor
        free_s, seconds, time, hour = free_s + left_s / factor, seconds - left_s, time + left_s, hour + 1


@under_rules(otherwise=_unchanged)
def _door_to_door(world: World, table_s: float, origin: Place, goal: Place) -> float:
    """Straight legs join exact places to the centres of their cells, or within one cell to each other."""
    if not world.terms[0].exact_places:
        return table_s
    if origin.cell == goal.cell:
        return math.sqrt(square_m2(origin, goal)) * world.rules[0].seconds_per_m
    out_m2, in_m2 = square_m2(origin, centre(world, origin.cell)), square_m2(goal, centre(world, goal.cell))
    return table_s + (math.sqrt(out_m2) + math.sqrt(in_m2)) * world.rules[0].seconds_per_m


@inlined
def free_drive_s(world: World, origin: Place, goal: Place) -> float:
    """At the ordinary speed, without traffic."""
    rules = world.rules[0]
    if rules.on_table:
        return _door_to_door(world, np.float64(world.table[np.uint64(origin.cell), np.uint64(goal.cell)]), origin, goal)
    return math.sqrt(square_m2(origin, goal)) * rules.seconds_per_m


@inlined
def paced_drive_s(world: World, origin: Place, goal: Place, depart_s: float, pace: float) -> float:
    return in_traffic(world, pace * free_drive_s(world, origin, goal), depart_s)


@inlined
def drive_rank(world: World, origin: Place, goal: Place, lag_s: float) -> float:
    """A number that orders drives as `lag_s + free_drive_s` does, without a square root. Straight lines have no lag."""
    return lag_s + free_drive_s(world, origin, goal) if world.rules[0].on_table else square_m2(origin, goal)


@inlined
def depot_drive_rank(world: World, depot: int, origin: Place, goal: Place) -> float:
    """`drive_rank` from a depot, which stands at `origin`. It spares a look at a row of the table for each depot."""
    if world.rules[0].on_table:
        return _door_to_door(world, np.float64(world.depot_s[np.uint64(goal.cell), np.uint64(depot)]), origin, goal)
    return square_m2(origin, goal)


@inlined
def ranked_drive_s(world: World, rank: float) -> float:
    """The seconds that a `drive_rank` stands for."""
    rules = world.rules[0]
    return rank if rules.on_table else math.sqrt(rank) * rules.seconds_per_m


@inlined_as_caller
def drives_s(world: World, origin: Place, goals: Goals, depart_s: float, lag_s: float, seconds: np.ndarray) -> None:
    """Fill the float32 `seconds` with `lag_s` and the drive to each of `goals`, in the traffic of the departure."""
    lag, factor = np.float32(lag_s), traffic_at(world, depart_s)
    if len(goals.table_s):
        row = goals.table_s[origin.cell]
        for goal in range(len(seconds)):
            seconds[goal] = row[goal] * np.float32(factor) + lag
    else:
        x, y, pace = np.float32(origin.x), np.float32(origin.y), np.float32(world.rules[0].seconds_per_m * factor)
        for goal in range(len(seconds)):
            east, north = goals.x[goal] - x, goals.y[goal] - y
            seconds[goal] = math.sqrt(east * east + north * north) * pace + lag


def goals_in(world: World, cells: np.ndarray | slice) -> Goals:
    """The centres of `cells`."""
    x, y = (world.cells[axis][cells].astype(np.float32) for axis in "xy")
    table_s = np.ascontiguousarray(world.table[:, cells] if world.table.size else world.table)
    table_s.flags.writeable = False
    return Goals(x, y, table_s)


def seconds_between(
    table: np.ndarray | None, speed_mps: float, origins: Place, goals: Place, cell_xy: np.ndarray | None = None
) -> np.ndarray:
    """`free_drive_s` for Python, without compiling and before there is a `World`.

    The places hold arrays that broadcast. With the cells' centres, `cell_xy`, they are exact places.
    """
    if table is None or cell_xy is not None:
        straight_s = np.hypot(origins.x - goals.x, origins.y - goals.y) / speed_mps
    if table is None:
        return straight_s
    seconds = table[origins.cell, goals.cell].astype(np.float64)
    if cell_xy is None:
        return seconds
    legs_m = sum(np.hypot(at.x - cell_xy[at.cell, 0], at.y - cell_xy[at.cell, 1]) for at in (origins, goals))
    return np.where(origins.cell == goals.cell, straight_s, seconds + legs_m / speed_mps)
