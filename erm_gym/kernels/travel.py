"""How long it takes from one place to another, for a given time of departure (paper 4.1).

Only this module knows whether a city has straight lines or a table of seconds between its cells. Neither depends on
the departure yet, but every caller states it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from erm_gym.kernels.compiling import inlined, inlined_as_caller
from erm_gym.kernels.layout import World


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


@inlined
def square_m2(origin: Place, goal: Place) -> float:
    """The square of the straight distance."""
    return (origin.x - goal.x) ** 2 + (origin.y - goal.y) ** 2


@inlined
def locate(world: World, x: float, y: float, likely: Place) -> Place:
    """The place of an observed position. On a table, it is in the nearest cell, which often is that of `likely`."""
    here = Place(np.float64(x), np.float64(y), likely.cell)  # type: ignore[arg-type]
    nearest, least_m2 = likely.cell, square_m2(likely, here)
    if world.rules[0].on_table and least_m2 > 1.0:
        for cell in range(len(world.cells)):
            away_m2 = square_m2(centre(world, cell), here)
            if away_m2 < least_m2:
                nearest, least_m2 = cell, away_m2
    return Place(here.x, here.y, nearest)


@inlined
def drive_s(world: World, origin: Place, goal: Place, depart_s: float) -> float:
    rules = world.rules[0]
    if rules.on_table:
        return np.float64(world.table[np.uint64(origin.cell), np.uint64(goal.cell)])  # type: ignore[return-value]
    return math.sqrt(square_m2(origin, goal)) * rules.seconds_per_m


@inlined
def drive_rank(world: World, origin: Place, goal: Place, depart_s: float, lag_s: float) -> float:
    """A number that orders drives as `lag_s + drive_s` does, without a square root. Straight lines have no lag."""
    return lag_s + drive_s(world, origin, goal, depart_s) if world.rules[0].on_table else square_m2(origin, goal)


@inlined
def depot_drive_rank(world: World, depot: int, origin: Place, goal: Place, depart_s: float) -> float:
    """`drive_rank` from a depot, which stands at `origin`. It spares a look at a row of the table for each depot."""
    if world.rules[0].on_table:
        return np.float64(world.depot_s[np.uint64(goal.cell), np.uint64(depot)])  # type: ignore[return-value]
    return square_m2(origin, goal)


@inlined
def ranked_drive_s(world: World, rank: float) -> float:
    """The seconds that a `drive_rank` stands for."""
    rules = world.rules[0]
    return rank if rules.on_table else math.sqrt(rank) * rules.seconds_per_m


@inlined_as_caller
def drives_s(world: World, origin: Place, goals: Goals, depart_s: float, lag_s: float, seconds: np.ndarray) -> None:
    """Fill the float32 `seconds` with `lag_s + drive_s` for each of `goals`."""
    lag = np.float32(lag_s)
    if len(goals.table_s):
        row = goals.table_s[origin.cell]
        for goal in range(len(seconds)):
            seconds[goal] = row[goal] + lag
    else:
        x, y, pace = np.float32(origin.x), np.float32(origin.y), np.float32(world.rules[0].seconds_per_m)
        for goal in range(len(seconds)):
            east, north = goals.x[goal] - x, goals.y[goal] - y
            seconds[goal] = math.sqrt(east * east + north * north) * pace + lag


def goals_in(world: World, cells: np.ndarray | slice) -> Goals:
    """The centres of `cells`."""
    x, y = (world.cells[axis][cells].astype(np.float32) for axis in "xy")
    table_s = np.ascontiguousarray(world.table[:, cells] if world.table.size else world.table)
    table_s.flags.writeable = False
    return Goals(x, y, table_s)


def seconds_between(table: np.ndarray | None, speed_mps: float, origins: Place, goals: Place) -> np.ndarray:
    """`drive_s` for Python, without compiling and before there is a `World`. The places hold arrays that broadcast."""
    if table is not None:
        return table[origins.cell, goals.cell].astype(np.float64)
    return np.hypot(origins.x - goals.x, origins.y - goals.y) / speed_mps
