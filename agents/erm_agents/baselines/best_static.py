"""The strongest fixed placement that we can find: the baseline for every claim."""

import math

import numpy as np

from erm_agents.agent import usual_busy_share
from erm_agents.allocation.high_level import HighLevelPlanner
from erm_agents.baselines.evolving import evolved
from erm_agents.baselines.fixed import FixedPlacement
from erm_agents.baselines.homes import Homes
from erm_agents.baselines.static import busiest_cells
from erm_agents.fitted import fitted
from erm_agents.halving import successive_halving
from erm_gym import Model, Scenario
from erm_gym.compiled import TUNING, home_plan, make_key, run_plan

_TUNING_DAYS = 14
_CALLS_TIMES_FLEET = 8_000_000  # the final trial's size: 300,000 calls for 26 responders
_SHORTLIST, _FINALISTS, _MAX_ROUNDS, _MAX_GENERATIONS = 32, 4, 25, 150
_STATIC_REGIONS = (1, 5)  # `static` is among the first candidates, with so many regions


class BestStatic(FixedPlacement):
    """Exchange search on the expected travel time, then a search on the score, with keys that no `reset` reaches."""

    def placement(self, model: Model) -> np.ndarray:
        scenario = model.scenario.by_rule.replace(days=_TUNING_DAYS, regions=1, instant_moves=False, posting_table=None)
        return np.array(fitted("best-static", scenario, __file__, lambda: _tune(scenario), _CALLS_TIMES_FLEET))


class _Trials:
    """Placements compared on the same simulated episodes."""

    def __init__(self, scenario: Scenario) -> None:
        calls = scenario.calls_per_hour * 24 * scenario.days
        self.episodes = min(300, math.ceil(_CALLS_TIMES_FLEET / max(26, scenario.responders) / calls))
        self._scenario = scenario
        self._costs: dict[tuple[tuple[int, ...], int], float] = {}

    def episode_cost(self, homes: np.ndarray, episode: int) -> float:
        scenario = self._scenario
        start, plan = (scenario.placement.copy(), home_plan(homes)) if scenario.shifts else (homes, None)
        return run_plan(scenario.world, start, plan, make_key(TUNING, 0, episode))[0]

    def cost(self, placement: tuple[int, ...], share: float = 1.0) -> float:
        episodes = math.ceil(share * self.episodes)
        if (placement, episodes) not in self._costs:
            homes = np.array(placement)
            self._costs[placement, episodes] = sum(self.episode_cost(homes, each) for each in range(episodes))
        return self._costs[placement, episodes]

    def best(self, placements: list[tuple[int, ...]], incumbent: tuple[int, ...]) -> tuple[int, ...]:
        """A short trial picks finalists; the incumbent stays unless one of them beats it in the long one."""
        finalists = successive_halving(
            dict.fromkeys(placements), lambda left, _: [self.cost(each, 0.1) for each in left], [_FINALISTS]
        )
        return min([incumbent, *finalists], key=self.cost)


def _tune(scenario: Scenario) -> list[int]:
    homes, busy = Homes(scenario), usual_busy_share(scenario)
    levels = [0.0, busy / 2, busy, min(0.9, 1.5 * busy + 0.05)]
    trials = _Trials(scenario)
    best = trials.best(homes.starts(levels) + _static_homes(scenario), tuple(scenario.bases.tolist()))
    if scenario.shifts:  # it evolves on other episodes than those that judge the outcome
        generations = min(_MAX_GENERATIONS, 3 * trials.episodes)
        found = evolved(scenario, best, lambda each, n: trials.episode_cost(each, trials.episodes + n), generations)
        return list(trials.best([found], best))
    for _ in range(_MAX_ROUNDS):
        moves = [moved for level in levels[2:] for moved in homes.promising(best, level, _SHORTLIST)]
        incumbent, best = best, trials.best(moves, best)
        if best == incumbent:
            break
    return list(best)


def _static_homes(scenario: Scenario) -> list[tuple[int, ...]]:
    planners = (HighLevelPlanner(min(regions, len(set(scenario.city.depot_cell)))) for regions in _STATIC_REGIONS)
    return [tuple(scenario.homes_at(busiest_cells(scenario, planner)).tolist()) for planner in planners]
