"""Compiled episodes of standing plans, on all cores, and the search that picks among them."""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from typing import NamedTuple, TypeVar

import numpy as np

from erm_agents.halving import halves, successive_halving
from erm_benchmarks.planning.objective import Objective
from erm_benchmarks.planning.same_calls import common_source, thinned
from erm_benchmarks.planning.trust import Model
from erm_benchmarks.progress import progress_bar
from erm_benchmarks.runs.local import all_cores
from erm_benchmarks.runs.seeds import FIRST_SEED
from erm_benchmarks.scoring.statistics import standard_error
from erm_gym import Scenario
from erm_gym.cities.fits import refitted
from erm_gym.engine.codes import HOUR_S
from erm_gym.engine.draws import EPISODE, TUNING, make_key
from erm_gym.engine.playing import account_plan
from erm_gym.engine.world import Plan, World
from erm_gym.model.simulation import seed_key

DAYS = 14  # of an episode: whole weeks, so that every day counts alike
FIRST_TEST_SEED = FIRST_SEED - 50_000_000  # above those of tuning and validation
_SEARCH_KEYS = 1000  # among the keys for tuning, which no `reset` reaches
_FULL_FLEET = 50  # a larger one gets fewer calls, as each takes longer
_MOST_EPISODES = 1000
ALL_FITS = 3  # the work of `test_all_fits`, in units of that on the best fit

Kept = TypeVar("Kept")
Measure = Callable[[Scenario, float, np.ndarray, dict[str, float]], Kept]  # from what `account_plan` returns


class Candidate(NamedTuple):
    """A scenario, and the standing plan that its crews follow."""

    scenario: Scenario
    plan: Plan


def as_practised(scenario: Scenario) -> Candidate:
    """What the agent `current` does."""
    scenario = scenario.by_rule.replace(days=DAYS, start_day="mon")
    return Candidate(scenario, scenario.world.practice)


def with_free_overtime(scenario: Scenario) -> Scenario:
    """For comparing posts: who is on a job as a shift ends is chance, and would drown the rest."""
    return scenario.replace(overtime_cost_s=0)


def as_posted(scenario: Scenario) -> Candidate:
    return as_practised(with_free_overtime(scenario))


def tallying(objective: Objective) -> Measure[np.ndarray]:
    return lambda scenario, cost_s, log, _: objective.tally(scenario, cost_s, log)


class Trials:
    """Work is given in calls, for an `effort` of 1, so that a result does not depend on the machine."""

    def __init__(
        self, model: Model, objective: Objective, effort: float, pool: Executor, advance: Callable[[float], object]
    ) -> None:
        self.model, self.today = model, model.today
        self._calls = (24 * DAYS + self.today.warm_up_s / HOUR_S) * self.today.calls_per_hour  # in an episode
        self._scale = effort * min(1, _FULL_FLEET / self.today.responders) ** 2
        self._pool, self.advance, self._drawn = pool, advance, itertools.count()
        self.objective = objective
        # The score's waits in the queue are noisy, and hardly depend on where idle ambulances stand.
        self.for_posts = dataclasses.replace(objective, queues=False)

    def test(
        self,
        scenarios: Sequence[Scenario],
        calls: float,
        measure: Measure[Kept],
        least: int = 8,
        source: Scenario | None = None,
    ) -> list[list[Kept]]:
        """On episodes that no search sees, `calls` for each: those of `reset(seed=FIRST_TEST_SEED + i)`."""
        keys = [seed_key(EPISODE, FIRST_TEST_SEED + index) for index in range(self._episodes(calls, least))]
        return self._run(list(map(as_practised, scenarios)), keys, measure, calls * len(scenarios), source)

    def under_fits(self, scenario: Scenario) -> list[Scenario]:
        """The scenario itself, and then under each other plausible fit."""
        return [scenario, *(refitted(scenario, self.today, fit) for fit in self.model.fits)]

    def test_all_fits(
        self, services: Sequence[Sequence[Scenario]], calls: float, measure: Measure[Kept]
    ) -> Iterator[list[list[Kept]]]:
        """A `test` of the services under their first fit, which is the best, then a shorter one under each other."""
        best, *others = zip(*services, strict=True)
        source = common_source([as_practised(each).scenario for each in best])
        yield self.test(best, calls, measure, 8, source)
        for fit in others:
            yield self.test(fit, (ALL_FITS - 1) * calls / len(others), measure, 2, source)
        self.advance(0 if others else (ALL_FITS - 1) * calls * len(services))

    def sample(self, candidates: Sequence[Candidate], calls: float, objective: Objective) -> list[list[np.ndarray]]:
        """Each candidate's tallies on new episodes of the search, with `calls` for all the candidates together."""
        episodes = self._episodes(calls / len(candidates))
        keys = [make_key(TUNING, _SEARCH_KEYS, next(self._drawn)) for _ in range(episodes)]
        return self._run(candidates, keys, tallying(objective), calls)

    def best(self, candidates: Sequence[Candidate], calls: float, objective: Objective, margin: float = 1.0) -> int:
        """The index of the best, by successive halving among all but the first, which is the incumbent.

        That stays, unless the winner beats it by `margin` standard errors in a last, fresh round.
        """
        if len(candidates) == 1:
            self.advance(calls)
            return 0
        survivors, tallies = halves(len(candidates) - 1), [list[np.ndarray]() for _ in candidates]
        round_calls = calls / (len(survivors) + 1)

        def losses_so_far(left: list[int], _: int) -> list[float]:
            for each, new in zip(left, self.sample([candidates[i] for i in left], round_calls, objective), strict=True):
                tallies[each] += new
            return [objective.sign * objective.values(tallies[each]).mean() for each in left]

        (winner,) = successive_halving(range(1, len(candidates)), losses_so_far, survivors)
        old, new = map(objective.values, self.sample([candidates[0], candidates[winner]], round_calls, objective))
        gains = objective.sign * (old - new)
        return winner if gains.mean() > margin * standard_error(gains) else 0

    def _episodes(self, calls: float, least: int = 2) -> int:
        return min(_MOST_EPISODES, max(least, round(calls * self._scale / self._calls)))

    def _run(
        self,
        candidates: Sequence[Candidate],
        keys: list[int],
        measure: Measure[Kept],
        calls: float,
        source: Scenario | None = None,
    ) -> list[list[Kept]]:
        def play(scenario: Scenario, plan: Plan, world: World, key: int) -> Kept:
            chain = thinned(source, scenario, key) if source else None
            rows = int(self._calls) if chain is None else len(chain)
            while True:  # spikes may bring more calls than the log has rows for
                played = account_plan(world, scenario.placement.copy(), plan, key, rows, chain)
                if len(played[1]) < rows + rows // 8 + 100:
                    return measure(scenario, *played)
                rows = 2 * rows + 100

        futures = [[self._pool.submit(play, *each, each.scenario.world, key) for key in keys] for each in candidates]
        for episode in as_completed(itertools.chain(*futures)):
            episode.result()  # so that an error ends the run at once
            self.advance(calls / len(candidates) / len(keys))
        return [[episode.result() for episode in episodes] for episodes in futures]


@contextlib.contextmanager
def running(model: Model, objective: Objective, effort: float, work: float) -> Iterator[Trials]:
    """Trials on all cores, with a progress bar. `work` is the number of calls that will be asked for."""
    pool, done, shown = ThreadPoolExecutor(all_cores()), 0.0, 0
    try:
        with progress_bar("Simulating", 100) as advance:

            def count(calls: float) -> None:
                nonlocal done, shown
                done += calls
                if (percent := min(99, int(100 * done / work))) > shown:
                    advance(percent - shown)
                    shown = percent

            yield Trials(model, objective, effort, pool, count)
            advance(100 - shown)
    finally:
        pool.shutdown(cancel_futures=True)
