"""What a learner needs to know about each depot, scaled to run from 0 to 1."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from erm_gym.engine.codes import is_available, is_on_job
from erm_gym.engine.compiling import jitable, kernel, unmasked
from erm_gym.engine.world import World
from erm_gym.placement.fixed import expected_travel
from erm_gym.scenario.scenario import Scenario
from erm_gym.wrappers.observed import Observed, rows
from erm_gym.wrappers.positions import CellIndex, cell_index_of, drives_to_depots

FEATURES = (
    "held",
    "reach",
    "busy_reach",
    "busy_time",
    "cover",
    "backup",
    "move_gain",
    "move_share",
    "best_move",
    "move_drive",
    "demand",
    "available",
    "call_rate",
)
(HELD, REACH, BUSY_REACH, BUSY_TIME, COVER, BACKUP, MOVE_GAIN, MOVE_SHARE, BEST_MOVE, MOVE_DRIVE) = range(10)
DEMAND, AVAILABLE, CALL_RATE = range(10, len(FEATURES))
_LANES = 8


class _Tables(NamedTuple):
    """The cells that ever have a call, and the scenario's units."""

    cell_index: CellIndex
    cells: np.ndarray
    by_cell: np.ndarray  # float32 seconds, (cells, depots), padded to whole vectors
    by_depot: np.ndarray  # (depots, cells)
    nearest: np.ndarray  # (cells,): the nearest depot
    between_s: np.ndarray  # (depots, depots): from one to another
    far_s: float  # stands for a responder that is missing
    travel_s: float  # to a call, from the scenario's placement
    job_s: float
    calls_per_hour: float


def feature_space(depots: int) -> Box:
    return Box(0, 1, (depots, len(FEATURES)))


def depot_features(scenario: Scenario, observation: Mapping[str, Any], rates: ArrayLike) -> np.ndarray:
    """float32 (depots, features) for one observation, or with a batch's axis in front. `FEATURES` names the columns.

    `rates` is the forecast of calls per hour in each cell.
    """
    city, seen = scenario.city, Observed(scenario, observation)
    position, status_s = seen.read("position"), seen.read("status_s")
    cell_rates = rows("the rates", rates, np.float64, seen.batch, city.cells, span=(0, 1e18))
    features = np.zeros((len(position), city.depots, len(FEATURES)), np.float32)
    _describe(scenario.world, _tables(scenario), seen.depot, seen.status, position, status_s, cell_rates, features)
    return features.reshape(*seen.batch, city.depots, -1)


@functools.lru_cache(maxsize=8)
def _tables(scenario: Scenario) -> _Tables:
    rates = scenario.mean_cell_rates
    cells = np.flatnonzero(rates)
    seconds = scenario.depot_travel_s[cells]
    travel_s = max(10.0, expected_travel(scenario.depot_travel_s, rates, scenario.placement))
    units = float(seconds.max()) + 1, travel_s, max(1.0, scenario.mean_job_s), scenario.calls_per_hour
    between_s = scenario.depot_travel_s[scenario.city.depot_cell].T.copy()
    by_cell = np.pad(seconds, ((0, 0), (0, -seconds.shape[1] % _LANES)))
    return _Tables(cell_index_of(scenario), cells, by_cell, seconds.T.copy(), seconds.argmin(axis=1), between_s, *units)


@jitable
def _squash(value: float) -> float:
    return value / (1.0 + value) if value > 0.0 else 0.0


@kernel(allocates=True, fastmath=True)
def _two_nearest(tables: _Tables, held: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each cell, the seconds from the nearest and second nearest held place, and the depot of the nearest."""
    first, second = (
        np.full(len(tables.cells), tables.far_s, np.float32),
        np.full(len(tables.cells), tables.far_s, np.float32),
    )
    owner = np.zeros(len(tables.cells), np.int32)
    for depot in range(len(held)):
        row = tables.by_depot[depot]
        for _ in range(min(held[depot], 2)):
            for cell in range(len(row)):
                near, new, holder = first[cell], row[cell], owner[cell]
                owner[cell] = max(holder, np.int32(depot if new < near else 0))  # not a choice: see `unmasked`
                first[cell], second[cell] = min(near, new), min(second[cell], max(near, new))
    return first, second, owner


@kernel(allocates=True, fastmath=True)
def _coverage(tables: _Tables, held: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Seconds per call: what each depot's responder is worth as the nearest and as the backup, and each move's gain."""
    first, second, owner = _two_nearest(tables, held)
    size, zero = len(held), np.float32(0)
    cover, backup = np.zeros(size), np.zeros(size)
    gains = np.zeros((size, tables.by_cell.shape[1]), np.float32)  # from, to
    for cell in range(len(weights)):
        row, out = tables.by_cell[cell], gains[owner[cell]]
        weight, near, spare = weights[cell], first[cell], second[cell]
        cover[owner[cell]] += weight * (spare - near)
        for depot in range(len(row)):
            out[depot] -= weight * (min(max(row[depot], near), spare) - near)
    for depot in range(size):
        row, added, backed = tables.by_depot[depot], zero, zero
        for cell in range(len(row)):
            added += weights[cell] * max(first[cell] - row[cell], zero)
            backed += weights[cell] * max(second[cell] - max(row[cell], first[cell]), zero)
        backup[depot] = backed
        if not held[depot]:
            cover[depot] = added
        for origin in range(size):
            gains[origin, depot] += added
    return cover, backup, gains


@jitable
def _describe_moves(
    world: World, tables: _Tables, held: np.ndarray, gains: np.ndarray, unit_s: float, out: np.ndarray
) -> None:
    """The best single move out of each held depot, and into each of the others."""
    best, best_origin, best_goal = 1e-3, -1, -1
    for origin in range(len(held)):
        for goal in range(len(held) if held[origin] else 0):
            gain = gains[origin, goal]
            if gain > 1e-3 and held[goal] < world.depots[goal].capacity:
                if gain > best:
                    best, best_origin, best_goal = gain, origin, goal
                if gain > out[origin, MOVE_GAIN]:
                    out[origin, MOVE_GAIN], out[origin, MOVE_DRIVE] = gain, tables.between_s[origin, goal]
                if gain > out[goal, MOVE_GAIN] and not held[goal]:
                    out[goal, MOVE_GAIN], out[goal, MOVE_DRIVE] = gain, tables.between_s[origin, goal]
    for depot in range(len(held)):
        out[depot, BEST_MOVE] = (depot == best_origin) | (depot == best_goal)
        out[depot, MOVE_SHARE] = min(1.0, out[depot, MOVE_GAIN] / best)
        out[depot, MOVE_GAIN] = _squash(out[depot, MOVE_GAIN] / unit_s)
        out[depot, MOVE_DRIVE] = _squash(out[depot, MOVE_DRIVE] / (4 * tables.travel_s))


@jitable
def _describe_fleet(
    tables: _Tables, seconds: np.ndarray, status: np.ndarray, status_s: np.ndarray, nearest: np.ndarray, out: np.ndarray
) -> None:
    """How near each depot the nearest available responder is, and the nearest one on a job."""
    free_s, busy_s, busy_for_s = nearest[0], nearest[1], nearest[2]
    for depot in range(len(out)):
        free_s[depot], busy_s[depot], busy_for_s[depot] = 1e9, 1e9, 0.0
    for index in range(len(status)):
        row, lasted_s = seconds[index], np.float64(status_s[index])
        for depot in range(len(row) if is_available(status[index]) else 0):
            free_s[depot] = unmasked(min(free_s[depot], row[depot]))
        for depot in range(len(row) if is_on_job(status[index]) else 0):
            drive_s, least_s, other_s = row[depot], busy_s[depot], busy_for_s[depot]
            busy_s[depot] = unmasked(min(least_s, drive_s))
            busy_for_s[depot] = unmasked(lasted_s if drive_s < least_s else other_s)
    for depot in range(len(out)):
        out[depot, REACH] = 1.0 - _squash(free_s[depot] / tables.travel_s)
        out[depot, BUSY_REACH] = 1.0 - _squash(busy_s[depot] / tables.travel_s)
        out[depot, BUSY_TIME] = min(1.0, busy_for_s[depot] / tables.job_s)


@kernel(allocates=True)
def _describe(
    world: World,
    tables: _Tables,
    depots: np.ndarray,
    statuses: np.ndarray,
    positions: np.ndarray,
    status_s: np.ndarray,
    rates: np.ndarray,
    features: np.ndarray,
) -> None:
    responders, size = depots.shape[1], len(world.depots)
    seconds, weights = np.empty((responders, size)), np.empty(len(tables.cells), np.float32)
    nearest = np.empty((3, size))
    unit_s = tables.travel_s / responders  # about what one responder is worth to the average call
    for row in range(len(depots)):
        out, held, total = features[row], np.zeros(size, np.int64), max(rates[row].sum(), 1e-12)
        for index in range(responders):
            held[depots[row, index]] += is_available(statuses[row, index])
        for cell in range(len(weights)):
            weights[cell] = rates[row, tables.cells[cell]] / total
            out[tables.nearest[cell], DEMAND] += weights[cell]
        cover, backup, gains = _coverage(tables, held, weights)
        drives_to_depots(world, tables.cell_index, depots[row], positions[row], seconds)
        _describe_fleet(tables, seconds, statuses[row], status_s[row], nearest, out)
        _describe_moves(world, tables, held, gains, unit_s, out)
        available = held.sum() / responders
        for depot in range(size):
            out[depot, HELD] = _squash(held[depot])
            out[depot, COVER], out[depot, BACKUP] = _squash(cover[depot] / unit_s), _squash(backup[depot] / unit_s)
            out[depot, DEMAND] = _squash(out[depot, DEMAND] * size)
            out[depot, AVAILABLE], out[depot, CALL_RATE] = available, _squash(total / tables.calls_per_hour)
