"""The instant-relocation reference."""

import numpy as np

from erm_agents.agent import BuiltIn, Observation
from erm_gym import Model, Status
from erm_gym.coverage import assign, expected_travel, greedy_add, improve

_REMEMBERED = 20_000


class BestDepots(BuiltIn):
    """Keeps the available responders at the best depots for their number and the forecast.

    Under a scenario's `instant_moves` that is the reference: a guide to what repositioning could gain, not a bound.
    """

    def prepare(self, model: Model, seed: int) -> None:
        self._best: dict[tuple[int, bytes], np.ndarray] = {}
        self._latest: dict[int, np.ndarray] = {}

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        available, rates = np.flatnonzero(observation["status"] <= Status.IN_TRANSIT), model.forecast()
        key = len(available), rates.tobytes()
        if key not in self._best:
            if len(self._best) * len(rates) > _REMEMBERED * 600:
                self._best.clear()
            self._best[key] = self._latest[len(available)] = self._p_median(model, rates, len(available))
        return assign(model, available, self._best[key])

    def _p_median(self, model: Model, rates: np.ndarray, count: int) -> np.ndarray:
        """Exchange search from the latest answers for this number and its neighbours."""
        problem = (model.scenario.depot_travel_s, rates, model.scenario.city.depot_capacity)
        starts = [self._latest[near][:count] for near in (count, count - 1, count + 1) if near in self._latest]
        found = [improve(*problem, greedy_add(*problem, count, start=start)) for start in starts or [np.empty(0)]]
        return min(found, key=lambda placement: expected_travel(*problem[:2], placement))
