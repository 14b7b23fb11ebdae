"""A service's record beside replays of its calls, with the scenario's own shifts and practice."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from erm_benchmarks.building.response import FEWEST_CALLS
from erm_benchmarks.building.service.fitted_days import ALL
from erm_benchmarks.building.service.jobs import CHECK, Record, busy_at, hour_of_day, resampled, thirds
from erm_benchmarks.scoring.areas import areas_of
from erm_benchmarks.scoring.availability import none_free_minutes
from erm_benchmarks.studies.validation import refuse_variation
from erm_benchmarks.validation.checks import FEWEST_IN_DISTRICT, HOURS, MEASURES, TOO_FEW, checks_of
from erm_gym import Priority, Scenario
from erm_gym.engine.codes import DAY_S, HOUR_S
from erm_gym.records.recorded import Recorded

_MOST_CALLS, _SIMULATED_CALLS, _RESAMPLES = 100_000, 60_000, 200
_LOADS = ("low", "middle", "high")


def has_fleet(scenario: Scenario) -> bool:
    """Whether its responders stand for the real ones, and not for an assumed fleet."""
    return bool(scenario.shifts) or scenario.city._built_from.get("preset") == "service"


def check_fleet(scenario: Scenario, recorded: Recorded, standard: float) -> dict[str, Any] | None:
    """None if too few calls have a recorded response. `standard` is the share that should be reached in time."""
    refuse_variation(scenario)
    record = Record.of(recorded, scenario).latest(_MOST_CALLS)
    jobs, timed = record.jobs, np.isfinite(record.jobs["response_s"])
    if timed.sum() < FEWEST_CALLS:
        return None
    replayed = record.replayed(scenario, CHECK, record.runs_for(_SIMULATED_CALLS))
    classes = [(each, timed & (jobs["priority"] == index)) for index, each in enumerate(scenario.priorities)]
    if not classes or (jobs["priority"] < 0).any():
        classes = [(Priority(ALL, 1), timed)]
    cleared = np.isfinite(jobs["cleared_s"]).mean() > 0.5
    return {
        "calls": int(timed.sum()),
        "replayed_calls": len(jobs),
        "replays": len(replayed),
        "area_kind": areas_of(scenario).kind,
        "standard": standard,
        "priorities": [
            _priority(scenario, each, jobs[rows], replayed[:, rows], standard, cleared)
            for each, rows in classes
            if rows.any()
        ],
        "checks": checks_of(scenario, jobs, replayed, {each.name: rows for each, rows in classes}, cleared),
        **(_ambulances(scenario, jobs, replayed) if cleared else {"busy": None, "none_free_min": None}),
    }


def _priority(
    scenario: Scenario, priority: Priority, jobs: np.ndarray, replayed: np.ndarray, standard: float, cleared: bool
) -> dict[str, Any]:
    def compared(label: Any, real: np.ndarray, ours: np.ndarray) -> dict[str, Any]:
        recorded, simulated = (_measures(each["response_s"], priority.target_s) for each in (real, ours))
        in_time = int((real["response_s"] <= priority.target_s).sum())
        judged = len(real) >= FEWEST_IN_DISTRICT
        ci95 = stats.binomtest(in_time, len(real)).proportion_ci(method="wilson") if judged else None
        return {
            "label": label,
            "calls": len(real),
            "recorded": recorded,
            "simulated": simulated,
            "recorded_ci95": {"within_target": np.round(ci95, 3).tolist()} if ci95 else {},
            "standard": _verdict(ci95, len(real), standard),
            "calls_short": round(max(0.0, standard * len(real) - in_time), 1),
        }

    def by(labels: Sequence[Any], real: np.ndarray, ours: np.ndarray | None = None) -> list[dict[str, Any]]:
        groups = np.broadcast_to(real if ours is None else ours, replayed.shape)
        return [
            compared(label, jobs[real == index], replayed[groups == index])
            for index, label in enumerate(labels)
            if (real == index).any() and (groups == index).any()
        ]

    again = [list(_measures(each["response_s"], priority.target_s).values()) for each in resampled(jobs, _RESAMPLES)]
    ci95 = dict(zip(MEASURES, np.percentile(again, [2.5, 97.5], axis=0).T.round(3).tolist(), strict=True))
    areas, own_load = areas_of(scenario), thirds(replayed["load"].ravel()).reshape(replayed.shape)
    area, hour = areas.of_cell[jobs["cell"]], hour_of_day(jobs["received_s"])
    return compared(priority.name, jobs, replayed) | {
        "standard": _verdict(ci95["within_target"], len(jobs), standard),
        "target_s": priority.target_s,
        "recorded_ci95": ci95,
        "by_load": by(_LOADS, thirds(jobs["load"]), own_load) if cleared else [],
        "by_hour": by(HOURS, hour),
        "by_district": by(areas.names, area),
        "by_district_hour": by(list(itertools.product(areas.names, HOURS)), 24 * area.astype(np.int64) + hour),
    }


def _measures(response_s: np.ndarray, target_s: float) -> dict[str, float]:
    values = [*np.percentile(response_s, [50, 90]).round(1), np.mean(response_s <= target_s).round(3)]
    return dict(zip(MEASURES, map(float, values), strict=True))


def _verdict(ci95: Sequence[float] | None, calls: int, standard: float) -> str:
    if ci95 is None or calls < FEWEST_IN_DISTRICT:
        return TOO_FEW
    return "met" if ci95[0] >= standard else "missed" if ci95[1] < standard else "unclear"


def _ambulances(scenario: Scenario, jobs: np.ndarray, replayed: np.ndarray) -> dict[str, dict[str, list[float]]]:
    """How many are busy, and the minutes with none free: means by the hour of the day, over the days with a call."""
    first_s, last_s = jobs["received_s"][[0, -1]]
    hours = (np.unique(jobs["received_s"] // DAY_S)[:, None] * 24 + np.arange(24)).ravel().astype(np.int64)
    hours = hours[(hours >= first_s // HOUR_S) & (hours <= last_s // HOUR_S)]
    time_s = (hours[:, None] * HOUR_S + np.arange(300, HOUR_S, 600)).ravel()
    time_s = time_s[(time_s >= first_s) & (time_s <= last_s)]
    busy, none_free = {}, {}
    for name, runs, until in (
        ("recorded", jobs[None], "cleared_s"),
        ("simulated", replayed, "cleared_s"),
        ("with_turnaround", replayed, "ready_s"),
    ):
        busy[name] = _by_hour(time_s, busy_at(runs["dispatched_s"].ravel(), runs[until].ravel(), time_s) / len(runs))
        minutes = [none_free_minutes(run["dispatched_s"], run[until], scenario.on_duty, hours) for run in runs]
        none_free[name] = _by_hour(hours * HOUR_S, np.mean(minutes, axis=0))
    busy["on_duty"] = _by_hour(time_s, scenario.on_duty[(time_s // HOUR_S).astype(np.int64) % len(scenario.on_duty)])
    return {"busy": busy, "none_free_min": none_free}


def _by_hour(time_s: np.ndarray, values: np.ndarray) -> list[float]:
    hour = hour_of_day(time_s)
    return (np.bincount(hour, values, 24) / np.maximum(1, np.bincount(hour, minlength=24))).round(2).tolist()
