"""The expected travel time from a placement, and how it changes when one responder is added or moved.

`travel_s` is float32 (cells, depots). `shares[j]` is the share of a cell's calls that its j-th nearest responder takes.
"""

import numpy as np

from erm_gym.kernels.compiling import inlined, kernel


@inlined
def _nearest(row: np.ndarray, placement: np.ndarray, far_s: float, times: np.ndarray, owners: np.ndarray) -> None:
    """The nearest responders to one cell, in order; `far_s` and -1 stand for those that are missing."""
    for rank in range(len(times)):
        times[rank], owners[rank] = far_s, -1
    for index in range(len(placement)):
        seconds, rank = row[placement[index]], len(times) - 1
        if seconds < times[rank]:
            while rank > 0 and seconds < times[rank - 1]:
                times[rank], owners[rank] = times[rank - 1], owners[rank - 1]
                rank -= 1
            times[rank], owners[rank] = seconds, index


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


@kernel(allocates=True, fastmath=True)
def neighbour_costs(
    travel_s: np.ndarray, weights: np.ndarray, placement: np.ndarray, shares: np.ndarray, far_s: float, moves: bool
) -> tuple[float, np.ndarray, np.ndarray]:
    """The placement's cost, the cost with one more at each depot, and with each responder moved to each depot."""
    depots, depth = travel_s.shape[1], len(shares)
    cost, added, moved = 0.0, np.zeros(depots), np.zeros((len(placement) if moves else 0, depots))
    times, owners, own = np.empty(depth + 1, np.float32), np.empty(depth + 1, np.int64), np.empty(depots)
    for cell in range(len(weights)):
        if weights[cell] == 0.0:
            continue
        row = travel_s[cell]
        _nearest(row, placement, far_s, times, owners)
        for depot in range(depots):
            own[depot] = 0.0
        _add_newcomer(row, times, depth, shares, weights[cell], own)
        for depot in range(depots):
            added[depot] += own[depot]
        for rank in range(depth):
            cost += weights[cell] * shares[rank] * times[rank]
            if moves and owners[rank] >= 0:
                out = moved[owners[rank]]
                _add_newcomer(row, times, rank, shares, weights[cell], out)
                for depot in range(depots):
                    out[depot] -= own[depot]
    for index in range(len(moved)):
        for depot in range(depots):
            moved[index, depot] += added[depot]
    return cost, added, moved
