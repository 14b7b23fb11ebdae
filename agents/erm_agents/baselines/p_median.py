"""`coverage.greedy_add` and then `improve`, for the reference, which asks a thousand times an episode.

Each cell's depots are sorted once, so that a look at it ends at its nearest few responders (Resende and Werneck's fast
interchange). A test holds this special case equal to the general functions.
"""

import functools
from typing import NamedTuple

import numpy as np

from erm_gym import Scenario
from erm_gym.kernels.compiling import direct, inlined, kernel
from erm_gym.kernels.layout import NOBODY
from erm_gym.kernels.placement import LEAST_GAIN_S, TIE_BREAK, cover_of


class Nearest(NamedTuple):
    depots: np.ndarray  # uint16 (cells, depots): each cell's depots, the nearest first
    seconds: np.ndarray  # float32: from each of them
    capacity: np.ndarray
    shares: np.ndarray  # of a cell's calls that Greedy-Add gives to its nearest, second nearest, … responder
    far_s: float  # stands for a responder that is missing


@functools.lru_cache(maxsize=2)
def nearest_depots(scenario: Scenario) -> Nearest:
    travel_s, _, shares, far_s = cover_of(scenario.depot_travel_s, scenario.city.mean_calls_per_hour, TIE_BREAK)
    order = np.argsort(travel_s, axis=1, kind="stable").astype(np.uint16)
    return Nearest(order, np.take_along_axis(travel_s, order, axis=1), scenario.city.depot_capacity, shares, far_s)


@inlined
def _look(near: Nearest, cell: int, held: np.ndarray, times: np.ndarray) -> tuple[int, int]:
    """Fill `times` with a cell's nearest responders. Returns the depot of the first, and how many depots it passed."""
    found, first, passed = 0, NOBODY, 0
    while found < len(times) and passed < len(held):
        depot = np.int64(near.depots[cell, passed])
        first = depot if found == 0 else first  # type: ignore[assignment]
        for rank in range(found, len(times)):  # whatever is not taken here is written over
            times[rank] = near.seconds[cell, passed]
        found, passed = found + held[depot], passed + 1
    for missing in range(found, len(times)):
        times[missing] = near.far_s
    return first, passed


@kernel(allocates=True)
def _best_addition(near: Nearest, weights: np.ndarray, held: np.ndarray) -> int:
    gains, times, best = np.zeros(len(held)), np.zeros(len(near.shares)), NOBODY
    for cell in range(len(weights)):
        for place in range(_look(near, cell, held, times)[1]):
            gain, newcomer_s = 0.0, np.float64(near.seconds[cell, place])
            for rank in range(len(times)):
                gain += near.shares[rank] * max(0.0, times[rank] - newcomer_s)
                newcomer_s = max(newcomer_s, times[rank])
            gains[near.depots[cell, place]] += weights[cell] * gain
    for depot in range(len(held)):
        if held[depot] < near.capacity[depot] and (best == NOBODY or gains[depot] > gains[best]):
            best = depot
    return best


@direct
@kernel(allocates=True)
def p_median(near: Nearest, weights: np.ndarray, start: np.ndarray, count: int) -> tuple[float, np.ndarray]:
    """Fill up or cut `start` to `count` responders, and make the best move until none helps. Returns the cost too."""
    size = len(near.capacity)
    placement, held, times = np.zeros(count, np.int64), np.zeros(size, np.int64), np.zeros(2)
    for index in range(count):
        placement[index] = start[index] if index < len(start) else _best_addition(near, weights, held)
        held[placement[index]] += 1
    while True:
        # A move gains what its goal adds, less what its origin loses, but the goal makes up for some of that loss.
        cost, added, lost, made_up = 0.0, np.zeros(size), np.zeros(size), np.zeros((size, size))
        for cell in range(len(weights)):
            (origin, passed), weight = _look(near, cell, held, times), weights[cell]
            cost += weight * times[0]
            lost[origin] += weight * (times[1] - times[0])
            for place in range(passed):
                goal, seconds = near.depots[cell, place], np.float64(near.seconds[cell, place])
                added[goal] += weight * max(0.0, times[0] - seconds)
                made_up[origin, goal] += weight * (times[1] - max(times[0], seconds))
        best_gain, mover, best_goal = LEAST_GAIN_S, NOBODY, NOBODY
        for index in range(count):
            for depot in range(size):
                gain = added[depot] - lost[placement[index]] + made_up[placement[index], depot]
                if gain > best_gain and held[depot] < near.capacity[depot]:
                    best_gain, mover, best_goal = gain, index, depot
        if mover == NOBODY:
            return cost, placement
        held[placement[mover]] -= 1
        held[best_goal] += 1
        placement[mover] = best_goal
