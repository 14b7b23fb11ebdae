"""`erm build-city`."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from erm_benchmarks.cli._city_summary import print_summary
from erm_benchmarks.cli._reading import Column, Crs, DateOrder, Sheet, Where, print_warnings
from erm_benchmarks.progress import progress_bar
from erm_benchmarks.scoring.table import say
from erm_gym.scenario.city import MILE_M

_FLEET_HELP = "The fleet. Default: the depots' column of units, or else a fleet that is 40% busy."
_CAPACITY_HELP = "Places at every depot. Default: the depots' column, or else the least that fits."
_PRESET_HELP = "ems: hourly rates, and fitted or EMS times. paper: constant rates and the paper's times."


def command(
    calls: Annotated[Path, typer.Option(metavar="FILE", help="Past calls, each with a time and a position.")],
    depots: Annotated[Path, typer.Option(metavar="FILE", help="The places where responders can wait.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    responders: Annotated[int | None, typer.Option(metavar="N", help=_FLEET_HELP)] = None,
    capacity: Annotated[int | None, typer.Option(metavar="N", help=_CAPACITY_HELP)] = None,
    hospitals: Annotated[Path | None, typer.Option(metavar="FILE", help="Where patients are taken.")] = None,
    boundary: Annotated[Path | None, typer.Option(metavar="FILE", help="The city's outline.")] = None,
    cell_size: Annotated[float, typer.Option(metavar="METRES", help="The side of a cell.")] = MILE_M,
    roads: Annotated[Path | None, typer.Option(metavar="FILE", help="Road lines, for a travel table.")] = None,
    osrm: Annotated[str | None, typer.Option(metavar="URL", help="Your OSRM server, for a travel table.")] = None,
    osrm_batch: Annotated[int, typer.Option(metavar="N", help="The server's --max-table-size.")] = 100,
    travel_table: Annotated[Path | None, typer.Option(metavar="FILE", help="Seconds between cells.")] = None,
    column: Column = None,
    where: Where = None,
    sheet: Sheet = None,
    crs: Crs = None,
    date_order: DateOrder = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Default: found from the depots.")] = None,
    preset: Annotated[str, typer.Option(metavar="NAME", help=_PRESET_HELP)] = "ems",
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="The city's name. Default: the folder's.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the city in --out.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Fit a city to your files of calls and depots."""
    from erm_gym.building.build import build
    from erm_gym.building.folder import check_free, write_folder
    from erm_gym.building.options import BuildOptions
    from erm_gym.building.summary import summarise
    from erm_gym.records.options import ReaderFlags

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
        cell_size_m=cell_size,
        timezone=timezone,
        preset=preset,
        reader=ReaderFlags(column=column or (), where=where or (), sheet=sheet or (), crs=crs, date_order=date_order),
    )
    check_free(out, force)
    built = build(options, progress_bar)
    summary = summarise(built)
    write_folder(built, summary, out, force)
    if as_json:
        typer.echo(json.dumps(summary, indent=2))
    else:
        print_summary(console := Console(), built, summary)
        say(console, f"\nWrote {out}. Check {out / 'map.png'}, then run: erm benchmark --env {shlex.quote(str(out))}")
    print_warnings(summary["warnings"])
