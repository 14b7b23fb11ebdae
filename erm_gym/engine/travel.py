"""How long it takes from one place to another, for a given time of departure (paper 4.1).

A city has straight lines or a table of seconds between its cells. A departure is in seconds from a Monday 00:00.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from erm_gym.engine.codes import HOUR_S, WEEK_HOURS
from erm_gym.engine.compiling import inlined, jitable
from erm_gym.engine.world import Roads, World


class Place(NamedTuple):
    """Straight lines go by the metres, and a table by the cell. In Python, the fields may be arrays that broadcast."""

    x: Any
    y: Any
    cell: Any


@jitable
def place_of(site: Any) -> Place:
    """Of a call, a depot or a hospital."""
    return Place(site.x, site.y, site.cell)


@jitable
def centre(roads: Roads, cell: Any) -> Place:
    at = roads.cells[cell]
    return Place(at["x"], at["y"], cell)


@jitable
def depot_place(world: World, depot: int) -> Place:
    return place_of(world.depots[np.uint64(depot)])  # an unsigned index spares the test for a negative one


@jitable
def square_m2(origin: Place, goal: Place) -> Any:
    """The square of the straight distance."""
    east, north = origin.x - goal.x, origin.y - goal.y
    return east * east + north * north


@jitable
def _door_to_door_s(roads: Roads, table_s: Any, origin: Place, goal: Place) -> Any:
    """Straight legs join exact places to the centres of their cells, or within one cell to each other."""
    legs_m = np.sqrt(square_m2(origin, centre(roads, origin.cell))) + np.sqrt(square_m2(goal, centre(roads, goal.cell)))
    within_s = np.sqrt(square_m2(origin, goal)) * roads.seconds_per_m
    return (origin.cell == goal.cell) * within_s + (origin.cell != goal.cell) * (table_s + legs_m * roads.seconds_per_m)


@inlined
def free_drive_s(roads: Roads, origin: Place, goal: Place) -> Any:
    """At the ordinary speed, without traffic. Python calls it with arrays."""
    if not roads.on_table:
        return np.sqrt(square_m2(origin, goal)) * roads.seconds_per_m
    table_s = np.float64(roads.table[origin.cell, goal.cell])
    return _door_to_door_s(roads, table_s, origin, goal) if roads.exact_places else table_s


@jitable
def traffic_at(world: World, time: float) -> float:
    return world.traffic[math.floor(time / HOUR_S) % WEEK_HOURS] if len(world.traffic) else 1.0


@jitable
def _in_traffic(world: World, free_s: float, depart_s: float) -> float:
    time, hour = depart_s, math.floor(depart_s / HOUR_S)
    while True:
        factor, left_s = world.traffic[hour % WEEK_HOURS], (hour + 1) * HOUR_S - time
        if not free_s * factor > left_s > 0.0:
            return time - depart_s + free_s * factor
        free_s, time, hour = free_s - left_s / factor, time + left_s, hour + 1


@jitable
def drive_s(world: World, origin: Place, goal: Place, depart_s: float, pace: float) -> float:
    """Each hour's traffic slows the part of the drive that falls in that hour."""
    free_s = pace * free_drive_s(world, origin, goal)
    return _in_traffic(world, free_s, depart_s) if len(world.traffic) else free_s


@jitable
def free_flow_s(world: World, seconds: float, depart_s: float) -> float:
    """How much of a drive, in its seconds without traffic, is done in `seconds`."""
    free_s, time, hour = 0.0, depart_s, math.floor(depart_s / HOUR_S)
    while len(world.traffic):
        factor, left_s = world.traffic[hour % WEEK_HOURS], (hour + 1) * HOUR_S - time
        if not seconds > left_s > 0.0:
            return free_s + seconds / factor
        free_s, seconds, time, hour = free_s + left_s / factor, seconds - left_s, time + left_s, hour + 1
    return seconds


class Goals(NamedTuple):
    """Many places, laid out so that the drives to all of them are computed with vector instructions."""

    x: np.ndarray  # float32, (goals,)
    y: np.ndarray
    table_s: np.ndarray  # float32, (cells, goals); empty for straight lines


def goals_in(world: World, cells: np.ndarray | slice) -> Goals:
    """The centres of `cells`."""
    x, y = (world.cells[axis][cells].astype(np.float32) for axis in "xy")
    table_s = np.ascontiguousarray(world.table[:, cells] if world.table.size else world.table)
    table_s.flags.writeable = False
    return Goals(x, y, table_s)


@inlined
def drives_s(world: World, origin: Place, goals: Goals, depart_s: float, lag_s: float, seconds: np.ndarray) -> None:
    """Fill the float32 `seconds` with `lag_s` and the drive to each of `goals`, in the traffic of the departure."""
    lag, factor = np.float32(lag_s), traffic_at(world, depart_s)
    if len(goals.table_s):
        row = goals.table_s[origin.cell]
        for goal in range(len(seconds)):
            seconds[goal] = row[goal] * np.float32(factor) + lag
    else:
        x, y, pace = np.float32(origin.x), np.float32(origin.y), np.float32(world.seconds_per_m * factor)
        for goal in range(len(seconds)):
            east, north = goals.x[goal] - x, goals.y[goal] - y
            seconds[goal] = math.sqrt(east * east + north * north) * pace + lag
