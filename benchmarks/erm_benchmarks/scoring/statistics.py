"""Figures by episode, and paired differences and ratios with their 95% intervals."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from erm_benchmarks.runs.runner import Entry


class Difference(NamedTuple):
    mean: float | None
    ci95: list[float] | None  # None with fewer than two episodes


def paired(ours: Sequence[float | None], theirs: Sequence[float | None]) -> Difference:
    """Ours minus theirs, over the episodes that both have."""
    differences = [a - b for a, b in zip(ours, theirs, strict=False) if a is not None and b is not None]
    if len(differences) < 2:
        return Difference(differences[0] if differences else None, None)
    mean, half = float(np.mean(differences)), float(half_interval(np.array(differences)))
    return Difference(mean, [mean - half, mean + half])


def ratio(above: np.ndarray, below: np.ndarray) -> tuple[float | None, list[float] | None]:
    """Of the means of paired samples, with Fieller's interval. Neither, if the mean `below` is within noise of zero."""
    if len(below) < 2:
        return None, None
    means = np.array([above.mean(), below.mean()])
    (c, b), (_, a) = np.outer(means, means) - t95(len(below)) ** 2 * np.cov(above, below) / len(below)
    if a <= 0:
        return None, None
    half = np.sqrt(max(0, b * b - a * c))  # the interval lies between the roots of a r² - 2 b r + c
    return float(means[0] / means[1]), [float((b - half) / a), float((b + half) / a)]


def standard_error(values: np.ndarray) -> Any:
    """Of the mean over the first axis, which has the episodes."""
    return values.std(axis=0, ddof=1) / np.sqrt(len(values))


def half_interval(values: np.ndarray) -> Any:
    """Half the 95% interval of that mean."""
    return t95(len(values)) * standard_error(values)


def t95(episodes: int) -> float:
    """Half a 95% interval, in standard errors."""
    return float(stdtrit(episodes - 1, 0.975))


def by_episode(
    entry: Entry, statistic: Callable[[np.ndarray], float] = np.mean, outages_only: bool = False
) -> list[float | None]:
    """A statistic of each episode's response times; None for an episode without calls."""
    logs = (result.episode.calls for result in entry.results)
    times = (log["response_s"][log["in_outage"]] if outages_only else log["response_s"] for log in logs)
    return [float(statistic(seconds)) if len(seconds) else None for seconds in times]


def scores(entry: Entry) -> list[float | None]:
    """Each episode's cost over the sum of its calls' weights."""
    scenario, episodes = entry.env.scenario, (result.episode for result in entry.results)
    return [
        scenario.cost_s(each.calls, each.moves, each.driven_m, each.overtime_s)
        / float(scenario.weights_of(each.calls).sum())
        if len(each.calls)
        else None
        for each in episodes
    ]


def response_figures(seconds: np.ndarray, target_s: float | np.ndarray) -> dict[str, Any]:
    """Of some calls' response times."""
    some = len(seconds) > 0
    return {
        "calls": len(seconds),
        "mean_response_s": float(seconds.mean()) if some else None,
        "p90_response_s": float(np.percentile(seconds, 90)) if some else None,
        "within_target": float(np.mean(seconds <= target_s + 1e-6)) if some else None,
        "longest_wait_s": float(seconds.max()) if some else None,
    }


def mean_of(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


def pooled_calls(entry: Entry) -> np.ndarray:
    return np.concatenate([result.episode.calls for result in entry.results])
