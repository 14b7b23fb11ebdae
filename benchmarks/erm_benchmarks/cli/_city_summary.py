"""A build's summary in a terminal."""

from typing import TYPE_CHECKING, Any

from rich.console import Console

from erm_benchmarks.cli._reading import print_account
from erm_benchmarks.scoring.table import print_table, say
from erm_gym import Duration

if TYPE_CHECKING:
    from erm_gym.building.build import Build

_GAPS_SHOWN = 5


def print_summary(console: Console, built: "Build", summary: dict[str, Any]) -> None:
    for account in built.inputs.accounts.values():
        print_account(console, account)
    say(
        console,
        "\n{name}: {depots} depots, {cells:,} cells of {cell_size_m:,.0f} m, {timezone}".format(**summary),
        "bold",
    )
    for line in [*_demand(summary), *summary["notes"]]:
        say(console, f"  {line}")
    say(console, f"\nThe fleet is constant through the day, and at least {summary['busy']:.0%} busy", "bold")
    for name, source in summary["sources"].items():
        say(console, f"  {name} = {_spelled(getattr(built.scenario, name))}. {source}")
    if summary["response_s"]:
        console.print()
        rows = [(kind, f"{each['median']:.0f}", f"{each['p90']:.0f}") for kind, each in summary["response_s"].items()]
        print_table(console, ("Response, s", "median", "90th percentile"), rows)


def _demand(summary: dict[str, Any]) -> list[str]:
    lines = [
        "{calls_per_hour:.2f} calls an hour over {days_covered:g} days, {first_day} to {last_day}; "
        "the busiest hour begins at {busiest_hour}:00.".format(**summary)
    ]
    if gaps := summary["missing_days"]:
        listed = ", ".join(f"{first} to {last}" for first, last in gaps[:_GAPS_SHOWN])
        more = f", and {len(gaps) - _GAPS_SHOWN} more gaps" * (len(gaps) > _GAPS_SHOWN)
        lines.append(f"Missing from the record, and left out of the rates: {listed}{more}.")
    if count := summary["placeholder_midnights"]:
        lines.append(f"{count:,} calls at exactly midnight are placeholders: they count, but not for their hour.")
    return lines


def _spelled(value: Duration | float) -> str:
    if not isinstance(value, Duration):
        return f"{value:g}"
    return f"{value.mean_s:,.0f} s" + f" (sd {value.sd_s:,.0f})" * bool(value.sd_s)
