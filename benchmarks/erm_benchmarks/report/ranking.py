"""One env's ranked table and its headline, as text and as positions on a shared axis."""

import math
from dataclasses import dataclass
from typing import Any

from erm_benchmarks.report import words
from erm_benchmarks.scoring.rows import Row, scored_apart, targets_met


@dataclass(frozen=True)
class Axis:
    """Seconds of difference, in whole steps around zero."""

    ticks: list[float]

    @classmethod
    def spanning(cls, rows: list[Row]) -> "Axis":
        values = [value for row in rows for value in row["ci95"] or [row["difference"] or 0]]
        low, high = min([-1, *values]), max([1, *values])
        unit = 10 ** math.floor(math.log10((high - low) / 5))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor * 5 >= high - low)
        return cls([step * index for index in range(math.floor(low / step), math.ceil(high / step) + 1)])

    def percent(self, seconds: float) -> float:
        return round(100 * (seconds - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]), 2)


def ranking(env: dict[str, Any], leaderboard: dict[str, Any]) -> dict[str, Any]:
    rows = [row for row in leaderboard["rows"] if row["env"] == env["label"]]
    scored = [_with_difference(row) for row in rows if row["status"] == "ok"]
    reference = _with_difference(env["reference"])
    return {
        "env": env,
        "scored": scored,
        "failed": [row for row in rows if row["status"] != "ok"],
        "longest": max(rows, key=lambda row: row["episodes"]),
        "axis": Axis.spanning([*scored, reference]),
        "reference": reference,
        "weighted": scored_apart(scored),
        "columns": _columns(scored, leaderboard),
        "headline": words.headline(scored, scored_apart(scored)),
        "sentences": words.sentences(scored),
        "kept": [words.kept_share(row, scored) for row in scored],
    }


def _with_difference(row: Row) -> Row:
    """That from `best-static`, in the score. The first release had only the mean response."""
    if row.get("score_vs_best_static") is None:
        return row | {"difference": row["vs_best_static_s"], "ci95": row["vs_best_static_ci95_s"]}
    return row | {"difference": row["score_vs_best_static"], "ci95": row["score_vs_best_static_ci95"]}


def figure(value: float | None, form: str) -> str:
    return "\N{EN DASH}" if value is None else format(value, form).replace("-", "\N{MINUS SIGN}")


def interval(ci95: list[float] | None) -> str:
    return f"({figure(ci95[0], '+.1f')} to {figure(ci95[1], '+.1f')})" if ci95 else ""


def _columns(rows: list[Row], leaderboard: dict[str, Any]) -> dict[str, list[str]]:
    """Those to the right of the differences, by title; one that no row has is left out."""

    def column(name: str, form: str) -> list[str]:
        if all(row.get(name) is None for row in rows):
            return []
        ci95 = name.removesuffix("_s") + "_ci95" + "_s" * name.endswith("_s")
        return [f"{figure(row[name], form)} {interval(row.get(ci95))}".strip() for row in rows]

    weighted = "score_vs_baseline" if scored_apart(rows) else "vs_baseline_s"
    columns = {
        f"vs baseline {leaderboard['baseline']}, s": column(weighted, "+.1f"),
        "90th pct., s": column("p90_response_s", ",.0f"),
        f"Within {leaderboard['threshold_s'] / 60:g} min": column("within_threshold", ".1%"),
        **targets_met(rows),
        "Worst region, s": column("worst_region_mean_s", ",.0f"),
        "In outages, s": column("outage_mean_response_s", ",.1f"),
        "Moves": column("moves_per_responder_12h", ",.1f"),
        "km": column("km_per_responder_12h", ",.0f"),
        "CPU, ms": column("decision_cpu_ms", ",.2f"),
    }
    return {title: cells for title, cells in columns.items() if cells}
