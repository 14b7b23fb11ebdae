"""The leaderboard's rows. What is not known is None."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from erm_benchmarks.runs.runner import Entry
from erm_benchmarks.runs.specs import EnvSpec
from erm_benchmarks.scoring.statistics import by_episode, mean_of, paired, pooled_calls

Row = dict[str, Any]
YARDSTICK = "best-static"
_COMPARISONS = ("best_static", "baseline", "first", "first_env")
COLUMNS = (
    *("env", "agent", "rank", "status", "reason", "episodes", "days", "calls", "mean_response_s", "p90_response_s"),
    *(name for other in _COMPARISONS for name in (f"vs_{other}_s", f"vs_{other}_ci95_s")),
    *("reference_s", "gap_closed", "within_threshold", "worst_region_mean_s"),
    *("outage_mean_response_s", "vs_best_static_outage_s", "vs_best_static_outage_ci95_s"),
    *("utilisation", "moves_per_responder_12h", "km_per_responder_12h", "rejected_moves", "decision_cpu_ms"),
    *("calls_outside", "episode_means_s"),
)


@dataclass(frozen=True, eq=False)
class Contest:
    """All the agents on one env."""

    env: EnvSpec
    entries: list[Entry]  # `best-static` and the baseline among them
    reference: Entry

    def entry(self, label: str | None) -> Entry | None:
        return next((entry for entry in self.entries if entry.agent.label == label), None)


def score(contests: list[Contest], baseline: str | None, threshold_s: float) -> list[Row]:
    """Ranked within each env by the paired difference from `best-static`, with failed rows last."""
    rows: list[Row] = []
    for contest in contests:
        scored = {entry: _row(entry, contest, baseline, threshold_s) for entry in contest.entries}
        ranked = sorted(scored, key=lambda entry: _standing(scored[entry]))
        for rank, entry in enumerate(ranked, start=1):
            if not entry.failure:
                scored[entry] |= {"rank": rank, **_versus("first", entry, ranked[0])}
                twin = contests[0].entry(entry.agent.label)
                if twin and twin is not entry and _same_calls(entry, twin):
                    scored[entry] |= _versus("first_env", entry, twin)
            rows.append(scored[entry])
    return rows


def _standing(row: Row) -> tuple[bool, float, float]:
    return row["status"] != "ok", row["vs_best_static_s"] or 0.0, row["mean_response_s"] or 0.0


def _row(entry: Entry, contest: Contest, baseline: str | None, threshold_s: float) -> Row:
    scenario, replay = entry.env.scenario, entry.env.replay
    row: Row = dict.fromkeys(COLUMNS) | {"env": entry.env.label, "agent": entry.agent.label, "days": scenario.days}
    row |= {"status": "failed" if entry.failure else "ok", "reason": entry.failure, "episodes": len(entry.results)}
    if entry.failure:
        return row | {"calls": 0}
    yardstick = contest.entry(YARDSTICK)
    row |= _responses(entry, threshold_s) | _effort(entry) | {"calls_outside": replay.outside if replay else None}
    row |= _versus("best_static", entry, yardstick) | _versus("baseline", entry, contest.entry(baseline))
    row |= _versus("best_static_outage", entry, yardstick, outages_only=True)
    reference_means = by_episode(contest.reference)[: entry.episodes]
    gap_s = paired(reference_means, by_episode(yardstick)).mean if yardstick else None
    gap_closed = row["vs_best_static_s"] / gap_s + 0.0 if gap_s and gap_s < 0 else None
    return row | {"reference_s": mean_of(reference_means), "gap_closed": gap_closed}


def _responses(entry: Entry, threshold_s: float) -> Row:
    calls, means = pooled_calls(entry), by_episode(entry)
    row: Row = {"calls": len(calls), "episode_means_s": means}
    if not len(calls):
        return row
    seconds, region = calls["response_s"], entry.env.scenario.cell_region[calls["cell"]]
    return row | {
        "mean_response_s": mean_of(means),
        "p90_response_s": float(np.percentile(seconds, 90)),
        "within_threshold": float(np.mean(seconds <= threshold_s + 1e-6)),
        "worst_region_mean_s": float(np.max(np.bincount(region, seconds) / np.maximum(1, np.bincount(region)))),
        "outage_mean_response_s": mean_of(by_episode(entry, outages_only=True)),
    }


def _effort(entry: Entry) -> Row:
    scenario = entry.env.scenario

    def total(name: str) -> float:
        return sum(getattr(result.episode, name) for result in entry.results)

    half_days = 2 * scenario.days * scenario.responders * len(entry.results)
    return {
        "utilisation": total("busy_s") / (half_days * 43_200),
        "moves_per_responder_12h": total("moves") / half_days,
        "km_per_responder_12h": total("driven_m") / 1000 / half_days,
        "rejected_moves": total("rejected_moves"),
        "decision_cpu_ms": 1000 * total("decision_cpu_s") / total("decisions") if total("decisions") else None,
    }


def _versus(name: str, entry: Entry, other: Entry | None, outages_only: bool = False) -> Row:
    if other is None:
        return {}
    mean, ci95 = paired(by_episode(entry, outages_only=outages_only), by_episode(other, outages_only=outages_only))
    return {f"vs_{name}_s": mean, f"vs_{name}_ci95_s": ci95}


def _same_calls(entry: Entry, other: Entry) -> bool:
    """As they are when two envs differ only in their fleet, which makes their episodes pairs."""
    pairs = zip(entry.results, other.results, strict=False)
    return all(np.array_equal(ours.episode.calls["time"], theirs.episode.calls["time"]) for ours, theirs in pairs)
