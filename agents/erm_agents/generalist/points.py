"""The demand, gathered into fewer points than there are cells."""

import functools

import numpy as np

from erm_gym import Scenario
from erm_gym.compiled import goals_in

_BLOCK = 64  # points come in whole blocks, for vector instructions
_FEWEST_POINTS = 256
_POINTS_PER_DEPOT = 6
_NEAR_DEPOTS = 4


class Points:
    """Busy and outlying cells stand for themselves; a quiet cell joins the nearest one that does."""

    def __init__(self, scenario: Scenario) -> None:
        city = scenario.city
        count = max(_FEWEST_POINTS, _POINTS_PER_DEPOT * city.depots // _BLOCK * _BLOCK)
        nearest_m, self.owner = np.full(city.cells, 1e12), np.zeros(city.cells, np.int64)
        cells: list[int] = []
        while len(cells) < count and (error := nearest_m * scenario.mean_cell_rates).any():
            distance_m = np.hypot(*(city.cell_xy - city.cell_xy[error.argmax()]).T)
            self.owner[distance_m < nearest_m] = len(cells)
            nearest_m = np.minimum(nearest_m, distance_m)
            cells.append(int(error.argmax()))
        self.count = len(cells)
        self.longest_drive_s = float(scenario.depot_travel_s.max())
        self.world, self.cells = scenario.world, np.array(cells)
        self._near_depots = np.argsort(scenario.depot_travel_s[cells], axis=1)[:, :_NEAR_DEPOTS]
        self.everywhere = Patch(self, np.arange(self.count))

    def rates(self, cell_rates: np.ndarray) -> np.ndarray:
        return np.bincount(self.owner, cell_rates, self.count)

    def around(self, depots: np.ndarray) -> "Patch":
        """The points that have one of `depots` among their nearest."""
        return Patch(self, np.flatnonzero(np.isin(self._near_depots, depots).any(axis=1)))


class Patch:
    """Some of the points, padded to whole blocks with points that have no calls."""

    def __init__(self, points: Points, chosen: np.ndarray) -> None:
        self.size = len(chosen)
        self.chosen = np.pad(chosen, (0, -len(chosen) % _BLOCK if len(chosen) else _BLOCK))
        self.goals = goals_in(points.world, points.cells[self.chosen])


@functools.lru_cache(maxsize=4)
def points_of(scenario: Scenario) -> Points:
    return Points(scenario)
