"""What a search hands to the page, and a plan's gain on today's practice."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from erm_benchmarks.planning.trials import ACROSS, Trials, score_s
from erm_benchmarks.scoring.areas import Areas, areas_of
from erm_benchmarks.scoring.statistics import Difference, paired
from erm_gym import Scenario

_TEST_CALLS = 1_000_000  # on the best fit, for today's practice and as many for the plan
TEST_WORK = 2 * ACROSS * _TEST_CALLS
_FEWEST_CALLS = 30  # of an area whose change is given


class Change(NamedTuple):
    """One figure, today and under the plan, on the best fit."""

    name: str
    calls: int
    today: float
    planned: float
    difference: Difference
    span: list[float] | None = None  # the least and the greatest difference over the plausible fits, if there are any
    planned_span: list[float] | None = None

    @property
    def gains(self) -> bool:
        """Beyond noise, and in every plausible fit."""
        return self.difference.verdict == "better" and max(self.span or [-1]) < 0


@dataclass(frozen=True)
class Gain:
    episodes: int
    score: Change
    response: Change
    by_priority: list[tuple[Change, Change, float]]  # mean response, percent within the target, and that target
    areas: Areas
    by_area: dict[int, Change]


@dataclass(frozen=True)
class Answer:
    kind: str  # which also names its part of the page
    headline: str
    scenario: Scenario  # in which `current` follows the plan
    gain: Gain
    header: Sequence[str]  # of plan.csv
    rows: list[Sequence[object]]
    notes: list[str] = field(default_factory=list)
    marks: dict[int, str] = field(default_factory=dict)  # depots that the map names: "post", "new" or "closed"
    details: dict[str, Any] = field(default_factory=dict)


def in_words(change: Change, gains: str = "gains", loses: str = "loses") -> str:
    """Such as "gains 3.1 s a call (1.9 to 6.0 over the plausible fits; 95% interval of the simulation, 2.0 to 4.2)"."""
    difference, span = change.difference, change.span
    mean, interval = difference.mean or 0.0, "95% interval of the simulation" if span else "95% interval"

    def limits(values: Sequence[float]) -> str:
        if difference.verdict == "unclear":
            return "{:+.1f} to {:+.1f}".format(*values)
        return "{:.1f} to {:.1f}".format(*sorted(np.sign(mean) * np.array(values) + 0.0))

    ranges = f"{limits(span)} over the plausible fits; " if span else ""
    ranges += f"{interval}, {limits(difference.ci95 or (0, 0))}"
    if difference.verdict == "unclear":
        return f"makes no difference beyond noise ({mean:+.1f} s a call; {ranges})"
    doubt = " in the best fit, but not in all" if span and span[0] <= 0 <= span[1] else ""
    return f"{gains if mean < 0 else loses} {abs(mean):.1f} s a call{doubt} ({ranges})"


def change_of(fits: Sequence[Sequence[Sequence[float]]], name: str = "", calls: int = 0) -> Change:
    """From the figure by episode, today and under the plan, in each fit. The best fit comes first."""
    means = np.array([[float(np.mean(each)) for each in fit] for fit in fits if len(fit[0])] or [[0.0, 0.0]])
    spans = [[float(min(each)), float(max(each))] for each in (means[:, 1] - means[:, 0], means[:, 1])]
    today, planned = means[0].tolist()
    return Change(name, calls, today, planned, paired(fits[0][1], fits[0][0]), *(spans if len(fits) > 1 else ()))


def gain_of(trials: Trials, today: Scenario, planned: Scenario) -> Gain:
    areas, classes = areas_of(today), today.call_classes
    targets_s = np.array([each.target_s for each in classes])

    def totals(scenario: Scenario, cost_s: float, calls: np.ndarray) -> np.ndarray:
        """(2, figures): how many calls each figure is over, and its sum."""
        seconds, priority = calls["response_s"], calls["priority"]
        counts, in_time = np.bincount(priority, minlength=len(classes)), seconds <= targets_s[priority] + 1e-6
        whole = np.array([[len(calls)] * 2, [score_s(scenario, cost_s, calls) * len(calls), seconds.sum()]])
        by_priority = [[counts, np.bincount(priority, each, len(classes))] for each in (seconds, 100.0 * in_time)]
        return np.hstack([whole, *by_priority, areas.totals(calls)])

    fits = [np.array(each) for each in trials.across([today, planned], _TEST_CALLS, totals)]
    names = ["Score", "All calls", *[each.name for each in classes] * 2, *areas.names]
    changes = [_change(name, [each[..., index] for each in fits]) for index, name in enumerate(names)]
    first_area = 2 + 2 * len(classes)
    return Gain(
        episodes=fits[0].shape[1],
        score=changes[0],
        response=changes[1],
        by_priority=list(zip(changes[2:], changes[2 + len(classes) :], targets_s.tolist(), strict=False)),
        areas=areas,
        by_area={index: each for index, each in enumerate(changes[first_area:]) if each.calls >= _FEWEST_CALLS},
    )


def _change(name: str, fits: list[np.ndarray]) -> Change:
    """From each fit's (today and plan, episodes, calls and sum). Each episode counts alike, as on the leaderboard."""
    with_calls = (each[:, (each[..., 0] > 0).all(axis=0)] for each in fits)
    return change_of([(each[..., 1] / each[..., 0]).tolist() for each in with_calls], name, int(fits[0][0, :, 0].sum()))
