"""The leaderboard in a terminal."""

import itertools
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from erm_benchmarks.scoring.columns import SURVIVING, beside_the_score, column, harm_text, scored_apart
from erm_benchmarks.scoring.rows import Row
from erm_benchmarks.text import printable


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
        columns = _scores(rows, leaderboard)
        print_table(console, list(columns), zip(*columns.values(), strict=True), left=2)
        _print_beside_the_score(console, [row for row in rows if row["status"] == "ok"], leaderboard["threshold_s"])
        if most["reference_s"] is not None:
            say(console, f"Instant-relocation reference: {most['reference_s']:.1f} s. It is a guide, not a bound.")
        if most.get("bound_s") is not None:
            say(console, f"Lower bound, which no agent beats in expectation: {most['bound_s']:.1f} s.")
        if most.get("no_bound_reason"):
            say(console, f"There is no lower bound. {most['no_bound_reason']}")
        if most.get("key") not in (None, leaderboard.get("key")):
            say(console, f"These rows are kept from an earlier run, with --key {most['key']}")
        if most["calls_outside"]:
            say(console, f"{most['calls_outside']:,} recorded calls lie outside the city and were left out.")
        for row in rows:
            if row["reason"]:
                say(console, f"{row['agent']} failed: {row['reason']}", "red")
    say(console, "\nTimes are seconds. Differences are paired by episode, with 95% intervals; negative is better.")
    say(console, "Overtime, moves and km are per ambulance and 12 hours on duty.")
    if leaderboard.get("key") is not None:
        say(console, f"The episodes were sealed. To repeat them: --key {leaderboard['key']}")


def _scores(rows: list[Row], leaderboard: dict[str, Any]) -> dict[str, list[str]]:
    baseline, is_apart = f"vs baseline\n{leaderboard['baseline']}", scored_apart(rows)
    scored = {
        "score": ("score", ".1f"),
        "score vs\nbest-static": ("score_vs_best_static", "+.1f"),
        f"score {baseline}": ("score_vs_baseline", "+.1f"),
    }
    fields = (scored if is_apart else {}) | {
        "mean": ("mean_response_s", ".1f"),
        "vs\nbest-static": ("vs_best_static_s", "+.1f"),
        "surviving\nshare of gain": ("gain_surviving", ".0%"),
        **({} if is_apart else {baseline: ("vs_baseline_s", "+.1f")}),
        "vs itself on\nthe first env": ("vs_first_env_s", "+.1f"),
        "worst\nregion": ("worst_region_mean_s", ".0f"),
        "in\noutages": ("outage_mean_response_s", ".1f"),
        "busy": ("utilisation", ".0%"),
        "km": ("km_per_responder_12h", ".0f"),
        "rollouts": ("rollouts_per_decision", ",.0f"),
    }
    names = [row["agent"] + " (failed)" * bool(row["reason"]) + " !" * bool(row.get("harms")) for row in rows]
    columns = {title: cells for title, field in fields.items() if (cells := column(rows, *field))}
    return {"#": [str(row["rank"] or "-") for row in rows], "agent": names, **columns}


def _print_beside_the_score(console: Console, rows: list[Row], threshold_s: float) -> None:
    if not (columns := beside_the_score(rows, threshold_s)):
        return
    header = ["agent", *("\n".join(textwrap.wrap(title, 10, break_long_words=False)) for title in columns)]
    cells = (["! " * marked + text for text, marked in each] for each in columns.values())
    console.print()
    print_table(console, header, zip((row["agent"] for row in rows), *cells, strict=True))
    for row in rows:
        if row.get("harms"):
            say(console, f"! {harm_text(row)}", "yellow")
    if column(rows, "gain_surviving", ""):
        say(console, SURVIVING)
