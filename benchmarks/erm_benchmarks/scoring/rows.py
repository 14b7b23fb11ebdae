"""The leaderboard's rows. What is not known is None."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from erm_benchmarks.bound.score import REPLAYED, lower_bound
from erm_benchmarks.runs.runner import Entry
from erm_benchmarks.runs.specs import EnvSpec
from erm_benchmarks.scoring.areas import region_names
from erm_benchmarks.scoring.effort import effort
from erm_benchmarks.scoring.harms import harms, worst_district
from erm_benchmarks.scoring.statistics import by_episode, mean_of, paired, pooled_calls, response_figures, scores
from erm_gym import __version__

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
    *("longest_wait_s", "worst_district", "worst_district_mean_s", "overtime_min_per_responder_12h"),
    *("missed_breaks_share", "harms", "gain_surviving", "gain_surviving_ci95", "episode_scores"),
    *("version", "env_fingerprint", "key"),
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
                scored[entry] |= {"rank": rank, **versus("first", entry, ranked[0])}
                twin = envs[0].entry(entry.agent.label)
                if twin and twin is not entry and _are_pairs(entry, twin):
                    scored[entry] |= versus("first_env", entry, twin)
            rows.append(scored[entry])
    return rows


def _standing(row: Row) -> tuple[bool, float, float]:
    return row["status"] != "ok", row["score_vs_best_static"] or 0.0, row["score"] or 0.0


def _row(entry: Entry, runs: EnvRuns, baseline: str | None, threshold_s: float) -> Row:
    scenario, replay = entry.env.scenario, entry.env.replay
    row: Row = dict.fromkeys(COLUMNS) | {"env": entry.env.label, "agent": entry.agent.label, "days": scenario.days}
    row |= {"status": "failed" if entry.failure else "ok", "reason": entry.failure, "episodes": len(entry.results)}
    row |= {"version": __version__, "env_fingerprint": scenario.fingerprint, "key": entry.seeds.key}
    if entry.failure:
        return row | {"calls": 0}
    best_static = runs.entry(BEST_STATIC)
    row |= _responses(entry, threshold_s) | effort(entry, range(len(entry.results)))
    row |= {"calls_outside": replay.outside if replay else None, "episode_scores": scores(entry)}
    row |= versus("best_static", entry, best_static) | versus("baseline", entry, runs.entry(baseline))
    row |= {"score": mean_of(row["episode_scores"]), "districts": _districts(entry, threshold_s)}
    if best_static and row["score_vs_best_static_ci95"]:
        row["harms"] = harms(entry, best_static, threshold_s) if row["score_vs_best_static"] < 0 else []
    in_outages = (by_episode(each, outages_only=True) if each else [] for each in (entry, best_static))
    row["vs_best_static_outage_s"], row["vs_best_static_outage_ci95_s"] = paired(*in_outages)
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
    row["worst_district"], row["worst_district_mean_s"], _ = worst_district(entry, len(entry.results))
    row |= response_figures(seconds, threshold_s)
    row["within_threshold"] = row.pop("within_target")
    return row | {
        "mean_response_s": mean_of(means),  # each episode counts alike, as in the paired differences
        "worst_region_mean_s": float(region_means.max()),
        "worst_region": region_names(entry.env.scenario)[region_means.argmax()],
        "outage_mean_response_s": mean_of(by_episode(entry, outages_only=True)),
        "priorities": [
            {"name": each.name, "target_s": each.target_s}
            | response_figures(seconds[calls["priority"] == index], each.target_s)
            for index, each in enumerate(entry.env.scenario.priorities)
        ],
    }


def _districts(entry: Entry, threshold_s: float) -> list[Row]:
    """Those with a call. Each call is held to its priority's target, or else to the threshold."""
    scenario = entry.env.scenario
    if scenario.city.cell_district is None:
        return []
    calls, by_priority = pooled_calls(entry), np.array([each.target_s for each in scenario.priorities])
    district = scenario.city.cell_district[calls["cell"]]
    targets_s = by_priority[calls["priority"]] if scenario.priorities else np.full(len(calls), threshold_s)
    return [
        {"name": name} | response_figures(calls["response_s"][rows], targets_s[rows])
        for index, name in enumerate(scenario.city.district_names)
        if (rows := district == index).any()
    ]


def versus(name: str, entry: Entry, other: Entry | None) -> Row:
    names = f"vs_{name}_s", f"vs_{name}_ci95_s", f"score_vs_{name}", f"score_vs_{name}_ci95"
    if other is None:
        return dict.fromkeys(names)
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
