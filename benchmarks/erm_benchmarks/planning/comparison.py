"""Today's service beside others on the same calls: each figure's change, its interval and its range over the fits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from erm_benchmarks.planning.measures import RESPONSES, TOTALS, Sample, responses, sample_of
from erm_benchmarks.planning.objective import Objective
from erm_benchmarks.planning.trials import ALL_FITS, DAYS, Trials, tallying, with_free_overtime
from erm_benchmarks.scoring.areas import Areas, areas_of
from erm_benchmarks.scoring.statistics import half_interval, t95
from erm_gym import Scenario

_TEST_CALLS = 450_000  # on the best fit, for today's practice and as many for a plan
TEST_WORK = 2 * ALL_FITS * _TEST_CALLS
_FEWEST_CALLS = 30  # simulated, of an area or an hour whose figures are given
_ROUNDING = 1e-4  # a change this small comes from the order of a sum
_SIGNS = {"in_time": -1, "calls": 0, "utilisation": 0, "breaks_due": 0, "unit_hours": 0}


class Change(NamedTuple):
    """One figure, today and in another service, under the best fit."""

    today: float
    value: float
    ci95: tuple[float, float]  # of the difference
    span: tuple[float, float] | None  # the least and the greatest difference over the plausible fits, if there are any
    value_span: tuple[float, float] | None
    sign: int = 1  # 1 if less is better, -1 if more is, and 0 if neither
    caution: float = 1.0  # how many times half the interval a difference must be to count as beyond noise

    @property
    def difference(self) -> float:
        return self.value - self.today

    @property
    def is_clear(self) -> bool:
        return abs(self.difference) > self.caution * (self.ci95[1] - self.ci95[0]) / 2 + _ROUNDING

    @property
    def verdict(self) -> str:
        """Whether it is "better" or "worse" beyond noise. If neither, the text is empty."""
        return "" if not (self.is_clear and self.sign) else "better" if self.sign * self.difference < 0 else "worse"

    @property
    def gains(self) -> bool:
        """Beyond noise, and in every plausible fit."""
        return self.verdict == "better" and all(self.sign * each < 0 for each in self.span or ())


def change_of(fits: Sequence[Sequence[np.ndarray]], sign: int = 1) -> Change:
    """From a figure's values by episode, today and in the other service, under each fit. The best fit comes first."""
    half = float(half_interval(fits[0][1] - fits[0][0]))
    return _change([[float(each.mean()) for each in fit] for fit in fits], half, sign)


def _change(means: list[list[float]], half: float, sign: int) -> Change:
    """From today's figure and the other's under each fit, and half the interval. A fit without calls is left out."""
    (today, value), others = means[0], [each for each in means[1:] if math.isfinite(sum(each))]
    differences, values = [new - old for old, new in [means[0], *others]], [value, *(new for _, new in others)]
    span, value_span = ((min(each), max(each)) if means[1:] else None for each in (differences, values))
    return Change(today, value, (value - today - half, value - today + half), span, value_span, sign)


class Figures(NamedTuple):
    """Of one service under one fit, by episode as `measures` describes. Only the best fit keeps more than the mean."""

    totals: dict[str, np.ndarray]  # those of `TOTALS`, and "objective"
    responses: np.ndarray


@dataclass(frozen=True)
class Comparison:
    """The services are numbered, and today's is 0."""

    scenarios: list[Scenario]
    objective: Objective
    areas: Areas
    figures: list[list[Figures]]  # by fit and service

    @property
    def episodes(self) -> int:
        return len(self.figures[0][0].responses)

    @property
    def area_groups(self) -> range:
        return range(1, 1 + len(self.areas.names))

    @property
    def hour_groups(self) -> range:
        return range(self.area_groups.stop, self.figures[0][0].responses.shape[-1])

    def aim(self, service: int) -> Change:
        return self.total(service, "objective")

    def total(self, service: int, name: str) -> Change:
        sign = self.objective.sign if name == "objective" else _SIGNS.get(name, 1)
        return change_of([[fit[each].totals[name] for each in (0, service)] for fit in self.figures], sign)

    def response(self, service: int, name: str, priority: int | None, group: int = 0) -> Change | None:
        """Of a priority or of all calls, in the city or in a group of `responses`; None if there were too few calls."""
        (means, halves), place = self._responses, (-1 if priority is None else priority, group)
        calls = min(means[0, 0, 0, *place], means[0, service, 0, *place]) * self.episodes * DAYS / 7
        if name != "calls" and round(calls) < (_FEWEST_CALLS if group else 1):
            return None
        figure = RESPONSES.index(name), *place
        change = _change(means[:, (0, service), *figure].tolist(), float(halves[service, *figure]), _SIGNS.get(name, 1))
        return change._replace(caution=self._caution) if group else change

    def by_area(self, service: int, name: str) -> dict[str, Change]:
        """Of the calls that the objective leads with, in the areas that have enough of them."""
        changes = (self.response(service, name, self.objective.priority, group) for group in self.area_groups)
        return {area: change for area, change in zip(self.areas.names, changes, strict=True) if change}

    @cached_property
    def _caution(self) -> float:
        """Areas and hours are many, so that some would pass a 95% interval by chance. They must pass one of 99.5%."""
        return float(stdtrit(self.episodes - 1, 0.9975)) / t95(self.episodes)

    @cached_property
    def _responses(self) -> tuple[np.ndarray, np.ndarray]:
        """The means by fit and service, and by service half the intervals of the changes."""
        means = np.array([[each.responses.mean(axis=0, dtype=float) for each in fit] for fit in self.figures])
        todays = self.figures[0][0].responses
        return means, np.array([half_interval(each.responses - todays) for each in self.figures[0]])


def compared(trials: Trials, services: Sequence[Sequence[Scenario]], calls: float) -> Comparison:
    """Each service is a scenario under each fit. Today's areas and targets hold for all."""
    objective, areas = trials.objective, areas_of(today := services[0][0])

    def measure(scenario: Scenario, cost_s: float, log: np.ndarray, accounts: dict) -> tuple[np.ndarray, Sample]:
        sample = sample_of(scenario, log, accounts, areas.of_cell, objective.targets_s)
        return objective.tally(scenario, cost_s, log), sample

    def figures_of(episodes: list[tuple[np.ndarray, Sample]], is_best: bool) -> Figures:
        tallies, samples = zip(*episodes, strict=True)
        by_group = responses(samples, len(today.call_classes), len(areas.names), DAYS / 7)
        totals = {name: np.array([each.totals[name] for each in samples]) for name in TOTALS}
        totals["objective"] = objective.values(list(tallies))
        return Figures(totals, by_group if is_best else by_group.mean(0, float)[None])

    fits = enumerate(trials.test_all_fits(services, calls, measure))
    figures = [[figures_of(each, index == 0) for each in fit] for index, fit in fits]
    return Comparison([each[0] for each in services], objective, areas, figures)


def tested(trials: Trials, today: Scenario, planned: Scenario) -> Comparison:
    return compared(trials, [trials.under_fits(today), trials.under_fits(planned)], _TEST_CALLS)


def post_changes(
    trials: Trials, scenarios: Sequence[Scenario], pairs: Sequence[tuple[int, int]], calls: float
) -> list[Change]:
    """The objective's change, as the searches for posts judge it, from the first to the second of each pair."""
    objective, services = trials.for_posts, [trials.under_fits(with_free_overtime(each)) for each in scenarios]
    fits = [list(map(objective.values, fit)) for fit in trials.test_all_fits(services, calls, tallying(objective))]
    return [change_of([[fit[each] for each in pair] for fit in fits], objective.sign) for pair in pairs]
