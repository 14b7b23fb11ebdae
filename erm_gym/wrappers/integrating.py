"""Call rate times response time, summed over the cells and over the time of a step."""

import functools
from typing import Annotated, NamedTuple

import numpy as np

from erm_gym.engine.codes import AVAILABLE, HOUR_S, START
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.demand import forecast_cells, hour_at
from erm_gym.engine.drives import turning_point
from erm_gym.engine.episode import Episode
from erm_gym.engine.phases import send, stand_at
from erm_gym.engine.records import Record, copy_record
from erm_gym.engine.structs import nth
from erm_gym.engine.travel import Goals, drives_s, goals_in, traffic_at
from erm_gym.engine.world import World
from erm_gym.scenario.scenario import Scenario
from erm_gym.wrappers.lanes import LANES, lesser, load, padded, repeated, store

_SLICE_S = 120.0  # while somebody drives, the cover is taken in the middle of slices this long


class _Leg(Record):
    """A responder's drives to the cells are `factor` times a row of some table, plus `lag_s`."""

    row: Annotated[int, np.uint64]
    factor: Annotated[float, np.float32]
    lag_s: Annotated[float, np.float32]


_LEG = _Leg.dtype


class CallCost(NamedTuple):
    """Of the average call, with its weight."""

    fixed_s: float  # without its drive
    pace: float  # for each second of an ordinary drive


def call_cost(scenario: Scenario) -> CallCost:
    classes = scenario.call_classes
    fixed_s = sum(c.share * c.weight * (c.intake.mean_s + c.delay.mean_s + c.approach.mean_s) for c in classes)
    return CallCost(float(fixed_s), float(sum(each.share * each.weight * each.pace for each in classes)))


@functools.lru_cache(maxsize=32)
def tables_of(scenario: Scenario) -> tuple[np.ndarray, Goals, float, float]:
    """Seconds as (depots, cells); all the cells; and `call_cost`. The cells are filled up to whole lanes."""
    by_depot = padded(scenario.depot_travel_s.T)
    cells = goals_in(scenario.world, np.arange(by_depot.shape[1]) % scenario.city.cells)
    return by_depot, cells._replace(table_s=padded(cells.table_s)), *call_cost(scenario)


@kernel(fixed_types=True)
def copy_available(episodes: Episode, copies: np.ndarray, indices: np.ndarray, counts: np.ndarray) -> None:
    for row in range(len(counts)):
        fleet = nth(episodes, row).fleet
        for index in range(len(fleet)):
            indices[row, counts[row]] = index
            counts[row] += fleet[index].phase == AVAILABLE
        for member in range(counts[row]):
            copy_record(fleet[indices[row, member]], copies[row, member])


@jitable
def _repeat_moves(world: World, before: Episode, team: np.ndarray, indices: np.ndarray, after: Episode) -> float:
    """Send `team`, the copies, to the depots that they have `after` the step. Returns when the last one arrives."""
    settled_s = before.time
    for member in range(len(team)):
        r = team[member]
        # When a shift ends, its vehicle may get the next crew's base, which says nothing of where this one drove.
        depot = after.fleet[indices[member]].depot if r.shift_end_s > after.time else r.depot
        if before.event == START or world.instant_moves:
            stand_at(world, r, depot, before.time)
        else:
            send(world, r, depot, before.time)
        settled_s = max(settled_s, r.arrive_s)
    return settled_s


@kernel(fastmath={"contract"})
def _cover(
    world: World,
    by_depot: np.ndarray,
    cells: Goals,
    team: np.ndarray,
    time: float,
    legs: np.ndarray,
    drives: np.ndarray,
) -> None:
    """Fill the last row of `drives` with the seconds in which the first of `team` would reach each cell.

    The other rows and `legs` are scratch. All the rows are read side by side, since most have to come from memory.
    """
    moving, standing, on_the_way = 0, len(team), cells.table_s if world.on_table else drives
    for r in team:
        turn, turn_s = turning_point(world, r, time)
        moves, depart_s = time < r.arrive_s, r.week_offset_s + turn_s
        leg, moving, standing = legs[moving if moves else standing - 1], moving + moves, standing - (not moves)
        leg.row, leg.factor, leg.lag_s = turn.cell if moves else r.depot, traffic_at(world, depart_s), turn_s - time
        if moves and not world.on_table:
            drives_s(world, turn, cells, depart_s, 0.0, drives[moving - 1])
            leg.row, leg.factor = moving - 1, 1.0
    for start in range(0, len(cells.x), LANES):
        nearest = repeated(1e9)
        for leg in legs[:moving]:
            nearest = lesser(nearest, leg.factor * load(on_the_way[leg.row], start) + leg.lag_s)
        for leg in legs[moving : len(team)]:
            nearest = lesser(nearest, leg.factor * load(by_depot[leg.row], start))
        store(drives[-1], start, nearest)


@kernel(allocates=True, fastmath={"reassoc", "contract"}, fixed_types=True)
def integrate(
    world: World,
    by_depot: np.ndarray,
    cells: Goals,
    fixed_s: float,
    pace: float,
    befores: Episode,
    copies: np.ndarray,
    indices: np.ndarray,
    counts: np.ndarray,
    afters: Episode,
    seconds: np.ndarray,
    calls: np.ndarray,
    by_cell: np.ndarray,
) -> None:
    legs, drives = np.empty(copies.shape[1], _LEG), np.empty((copies.shape[1] + 1, len(cells.x)), np.float32)
    nearest, rates = drives[-1], np.empty(len(by_cell), np.float32)
    for row in range(len(calls)):
        before, after, team = nth(befores, row), nth(afters, row), copies[row, : counts[row]]
        settled_s = _repeat_moves(world, before, team, indices[row], after)
        time, hour = before.time, hour_at(before, before.time)
        while time < after.time:
            hour += 1
            hour_ends = min(after.time, hour * HOUR_S - before.week_offset_s)
            forecast_cells(world, before, (time + hour_ends) / 2 - before.time, 0.0, rates)
            while time < hour_ends:
                until = min(hour_ends, time + _SLICE_S) if time < settled_s else hour_ends
                _cover(world, by_depot, cells, team, (time + until) / 2, legs, drives)
                hours, cost_s, rate = (until - time) / HOUR_S, np.float32(0), np.float32(0)
                fixed, slope = np.float32(hours * fixed_s * (len(team) > 0)), np.float32(hours * pace * (len(team) > 0))
                for cell in range(len(rates)):
                    own_s = rates[cell] * (fixed + slope * nearest[cell])
                    by_cell[cell], cost_s, rate = by_cell[cell] + own_s, cost_s + own_s, rate + rates[cell]
                seconds[row], calls[row], time = seconds[row] + cost_s, calls[row] + hours * rate, until
