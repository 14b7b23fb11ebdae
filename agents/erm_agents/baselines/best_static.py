"""The strongest fixed placement that we can find: the baseline for every claim."""

import math

import numpy as np

from erm_agents.agent import usual_busy_share
from erm_agents.baselines.fixed import FixedPlacement
from erm_agents.baselines.homes import Homes
from erm_agents.fitted import fitted
from erm_agents.halving import successive_halving
from erm_gym import Model, Scenario
from erm_gym.compiled import TUNING, home_plan, log_plan, make_key, run_plan

_TUNING_DAYS = 14
_CALLS_TIMES_FLEET = 8_000_000  # the final trial's size: 300,000 calls for 26 responders
_SHORTLIST, _FINALISTS, _MAX_ROUNDS = 32, 4, 25


class BestStatic(FixedPlacement):
    """Exchange search on the expected travel time, then on simulated episodes with keys that no `reset` reaches."""

    def placement(self, model: Model) -> np.ndarray:
        scenario = model.scenario.by_rule.replace(days=_TUNING_DAYS, regions=1, instant_moves=False, posting_table=None)
        scenario = scenario.replace(overtime_cost_s=0) if scenario.shifts else scenario
        return np.array(fitted("best-static", scenario, __file__, lambda: _tune(scenario), _CALLS_TIMES_FLEET))


class _Trials:
    """Placements compared on the same simulated episodes.

    In a real service overtime and waits in the queue are left out, as for the rules: their noise would decide.
    """

    def __init__(self, scenario: Scenario) -> None:
        calls = scenario.calls_per_hour * 24 * scenario.days
        episodes = min(300, math.ceil(_CALLS_TIMES_FLEET / max(26, scenario.responders) / calls))
        self._scenario, self._calls = scenario, int(calls)
        self._keys = [make_key(TUNING, 0, episode) for episode in range(episodes)]
        self._costs: dict[tuple[tuple[int, ...], int], float] = {}

    def cost(self, placement: tuple[int, ...], share: float = 1.0) -> float:
        episodes = math.ceil(share * len(self._keys))
        if (placement, episodes) not in self._costs:
            scenario, homes = self._scenario, np.array(placement)
            start, plan = (scenario.placement.copy(), home_plan(homes)) if scenario.shifts else (homes, None)
            if scenario.is_plain:
                costs_s = (run_plan(scenario.world, start, plan, key)[0] for key in self._keys[:episodes])
            else:
                runs = (log_plan(scenario.world, start, plan, key, self._calls) for key in self._keys[:episodes])
                costs_s = (cost_s - scenario.queued_cost_s(log) for cost_s, log in runs)
            self._costs[placement, episodes] = sum(costs_s)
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
    best = trials.best(homes.starts(levels), tuple(scenario.bases.tolist()))
    for _ in range(_MAX_ROUNDS):
        moves = [moved for level in levels[2:] for moved in homes.promising(best, level, _SHORTLIST)]
        incumbent, best = best, trials.best(moves, best)
        if best == incumbent:
            break
    return list(best)
