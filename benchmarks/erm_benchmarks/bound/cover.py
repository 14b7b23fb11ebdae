"""Lower bounds on the mean drive to a call from the best k places, by the Lagrangian dual of the p-median problem.

Give each cell any price in seconds. A place's *saving* is by how much it undercuts those prices, weighted by the calls.
The mean drive from any k places is at least the mean price less k times the largest saving. So every set of prices
gives a line in k that is a true bound, and the search for good prices only makes it tighter.
"""

import numpy as np

from erm_gym import Scenario
from erm_gym.engine.compiling import kernel

MOST_CELLS = 2_500
_MOST_PAIRS = 16_000_000  # of a place and a cell
_WORKING_PAIRS = 1_000_000


def seconds_from_anywhere(scenario: Scenario, cells: np.ndarray) -> np.ndarray:
    """float32 (places, cells), such that no responder anywhere saves more than the best of these places."""
    city = scenario.city
    if city.travel_s is not None:  # a responder turns only at a cell
        return np.ascontiguousarray(city.travel_s[:, cells], np.float32)
    xy, side_m = city.cell_xy[cells], city.cell_size_m / 2
    while 4 * len(xy) * (np.ptp(xy, axis=0) // side_m + 1).prod() > _MOST_PAIRS:
        side_m *= 2
    # On straight lines it can be anywhere, so the plane is cut into squares. A distance is at least its tangent plane
    # at a square's middle. With such planes for distances the saving is convex, and so is largest at a corner.
    east, north = (np.arange(low, max(high, low + 1), side_m) for low, high in zip(xy.min(0), xy.max(0), strict=True))
    middles = np.stack(np.meshgrid(east, north), axis=-1).reshape(-1, 1, 2) + side_m / 2
    away = (middles - xy).astype(np.float32)
    distance_m = np.hypot(away[..., 0], away[..., 1])
    slopes = away / np.maximum(distance_m, 1e-3)[..., None]
    corners = np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)], np.float32) * np.float32(side_m / 2)
    return np.concatenate([distance_m + slopes @ corner for corner in corners]) / np.float32(scenario.speed_mps)


class Prices:
    """Each search begins where the last one ended, so similar demands should follow each other."""

    def __init__(self, seconds: np.ndarray) -> None:
        self._seconds = seconds
        self._prices: np.ndarray | None = None

    def line(self, weights: np.ndarray, count: int) -> tuple[float, float]:
        """The mean price and the largest saving, chosen to be tight for `count` places. `weights` add up to 1."""
        seconds, weights = self._seconds, weights.astype(np.float32)
        steps = [0.025]
        if self._prices is None:
            near = min(len(seconds) - 1, len(seconds) // (2 * count))
            self._prices, steps = (
                np.maximum(1, np.partition(seconds, near, axis=0)[near]),
                [*np.geomspace(0.3, 0.01, 16)],
            )
        working, lines = max(20 * count, _WORKING_PAIRS // len(weights)), []
        savings = _savings(seconds, weights, self._prices)
        for step in steps:
            best = np.argpartition(-savings, min(working, len(savings) - 1))[:working]
            _ascend(seconds[best], weights, count, step, self._prices)
            savings = _savings(seconds, weights, self._prices)
            lines.append((float(weights @ self._prices), float(savings.max())))
        return max(lines, key=lambda line: line[0] - count * line[1])


@kernel(allocates=True, fastmath=True)
def _savings(seconds: np.ndarray, weights: np.ndarray, prices: np.ndarray) -> np.ndarray:
    savings, zero = np.empty(len(seconds)), np.float32(0)
    for place in range(len(seconds)):
        row, total = seconds[place], zero
        for cell in range(len(row)):
            total += weights[cell] * max(prices[cell] - row[cell], zero)
        savings[place] = total
    return savings


@kernel(allocates=True, fastmath=True)
def _ascend(seconds: np.ndarray, weights: np.ndarray, count: int, step: float, prices: np.ndarray) -> None:
    """Spread `count` responders over the places that save most. A cell's price rises unless one undercuts it."""
    served = np.empty(len(prices), np.float32)
    for _ in range(20):
        savings = _savings(seconds, weights, prices)
        most, total = max(savings.max(), 1e-9), 0.0
        for place in range(len(savings)):
            savings[place] = np.exp((savings[place] / most - 1) / step)
            total += savings[place]
        served.fill(0)
        for place in range(len(savings)):
            if savings[place] > 1e-3:
                row, share = seconds[place], np.float32(count * savings[place] / total)
                for cell in range(len(row)):
                    served[cell] += share * np.float32(row[cell] < prices[cell])
        for cell in range(len(prices)):
            prices[cell] *= 1 + 0.4 * step * max(-1.0, 1.0 - served[cell])
        step *= 0.96
