"""Compiled episodes of standing plans, on all cores, and the search that picks among them."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple, TypeVar

import numpy as np

from erm_agents.halving import halves, successive_halving
from erm_benchmarks.runs.seeds import FIRST_SEED
from erm_gym import Scenario
from erm_gym.engine.codes import HOUR_S
from erm_gym.engine.draws import EPISODE, TUNING, make_key
from erm_gym.engine.playing import log_plan
from erm_gym.engine.world import Plan, World
from erm_gym.model.simulation import seed_key

DAYS = 14  # of an episode: whole weeks, so that every day counts alike whichever is the first
FIRST_TEST_SEED = FIRST_SEED - 50_000_000  # above those of tuning and validation
_SEARCH_KEYS = 1000  # among the keys for tuning, which no `reset` reaches
_FULL_FLEET = 50  # a larger one gets fewer calls, as each takes longer
_MOST_EPISODES = 2000
ACROSS = 3  # the work of `across`, in units of that on the best fit

Figures = TypeVar("Figures")
Measure = Callable[[Scenario, float, np.ndarray], Figures]  # from an episode's cost and log


class Option(NamedTuple):
    scenario: Scenario
    plan: Plan


def as_practised(scenario: Scenario) -> Option:
    """What the agent `current` does."""
    scenario = scenario.by_rule.replace(days=DAYS)
    return Option(scenario, scenario.world.practice)


def unpaid(scenario: Scenario) -> Scenario:
    """With free overtime, for comparing posts: who is on a job as a shift ends is chance, and would drown the rest."""
    return scenario.replace(overtime_cost_s=0)


def as_posted(scenario: Scenario) -> Option:
    return as_practised(unpaid(scenario))


def score_s(scenario: Scenario, cost_s: float, calls: np.ndarray) -> float:
    return cost_s / float(scenario.weights_of(calls).sum() or 1)


def unqueued_s(scenario: Scenario, cost_s: float, calls: np.ndarray) -> float:
    """The score less the waits in the queue, which are noisy and hardly depend on where idle responders stand."""
    return score_s(scenario, cost_s - scenario.queued_cost_s(calls), calls)


class Trials:
    """Work is given in calls, for an `effort` of 1, so that a result does not depend on the machine."""

    def __init__(
        self, today: Scenario, fits: Sequence[Scenario], effort: float, pool: Executor, advance: Callable[[int], object]
    ) -> None:
        self._today, self._fits = today, fits
        self._calls = (24 * DAYS + today.warm_up_s / HOUR_S) * today.calls_per_hour  # the work of an episode
        self._scale = effort * min(1, _FULL_FLEET / today.responders) ** 2
        self.pool, self.advance, self._drawn = pool, advance, itertools.count()

    def episodes(self, calls: float, least: int = 2) -> int:
        return min(_MOST_EPISODES, max(least, round(calls * self._scale / self._calls)))

    def test(
        self, options: Sequence[Option], calls: float, measure: Measure[Figures], least: int = 8
    ) -> list[list[Figures]]:
        """On episodes that no search sees, `calls` for each option: those of `reset(seed=FIRST_TEST_SEED + i)`."""
        keys = [seed_key(EPISODE, FIRST_TEST_SEED + index) for index in range(self.episodes(calls, least))]
        return self._run(options, keys, measure, calls * len(options))

    def under_fits(self, scenario: Scenario) -> list[Scenario]:
        """The scenario itself, and then each plausible fit with whatever the scenario changes from today."""
        todays = self._today.__getstate__()
        changes = {name: value for name, value in scenario.__getstate__().items() if value != todays[name]}
        return [scenario, *(dataclasses.replace(fit, **changes) for fit in self._fits)]

    def across(
        self, scenarios: Sequence[Scenario], calls: float, measure: Measure[Figures], least: int = 8
    ) -> list[list[list[Figures]]]:
        """(fits, scenarios, episodes): a `test` on the best fit, and shorter ones on the others."""
        best, *others = zip(*map(self.under_fits, scenarios), strict=True)
        figures = [self.test(list(map(as_practised, best)), calls, measure, least)]
        for fit in others:
            figures.append(self.test(list(map(as_practised, fit)), (ACROSS - 1) * calls / len(others), measure, 2))
        self.advance(0 if others else round((ACROSS - 1) * calls * len(scenarios)))
        return figures

    def sample(self, options: Sequence[Option], calls: float, measure: Measure[float]) -> np.ndarray:
        """(options, episodes), on new episodes of the search, with `calls` for all the options together."""
        keys = [make_key(TUNING, _SEARCH_KEYS, next(self._drawn)) for _ in range(self.episodes(calls / len(options)))]
        return np.array(self._run(options, keys, measure, calls))

    def best(self, options: Sequence[Option], calls: float, measure: Measure[float], proof: float = 1.0) -> int:
        """The index of the best, by successive halving among all but the first, which is the incumbent.

        That stays, unless the winner beats it by `proof` standard errors in a last, fresh round.
        """
        if len(options) == 1:
            self.advance(round(calls))
            return 0
        survivors, totals = halves(len(options) - 1), np.zeros(len(options))
        round_calls = calls / (len(survivors) + 1)

        def totals_so_far(left: list[int], _: int) -> np.ndarray:
            totals[left] += self.sample([options[each] for each in left], round_calls, measure).sum(axis=1)
            return totals[left]

        (winner,) = successive_halving(range(1, len(options)), totals_so_far, survivors)
        gains = np.subtract(*self.sample([options[0], options[winner]], round_calls, measure))
        return winner if gains.mean() > proof * gains.std(ddof=1) / math.sqrt(len(gains)) else 0

    def _run(
        self, options: Sequence[Option], keys: list[int], measure: Measure[Figures], calls: float
    ) -> list[list[Figures]]:
        def play(world: World, option: Option, key: int) -> Figures:
            start = option.scenario.placement.copy()
            return measure(option.scenario, *log_plan(world, start, option.plan, key, int(self._calls)))

        running = [[self.pool.submit(play, each.scenario.world, each, key) for key in keys] for each in options]
        figures = []
        for episodes in running:
            figures.append([episode.result() for episode in episodes])
            self.advance(round(calls / len(options)))
        return figures
