"""What a score hides: the measures in which an agent may do worse than `best-static` while its score is better."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from erm_benchmarks.runs.runner import Entry
from erm_benchmarks.scoring.areas import areas_of
from erm_benchmarks.scoring.effort import effort
from erm_benchmarks.scoring.statistics import paired, response_figures


class Measure(NamedTuple):
    field: str  # of a row, or of one of its priorities
    unit: str  # of a change
    scale: float = 1.0  # from the field to the unit
    worse: int = 1  # the sign of a change for the worse
    allowed: float = 0.0  # a change that is no harm


BY_PRIORITY = {
    "p90": Measure("p90_response_s", "s"),
    "longest wait": Measure("longest_wait_s", "s"),
    "share in time": Measure("within_target", "points", scale=100, worse=-1),
}
# `best-static` neither moves nor plans, so every other agent would be marked without an allowance for both.
OVERALL = {
    "worst district": Measure("worst_district_mean_s", "s"),
    "overtime": Measure("overtime_min_per_responder_12h", "min per 12 h"),
    "missed breaks": Measure("missed_breaks_share", "points", scale=100),
    "moves": Measure("moves_per_responder_12h", "per 12 h", allowed=12),
    "decision time": Measure("decision_cpu_ms", "ms", allowed=1000),
}
_FEWEST_CALLS, _SMALLEST_SHARE = 20, 0.002  # of a district that can be the worst; a smaller one would be so by chance


def harms(entry: Entry, best_static: Entry, threshold_s: float) -> list[dict[str, Any]]:
    """The measures that are worse beyond noise, which takes two episodes or more."""
    shared, found = min(len(entry.results), len(best_static.results)), []
    both = (_by_episode(each, shared, threshold_s) for each in (entry, best_static))
    for (name, measure, ours), (_, _, theirs) in zip(*both, strict=True):
        change, ci95 = paired(ours, theirs)
        if ci95 and min(measure.worse * end for end in ci95) > measure.allowed:
            found.append({"measure": name, "unit": measure.unit, "change": change, "ci95": ci95})
    return found


def worst_district(entry: Entry, episodes: int) -> tuple[str | None, float | None, list[float | None]]:
    """The name of the area with the slowest mean response over the first episodes, that mean, and each episode's."""
    areas = areas_of(entry.env.scenario)
    totals = np.array([areas.totals(result.episode.calls) for result in entry.results[:episodes]])
    calls, seconds = totals.sum(axis=0)
    means = np.where(calls >= max(_FEWEST_CALLS, _SMALLEST_SHARE * calls.sum()), seconds / np.maximum(1, calls), -1)
    if means[worst := means.argmax()] < 0:
        return None, None, []
    return areas.names[worst], float(means[worst]), [total_s / n if n else None for n, total_s in totals[:, :, worst]]


def _by_episode(entry: Entry, episodes: int, threshold_s: float) -> Iterator[tuple[str, Measure, list[float | None]]]:
    def series(name: str, measure: Measure, rows: list[dict[str, Any]]) -> tuple[str, Measure, list[float | None]]:
        return name, measure, [row[measure.field] and measure.scale * row[measure.field] for row in rows]

    logs = [result.episode.calls for result in entry.results[:episodes]]
    targets_s = {each.name: each.target_s for each in entry.env.scenario.priorities}
    for index, (priority, target_s) in enumerate((targets_s or {"": threshold_s}).items()):
        own = (log[log["priority"] == index] if targets_s else log for log in logs)
        figures = [response_figures(log["response_s"], target_s) for log in own]
        yield from (series(f"{priority} {name}".strip(), measure, figures) for name, measure in BY_PRIORITY.items())
    means_s = dict(enumerate(worst_district(entry, episodes)[2]))
    figures = [effort(entry, [index]) | {"worst_district_mean_s": means_s.get(index)} for index in range(episodes)]
    yield from (series(name, measure, figures) for name, measure in OVERALL.items())
