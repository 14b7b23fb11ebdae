"""The drive to the average call, were a responder added at any depot, and were another then taken away.

Rows are float32, and `padded` to whole lanes. Those over the depots have one more column, for adding nobody.
"""

from typing import NamedTuple

import numpy as np

from erm_gym.engine.compiling import jitable, kernel
from erm_gym.scenario.scenario import Scenario
from erm_gym.wrappers.lanes import LANES, if_less, lesser, load, padded, repeated, store

_GOLDEN = (5**0.5 - 1) / 2


class Drives(NamedTuple):
    """From the depots to the cells that ever have a call. Indices are unsigned, which spares a test of their sign."""

    cells: np.ndarray
    nearest: np.ndarray  # (cells,): the nearest depot
    by_depot: np.ndarray  # (depots, cells)
    by_cell: np.ndarray  # (cells, depots + 1)
    far_s: float  # stands for a responder that is missing


def drives_of(scenario: Scenario) -> Drives:
    cells = np.flatnonzero(scenario.mean_cell_rates).astype(np.uint32)
    cells = cells[np.argsort(np.arange(len(cells)) * _GOLDEN % 1)]  # neighbours would wait to add to the same sum
    seconds = scenario.depot_travel_s[cells]
    far_s = float(seconds.max()) + 1
    by_cell = padded(np.column_stack([seconds, np.full(len(cells), far_s)]))
    return Drives(cells, seconds.argmin(axis=1).astype(np.uint32), padded(seconds.T), by_cell, far_s)


class Cover(NamedTuple):
    """For one fleet at a time."""

    weights: np.ndarray  # (cells,): the share of the calls
    first: np.ndarray  # (cells,): the drive from the nearest responder
    second: np.ndarray
    owner: np.ndarray  # (cells,): the depot of the nearest, as a float
    owned: np.ndarray  # (depots, cells): lists of the cells by their owner
    counts: np.ndarray  # (depots,): the lengths of those lists
    losses: np.ndarray  # (depots, depots + 1): the cost of taking away the row's responder, given one at the column


@kernel(allocates=True)
def new_cover(drives: Drives) -> Cover:
    depots, cells = drives.by_depot.shape
    rows, losses = np.zeros((4, cells), np.float32), np.zeros((depots, drives.by_cell.shape[1]), np.float32)
    owned, counts = np.empty((depots, cells), np.uint32), np.zeros(depots, np.int64)
    return Cover(rows[0], rows[1], rows[2], rows[3], owned, counts, losses)


@jitable
def _rank(drives: Drives, cover: Cover, places: np.ndarray) -> None:
    for start in range(0, len(cover.first), LANES):
        first, second, owner = repeated(drives.far_s), repeated(drives.far_s), repeated(0)
        for depot in places:
            new = load(drives.by_depot[depot], start)
            owner, second = if_less(new, first, depot, owner), lesser(second, if_less(first, new, new, first))
            first = lesser(new, first)
        store(cover.first, start, first)
        store(cover.second, start, second)
        store(cover.owner, start, owner)


@jitable
def _sort_cells(drives: Drives, cover: Cover, rates: np.ndarray, total: float, demand: np.ndarray) -> None:
    for depot in range(len(cover.counts)):
        cover.counts[depot] = 0
    following = np.uint32(cover.owner[0])  # read a turn ahead, or each turn would wait for the stores of the last
    for cell in range(len(drives.cells)):
        owner, following = following, np.uint32(cover.owner[min(cell + 1, len(drives.cells) - 1)])
        weight, nearest = np.float32(rates[drives.cells[cell]] * (1 / total)), drives.nearest[cell]
        count, share = cover.counts[owner], demand[nearest]
        cover.owned[owner][np.uint64(count)], cover.counts[owner] = cell, count + 1
        cover.weights[cell], demand[nearest] = weight, share + weight


@kernel(fastmath={"contract"})
def measure(
    drives: Drives,
    cover: Cover,
    places: np.ndarray,
    rates: np.ndarray,
    total: float,
    travel: np.ndarray,
    demand: np.ndarray,
) -> None:
    """Fill `cover` for responders at `places`, a sorted list of depots. `total` is the sum of `rates`.

    Add to `travel` the mean drive given one more at each depot, and to `demand` the share of the calls nearest to it.
    """
    _rank(drives, cover, places)
    _sort_cells(drives, cover, rates, total, demand)
    for owner in range(len(cover.counts)):  # while nobody is available, the first depot has all the cells
        for start in range(0, len(travel), LANES):
            with_owner, without = repeated(0), repeated(0)
            for cell in cover.owned[owner, : cover.counts[owner]]:
                new = load(drives.by_cell[cell], start)
                with_owner = with_owner + cover.weights[cell] * lesser(new, cover.first[cell])
                without = without + cover.weights[cell] * lesser(new, cover.second[cell])
            store(travel, start, load(travel, start) + with_owner)
            store(cover.losses[owner], start, without - with_owner)
