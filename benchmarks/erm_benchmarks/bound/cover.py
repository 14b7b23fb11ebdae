"""Lower bounds on the mean drive to a call from the best k places, by the Lagrangian dual of the p-median problem.

Give each cell any price in seconds. A place's *saving* is by how much it undercuts those prices, weighted by the calls.
The mean drive from any k places is at least the mean price less k times the largest saving. So every set of prices
gives a line in k that is a true bound, and the search for good prices only makes it tighter.
"""

import collections
import itertools
import math

import numpy as np

from erm_gym import Scenario
from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.engine.compiling import kernel
from erm_gym.scenario.spike import ages, spike_area

MOST_CELLS = 2_500
_MOST_PAIRS = 16_000_000  # of a place and a cell
_WORKING_PAIRS = 1_000_000
_ROUNDS = 32  # of the search for prices, which the hours share as they do the calls
_TIGHT_AT = (0.1, 0.5, 0.9)  # quantiles of the number free


def least_drives_s(
    scenario: Scenario, seconds: np.ndarray, hour: np.ndarray, free: np.ndarray, cap_s: float
) -> np.ndarray:
    """(168, responders + 1): by hour of the week and number of places, tightest at the calls' `hour` and `free`.

    A spike's demand is a mixture of those at its least and greatest size, so the lower one holds.
    """
    city, running = scenario.city, spikes_by_hour(scenario)
    cells, sizes = np.flatnonzero(scenario.mean_cell_rates), np.arange(scenario.responders + 1)
    rates = np.broadcast_to(scenario.cell_rates, (WEEK_HOURS, city.cells))[:, cells]
    ends = [[np.where(spike_area(city, s)[cells], size, 1.0) for size in s.size] for s in scenario.spikes]
    blur_s = 0.5**0.5 * city.cell_size_m / scenario.speed_mps * (scenario.exact_places and city.travel_s is None)
    searches: dict[object, Prices] = collections.defaultdict(lambda: Prices(seconds, cap_s, blur_s))
    alike: dict[bytes, list[int]] = {}
    for each in np.unique(hour):
        alike.setdefault(rates[each].tobytes() + running[each].tobytes(), []).append(each)
    drives_s = np.zeros((WEEK_HOURS, len(sizes)))
    for hours in alike.values():
        rows, bounds_s = np.isin(hour, hours), []
        counts = np.unique(np.quantile(free[rows], _TIGHT_AT, method="nearest").clip(1))
        rounds = math.ceil(_ROUNDS * rows.mean())
        for corner, factors in enumerate(itertools.product(*itertools.compress(ends, running[hours[0]]))):
            weights = rates[hours[0]] * np.prod(factors, axis=0)
            lines = [searches[*running[hours[0]], corner, k].line(weights / weights.sum(), k, rounds) for k in counts]
            bounds_s.append(np.max([price_s - sizes * saving_s for price_s, saving_s in lines], axis=0))
        drives_s[hours] = np.min(bounds_s, axis=0).clip(0)
    return drives_s


def spikes_by_hour(scenario: Scenario) -> np.ndarray:
    """bool (168, spikes)"""
    return np.reshape([ages(spike) >= 0 for spike in scenario.spikes], (-1, WEEK_HOURS)).T


def seconds_from_anywhere(scenario: Scenario) -> np.ndarray:
    """float32 (places, cells with calls), such that no responder anywhere saves more than the best of these places."""
    city, cells = scenario.city, np.flatnonzero(scenario.mean_cell_rates)
    if city.travel_s is not None:  # a responder turns only at a cell
        return np.ascontiguousarray(city.travel_s[:, cells], np.float32)
    xy, side_m = city.cell_xy[cells], city.cell_size_m / 2
    while 4 * len(xy) * (np.ptp(xy, axis=0) // side_m + 1).prod() > _MOST_PAIRS:
        side_m *= 2
    # On straight lines it can be anywhere, so the plane is cut into squares. A distance is at least its tangent plane
    # at a square's middle. With such planes for distances the saving is convex, and so is largest at a corner.
    edge_m = city.cell_size_m / 2 * scenario.exact_places
    east, north = (np.arange(axis.min() - edge_m, axis.max() + edge_m + 1e-3, side_m) for axis in xy.T)
    middles = np.stack(np.meshgrid(east, north), axis=-1).reshape(-1, 1, 2) + side_m / 2
    away = (middles - xy).astype(np.float32)
    distance_m = np.hypot(away[..., 0], away[..., 1])
    slopes = away / np.maximum(distance_m, 1e-3)[..., None]
    corners = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)], np.float32) * np.float32(side_m / 2)
    return np.concatenate([distance_m + slopes @ corner for corner in corners]) / np.float32(scenario.speed_mps)


class Prices:
    """Each search begins where the last one ended, so similar demands should follow each other.

    No drive counts for more than `cap_s`. A call may lie up to `blur_s` nearer or further than the centre of its cell.
    """

    def __init__(self, seconds: np.ndarray, cap_s: float = np.inf, blur_s: float = 0.0) -> None:
        self._seconds, self._cap_s, self._blur_s = seconds, np.float32(cap_s), np.float32(max(blur_s, 1e-3))
        self._prices: np.ndarray | None = None

    def line(self, weights: np.ndarray, count: int, rounds: int = 1) -> tuple[float, float]:
        """The mean price and the largest saving, chosen to be tight for `count` places. `weights` add up to 1."""
        seconds, weights, blur_s = self._seconds, weights.astype(np.float32), self._blur_s
        steps = [*np.geomspace(0.025, 0.003, rounds)]
        if self._prices is None:
            near = min(len(seconds) - 1, len(seconds) // (2 * count))
            self._prices = np.maximum(1, np.partition(seconds, near, axis=0)[near])
            steps = [*np.geomspace(0.3, 0.025, 12), *steps]
        working, lines = max(20 * count, _WORKING_PAIRS // len(weights)), []
        savings = _savings(seconds, weights, self._prices, blur_s)
        for step in steps:
            best = np.argpartition(-savings, min(working, len(savings) - 1))[:working]
            _ascend(seconds[best], weights, count, step, self._prices, blur_s, self._cap_s)
            savings = _savings(seconds, weights, self._prices, blur_s)
            lines.append((float(weights @ self._prices), float(savings.max())))
        return max(lines, key=lambda line: line[0] - count * line[1])


@kernel(allocates=True, fastmath=True)
def _savings(seconds: np.ndarray, weights: np.ndarray, prices: np.ndarray, blur_s: np.float32) -> np.ndarray:
    """Each is averaged over a uniform error within `blur_s`, which scatters more than a call's place in its cell."""
    savings, zero, curve = np.empty(len(seconds)), np.float32(0), np.float32(0.25 / blur_s)
    for place in range(len(seconds)):
        row, total = seconds[place], zero
        for cell in range(len(row)):
            gain = prices[cell] - row[cell]
            near = max(blur_s - abs(gain), zero)
            total += weights[cell] * (max(gain, zero) + curve * near * near)
        savings[place] = total
    return savings


@kernel(allocates=True, fastmath=True)
def _ascend(
    seconds: np.ndarray,
    weights: np.ndarray,
    count: int,
    step: float,
    prices: np.ndarray,
    blur_s: np.float32,
    cap_s: np.float32,
) -> None:
    """Spread `count` responders over the places that save most. A cell's price rises unless one undercuts it."""
    served, half, rise = np.empty(len(prices), np.float32), np.float32(0.5), np.float32(0.5 / blur_s)
    for _ in range(20):
        savings = _savings(seconds, weights, prices, blur_s)
        most, total = max(savings.max(), 1e-9), 0.0
        for place in range(len(savings)):
            savings[place] = np.exp((savings[place] / most - 1) / step)
            total += savings[place]
        served.fill(0)
        for place in range(len(savings)):
            if savings[place] > 1e-3:
                row, share = seconds[place], np.float32(count * savings[place] / total)
                for cell in range(len(row)):
                    served[cell] += share * (half + max(-half, min(half, rise * (prices[cell] - row[cell]))))
        for cell in range(len(prices)):
            prices[cell] = min(cap_s, prices[cell] * (1 + 0.4 * step * max(-1.0, 1.0 - served[cell])))
        step *= 0.96
