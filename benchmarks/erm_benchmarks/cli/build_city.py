"""`erm build-city`."""

from pathlib import Path
from typing import Annotated

import typer

from erm_gym.scenario.city import MILE_M


def command(
    calls: Annotated[Path, typer.Option(metavar="FILE", help="Past calls, each with a time and a position.")],
    depots: Annotated[Path, typer.Option(metavar="FILE", help="The places where responders can wait.")],
    out: Annotated[Path, typer.Option(metavar="PATH", help="The folder to write.")],
    hospitals: Annotated[Path | None, typer.Option(metavar="FILE")] = None,
    boundary: Annotated[Path | None, typer.Option(metavar="FILE", help="The city's outline.")] = None,
    roads: Annotated[Path | None, typer.Option(metavar="FILE", help="Road lines, for a travel table.")] = None,
    name: str = "city",
    responders: int | None = None,
    cell_size: float = MILE_M,
    preset: str = "ems",
    response_column: str | None = None,
) -> None:
    """Fit a city to records of calls and depots."""
    from erm_gym.building.build import BuildOptions, build_scenario

    options = BuildOptions(
        calls=calls,
        depots=depots,
        hospitals=hospitals,
        boundary=boundary,
        roads=roads,
        name=name,
        responders=responders,
        cell_size_m=cell_size,
        preset=preset,
        response_column=response_column,
    )
    scenario = build_scenario(options)
    scenario.save(out)
    typer.echo(f"Wrote {out}: {scenario}")
