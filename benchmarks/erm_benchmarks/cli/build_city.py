"""`erm build-city`."""

import dataclasses
import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from erm_benchmarks.cli._city_summary import print_summary
from erm_benchmarks.cli._reading import (
    Calls,
    Column,
    Crs,
    DateOrder,
    LeaveOut,
    LocalTimes,
    Sheet,
    UtcTimes,
    Where,
    print_warnings,
    reader_flags,
)
from erm_benchmarks.progress import progress_bar
from erm_benchmarks.scoring.table import say
from erm_gym import InputError
from erm_gym.scenario.city import MILE_M

_FLEET_HELP = "The fleet. Default: the depots' column of units, or else a fleet that is 40% busy."
_CAPACITY_HELP = "Places at every depot. Default: the depots' column, or else the least that fits."
_SERVICE_CELL_M = 500
_CELL_HELP = f"The side of a cell. Default: a mile, or {_SERVICE_CELL_M} for the preset service."
_PRESET_HELP = (
    "ems: hourly rates, and fitted or EMS times. service: also priorities and shifts, from a row for each unit sent. "
    "paper: constant rates and the paper's times."
)


def _for_service(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=f"For --preset service. {text}")


def command(
    calls: Calls,
    depots: Annotated[Path, typer.Option(metavar="FILE", help="The places where responders can wait.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    responders: Annotated[int | None, typer.Option(metavar="N", help=_FLEET_HELP)] = None,
    capacity: Annotated[int | None, typer.Option(metavar="N", help=_CAPACITY_HELP)] = None,
    hospitals: Annotated[Path | None, typer.Option(metavar="FILE", help="Where patients are taken.")] = None,
    boundary: Annotated[Path | None, typer.Option(metavar="FILE", help="The city's outline.")] = None,
    districts: Annotated[Path | None, typer.Option(metavar="FILE", help="Named areas, for the results.")] = None,
    cell_size: Annotated[float | None, typer.Option(metavar="METRES", help=_CELL_HELP)] = None,
    roads: Annotated[Path | None, typer.Option(metavar="FILE", help="Road lines, for a travel table.")] = None,
    osrm: Annotated[str | None, typer.Option(metavar="URL", help="Your OSRM server, for a travel table.")] = None,
    osrm_batch: Annotated[int, typer.Option(metavar="N", help="The server's --max-table-size.")] = 100,
    travel_table: Annotated[Path | None, typer.Option(metavar="FILE", help="Seconds between cells.")] = None,
    column: Column = None,
    where: Where = None,
    sheet: Sheet = None,
    crs: Crs = None,
    date_order: DateOrder = None,
    local_times: LocalTimes = False,
    utc_times: UtcTimes = False,
    leave_out: LeaveOut = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Default: found from the depots.")] = None,
    preset: Annotated[str, typer.Option(metavar="NAME", help=_PRESET_HELP)] = "ems",
    priorities: Annotated[str | None, _for_service("LIST", "Most urgent first: '3,2', 'hot=E|D,cold=C|B|A'.")] = None,
    targets_s: Annotated[str | None, _for_service("LIST", "Each priority's target: 600,1200. Default: 480.")] = None,
    weights: Annotated[str | None, _for_service("LIST", "What a second of each costs: 3,1. Default: 1.")] = None,
    shifts: Annotated[Path | None, _for_service("FILE", "The roster. Default: from the units' jobs.")] = None,
    practice: Annotated[str | None, _for_service("NAME", "Where crews wait today: table (default) or homes.")] = None,
    dispatch: Annotated[str | None, _for_service("RULE", "nearest or divert. Default: as the record shows.")] = None,
    move_cost_s: Annotated[float, _for_service("SECONDS", "What a move costs.")] = 0.0,
    km_cost_s: Annotated[float, _for_service("SECONDS", "What a kilometre to a depot costs.")] = 0.0,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="The city's name. Default: the folder's.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the city in --out.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Fit a city to your files of calls and depots."""
    from erm_gym.building.build import build
    from erm_gym.building.folder import city_files, city_output
    from erm_gym.building.options import BuildOptions
    from erm_gym.building.summary import summarise

    flags = reader_flags(column, where, sheet, crs, date_order, local_times, utc_times, leave_out)
    options = BuildOptions(
        calls=calls,
        depots=depots,
        hospitals=hospitals,
        boundary=boundary,
        roads=roads,
        travel_table=travel_table,
        osrm=osrm,
        osrm_batch=osrm_batch,
        name=name or out.resolve().name,
        responders=responders,
        capacity=capacity,
        cell_size_m=(_SERVICE_CELL_M if preset == "service" else MILE_M) if cell_size is None else cell_size,
        timezone=timezone,
        preset=preset,
        reader=dataclasses.replace(flags, priorities=priorities, reached_only=preset == "service"),
        districts=districts,
        shifts=shifts,
        practice=practice,
        dispatch=dispatch,
        targets_s=_numbers("--targets-s", targets_s),
        weights=_numbers("--weights", weights),
        move_cost_s=move_cost_s,
        km_cost_s=km_cost_s,
    )
    inputs = filter(None, [*calls, depots, hospitals, boundary, districts, roads, travel_table, shifts])
    output = city_output(out, force, inputs, preset == "service")
    built = build(options, progress_bar)
    summary = summarise(built)
    output.write(city_files(built, summary))
    if as_json:
        typer.echo(json.dumps(summary, indent=2))
    else:
        print_summary(console := Console(), built, summary)
        check = f"erm validate --env {shlex.quote(str(out))} --calls {shlex.quote(str(calls[0]))}"
        command = check if built.service else f"erm benchmark --env {shlex.quote(str(out))}"
        say(console, f"\nWrote {out}. Check {out / 'map.png'}, then run: {command}")
    print_warnings(summary["warnings"])


def _numbers(flag: str, text: str | None) -> list[float]:
    try:
        return [] if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"Cannot read {flag} {text!r}. Write a number for each priority, with commas.") from None
