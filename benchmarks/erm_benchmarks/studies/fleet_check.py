"""A service's record beside replays of its calls, with the scenario's own shifts and practice."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from erm_benchmarks.validation.checks import checks_of
from erm_gym import Priority, Scenario
from erm_gym.building.response import FEWEST_CALLS
from erm_gym.building.service.fitted_days import ALL
from erm_gym.building.service.jobs import CHECK, Record, busy_at, hour_of_day, resampled, thirds
from erm_gym.engine.codes import DAY_S, HOUR_S
from erm_gym.records.recorded import Recorded

MEASURES = ("median", "p90", "within_target")
_MOST_CALLS, _SIMULATED_CALLS, _RESAMPLES = 100_000, 60_000, 200
_LOADS = ("low", "middle", "high")
_HOURS = tuple(f"{hour:02}:00" for hour in range(24))


def has_fleet(scenario: Scenario) -> bool:
    """Whether its responders stand for the real ones, and not for an assumed fleet."""
    return bool(scenario.shifts) or scenario.city._built_from.get("preset") == "service"


def check_fleet(scenario: Scenario, recorded: Recorded, standard: float) -> dict[str, Any] | None:
    """None if too few calls have a recorded response. `standard` is the share that should be reached in time."""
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
        "replays": len(replayed),
        "standard": standard,
        "priorities": [
            _priority(scenario, each, jobs[rows], replayed[:, rows], standard, cleared)
            for each, rows in classes
            if rows.any()
        ],
        "checks": checks_of(scenario, jobs, replayed, {each.name: rows for each, rows in classes}, cleared),
        "busy": _busy(scenario, jobs, replayed) if cleared else None,
    }


def _priority(
    scenario: Scenario, priority: Priority, jobs: np.ndarray, replayed: np.ndarray, standard: float, cleared: bool
) -> dict[str, Any]:
    def compared(label: str, real: np.ndarray, ours: np.ndarray) -> dict[str, Any]:
        recorded, simulated = (_measures(each["response_s"], priority.target_s) for each in (real, ours))
        in_time = int((real["response_s"] <= priority.target_s).sum())
        low, high = stats.binomtest(in_time, len(real)).proportion_ci(method="wilson")
        return {
            "label": label,
            "calls": len(real),
            "recorded": recorded,
            "simulated": simulated,
            "standard": _verdict(low, high, standard),
            "calls_short": round(max(0.0, standard * len(real) - in_time), 1),
        }

    def by(labels: Sequence[str], real: np.ndarray, ours: np.ndarray | None = None) -> list[dict[str, Any]]:
        groups = np.broadcast_to(real if ours is None else ours, replayed.shape)
        return [
            compared(label, jobs[real == index], replayed[groups == index])
            for index, label in enumerate(labels)
            if (real == index).any() and (groups == index).any()
        ]

    again = [list(_measures(each["response_s"], priority.target_s).values()) for each in resampled(jobs, _RESAMPLES)]
    ci95 = dict(zip(MEASURES, np.percentile(again, [2.5, 97.5], axis=0).T.round(3).tolist(), strict=True))
    city, own_load = scenario.city, thirds(replayed["load"].ravel()).reshape(replayed.shape)
    return compared(priority.name, jobs, replayed) | {
        "standard": _verdict(ci95["within_target"][0], ci95["within_target"][1], standard),
        "target_s": priority.target_s,
        "recorded_ci95": ci95,
        "by_load": by(_LOADS, thirds(jobs["load"]), own_load) if cleared else [],
        "by_hour": by(_HOURS, hour_of_day(jobs["received_s"])),
        "by_district": [] if city.cell_district is None else by(city.district_names, city.cell_district[jobs["cell"]]),
    }


def _measures(response_s: np.ndarray, target_s: float) -> dict[str, float]:
    values = [*np.percentile(response_s, [50, 90]).round(1), np.mean(response_s <= target_s).round(3)]
    return dict(zip(MEASURES, map(float, values), strict=True))


def _verdict(low: float, high: float, standard: float) -> str:
    return "met" if low >= standard else "missed" if high < standard else "unclear"


def _busy(scenario: Scenario, jobs: np.ndarray, replayed: np.ndarray) -> dict[str, list[float]]:
    """Means by the hour of the day, over the days that have a call."""
    time_s = (np.unique(jobs["received_s"] // DAY_S)[:, None] * DAY_S + np.arange(300, DAY_S, 600)).ravel()
    time_s = time_s[(time_s >= jobs["received_s"][0]) & (time_s <= jobs["received_s"][-1])]
    hour = hour_of_day(time_s)

    def at_work(runs: np.ndarray, until: str) -> np.ndarray:
        return busy_at(runs["dispatched_s"].ravel(), runs[until].ravel(), time_s) / len(runs)

    counts = {
        "recorded": at_work(jobs[None], "cleared_s"),
        "simulated": at_work(replayed, "cleared_s"),
        "with_turnaround": at_work(replayed, "ready_s"),
        "on_duty": scenario.on_duty[(time_s // HOUR_S).astype(np.int64) % len(scenario.on_duty)],
    }
    samples = np.maximum(1, np.bincount(hour, minlength=24))
    return {name: (np.bincount(hour, values, 24) / samples).round(2).tolist() for name, values in counts.items()}
