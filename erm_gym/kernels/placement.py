"""The expected travel time from a placement, and how it changes when one responder is added or moved."""

from typing import NamedTuple

import numpy as np

from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.layout import NOBODY

_BACKUP_DEPTH = 4
TIE_BREAK = 1e-4  # a least chance of being busy: where the nearest responder gains nothing, the backup decides
LEAST_GAIN_S = 1e-6  # of a move that counts as a help
_ROUNDING = 1e-9  # as a share of the longest drive, more than a running total can drift


class Cover(NamedTuple):
    """Calls to be covered from depots, by responders that are each away with some probability."""

    travel_s: np.ndarray  # float32, (cells, depots)
    weights: np.ndarray  # (cells,): each one's share of the calls
    shares: np.ndarray  # the share of a cell's calls that its nearest, second nearest, … responder takes
    far_s: float  # stands for a responder that is missing


def cover_of(travel_s: np.ndarray, rates: np.ndarray, busy: float = 0.0) -> Cover:
    travel = np.ascontiguousarray(travel_s, np.float32).view()
    travel.flags.writeable = False  # one compiled form serves all callers
    shares = busy ** np.arange(_BACKUP_DEPTH if busy else 1, dtype=np.float64)
    shares[:-1] *= 1 - busy
    return Cover(travel, np.asarray(rates, np.float64) / (np.sum(rates) or 1.0), shares, float(travel.max()) + 1.0)


def greedily_filled(
    travel_s: np.ndarray, rates: np.ndarray, capacity: np.ndarray, count: int, busy: float, start: np.ndarray
) -> np.ndarray:
    """The paper's Algorithm 1. The depots must have places for `count`."""
    if count <= len(start):
        return start.copy()
    placement, room = np.pad(start, (0, count - len(start))), capacity - np.bincount(start, minlength=len(capacity))
    _add_greedily(cover_of(travel_s, rates, max(busy, TIE_BREAK)), room, placement, len(start))
    return placement


def placement_cost(cover: Cover, placement: np.ndarray) -> float:
    """Mean seconds of travel to a call."""
    return neighbour_costs(cover, placement, False)[0]


def least_useful(cover: Cover, placement: np.ndarray) -> int:
    """The responder without whom the cost is lowest."""
    return int(np.argmin([placement_cost(cover, np.delete(placement, index)) for index in range(len(placement))]))


@inlined
def _insert(times: np.ndarray, owners: np.ndarray, seconds: float, owner: int) -> None:
    """Let a responder take its rank among a cell's nearest, if it has one."""
    rank = len(times) - 1
    if seconds < times[rank]:
        while rank > 0 and seconds < times[rank - 1]:
            times[rank], owners[rank] = times[rank - 1], owners[rank - 1]
            rank -= 1
        times[rank], owners[rank] = seconds, owner


@inlined
def _nearest(row: np.ndarray, placement: np.ndarray, far_s: float, times: np.ndarray, owners: np.ndarray) -> None:
    """The nearest responders to one cell, in order; `far_s` and NOBODY stand for those that are missing."""
    for rank in range(len(times)):
        times[rank], owners[rank] = far_s, NOBODY
    for index in range(len(placement)):
        _insert(times, owners, row[placement[index]], index)


@inlined
def _add_newcomer(
    row: np.ndarray, times: np.ndarray, gone: int, shares: np.ndarray, weight: float, out: np.ndarray
) -> None:
    """Add to `out[depot]` one cell's cost with a newcomer at that depot and without the responder ranked `gone`."""
    nearer = 0.0
    for rank in range(len(shares)):
        held, part = np.float64(times[rank + (rank >= gone)]), weight * shares[rank]
        for depot in range(len(row)):
            out[depot] += part * min(held, max(nearer, np.float64(row[depot])))
        nearer = held


@inlined
def _add_cell(
    row: np.ndarray, times: np.ndarray, shares: np.ndarray, weight: float, own: np.ndarray, totals: np.ndarray
) -> None:
    """Set `own[depot]` to one cell's cost with a newcomer at that depot, and add it to `totals`."""
    for depot in range(len(row)):
        own[depot] = 0.0
    _add_newcomer(row, times, len(shares), shares, weight, own)
    for depot in range(len(row)):
        totals[depot] += own[depot]


@kernel(allocates=True, fastmath={"contract"})  # fused but not reordered: the last bits decide among equal moves
def neighbour_costs(cover: Cover, placement: np.ndarray, moves: bool) -> tuple[float, np.ndarray]:
    """The placement's cost, and with `moves` that with each responder moved to each depot, (responders, depots)."""
    travel_s, weights, shares, far_s = cover
    depots, depth = travel_s.shape[1], len(shares)
    cost, added, own = 0.0, np.zeros(depots), np.zeros(depots)
    moved = np.zeros((len(placement) if moves else 0, depots))
    times, owners = np.empty(depth + 1, np.float32), np.empty(depth + 1, np.int64)
    for cell in range(len(weights)):
        if weights[cell] == 0.0:
            continue
        row = travel_s[cell]
        _nearest(row, placement, far_s, times, owners)
        if moves:
            _add_cell(row, times, shares, weights[cell], own, added)
        for rank in range(depth):
            cost += weights[cell] * shares[rank] * times[rank]
            if moves and owners[rank] != NOBODY:
                out = moved[owners[rank]]
                _add_newcomer(row, times, rank, shares, weights[cell], out)
                for depot in range(depots):
                    out[depot] -= own[depot]
    for index in range(len(moved)):
        for depot in range(depots):
            moved[index, depot] += added[depot]
    return cost, moved


@kernel(allocates=True)
def _best_addition(cover: Cover, times: np.ndarray, room: np.ndarray, costs: np.ndarray) -> int:
    """The open depot with the lowest of `costs`. Close ones are summed afresh, so that their drift decides nothing."""
    least, close, count = np.inf, np.empty(len(room), np.int64), 0
    for depot in range(len(room)):
        least = min(least, costs[depot]) if room[depot] > 0 else least
    for depot in range(len(room)):
        if room[depot] > 0 and costs[depot] <= least + _ROUNDING * cover.far_s:
            close[count] = depot
            count += 1
    row, own, exact, best = np.empty(count, np.float32), np.zeros(count), np.zeros(count), 0
    for cell in range(len(times) if count > 1 else 0):
        for slot in range(count):
            row[slot] = cover.travel_s[cell, close[slot]]
        _add_cell(row, times[cell], cover.shares, cover.weights[cell], own, exact)
    for slot in range(count):
        best = slot if exact[slot] < exact[best] else best
    return close[best]


@kernel(allocates=True)
def _add_greedily(cover: Cover, room: np.ndarray, placement: np.ndarray, placed: int) -> None:
    """Fill `placement` from `placed` on. A newcomer changes only the costs of the cells to which it is near."""
    travel_s, weights, shares, far_s = cover
    depth, costs = len(shares), np.zeros(len(room))
    times, owners = np.empty((len(weights), depth), np.float32), np.empty(depth, np.int64)
    for cell in range(len(weights)):
        _nearest(travel_s[cell], placement[:placed], far_s, times[cell], owners)
        _add_newcomer(travel_s[cell], times[cell], depth, shares, weights[cell], costs)
    for index in range(placed, len(placement)):
        depot = placement[index] = _best_addition(cover, times, room, costs)
        room[depot] -= 1
        for cell in range(len(weights) if index + 1 < len(placement) else 0):
            row = travel_s[cell]
            if row[depot] < times[cell, depth - 1]:
                _add_newcomer(row, times[cell], depth, shares, -weights[cell], costs)
                _insert(times[cell], owners, row[depot], index)
                _add_newcomer(row, times[cell], depth, shares, weights[cell], costs)
