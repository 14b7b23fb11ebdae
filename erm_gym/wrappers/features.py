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
from erm_gym.wrappers.cover import Drives, drives_of, measure, new_cover
from erm_gym.wrappers.lanes import LANES, if_less, lesser, load, padded, store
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
DEMAND, AVAILABLE, CALL_RATE, _SPARE = range(10, len(FEATURES) + 1)
_LEAST_GAIN_S = 1e-3  # a smaller one is rounding


class _Units(NamedTuple):
    between_s: np.ndarray  # (depots, depots): from one to another
    travel_s: float  # to a call, from the scenario's placement
    job_s: float
    calls_per_hour: float


def feature_space(depots: int) -> Box:
    return Box(0, 1, (depots, len(FEATURES)))


def depot_features(scenario: Scenario, observation: Mapping[str, Any], rates: ArrayLike) -> np.ndarray:
    """float32 (depots, features) for one observation, or with a batch's axis in front. `FEATURES` names the columns.

    `rates` is the forecast of calls per hour in each cell.
    """
    seen = Observed(scenario, observation)
    features = features_of(seen, rows("the rates", rates, np.float64, seen.batch, scenario.city.cells, span=(0, 1e18)))
    return features.reshape(*seen.batch, *features.shape[1:])


def features_of(seen: Observed, rates: np.ndarray) -> np.ndarray:
    """(batch, depots, features), given float64 rates in C order that are known to be sound."""
    scenario, fleet = seen.scenario, (seen.depot, seen.status, seen.read("position"), seen.read("status_s"))
    features = np.empty((len(rates), scenario.city.depots, len(FEATURES)), np.float32)
    _describe(scenario.world, *_tables(scenario), *fleet, rates, rates.sum(axis=1), features)
    return features


@functools.lru_cache(maxsize=8)
def _tables(scenario: Scenario) -> tuple[Drives, CellIndex, _Units]:
    seconds, drives = scenario.depot_travel_s, drives_of(scenario)
    travel_s = max(10.0, expected_travel(seconds, scenario.mean_cell_rates, scenario.placement))
    between_s = padded(np.pad(seconds[scenario.city.depot_cell].T, ((0, 0), (0, 1))))  # as wide as `drives.by_cell`
    units = _Units(between_s, *map(float, (travel_s, max(1, scenario.mean_job_s), scenario.calls_per_hour)))
    return drives, cell_index_of(scenario), units


@jitable
def _note_if_nearest(drives: np.ndarray, status_s: float, least_s: np.ndarray, its_status_s: np.ndarray) -> None:
    for start in range(0, len(drives), LANES):
        new, old = load(drives, start), load(least_s, start)
        store(least_s, start, unmasked(lesser(new, old)))
        store(its_status_s, start, unmasked(if_less(new, old, status_s, load(its_status_s, start))))


@jitable
def _describe_moves(
    world: World, between_s: np.ndarray, held: np.ndarray, losses: np.ndarray, out: np.ndarray
) -> float:
    """The best single move out of each held depot, and into each of the others. Returns the greatest gain.

    `COVER` and `losses` come as `measure` leaves them. This also completes `COVER` and `BACKUP`.
    """
    size, gain, drive, barred = len(held), out[MOVE_GAIN], out[MOVE_DRIVE], out[_SPARE]
    for depot in range(size):
        barred[depot] = 1e9 * (held[depot] >= world.depots[depot].capacity)
    travel_s = out[COVER, size]
    for start in range(0, len(gain), LANES):
        store(out[COVER], start, travel_s - load(out[COVER], start))
    for origin in range(size):
        row, alone_s = losses[origin], losses[origin, size]
        for start in range(0, len(row) if held[origin] else 0, LANES):
            store(out[BACKUP], start, load(out[BACKUP], start) + (alone_s - load(row, start)))
            new = load(out[COVER], start) - load(row, start) - load(barred, start)
            new, old = if_less(_LEAST_GAIN_S, new, new, 0), load(gain, start)
            store(row, start, new)  # from here on, the row has the gains
            store(gain, start, unmasked(if_less(old, new, new, old)))
            store(drive, start, unmasked(if_less(old, new, load(between_s[origin], start), load(drive, start))))
        row[size] = alone_s
    best, best_origin, best_goal = np.float32(0), 0, 0
    for origin in range(size):
        if held[origin]:
            row, most, goal = losses[origin], np.float32(0), origin
            for other in range(size):
                most, goal = (row[other], other) if row[other] > most else (most, goal)
            out[COVER, origin], gain[origin], drive[origin] = row[size], most, (most > 0) * between_s[origin, goal]
            if most > best:
                best, best_origin, best_goal = most, origin, goal
    out[BEST_MOVE, best_origin] = out[BEST_MOVE, best_goal] = best > 0
    return max(_LEAST_GAIN_S, float(best))


@jitable
def _squashed(row: np.ndarray, start: int, unit: float) -> Any:
    value = load(row, start)
    return if_less(0, value, value / (value + unit), 0)


@jitable
def _scale(units: _Units, responders: int, best_gain_s: float, out: np.ndarray) -> None:
    unit_s = units.travel_s / responders  # about what one responder is worth to the average call
    for start in range(0, out.shape[1], LANES):
        store(out[MOVE_SHARE], start, load(out[MOVE_GAIN], start) / best_gain_s)
        store(out[BUSY_TIME], start, lesser(load(out[BUSY_TIME], start) / units.job_s, 1))
        for column in (REACH, BUSY_REACH):
            store(out[column], start, 1 - _squashed(out[column], start, units.travel_s))
        for column in (COVER, BACKUP, MOVE_GAIN):
            store(out[column], start, _squashed(out[column], start, unit_s))
        for column, unit in ((HELD, 1.0), (MOVE_DRIVE, 4 * units.travel_s), (DEMAND, 1 / len(units.between_s))):
            store(out[column], start, _squashed(out[column], start, unit))


@kernel(allocates=True, fixed_types=True)
def _describe(
    world: World,
    drives: Drives,
    cell_index: CellIndex,
    units: _Units,
    depots: np.ndarray,
    statuses: np.ndarray,
    positions: np.ndarray,
    status_s: np.ndarray,
    rates: np.ndarray,
    totals: np.ndarray,
    features: np.ndarray,
) -> None:
    """Each feature is worked out as a row of `out`, over the depots."""
    responders, size, width = depots.shape[1], len(world.depots), drives.by_cell.shape[1]
    out, cover = np.zeros((_SPARE + 1, width), np.float32), new_cover(drives)
    held, places = np.zeros(size, np.int64), np.zeros(responders, np.int64)
    for row in range(len(depots)):
        for column in range(len(out)):
            for start in range(0, width, LANES):
                store(out[column], start, 1e9 * (column in (REACH, BUSY_REACH)))
        for depot in range(size):
            held[depot] = 0
        for index in range(responders):
            depot, free = depots[row, index], is_available(statuses[row, index])
            held[depot] += free
            if free | is_on_job(statuses[row, index]):
                drives_to_depots(world, cell_index, depot, positions[row, index], out[_SPARE])
                reach, lasted = (REACH, _SPARE) if free else (BUSY_REACH, BUSY_TIME)  # a free one's is not shown
                _note_if_nearest(out[_SPARE], status_s[row, index], out[reach], out[lasted])
        available, total = 0, max(totals[row], 1e-12)
        for depot in range(size):
            out[HELD, depot] = held[depot]
            for _ in range(held[depot]):
                places[available], available = depot, available + 1
        measure(drives, cover, places[:available], rates[row], total, out[COVER], out[DEMAND])
        _scale(units, responders, _describe_moves(world, units.between_s, held, cover.losses, out), out)
        for depot in range(size):
            own = features[row, depot]
            for column in range(AVAILABLE):
                own[column] = out[column, depot]
            own[AVAILABLE], own[CALL_RATE] = available / responders, total / (total + units.calls_per_hour)
