"""What a search or a comparison hands to the page."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from erm_benchmarks.planning.comparison import Comparison, compared
from erm_benchmarks.planning.trials import ACROSS, Trials
from erm_gym import Scenario

_TEST_CALLS = 450_000  # on the best fit, for today's practice and as many for the plan
TEST_WORK = 2 * ACROSS * _TEST_CALLS


@dataclass(frozen=True)
class Answer:
    """What is said of one service of a comparison."""

    name: str
    headline: str
    notes: list[str] = field(default_factory=list)
    marks: dict[int, str] = field(default_factory=dict)  # depots that the map names: "post", "new" or "closed"


@dataclass(frozen=True)
class Plan:
    kind: str  # which also names its part of the page
    comparison: Comparison  # of today and the scenario in which `current` follows the plan
    answer: Answer
    header: Sequence[str]  # of plan.csv
    rows: list[Sequence[object]]
    details: dict[str, Any] = field(default_factory=dict)


def tested(trials: Trials, today: Scenario, planned: Scenario) -> Comparison:
    return compared(trials, [trials.under_fits(today), trials.under_fits(planned)], _TEST_CALLS)
