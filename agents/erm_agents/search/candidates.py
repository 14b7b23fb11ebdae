"""The ranked list of depot sets that a search draws its actions from."""

import numpy as np

from erm_agents.agent import busy_share
from erm_gym import Scenario
from erm_gym.coverage import expected_travel, greedy_add, improve, move_gains

_REMEMBERED = 4096


class Candidates:
    """For one part of a city, the sets of its depots with the least expected travel to its calls."""

    def __init__(self, scenario: Scenario, cells: np.ndarray, count: int) -> None:
        self._scenario, self._cells, self._count = scenario, cells, count
        self._depots = np.flatnonzero(cells[scenario.city.depot_cell])
        self._travel_s = np.ascontiguousarray(scenario.depot_travel_s[cells][:, self._depots])
        self._ranked: dict[tuple[int, bytes], np.ndarray] = {}

    def including(self, stay: np.ndarray, cell_rates: np.ndarray) -> np.ndarray:
        """(actions, responders): `stay`, and then the best other sets."""
        rates = cell_rates[self._cells]
        key = len(stay), rates.tobytes()
        if key not in self._ranked:
            if len(self._ranked) * len(rates) > _REMEMBERED * 200:
                self._ranked.clear()
            self._ranked[key] = self._depots[self._rank(len(stay), rates)]
        ranked = self._ranked[key]
        return np.vstack([stay, ranked[(ranked != np.sort(stay)).any(axis=1)]])[: self._count]

    def _rank(self, size: int, rates: np.ndarray) -> np.ndarray:
        """Best-first search from a local optimum, one changed depot at a time."""
        problem = (self._travel_s, rates, self._scenario.city.depot_capacity[self._depots])
        busy = busy_share(self._scenario, rates.sum(), size)
        start = tuple(sorted(improve(*problem, greedy_add(*problem, size, busy), busy).tolist()))
        frontier = {start: expected_travel(*problem[:2], start, busy)}
        ranked: dict[tuple[int, ...], float] = {}
        while frontier and len(ranked) < self._count:
            best = min(frontier, key=frontier.__getitem__)
            ranked[best] = frontier.pop(best)
            gains = move_gains(*problem, best, busy)
            gains[1:][np.diff(best) == 0] = -np.inf  # responders that share a depot have the same moves
            for flat in np.argsort(-gains, axis=None, kind="stable")[: self._count].tolist():
                who, depot = divmod(flat, gains.shape[1])
                other = tuple(sorted((*best[:who], depot, *best[who + 1 :])))
                if gains[who, depot] > -np.inf and other not in ranked:
                    frontier[other] = ranked[best] - gains[who, depot]
        return np.array(list(ranked))
