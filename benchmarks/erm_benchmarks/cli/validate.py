"""`erm validate`."""

import dataclasses
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console

from erm_benchmarks.building.options import CallFiles
from erm_benchmarks.cli._options import with_groups
from erm_benchmarks.cli._summaries import print_report, print_warnings
from erm_benchmarks.scoring.table import print_table, say
from erm_benchmarks.text import with_interval
from erm_gym import InputError, Scenario, load_scenario
from erm_gym.errors import require
from erm_gym.output import Layout, Output
from erm_gym.records.options import ReadOptions

if TYPE_CHECKING:
    from erm_gym.records.calls import Calls

_FILES = {
    "validation.json": b'"gain_per_1000_calls"',
    "validation.html": b"<b>erm-gym</b>",
    "validation.png": b"Matplotlib",
}
_DEPOTS_HELP = "The depots' file, for exact distances in the bands. Default: the centres of their cells."
_INFERRED = "inferred"
_SHIFTS_HELP = f"The roster of these days, or '{_INFERRED}' to infer it from their jobs. Default: the scenario's."
_STANDARD_HELP = "The share of calls that should be reached within their priority's target."


@with_groups
def command(
    env: Annotated[str, typer.Option(metavar="ID", help="An env id or a scenario's path.")],
    calls: CallFiles,
    flags: ReadOptions,
    depots: Annotated[Path | None, typer.Option(metavar="FILE", help=_DEPOTS_HELP)] = None,
    shifts: Annotated[str | None, typer.Option(metavar="FILE", help=_SHIFTS_HELP)] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the page and its tables.")] = Path("erm-results"),
    standard: Annotated[float, typer.Option(metavar="SHARE", help=_STANDARD_HELP)] = 0.9,
) -> None:
    """Check a city against calls that it was not fitted to, and say which questions it can be trusted with."""
    require("polars", "city")
    from erm_benchmarks.report import validation as page
    from erm_benchmarks.report import validation_tables as tables
    from erm_benchmarks.studies import fleet_check, validation
    from erm_benchmarks.validation.rules import verdict_of
    from erm_benchmarks.validation.verdict_file import store_verdict
    from erm_gym.records.recorded import read_recorded
    from erm_gym.records.sites import read_sites

    if not 0 < standard <= 1:
        raise InputError(f"--standard is a share above 0 and up to 1, not {standard:g}. For 90%, write 0.9.")
    roster_files = [Path(shifts)] if shifts and shifts != _INFERRED else []
    inputs = [*calls, *filter(None, [depots]), *roster_files]
    output, scenario = Output(out, Layout("validate", _FILES | tables.CSV_STARTS), inputs), load_scenario(env)
    city, has_fleet = scenario.city, fleet_check.has_fleet(scenario)
    if shifts and not has_fleet:
        raise InputError(f"{env} has an assumed fleet, which --shifts cannot test. Build it with --preset service.")
    depot_xy = city.cell_xy[city.depot_cell]
    if depots:
        depot_xy = city.to_xy(*read_sites(depots, flags.about("depots"), city.to_degrees(depot_xy)).degrees.T.tolist())
    recorded = read_recorded(calls, city, flags)
    staffed, roster, warnings = _staffed(scenario, shifts, recorded.calls, flags)
    fleet = fleet_check.check_fleet(staffed, recorded, standard) if has_fleet else None
    drives = None if has_fleet else validation.replay_responses(scenario, recorded, depot_xy)
    checks, fitted_share = fleet["checks"] if fleet else [], validation.fitted_share(city, recorded)
    days = f"{recorded.calls.time.min().astype('datetime64[D]')} to {recorded.calls.time.max().astype('datetime64[D]')}"
    verdict = verdict_of(checks if fleet else None, fitted_share, days)
    figures = {
        "format": 1,
        "env": env,
        "verdict": verdict.as_json(),
        "fitted_share": fitted_share,
        "roster": roster,
        "record": validation.rows_read(recorded),
        "rates": validation.rate_gain(city, recorded),
        "response_s": drives.figures() if drives else None,
        "fleet": fleet and fleet | {"checks": [each._asdict() for each in checks]},
    }
    say(console := Console(), f"What this model can be trusted with, by {days}", "bold")
    for line in (verdict.summary, *(f"- {each.in_words(key)}" for key, each in verdict.findings.items()), ""):
        say(console, line)
    print_report(console, recorded.calls.report)
    _print_figures(console, figures)
    pictures = []
    if fleet:
        say(console, f"\n{fleet['calls']:,} responses, replayed with {roster}. {page.NAIVE}")
        print_table(console, tables.CHECK_HEADER, tables.check_rows(checks))
        _print_standard(console, fleet)
        pictures = [page.draw_fleet(fleet, city.name, narrow) for narrow in (False, True)]
    if drives:
        say(console, page.DRIVE_ONLY)
        pictures = [page.draw_drives(drives.seconds, drives.bands(), city.name, narrow) for narrow in (False, True)]
    sheets = tables.csv_files(figures)
    for each in fleet["priorities"] if fleet else ():
        del each["by_district_hour"]  # thousands of rows, which the CSV file has
    files: dict[str, bytes | str] = {"validation.json": json.dumps(figures, indent=2) + "\n", **sheets}
    if pictures:
        files["validation.png"] = pictures[0]
        files["validation.html"] = page.render(scenario, figures, checks, pictures, sheets)
    output.write(files)
    say(console, f"\nWrote {len(files)} files. Open {out / ('validation.html' if pictures else 'validation.json')}.")
    if kept := store_verdict(env, scenario, verdict, inputs):
        say(console, f"Plans will repeat the verdict, from {kept}.")
    else:
        warnings.append("The verdict could be kept neither beside the scenario nor in the cache, so plans lack it.")
    print_warnings([*recorded.calls.report.warnings, *warnings])


def _staffed(
    scenario: Scenario, shifts: str | None, calls: "Calls", flags: ReadOptions
) -> tuple[Scenario, str, list[str]]:
    """With the roster that --shifts asks for; what that is, in words; and warnings about its file."""
    from erm_benchmarks.building.service.other_roster import inferred_shifts, with_roster
    from erm_benchmarks.planning.crews import Crews
    from erm_gym.records import entries
    from erm_gym.records.roster import read_roster

    if shifts is None:
        return scenario, "the scenario's own shifts", []
    if shifts == _INFERRED:
        given, words, remarks = inferred_shifts(scenario, calls), "the shifts inferred from these days", []
    else:
        priorities = scenario.city._built_from.get("flags", {}).get("priorities")
        priorities = priorities or ",".join(each.name for each in scenario.priorities) or None
        options = dataclasses.replace(flags.about("shifts"), priorities=priorities)
        roster, types = read_roster(Path(shifts), options, scenario.city.depot_names), scenario.unit_types
        given, words, remarks = [], f"the shifts of {shifts}", [*roster.report.warnings, *roster.report.losses()]
        for line, shift in zip(roster.lines, roster.shifts, strict=True):
            with entries.on_line(line, roster.report):
                named = shift.unit_type if types else None
                name = named and entries.one_of("unit type", named, [each.name for each in types])
                given.append(dataclasses.replace(shift, unit_type=name))
        if not types and any(each.unit_type for each in roster.shifts):
            remarks.append(f"The scenario has no unit_types, so the crews of {shifts} all count alike.")
    completed = Crews(scenario, with_bases=False).completed(given)
    words += " (their unit types and breaks completed from the scenario's)" * (completed != given)
    return with_roster(scenario, completed), words, remarks


def _print_figures(console: Console, figures: dict[str, Any]) -> None:
    rates, responses = figures["rates"], figures["response_s"]
    say(
        console,
        f"\nLog-likelihood of the rates over constant ones, per 1,000 calls: "
        f"{with_interval(rates['gain_per_1000_calls'], rates['ci95'])}; "
        f"better in {rates['weeks_better']} of {rates['weeks']} weeks.",
    )
    if figures["fleet"]:
        return
    if figures["fitted_share"]:
        say(console, f"{figures['fitted_share']:.0%} of the calls are on days that the city was fitted to.")
    if responses is None:
        say(console, "The file has too few response times. Name them with --column arrived=NAME or response=NAME.")
        return
    say(console, f"\n{responses['calls']:,} responses in seconds, simulated with a free ambulance at every depot:")
    pairs = {name: (responses["recorded"][name], responses["simulated"][name]) for name in ("median", "p90")}
    pairs |= {f"median at {band['km']} km": (band["recorded"], band["simulated"]) for band in responses["bands"]}
    rows = [(name, f"{real:.0f}", f"{ours:.0f}", f"{ours / real - 1:+.1%}") for name, (real, ours) in pairs.items()]
    print_table(console, ("", "recorded", "simulated", "error"), rows)


def _print_standard(console: Console, fleet: dict[str, Any]) -> None:
    for each in fleet["priorities"]:
        say(
            console,
            f"{each['label']}: {each['recorded']['within_target']:.0%} were reached within {each['target_s']:g} s. "
            f"The standard of {fleet['standard']:.0%}: {each['standard']}.",
        )
