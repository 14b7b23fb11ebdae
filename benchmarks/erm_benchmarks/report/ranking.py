"""One env's ranked table and its headline, as text and as positions on a shared axis."""

import math
from dataclasses import dataclass
from typing import Any

from erm_benchmarks.scoring.rows import YARDSTICK, Row, scored_apart, targets_met


@dataclass(frozen=True)
class Axis:
    """Seconds of difference, in whole steps around zero."""

    ticks: list[float]

    @classmethod
    def spanning(cls, rows: list[Row]) -> "Axis":
        values = [value for row in rows for value in row["vs_best_static_ci95_s"] or [row["vs_best_static_s"] or 0]]
        low, high = min([-1, *values]), max([1, *values])
        unit = 10 ** math.floor(math.log10((high - low) / 5))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor * 5 >= high - low)
        return cls([step * index for index in range(math.floor(low / step), math.ceil(high / step) + 1)])

    def percent(self, seconds: float) -> float:
        return round(100 * (seconds - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]), 2)


def ranking(env: dict[str, Any], leaderboard: dict[str, Any]) -> dict[str, Any]:
    rows = [row for row in leaderboard["rows"] if row["env"] == env["label"]]
    scored = [row for row in rows if row["status"] == "ok"]
    return {
        "env": env,
        "scored": scored,
        "failed": [row for row in rows if row["status"] != "ok"],
        "longest": max(rows, key=lambda row: row["episodes"]),
        "axis": Axis.spanning([*scored, env["reference"]]),
        "columns": _columns(scored, leaderboard),
        "headline": _headline(scored),
    }


def verdict(row: Row) -> str:
    """Whether the interval of its difference from `best-static` excludes zero."""
    low, high = row["vs_best_static_ci95_s"] or (0, 0)
    return "better" if high < 0 else "worse" if low > 0 else "unclear"


def figure(value: float | None, form: str) -> str:
    return "\N{EN DASH}" if value is None else format(value, form).replace("-", "\N{MINUS SIGN}")


def interval(ci95: list[float] | None) -> str:
    return f"[{figure(ci95[0], '+.1f')}, {figure(ci95[1], '+.1f')}]" if ci95 else ""


def _columns(rows: list[Row], leaderboard: dict[str, Any]) -> dict[str, list[str]]:
    """Those to the right of the differences, by title; one that no row has is left out."""

    def column(name: str, form: str) -> list[str]:
        if all(row[name] is None for row in rows):
            return []
        return [f"{figure(row[name], form)} {interval(row.get(name[:-1] + 'ci95_s'))}".strip() for row in rows]

    scores = [(row.get("score_vs_best_static"), row.get("score_vs_best_static_ci95")) for row in rows]
    columns = {
        f"Score vs {YARDSTICK}, s (gives the rank)": [
            f"{figure(mean, '+.1f')} {interval(ci95)}" for mean, ci95 in scores
        ]
        * scored_apart(rows),
        f"vs baseline {leaderboard['baseline']}, s": column("vs_baseline_s", "+.1f"),
        "90th pct., s": column("p90_response_s", ",.0f"),
        f"Within {leaderboard['threshold_s'] / 60:g} min": column("within_threshold", ".1%"),
        **targets_met(rows),
        "Worst region, s": column("worst_region_mean_s", ",.0f"),
        "In outages, s": column("outage_mean_response_s", ",.1f"),
        "Moves": column("moves_per_responder_12h", ",.1f"),
        "km": column("km_per_responder_12h", ",.0f"),
        "CPU, ms": column("decision_cpu_ms", ",.2f"),
        "Episodes": column("episodes", ",d") if len({row["episodes"] for row in rows}) > 1 else [],
    }
    return {title: cells for title, cells in columns.items() if cells}


def _headline(rows: list[Row]) -> str:
    rivals = [row for row in rows if row["agent"] != YARDSTICK and row["vs_best_static_s"] is not None]
    if not rivals:
        return f"No agent could be compared with {YARDSTICK}."
    best = next((row for row in rivals if verdict(row) == "better"), None)
    if best:
        return f"{best['agent']} reaches calls {-best['vs_best_static_s']:.1f} s sooner than {YARDSTICK}."
    if all(row["vs_best_static_ci95_s"] is None for row in rivals):
        return "One episode is too few to tell the agents apart."
    return f"No agent is measurably faster than {YARDSTICK}."
