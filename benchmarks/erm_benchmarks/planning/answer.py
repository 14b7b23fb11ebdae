"""What a search hands to the page, and a plan's gain on today's practice."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from erm_benchmarks.planning.trials import Trials, as_practised, score_s
from erm_benchmarks.scoring.areas import Areas, areas_of
from erm_benchmarks.scoring.statistics import Difference, paired
from erm_gym import Scenario

TEST_CALLS = 1_500_000  # for today's practice, and as many for the plan
_FEWEST_CALLS = 30  # of an area whose change is given


class Change(NamedTuple):
    """One figure, today and under the plan."""

    name: str
    calls: int
    today: float
    planned: float
    difference: Difference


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


def in_words(difference: Difference, gains: str = "gains", loses: str = "loses") -> str:
    """Such as "gains 3.1 s a call (95% interval, 2.0 to 4.2)"."""
    mean, (low, high) = difference.mean or 0.0, difference.ci95 or (0, 0)
    if difference.verdict == "unclear":
        return f"makes no difference beyond noise ({mean:+.1f} s a call; 95% interval, {low:+.1f} to {high:+.1f})"
    low, high = sorted([abs(low), abs(high)])
    return f"{gains if mean < 0 else loses} {abs(mean):.1f} s a call (95% interval, {low:.1f} to {high:.1f})"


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

    before, after = map(np.array, trials.test([as_practised(today), as_practised(planned)], TEST_CALLS, totals))
    names = ["Score", "All calls", *[each.name for each in classes] * 2, *areas.names]
    changes = [_change(name, before[..., index], after[..., index]) for index, name in enumerate(names)]
    first_area = 2 + 2 * len(classes)
    return Gain(
        episodes=len(before),
        score=changes[0],
        response=changes[1],
        by_priority=list(zip(changes[2:], changes[2 + len(classes) :], targets_s.tolist(), strict=False)),
        areas=areas,
        by_area={index: each for index, each in enumerate(changes[first_area:]) if each.calls >= _FEWEST_CALLS},
    )


def _change(name: str, before: np.ndarray, after: np.ndarray) -> Change:
    """From (episodes, 2) calls and sums. Each episode counts alike, as on the leaderboard."""
    both = (before[:, 0] > 0) & (after[:, 0] > 0)
    today, planned = (each[both, 1] / each[both, 0] for each in (before, after))
    today_mean, planned_mean = (float(each.mean()) if len(each) else 0.0 for each in (today, planned))
    return Change(name, int(before[:, 0].sum()), today_mean, planned_mean, paired(planned.tolist(), today.tolist()))
