"""The instant-relocation reference."""

import numpy as np

from erm_agents.agent import BuiltIn, Observation
from erm_gym import Model, Scenario, is_available
from erm_gym.compiled import cover_of, greedily_filled
from erm_gym.placement.fixed import exchange_search
from erm_gym.placement.matching import match_orders

_REMEMBERED = 20_000


class BestDepots(BuiltIn):
    """Keeps the available responders at the best depots for their number and the forecast.

    Under a scenario's `instant_moves` that is the reference: a guide to what repositioning could gain, not a bound.
    """

    def prepare(self, model: Model, seed: int) -> None:
        self._best: dict[tuple[int, bytes], np.ndarray] = {}
        self._latest: dict[int, np.ndarray] = {}

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        available, rates = is_available(observation["status"]).nonzero()[0], model.forecast()
        key = len(available), rates.tobytes()
        if (depots := self._best.get(key)) is None:
            if len(self._best) * len(rates) > _REMEMBERED * 600:
                self._best.clear()
            depots = self._search(model.scenario, rates, len(available))
            self._best[key] = self._latest[len(available)] = depots
        action = observation["depot"].copy()  # the runner's own, so `coverage.assign` need not check it
        match_orders(model.seconds_to_depots(), model.scenario.city.depot_capacity, available, depots, 1.0, action)
        return action

    def _search(self, scenario: Scenario, rates: np.ndarray, count: int) -> np.ndarray:
        """From the latest answers for this number and its neighbours."""
        starts: dict[tuple[int, ...], np.ndarray] = {}
        for near in (count, count - 1, count + 1):
            if near in self._latest:
                starts.setdefault(tuple(sorted(self._latest[near][:count].tolist())), self._latest[near][:count])
        travel_s, capacity = scenario.depot_travel_s, scenario.city.depot_capacity
        cover = cover_of(travel_s, rates)
        found = [
            exchange_search(cover, capacity, greedily_filled(travel_s, rates, capacity, count, 0.0, start))
            for start in starts.values() or [np.empty(0, np.int64)]
        ]
        return min(found, key=lambda answer: answer[0])[1]
