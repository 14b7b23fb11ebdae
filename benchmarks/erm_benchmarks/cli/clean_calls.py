"""`erm clean-calls`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from erm_benchmarks.building.options import CallFiles
from erm_benchmarks.cli._options import with_groups
from erm_benchmarks.cli._summaries import print_report, print_warnings
from erm_benchmarks.scoring.table import say
from erm_gym import InputError, load_scenario
from erm_gym.errors import require
from erm_gym.output import Layout, Output
from erm_gym.records.options import ReadOptions


@with_groups
def command(
    calls: CallFiles,
    flags: ReadOptions,
    env: Annotated[str, typer.Option(metavar="ID", help="Their city: an env id or a scenario's path.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    force: Annotated[bool, typer.Option("--force", help="Replace the file that an earlier run wrote.")] = False,
) -> None:
    """Rewrite an export as a plain CSV file, which a replay reads without any flags."""
    require("polars", "city")
    from erm_gym.records.calls import as_plain_csv
    from erm_gym.records.recorded import read_later_calls

    output = Output(out.parent, Layout("clean-calls", {out.name: b",latitude,longitude"}), calls)
    if out.exists() and not force:
        raise InputError(f"{out} already exists. Choose another --out, or add --force to replace it.")
    city = load_scenario(env).city
    found = read_later_calls(calls, city, flags)
    output.write({out.name: as_plain_csv(found, city._built_from)}, keep_others=True)
    print_report(console := Console(), found.report)
    say(console, f"Wrote {out}.")
    print_warnings(found.report.warnings)
