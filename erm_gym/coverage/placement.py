"""Fixed placements: their expected travel time, Greedy-Add and exchange search.

`travel_s` is (cells, depots), as `Scenario.depot_travel_s`; `rates` is (cells,); a placement lists a depot for each
responder. With `busy`, each responder is away with that probability and the next nearest ones back it up.
"""

import numpy as np
from numpy.typing import ArrayLike

from erm_gym.errors import InputError, number
from erm_gym.kernels.placement import neighbour_costs

_BACKUP_DEPTH = 4
_TIE_BREAK = 1e-4  # where the nearest responder gains nothing, the backup decides


def expected_travel(travel_s: np.ndarray, rates: np.ndarray, placement: ArrayLike, busy: float = 0.0) -> float:
    """Mean seconds of travel to a call."""
    return _neighbours(travel_s, rates, placement, busy, moves=False)[0]


def move_gains(
    travel_s: np.ndarray, rates: np.ndarray, capacity: np.ndarray, placement: ArrayLike, busy: float = 0.0
) -> np.ndarray:
    """(responders, depots): the seconds that each single move would save; minus infinity where a depot is full."""
    cost, _, moved = _neighbours(travel_s, rates, placement, busy, moves=True)
    return np.where(_has_room(capacity, placement), cost - moved, -np.inf)


def greedy_add(
    travel_s: np.ndarray, rates: np.ndarray, capacity: np.ndarray, count: int, busy: float = 0.0, start: ArrayLike = ()
) -> np.ndarray:
    """The paper's Algorithm 1: add responders to `start`, each where it helps most, until there are `count`."""
    if count > np.sum(capacity):
        raise InputError(f"{count} responders do not fit in {np.sum(capacity)} places.")
    placement = np.array(start, np.int64)
    while len(placement) < count:
        added = _neighbours(travel_s, rates, placement, max(busy, _TIE_BREAK), moves=False)[1]
        placement = np.append(placement, np.where(_has_room(capacity, placement), added, np.inf).argmin())
    return placement


def improve(
    travel_s: np.ndarray, rates: np.ndarray, capacity: np.ndarray, placement: ArrayLike, busy: float = 0.0
) -> np.ndarray:
    """Make the best single move until none helps."""
    best = np.array(placement, np.int64)
    while len(best):
        gains = move_gains(travel_s, rates, capacity, best, busy)
        responder, depot = np.unravel_index(gains.argmax(), gains.shape)
        if gains[responder, depot] < 1e-6:
            break
        best[responder] = depot
    return best


def _has_room(capacity: np.ndarray, placement: ArrayLike) -> np.ndarray:
    return np.bincount(np.asarray(placement, np.int64), minlength=len(capacity)) < capacity


def _neighbours(
    travel_s: np.ndarray, rates: np.ndarray, placement: ArrayLike, busy: float, moves: bool
) -> tuple[float, np.ndarray, np.ndarray]:
    depots = np.array(placement, np.int64)
    travel = np.ascontiguousarray(travel_s, np.float32).view()
    travel.flags.writeable = False  # one compiled form serves all callers
    if travel.ndim != 2 or np.shape(rates) != travel.shape[:1] or ((depots < 0) | (depots >= travel.shape[1])).any():
        raise InputError("travel_s must be (cells, depots), rates (cells,), and a placement a list of those depots.")
    shares = number("busy", busy, 0, 1) ** np.arange(_BACKUP_DEPTH if busy else 1)
    shares[:-1] *= 1 - busy
    weights = np.asarray(rates, np.float64) / (np.sum(rates) or 1.0)
    return neighbour_costs(travel, weights, depots, shares, float(travel.max()) + 1.0, moves)
