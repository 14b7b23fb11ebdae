"""All that the page shows, reduced from the episodes to plain JSON values."""

from typing import Any

import numpy as np

from erm_benchmarks.report.day import first_day, tracks
from erm_benchmarks.runs.runner import Entry
from erm_benchmarks.scoring.rows import YARDSTICK, Contest
from erm_benchmarks.scoring.statistics import by_episode, mean_of, paired, pooled_calls
from erm_gym import Scenario
from erm_gym.model.state import statuses_of

_CURVE_POINTS = 241


def report_content(leaderboard: dict[str, Any], contests: list[Contest]) -> dict[str, Any]:
    return {"leaderboard": leaderboard, "envs": [_env(contest, leaderboard["threshold_s"]) for contest in contests]}


def _env(contest: Contest, threshold_s: float) -> dict[str, Any]:
    scored = [entry for entry in contest.entries if entry.results]
    lengths = sorted({len(entry.results) for entry in scored})
    longest = max(scored, key=lambda entry: len(entry.results), default=None)
    grid_s = _curve_grid(scored, threshold_s)
    return {
        "label": contest.env.label,
        "responders": contest.env.scenario.responders,
        "statuses": statuses_of(contest.env.scenario),
        "replay": contest.env.replay is not None,
        "city": _city(contest.env.scenario),
        "reference": _reference(contest),
        "curve_s": grid_s.tolist(),
        "cell_calls": {str(count): _by_cell(longest, count)[0].tolist() for count in lengths if longest},
        "day": first_day(contest.env),
        "agents": [_agent(entry, grid_s, lengths) for entry in scored],
    }


def _city(scenario: Scenario) -> dict[str, Any]:
    city, rates = scenario.city, scenario.city.mean_calls_per_hour
    return {
        "name": city.name,
        "cell_size_m": city.cell_size_m,
        "cell_xy": np.rint(city.cell_xy).astype(int).tolist(),
        "demand": (rates / rates.max()).round(4).tolist(),
        "region": scenario.cell_region.tolist(),
        "depot_cell": city.depot_cell.tolist(),
        "depot_names": list(city.depot_names),
        "hospital_cell": city.hospital_cell.tolist() if any(c.transport_share for c in scenario.call_classes) else [],
    }


def _reference(contest: Contest) -> dict[str, Any]:
    means, yardstick = by_episode(contest.reference), contest.entry(YARDSTICK)
    mean, ci95 = paired(means, by_episode(yardstick) if yardstick else [])
    return {"mean_response_s": mean_of(means), "vs_best_static_s": mean, "vs_best_static_ci95_s": ci95}


def _curve_grid(entries: list[Entry], threshold_s: float) -> np.ndarray:
    """Whole seconds, far enough for the threshold and for 98% of every agent's calls."""
    times = (pooled_calls(entry)["response_s"] for entry in entries)
    end_s = max([1.2 * threshold_s, *(np.percentile(seconds, 98) for seconds in times if len(seconds))])
    return np.arange(_CURVE_POINTS) * int(np.ceil(end_s / (_CURVE_POINTS - 1)))


def _agent(entry: Entry, grid_s: np.ndarray, lengths: list[int]) -> dict[str, Any]:
    """`cell_mean_s` is kept for every row's number of episodes, so that any two rows pair over those they share."""
    seconds = np.sort(pooled_calls(entry)["response_s"])
    shared = [count for count in lengths if count <= len(entry.results)]
    return {
        "label": entry.agent.label,
        "within": (np.searchsorted(seconds, grid_s + 1e-6) / max(1, len(seconds))).round(4).tolist(),
        "cell_mean_s": {str(count): _by_cell(entry, count)[1].round(1).tolist() for count in shared},
        **tracks(entry.results[0]),
    }


def _by_cell(entry: Entry, episodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Calls and their mean response, over the first episodes."""
    calls = np.concatenate([result.episode.calls for result in entry.results[:episodes]])
    cells = entry.env.scenario.city.cells
    counts = np.bincount(calls["cell"], minlength=cells)
    return counts, np.bincount(calls["cell"], calls["response_s"], cells) / np.maximum(1, counts)
