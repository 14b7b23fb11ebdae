"""What the reader made of a file, and a build's summary, in a terminal."""

from typing import TYPE_CHECKING, Any

from rich.console import Console

from erm_benchmarks.scoring.table import print_table, say
from erm_gym import Duration, Priority, Scenario
from erm_gym.records.report import ReadReport

if TYPE_CHECKING:
    from erm_benchmarks.building.build import Build

_GAPS_SHOWN = 5


def print_report(console: Console, report: ReadReport) -> None:
    say(console, f"{report.label}: {len(report.line):,} rows read, {report.kept.sum():,} used", "bold")
    medians = {last: f", a median of {seconds:,.0f} s after {first}" for first, last, seconds in report.stages}
    medians["response"] = medians.get("arrived", "")
    for role, name in report.columns.items():
        say(console, f"  {role:<10} {name!r}{medians.get(role, '')}")
    unused = [f"Columns not used: {', '.join(repr(name[:60]) for name in report.unused)}."] * bool(report.unused)
    for line in [*unused, *report.notes, *report.losses()]:
        say(console, f"  {line}")


def print_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        say(Console(stderr=True), f"Warning: {warning}", "yellow")


def print_summary(console: Console, built: "Build", summary: dict[str, Any]) -> None:
    for report in built.inputs.reports.values():
        print_report(console, report)
    title = "{name}: {depots} depots, {cells:,} cells of {cell_size_m:,.0f} m, {timezone}".format(**summary)
    say(console, f"\n{title}", "bold")
    for line in [*_demand(summary), *summary["notes"]]:
        say(console, f"  {line}")
    scenario, on_duty = built.scenario, built.scenario.on_duty
    size = (
        f"has {on_duty.min():.0f} to {on_duty.max():.0f} on duty" if scenario.shifts else "is constant through the day"
    )
    say(console, f"\nThe fleet {size}, and is at least {summary['busy']:.0%} busy", "bold")
    for name, source in summary["sources"].items():
        say(console, f"  {name} = {_setting(scenario, name)}. {source}")
    if summary["service"]:
        _print_service(console, summary["service"])
    elif summary["response_s"]:
        console.print()
        rows = [(kind, f"{each['median']:.0f}", f"{each['p90']:.0f}") for kind, each in summary["response_s"].items()]
        print_table(console, ("Response, s", "median", "90th percentile"), rows)


def _print_service(console: Console, service: dict[str, Any]) -> None:
    say(console, "\nThe calibration's evidence", "bold")
    rows = [
        (row["figure"], *(f"{row[name]:,.1f}" for name in ("recorded", "simulated", "error")))
        for row in service["evidence"]
    ]
    print_table(console, ("", "recorded", "replayed", "standard error"), rows)
    say(console, "\nThe fits that this evidence allows", "bold")
    rows = [
        (
            f"plausible {index}" if index else "best",
            f"{fit['distance_share']:.0%}",
            ", ".join(map(str, fit["s_per_km"])),
            f"{fit['turnaround_s']:,.0f}",
            f"{fit['table_gain_s']:+.0f}",
        )
        for index, fit in enumerate(service["fits"])
    ]
    heads = "put down\nto distance", "s/km by\npriority", "turnaround,\ns", "s that a posting table\ngains over homes"
    print_table(console, ("", *heads), rows)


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


def _setting(scenario: Scenario, name: str) -> str:
    from erm_benchmarks.building.service.given import described

    if (words := described(scenario, name)) is not None:
        return words
    if name == "shifts":
        return f"{scenario.on_duty.sum():,.0f} hours a week"
    if name == "posting_table":
        return f"{len(scenario.posting_table or ())} rows"
    if name == "traffic":
        return f"{min(scenario.traffic):g} to {max(scenario.traffic):g}" if scenario.traffic else "none"
    if scenario.priorities and name in Priority.__dataclass_fields__:
        return "; ".join(f"{each.name}: {_spelled(getattr(each, name))}" for each in scenario.priorities)
    return _spelled(getattr(scenario, name))


def _spelled(value: Duration | float | str) -> str:
    if isinstance(value, str):
        return value
    if not isinstance(value, Duration):
        return f"{value:g}"
    return f"{value.mean_s:,.0f} s" + f" (sd {value.sd_s:,.0f})" * bool(value.sd_s)
