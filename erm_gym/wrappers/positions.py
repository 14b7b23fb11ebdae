"""The drives from observed positions to the depots."""

import functools
import math
from typing import NamedTuple

import numpy as np

from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.travel import Place, centre, depot_place, free_drive_s, square_m2
from erm_gym.engine.world import World
from erm_gym.scenario.scenario import Scenario

_MOST_SQUARES = 128  # along a side
_ROUNDING_M2 = 1e-3


class CellIndex(NamedTuple):
    """For a table: squares over the city, each with the few cells that can be the nearest to a position in it."""

    west: float
    south: float
    side_m: float
    across: int  # squares in each direction; 0 for straight lines
    starts: np.ndarray  # (across * across + 1,): where each square's cells begin
    cells: np.ndarray
    to_depots_s: np.ndarray  # (cells, depots); empty unless the cell alone decides the drive


@functools.lru_cache(maxsize=8)
def cell_index_of(scenario: Scenario) -> CellIndex:
    city, none = scenario.city, np.empty((0, 0), np.float32)
    if city.travel_s is None:
        return CellIndex(0.0, 0.0, 1.0, 0, np.empty(0, np.int64), np.empty(0, np.int64), none)
    west, south = (city.cell_xy.min(axis=0) - city.cell_size_m).tolist()
    extent_m = float(np.ptp(city.cell_xy, axis=0).max()) + 2 * city.cell_size_m
    side_m = max(city.cell_size_m / 2, extent_m / _MOST_SQUARES)  # on a grid, each square then lies in one cell
    grid = west, south, side_m, math.ceil(extent_m / side_m)
    to_depots_s = none if scenario.exact_places else np.ascontiguousarray(city.travel_s[:, city.depot_cell], np.float32)
    return CellIndex(*grid, *_cells_by_square(np.array(city.cell_xy, order="C"), *grid), to_depots_s)


@kernel(allocates=True)
def _cells_by_square(
    xy: np.ndarray, west: float, south: float, side_m: float, across: int
) -> tuple[np.ndarray, np.ndarray]:
    """The cell nearest to a square's middle, and those that are nearer than it to one of the corners."""
    starts, away_m2, cells = np.zeros(across * across + 1, np.int64), np.empty(len(xy)), []
    for square in range(across * across):
        x, y, nearest = west + (square // across + 0.5) * side_m, south + (square % across + 0.5) * side_m, 0
        for cell in range(len(xy)):
            away_m2[cell] = (xy[cell, 0] - x) ** 2 + (xy[cell, 1] - y) ** 2
            nearest = cell if away_m2[cell] < away_m2[nearest] else nearest
        for cell in range(len(xy)):
            apart_m = abs(xy[cell, 0] - xy[nearest, 0]) + abs(xy[cell, 1] - xy[nearest, 1])
            if cell == nearest or away_m2[cell] - away_m2[nearest] < side_m * apart_m - _ROUNDING_M2:
                cells.append(cell)
        starts[square + 1] = len(cells)
    return starts, np.array(cells)


@jitable
def _locate(world: World, cell_index: CellIndex, x: float, y: float, likely: Place) -> Place:
    """The place of an observed position. On a table, it is in the nearest cell, which often is that of `likely`."""
    here = Place(np.float64(x), np.float64(y), likely.cell)  # type: ignore[arg-type]
    nearest, least_m2 = likely.cell, square_m2(likely, here)
    if cell_index.across and least_m2 > 1.0:
        east, north = (here.x - cell_index.west) / cell_index.side_m, (here.y - cell_index.south) / cell_index.side_m
        inside = 0 <= east < cell_index.across and 0 <= north < cell_index.across
        square = int(east) * cell_index.across + int(north) if inside else 0
        for index in range(cell_index.starts[square], cell_index.starts[square + 1] if inside else len(world.cells)):
            cell = cell_index.cells[index] if inside else index
            away_m2 = square_m2(centre(world, cell), here)
            if away_m2 < least_m2:
                nearest, least_m2 = cell, away_m2
    return Place(here.x, here.y, nearest)


@jitable
def drives_to_depots(world: World, cell_index: CellIndex, depot: int, xy: np.ndarray, seconds: np.ndarray) -> None:
    """Fill `seconds` with the drive to each depot, without traffic, of a responder of `depot` that is seen at `xy`."""
    origin = _locate(world, cell_index, xy[0], xy[1], depot_place(world, depot))
    if len(cell_index.to_depots_s):
        known_s = cell_index.to_depots_s[origin.cell]
        for goal in range(len(known_s)):
            seconds[goal] = known_s[goal]
    else:
        for goal in range(len(world.depots)):
            seconds[goal] = free_drive_s(world, origin, depot_place(world, goal))
