"""All that the page shows, reduced from the episodes to plain JSON values."""

from typing import Any

import numpy as np

from erm_benchmarks.report.day import first_day, tracks
from erm_benchmarks.report.descriptions import score_terms
from erm_benchmarks.runs.runner import Entry
from erm_benchmarks.scoring.areas import Areas, areas_of
from erm_benchmarks.scoring.rows import BEST_STATIC, EnvRuns, versus
from erm_benchmarks.scoring.statistics import by_episode, mean_of, pooled_calls, scores, t95
from erm_gym import Scenario
from erm_gym.envs.rendering import open_hospitals, shown_statuses

_CURVE_POINTS = 241


def report_content(leaderboard: dict[str, Any], envs: list[EnvRuns]) -> dict[str, Any]:
    return {"leaderboard": leaderboard, "envs": [_env(runs, leaderboard["threshold_s"]) for runs in envs]}


def _env(runs: EnvRuns, threshold_s: float) -> dict[str, Any]:
    scored = [entry for entry in runs.entries if entry.results]
    areas = areas_of(runs.env.scenario)
    longest = max(scored, key=lambda entry: len(entry.results), default=None)
    grid_s = _curve_grid(scored, threshold_s)
    return {
        "label": runs.env.label,
        "responders": runs.env.scenario.responders,
        "shown_statuses": [int(status) for status in shown_statuses(runs.env.scenario)],
        "score_terms": score_terms(runs.env.scenario),
        "replay": runs.env.replay is not None,
        "city": _city(runs.env.scenario),
        "reference": _reference(runs),
        "curve_s": grid_s.tolist(),
        "areas": _areas(areas, longest),
        "day": first_day(runs.env, longest.results[0] if longest else None),
        "agents": [_agent(entry, grid_s, areas) for entry in scored],
    }


def _city(scenario: Scenario) -> dict[str, Any]:
    city, rates = scenario.city, scenario.mean_cell_rates
    return {
        "name": city.name,
        "cell_size_m": city.cell_size_m,
        "cell_xy": np.rint(city.cell_xy).astype(int).tolist(),
        "demand": (rates / rates.max()).round(4).tolist(),
        "region": scenario.cell_region.tolist(),
        "depot_cell": city.depot_cell.tolist(),
        "depot_xy": np.rint(np.column_stack(scenario.depot_places[:2])).astype(int).tolist(),
        "depot_names": list(city.depot_names),
        "hospital_xy": np.rint(open_hospitals(scenario)).astype(int).tolist(),
    }


def _reference(runs: EnvRuns) -> dict[str, Any]:
    levels = {"mean_response_s": mean_of(by_episode(runs.reference)), "score": mean_of(scores(runs.reference))}
    return levels | versus("best_static", runs.reference, runs.entry(BEST_STATIC))


def _curve_grid(entries: list[Entry], threshold_s: float) -> np.ndarray:
    """Whole seconds, far enough for the threshold and for 98% of every agent's calls."""
    times = (pooled_calls(entry)["response_s"] for entry in entries)
    end_s = max([1.2 * threshold_s, *(np.percentile(seconds, 98) for seconds in times if len(seconds))])
    return np.arange(_CURVE_POINTS) * int(np.ceil(end_s / (_CURVE_POINTS - 1)))


def _areas(areas: Areas, longest: Entry | None) -> dict[str, Any]:
    """With each episode's calls, which all agents share, and the factors of intervals from 2 episodes up."""
    results = longest.results if longest else []
    calls = [areas.totals(result.episode.calls)[0].astype(int).tolist() for result in results]
    factors = [round(t95(count), 3) for count in range(2, len(calls) + 1)]
    return {"kind": areas.kind, "names": areas.names, "of_cell": areas.of_cell.tolist(), "calls": calls, "t95": factors}


def _agent(entry: Entry, grid_s: np.ndarray, areas: Areas) -> dict[str, Any]:
    seconds = np.sort(pooled_calls(entry)["response_s"])
    totals = (areas.totals(result.episode.calls) for result in entry.results)
    return {
        "label": entry.agent.label,
        "within": (np.searchsorted(seconds, grid_s + 1e-6) / max(1, len(seconds))).round(4).tolist(),
        "area_mean_s": [(total_s / np.maximum(1, calls)).round(1).tolist() for calls, total_s in totals],
        **tracks(entry.results[0]),
    }
