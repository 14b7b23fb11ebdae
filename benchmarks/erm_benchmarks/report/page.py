"""report.html: for each env a ranked table with its headline, and the content that the charts are drawn from."""

import base64
import math
from dataclasses import dataclass
from typing import Any

from erm_benchmarks.report import descriptions, words
from erm_benchmarks.report.templates import render
from erm_benchmarks.scoring.columns import SURVIVING, beside_the_score, column, harm_text, scored_apart
from erm_benchmarks.scoring.rows import BEST_STATIC, Row
from erm_gym import Status
from erm_gym.envs.rendering import STATUS_COLOURS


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


def page_of(content: dict[str, Any], packed: bytes) -> str:
    """`packed` is `content` as gzipped JSON, which the browser unpacks."""
    envs, leaderboard = content["envs"], content["leaderboard"]
    # The content of earlier releases has the number of statuses, or not even that.
    shown = {s for env in envs for s in env.get("shown_statuses") or range(env.get("statuses", Status.TURNAROUND))}
    return render(
        "page.html",
        leaderboard=leaderboard,
        rankings=[_ranking(env, leaderboard) for env in envs],
        best_static=BEST_STATIC,
        surviving=SURVIVING,
        descriptions=descriptions,
        words=words,
        harm_text=harm_text,
        statuses={status: colour for status, colour in STATUS_COLOURS.items() if status in shown},
        packed=base64.b64encode(packed).decode(),
    )


def _ranking(env: dict[str, Any], leaderboard: dict[str, Any]) -> dict[str, Any]:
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
        "beside": _beside(scored, leaderboard["threshold_s"]),
    }


def _with_difference(row: Row) -> Row:
    """That from `best-static`, in the score. The first release had only the mean response."""
    if row.get("score_vs_best_static") is None:
        return row | {"difference": row["vs_best_static_s"], "ci95": row["vs_best_static_ci95_s"]}
    return row | {"difference": row["score_vs_best_static"], "ci95": row["score_vs_best_static_ci95"]}


def _columns(rows: list[Row], leaderboard: dict[str, Any]) -> dict[str, list[str]]:
    """Those to the right of the differences, by title; one that no row has is left out."""
    baseline = "score_vs_baseline" if scored_apart(rows) else "vs_baseline_s"
    fields = {
        **({"Mean response, s": ("mean_response_s", ",.1f")} if scored_apart(rows) else {}),
        "Surviving share of the gain": ("gain_surviving", ".0%"),
        f"Change from {leaderboard['baseline']}, s": (baseline, "+.1f"),
        "Mean in the slowest region, s": ("worst_region_mean_s", ",.0f"),
        "Mean during breakdowns, s": ("outage_mean_response_s", ",.1f"),
        "km driven to depots": ("km_per_responder_12h", ",.0f"),
    }
    return {title: cells for title, field in fields.items() if (cells := column(rows, *field))}


def _beside(rows: list[Row], threshold_s: float) -> tuple[list[str], list[list[tuple[str, str]]]]:
    """The header and the rows of the table of what the score hides."""
    columns = beside_the_score(rows, threshold_s)
    cells = ([(text, "worse harm" * marked) for text, marked in each] for each in columns.values())
    return ["agent", *columns], [[(row["agent"], ""), *rest] for row, *rest in zip(rows, *cells, strict=True)]
