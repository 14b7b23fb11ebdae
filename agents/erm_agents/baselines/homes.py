"""Candidates for `best-static`: a home for each crew, judged by the expected travel time."""

import functools
import itertools

import numpy as np

from erm_gym import Scenario
from erm_gym.coverage import greedy_add, improve, move_gains

_LEAST_GAIN_S = 1e-3


class Homes:
    """A *watch* is a set of crews that are on duty together. Without shifts there is one."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, city = scenario, scenario.city
        self._problem = scenario.depot_travel_s, scenario.mean_cell_rates, city.depot_capacity
        watches, hour_watch = np.unique(scenario.crew_duty.T > 0.5, axis=0, return_inverse=True)
        calls = np.bincount(hour_watch.ravel(), np.resize(scenario.cell_rates.sum(axis=-1), len(hour_watch)))
        self._watches = list(zip(map(np.flatnonzero, watches), calls / calls.sum(), strict=True))
        self._watch_gains = functools.lru_cache(4 * len(watches))(self._move_gains)  # a move changes few watches

    def starts(self, levels: list[float]) -> list[tuple[int, ...]]:
        """Local optima, for each of these chances that a responder is busy."""
        scenario, problem = self._scenario, self._problem
        size, capacity = scenario.responders, scenario.city.depot_capacity
        firsts = [(greedy_add(*problem, size, level), level) for level in levels]
        random = np.random.default_rng(0)
        for level in levels * (4 if size * len(capacity) < 5000 and not scenario.shifts else 0):
            places = np.repeat(np.arange(len(capacity)), np.minimum(capacity, size))
            firsts.append((random.choice(places, size, replace=False), level))
        return [self._improved(scenario.homes_at(first), level) for first, level in firsts]

    def promising(self, homes: tuple[int, ...], busy: float, count: int) -> list[tuple[int, ...]]:
        """The homes after each of the best single moves."""
        gains = self.gains(np.array(homes), busy)
        top = np.argsort(-gains, axis=None, kind="stable")[:count]
        moves = zip(*np.unravel_index(top[np.isfinite(gains.flat[top])], gains.shape), strict=True)
        return [self._in_order([*homes[:who], int(depot), *homes[who + 1 :]]) for who, depot in moves]

    def _improved(self, homes: np.ndarray, busy: float) -> tuple[int, ...]:
        if not self._scenario.shifts:
            return self._in_order(improve(*self._problem, homes, busy).tolist())
        for _ in range(4 * len(homes)):
            gains = self.gains(homes, busy)
            if gains.max() < _LEAST_GAIN_S:
                break
            crew, depot = np.unravel_index(gains.argmax(), gains.shape)
            homes[crew] = depot
        return self._in_order(homes.tolist())

    def gains(self, homes: np.ndarray, busy: float) -> np.ndarray:
        """(crews, depots), over the whole week."""
        gains = np.zeros((len(homes), self._scenario.city.depots))
        for crews, share in self._watches:
            gains[crews] += max(share, 1e-9) * self._watch_gains(tuple(homes[crews].tolist()), busy)
        return gains

    def _move_gains(self, homes: tuple[int, ...], busy: float) -> np.ndarray:
        return move_gains(*self._problem, np.array(homes, np.int64), busy)

    def _in_order(self, homes: list[int]) -> tuple[int, ...]:
        """The crews of one shift are alike, so their order is no difference."""
        edges = np.cumsum([0, *([shift.count for shift in self._scenario.shifts] or [len(homes)])])
        return tuple(depot for first, last in itertools.pairwise(edges) for depot in sorted(homes[first:last]))
