"""The expected travel time from a placement, and how it changes when one responder is added or moved."""

from typing import NamedTuple

import numpy as np

from erm_gym.engine.codes import NOBODY
from erm_gym.engine.compiling import jitable, kernel

_BACKUP_DEPTH = 4
_TIE_BREAK = 1e-4  # a least chance of being busy: where the nearest responder gains nothing, the backup decides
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
    cover = cover_of(travel_s, rates, max(busy, _TIE_BREAK))
    travel_s, depth, all_cells = cover.travel_s, len(cover.shares), np.arange(len(travel_s))

    def nearest(*times: np.ndarray) -> np.ndarray:
        return np.sort(np.column_stack(times), axis=1)[:, :depth].copy()

    def gains_s(cells: np.ndarray, depots: np.ndarray | None = None) -> np.ndarray:
        own = cover if depots is None else cover_of(travel_s[:, depots], rates)._replace(shares=cover.shares)
        _add_gains(own, times, cells, total_s := np.zeros(own.travel_s.shape[1]))
        return total_s

    placement, room = start.tolist(), capacity - np.bincount(start, minlength=len(capacity))
    times = nearest(travel_s[:, start], np.full((len(travel_s), depth), cover.far_s))
    gains = gains_s(all_cells)
    while True:
        close = np.flatnonzero((room > 0) & (gains >= gains[room > 0].max() - _ROUNDING * cover.far_s))
        # These are summed afresh, so that the drift of the running totals decides nothing.
        depot = close[gains_s(all_cells, close).argmax() if len(close) > 1 else 0]
        placement.append(depot)
        if len(placement) == count:
            return np.array(placement, np.int64)
        room[depot] -= 1
        near = np.flatnonzero(travel_s[:, depot] < times[:, -1])  # no other cell changes
        gains -= gains_s(near)
        times[near] = nearest(times[near], travel_s[near, depot])
        gains += gains_s(near)


@kernel()
def _add_gains(cover: Cover, times: np.ndarray, cells: np.ndarray, gains_s: np.ndarray) -> None:
    """Of a newcomer at each depot. It takes the place of any rank of `times`, (cells, ranks), that it beats."""
    shares = cover.shares
    for cell in cells:
        row = cover.travel_s[cell]
        for rank in range(len(shares)):
            weight = cover.weights[cell] * (shares[rank] - (shares[rank + 1] if rank + 1 < len(shares) else 0.0))
            held_s = times[cell, rank]
            for depot in range(len(row)):
                gains_s[depot] += weight * max(0.0, held_s - row[depot])


def placement_cost(cover: Cover, placement: np.ndarray) -> float:
    """Mean seconds of travel to a call."""
    return neighbour_costs(cover, placement, False)[0]


def least_useful(cover: Cover, placement: np.ndarray) -> int:
    """The responder without whom the cost is lowest."""
    return int(np.argmin([placement_cost(cover, np.delete(placement, index)) for index in range(len(placement))]))


@jitable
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
        for rank in range(depth + 1):
            times[rank], owners[rank] = far_s, NOBODY
        for index in range(len(placement)):  # an insertion sort, which keeps the cell's nearest responders
            seconds, rank = row[placement[index]], depth
            if seconds < times[rank]:
                while rank > 0 and seconds < times[rank - 1]:
                    times[rank], owners[rank] = times[rank - 1], owners[rank - 1]
                    rank -= 1
                times[rank], owners[rank] = seconds, index
        if moves:
            for depot in range(depots):
                own[depot] = 0.0
            _add_newcomer(row, times, depth, shares, weights[cell], own)
            for depot in range(depots):
                added[depot] += own[depot]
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
