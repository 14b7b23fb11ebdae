"""The strongest fixed placement that we can find: the yardstick for every claim."""

import math

import numpy as np

from erm_agents.agent import busy_share
from erm_agents.baselines.fixed import FixedPlacement
from erm_agents.fitted import fitted
from erm_gym import Model, Scenario
from erm_gym.coverage import greedy_add, improve, move_gains
from erm_gym.kernels.draws import TUNING, make_key
from erm_gym.kernels.rollout import run_placement

_TUNING_DAYS = 14
_CALLS_TIMES_FLEET = 8_000_000  # the final trial's size: 300,000 calls for 26 responders
_SHORTLIST, _FINALISTS, _MAX_ROUNDS = 32, 4, 25


class BestStatic(FixedPlacement):
    """Exchange search on the expected travel time, then on simulated episodes with keys that no `reset` reaches."""

    def placement(self, model: Model) -> np.ndarray:
        scenario = model.scenario.replace(days=_TUNING_DAYS, regions=1, instant_moves=False)
        return np.array(fitted("best-static", scenario, __file__, lambda: _tune(scenario)))


class _Trials:
    """Placements compared on the same simulated episodes."""

    def __init__(self, scenario: Scenario) -> None:
        calls = scenario.city.mean_calls_per_hour.sum() * 24 * scenario.days
        episodes = min(300, math.ceil(_CALLS_TIMES_FLEET / max(26, scenario.responders) / calls))
        self._world = scenario.world
        self._keys = [make_key(TUNING, 0, episode) for episode in range(episodes)]
        self._costs: dict[tuple[tuple[int, ...], int], float] = {}

    def cost(self, placement: tuple[int, ...], share: float = 1.0) -> float:
        episodes = math.ceil(share * len(self._keys))
        if (placement, episodes) not in self._costs:
            depots = np.array(placement)
            runs = (run_placement(self._world, depots, key)[0] for key in self._keys[:episodes])
            self._costs[placement, episodes] = sum(runs)
        return self._costs[placement, episodes]

    def best(self, placements: list[tuple[int, ...]], holder: tuple[int, ...]) -> tuple[int, ...]:
        """A short trial picks finalists; the holder stays unless one of them beats it in the long one."""
        finalists = sorted(dict.fromkeys(placements), key=lambda placement: self.cost(placement, 0.1))[:_FINALISTS]
        return min([holder, *finalists], key=self.cost)


def _tune(scenario: Scenario) -> list[int]:
    city = scenario.city
    problem = (scenario.depot_travel_s, city.mean_calls_per_hour, city.depot_capacity)
    busy = busy_share(scenario, city.mean_calls_per_hour.sum(), scenario.responders)
    levels = [0.0, busy / 2, busy, min(0.9, 1.5 * busy + 0.05)]
    starts = [improve(*problem, greedy_add(*problem, scenario.responders, level), level) for level in levels]
    random = np.random.default_rng(0)
    for level in levels * (4 if scenario.responders * city.depots < 5000 else 0):
        places = np.repeat(np.arange(city.depots), np.minimum(city.depot_capacity, scenario.responders))
        starts.append(improve(*problem, random.choice(places, scenario.responders, replace=False), level))
    trials = _Trials(scenario)
    best = trials.best([tuple(sorted(start.tolist())) for start in starts], tuple(scenario.placement.tolist()))
    for _ in range(_MAX_ROUNDS):
        moves = [_promising(move_gains(*problem, best, level), best) for level in levels[2:]]
        holder, best = best, trials.best(moves[0] + moves[1], best)
        if best == holder:
            break
    return list(best)


def _promising(gains: np.ndarray, placement: tuple[int, ...]) -> list[tuple[int, ...]]:
    top = np.argsort(-gains, axis=None, kind="stable")[:_SHORTLIST]
    moves = zip(*np.unravel_index(top[np.isfinite(gains.flat[top])], gains.shape), strict=True)
    return [tuple(sorted((*placement[:who], int(depot), *placement[who + 1 :]))) for who, depot in moves]
