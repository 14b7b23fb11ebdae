"""The leaderboard in a terminal."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from erm_benchmarks.scoring.rows import Row, scored_apart, targets_met
from erm_benchmarks.text import printable, with_interval


def print_table(console: Console, header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Cells are plain text, and are never cut short: a narrow terminal wraps the lines instead."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        table.add_column(Text(printable(title)), justify="left" if index < left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(file=console.file, width=1000).print(table)


def say(console: Console, text: str, style: str = "") -> None:
    console.print(Text(printable(text), style), soft_wrap=True)


def print_leaderboard(console: Console, leaderboard: dict[str, Any]) -> None:
    for env, group in itertools.groupby(leaderboard["rows"], key=lambda row: row["env"]):
        rows = list(group)
        most = max(rows, key=lambda row: row["episodes"])
        say(console, f"\n{env}: {most['episodes']} x {most['days']:g} days, {most['calls']:,} calls", "bold")
        columns = _columns(rows, leaderboard)
        print_table(console, list(columns), zip(*columns.values(), strict=True), left=2)
        if most["reference_s"] is not None:
            say(console, f"Instant-relocation reference: {most['reference_s']:.1f} s. It is a guide, not a bound.")
        if most.get("bound_s") is not None:
            say(console, f"Lower bound, which no agent beats in expectation: {most['bound_s']:.1f} s.")
        if most.get("no_bound_reason"):
            say(console, f"There is no lower bound. {most['no_bound_reason']}")
        if most["calls_outside"]:
            say(console, f"{most['calls_outside']:,} recorded calls lie outside the city and were left out.")
        for row in rows:
            if row["reason"]:
                say(console, f"{row['agent']} failed: {row['reason']}", "red")
    say(console, "\nTimes are seconds. Differences are paired by episode, with 95% intervals; negative is better.")
    say(console, "Moves and km are per responder and 12 hours.")
    if leaderboard.get("key") is not None:
        say(console, f"The episodes were sealed. To repeat them: --key {leaderboard['key']}")


def _columns(rows: list[Row], leaderboard: dict[str, Any]) -> dict[str, list[str]]:
    def figures(name: str, form: str) -> list[str]:
        return ["-" if row.get(name) is None else format(row[name], form) for row in rows]

    def versus(name: str) -> list[str]:
        return [with_interval(row[f"vs_{name}_s"], row[f"vs_{name}_ci95_s"]) for row in rows]

    gains = [with_interval(row.get("score_vs_best_static"), row.get("score_vs_best_static_ci95")) for row in rows]
    scored = {"score": figures("score", ".1f"), "score vs\nbest-static": gains}
    columns = {
        "#": figures("rank", "d"),
        "agent": [row["agent"] + (" (failed)" if row["reason"] else "") for row in rows],
        **(scored if scored_apart(rows) else {}),
        "mean": figures("mean_response_s", ".1f"),
        "vs\nbest-static": versus("best_static"),
        f"vs baseline\n{leaderboard['baseline']}": versus("baseline"),
        "vs itself on\nthe first env": versus("first_env"),
        "p90": figures("p90_response_s", ".0f"),
        f"within\n{leaderboard['threshold_s'] / 60:g} min": figures("within_threshold", ".1%"),
        **targets_met(rows),
        "worst\nregion": figures("worst_region_mean_s", ".0f"),
        "in\noutages": figures("outage_mean_response_s", ".1f"),
        "busy": figures("utilisation", ".0%"),
        "moves": figures("moves_per_responder_12h", ".1f"),
        "km": figures("km_per_responder_12h", ".0f"),
        "rollouts": figures("rollouts_per_decision", ",.0f"),
        "CPU\nms": figures("decision_cpu_ms", ".2f"),
    }
    return {title: cells for title, cells in columns.items() if set(cells) != {"-"}}
