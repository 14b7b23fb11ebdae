"""`erm clean-calls`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from erm_benchmarks.cli._reading import Column, Crs, DateOrder, Sheet, Where, print_account, print_warnings
from erm_benchmarks.scoring.table import say
from erm_gym import InputError, load_scenario
from erm_gym.storage import write_atomically


def command(
    calls: Annotated[Path, typer.Option(metavar="FILE", help="Recorded calls, as exported.")],
    env: Annotated[str, typer.Option(metavar="ID", help="Their city: an env id or a scenario's path.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    column: Column = None,
    where: Where = None,
    sheet: Sheet = None,
    crs: Crs = None,
    date_order: DateOrder = None,
    force: Annotated[bool, typer.Option("--force", help="Replace --out.")] = False,
) -> None:
    """Write calls that need reader flags as a plain file, for replay."""
    from erm_gym.records.calls import as_plain_csv, read_calls
    from erm_gym.records.options import ReaderFlags

    if out.exists() and (not force or (calls.exists() and out.samefile(calls))):
        raise InputError(f"{out} already exists. Choose another --out, or add --force if it is not the export itself.")
    flags = ReaderFlags(column=column or (), where=where or (), sheet=sheet or (), crs=crs, date_order=date_order)
    city = load_scenario(env).city
    found = read_calls(calls, city.timezone, city.to_degrees(city.cell_xy), flags.about("calls"))
    write_atomically(out, as_plain_csv(found))
    print_account(console := Console(), found.account)
    say(console, f"Wrote {out}.")
    print_warnings(found.account.warnings)
