"""`erm build-city`."""

import json
import shlex
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from erm_benchmarks.building.options import BuildOptions
from erm_benchmarks.cli._options import with_groups
from erm_benchmarks.cli._summaries import print_summary, print_warnings
from erm_benchmarks.progress import progress_bar
from erm_benchmarks.scoring.table import say
from erm_gym.errors import require


@with_groups
def command(
    options: BuildOptions,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="The city's name. Default: the folder's.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the city in --out.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Fit a city to your files of calls and depots."""
    require("polars", "city")
    from erm_benchmarks.building.build import build
    from erm_benchmarks.building.folder import city_files, city_output
    from erm_benchmarks.building.summary import summarise

    output = city_output(out, force, options)
    built = build(options, name or out.resolve().name, progress_bar)
    summary = summarise(built)
    output.write(city_files(built, summary))
    if as_json:
        typer.echo(json.dumps(summary, indent=2))
    else:
        print_summary(console := Console(), built, summary)
        env = shlex.quote(str(out))
        check = f"check it on days that it was not fitted to: erm validate --env {env} --calls FILE"
        then = check if built.service else f"run: erm benchmark --env {env}"
        say(console, f"\nWrote {out}. Look at {out / 'map.png'}, then {then}")
    print_warnings(summary["warnings"])
