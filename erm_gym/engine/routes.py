"""Preparing a travel table: shortest paths, and the cells that a drive passes."""

import numpy as np

from erm_gym.engine.compiling import jitable, kernel, unmasked

_NEARBY = 25  # a hop ends in one of this many nearest cells, its own included
_STEP_WEIGHT = np.float32(1.1)  # so that a short step with a slight detour beats a long and exact one


@kernel()
def close_table(table: np.ndarray) -> None:
    """Replace each entry by the shortest path (Floyd-Warshall), a block of rows at a time to stay in the cache."""
    size = len(table)
    for first in range(0, size, 16):
        last = min(first + 16, size)
        for via in range(first, last):
            for origin in range(first, last):
                _relax(table[origin], table[via], table[origin, via])
        for origin in range(size):
            for via in range(first, last):
                _relax(table[origin], table[via], table[origin, via])


@jitable
def _relax(row: np.ndarray, onward: np.ndarray, via_s: float) -> None:
    for goal in range(len(row)):
        detour_s = via_s + onward[goal]
        row[goal] = unmasked(detour_s if detour_s < row[goal] else row[goal])


@kernel()
def find_hops(table: np.ndarray, nearby: np.ndarray, via_s: np.ndarray, hops: np.ndarray) -> None:
    """Fill `hops`, (cells, goals): of the cells `nearby`, the one that is nearer the goal and least out of the way."""
    for cell in range(len(table)):
        direct_s, row = table[cell], hops[cell]
        for goal in range(len(table)):
            via_s[goal], row[goal] = np.inf, goal
        for other in nearby[cell]:
            onward_s, step_s = table[other], _STEP_WEIGHT * direct_s[other]
            for goal in range(len(table)):
                better = (onward_s[goal] < direct_s[goal]) & (step_s + onward_s[goal] < via_s[goal])
                via_s[goal] = step_s + onward_s[goal] if better else via_s[goal]
                row[goal] = other if better else row[goal]


def hop_table(table: np.ndarray) -> np.ndarray:
    """`World.hop` for a closed table of whole seconds."""
    size, count = len(table), min(_NEARBY, len(table))
    # Seconds and cell in one number, so that among equally near cells the lowest comes first.
    nearby = [np.sort(np.partition(row.astype(np.int64) * size + np.arange(size), count - 1)[:count]) for row in table]
    hops = np.empty((size, size), np.uint16)
    find_hops(table, (np.array(nearby) % size).astype(np.uint16), np.empty(size, np.float32), hops)
    return np.ascontiguousarray(hops.T)
