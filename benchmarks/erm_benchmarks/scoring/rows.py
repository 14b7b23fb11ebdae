"""The leaderboard's rows. What is not known is None."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from erm_benchmarks.bound.score import REPLAYED, lower_bound
from erm_benchmarks.runs.runner import Entry
from erm_benchmarks.runs.specs import EnvSpec
from erm_benchmarks.scoring.areas import region_names
from erm_benchmarks.scoring.statistics import by_episode, mean_of, paired, pooled_calls, scores
from erm_gym import Priority

Row = dict[str, Any]
BEST_STATIC = "best-static"
_COMPARISONS = ("best_static", "baseline", "first", "first_env")
COLUMNS = (
    *("env", "agent", "rank", "status", "reason", "episodes", "days", "calls", "mean_response_s", "p90_response_s"),
    *(name for other in _COMPARISONS for name in (f"vs_{other}_s", f"vs_{other}_ci95_s")),
    *("reference_s", "gap_closed", "within_threshold", "worst_region_mean_s"),
    *("outage_mean_response_s", "vs_best_static_outage_s", "vs_best_static_outage_ci95_s"),
    *("utilisation", "moves_per_responder_12h", "km_per_responder_12h", "rejected_moves", "decision_cpu_ms"),
    *("calls_outside", "episode_means_s"),
    *("score", "score_vs_best_static", "score_vs_best_static_ci95", "priorities", "districts"),
    *(f"score_vs_{other}{part}" for other in _COMPARISONS[1:] for part in ("", "_ci95")),
    *("bound_s", "rejected_orders", "rollouts_per_decision", "worst_region", "no_bound_reason"),
)


@dataclass(frozen=True, eq=False)
class EnvRuns:
    """All the agents on one env."""

    env: EnvSpec
    entries: list[Entry]  # `best-static` and the baseline among them
    reference: Entry

    def entry(self, label: str | None) -> Entry | None:
        return next((entry for entry in self.entries if entry.agent.label == label), None)


def score(envs: list[EnvRuns], baseline: str | None, threshold_s: float) -> list[Row]:
    """Ranked within each env by the paired difference in score from `best-static`, with failed rows last."""
    rows: list[Row] = []
    for runs in envs:
        bound = (REPLAYED if runs.env.replay else lower_bound(runs.env.scenario))._asdict()
        scored = {entry: _row(entry, runs, baseline, threshold_s) | bound for entry in runs.entries}
        ranked = sorted(scored, key=lambda entry: _standing(scored[entry]))
        for rank, entry in enumerate(ranked, start=1):
            if not entry.failure:
                scored[entry] |= {"rank": rank, **_versus("first", entry, ranked[0])}
                twin = envs[0].entry(entry.agent.label)
                if twin and twin is not entry and _are_pairs(entry, twin):
                    scored[entry] |= _versus("first_env", entry, twin)
            rows.append(scored[entry])
    return rows


def _standing(row: Row) -> tuple[bool, float, float]:
    return row["status"] != "ok", row["score_vs_best_static"] or 0.0, row["score"] or 0.0


def _row(entry: Entry, runs: EnvRuns, baseline: str | None, threshold_s: float) -> Row:
    scenario, replay = entry.env.scenario, entry.env.replay
    row: Row = dict.fromkeys(COLUMNS) | {"env": entry.env.label, "agent": entry.agent.label, "days": scenario.days}
    row |= {"status": "failed" if entry.failure else "ok", "reason": entry.failure, "episodes": len(entry.results)}
    if entry.failure:
        return row | {"calls": 0}
    best_static = runs.entry(BEST_STATIC)
    row |= _responses(entry, threshold_s) | _effort(entry) | {"calls_outside": replay.outside if replay else None}
    row |= _versus("best_static", entry, best_static) | _versus("baseline", entry, runs.entry(baseline))
    row["districts"] = _districts(entry, threshold_s)
    mean, ci95 = paired(*(by_episode(each, outages_only=True) if each else [] for each in (entry, best_static)))
    row |= {"score": mean_of(scores(entry)), "vs_best_static_outage_s": mean, "vs_best_static_outage_ci95_s": ci95}
    reference_means = by_episode(runs.reference)[: entry.episodes]
    gap_s = paired(reference_means, by_episode(best_static)).mean if best_static else None
    gap_closed = row["vs_best_static_s"] / gap_s + 0.0 if gap_s and gap_s < 0 else None
    return row | {"reference_s": mean_of(reference_means), "gap_closed": gap_closed}


def _responses(entry: Entry, threshold_s: float) -> Row:
    calls, means = pooled_calls(entry), by_episode(entry)
    row: Row = {"calls": len(calls), "episode_means_s": means}
    if not len(calls):
        return row
    seconds, region = calls["response_s"], entry.env.scenario.cell_region[calls["cell"]]
    region_means = np.bincount(region, seconds) / np.maximum(1, np.bincount(region))
    return row | {
        "mean_response_s": mean_of(means),
        "p90_response_s": float(np.percentile(seconds, 90)),
        "within_threshold": float(np.mean(seconds <= threshold_s + 1e-6)),
        "worst_region_mean_s": float(region_means.max()),
        "worst_region": region_names(entry.env.scenario)[region_means.argmax()],
        "outage_mean_response_s": mean_of(by_episode(entry, outages_only=True)),
        "priorities": [
            _priority(each, seconds[calls["priority"] == index])
            for index, each in enumerate(entry.env.scenario.priorities)
        ],
    }


def _priority(priority: Priority, seconds: np.ndarray) -> Row:
    return {"name": priority.name, "target_s": priority.target_s} | _figures(seconds, priority.target_s)


def _districts(entry: Entry, threshold_s: float) -> list[Row]:
    """Those with a call. Each call is held to its priority's target, or else to the threshold."""
    scenario = entry.env.scenario
    if scenario.city.cell_district is None:
        return []
    calls, by_priority = pooled_calls(entry), np.array([each.target_s for each in scenario.priorities])
    district = scenario.city.cell_district[calls["cell"]]
    targets_s = by_priority[calls["priority"]] if scenario.priorities else np.full(len(calls), threshold_s)
    return [
        {"name": name} | _figures(calls["response_s"][rows], targets_s[rows])
        for index, name in enumerate(scenario.city.district_names)
        if (rows := district == index).any()
    ]


def _figures(seconds: np.ndarray, target_s: float | np.ndarray) -> Row:
    if not len(seconds):
        return {"calls": 0, "mean_response_s": None, "p90_response_s": None, "within_target": None}
    return {
        "calls": len(seconds),
        "mean_response_s": float(seconds.mean()),
        "p90_response_s": float(np.percentile(seconds, 90)),
        "within_target": float(np.mean(seconds <= target_s + 1e-6)),
    }


def _effort(entry: Entry) -> Row:
    def total(name: str) -> float:
        return sum(getattr(result.episode, name) for result in entry.results)

    counted = all(result.episode.rollouts is not None for result in entry.results)
    half_days = sum(_duty_hours(entry, index) for index in range(len(entry.results))) / 12 or math.inf
    return {
        "utilisation": total("busy_s") / (half_days * 43_200),
        "moves_per_responder_12h": total("moves") / half_days,
        "km_per_responder_12h": total("driven_m") / 1000 / half_days,
        "rejected_moves": total("rejected_moves"),
        "rejected_orders": total("rejected_orders"),
        "rollouts_per_decision": total("rollouts") / (total("decisions") + len(entry.results)) if counted else None,
        "decision_cpu_ms": 1000 * total("decision_cpu_s") / total("decisions") if total("decisions") else None,
    }


def _duty_hours(entry: Entry, episode: int) -> float:
    """By the roster."""
    scenario, replay = entry.env.scenario, entry.env.replay
    first = replay.zero_s(episode) / 3600 % 168 if replay else entry.results[episode].episode.hour_of_week or 0
    hours = first + np.array([0, 24 * scenario.days])
    so_far = np.append(0, scenario.on_duty.cumsum())
    return float(np.diff(hours // 168 * so_far[-1] + np.interp(hours % 168, np.arange(169), so_far))[0])


def _versus(name: str, entry: Entry, other: Entry | None) -> Row:
    if other is None:
        return {}
    names = f"vs_{name}_s", f"vs_{name}_ci95_s", f"score_vs_{name}", f"score_vs_{name}_ci95"
    differences = *paired(by_episode(entry), by_episode(other)), *paired(scores(entry), scores(other))
    return dict(zip(names, differences, strict=True))


def _are_pairs(entry: Entry, other: Entry) -> bool:
    """Whether two envs have the same calls, or draw them from the same rates apart from factors on those."""
    ours, theirs = entry.env, other.env
    if ours.replay is theirs.replay is None and not np.array_equal(
        ours.scenario.cell_rates, theirs.scenario.cell_rates
    ):
        same_rates = np.array_equal(ours.scenario.city.calls_per_hour, theirs.scenario.city.calls_per_hour)
        return same_rates and ours.scenario.spikes == theirs.scenario.spikes
    times = ([np.sort(result.episode.calls["time"]) for result in each.results] for each in (entry, other))
    return all(map(np.array_equal, *times))


def scored_apart(rows: list[Row]) -> bool:
    """Whether weights or costs make the score differ from the mean response. Rows of the first release have none."""
    return any(row.get("score") and not math.isclose(row["score"], row["mean_response_s"]) for row in rows)


def targets_met(rows: list[Row]) -> dict[str, list[str]]:
    """A column of text for each priority: the share of its calls that were reached within its target."""
    columns: dict[str, list[str]] = {}
    for index, row in enumerate(rows):
        for each in row.get("priorities") or ():
            cells = columns.setdefault(f"{each['name']} in {each['target_s'] / 60:g} min", ["-"] * len(rows))
            cells[index] = "-" if each["within_target"] is None else f"{each['within_target']:.1%}"
    return columns
