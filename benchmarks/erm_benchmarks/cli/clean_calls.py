"""`erm clean-calls`."""

from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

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
    print_account,
    print_warnings,
    reader_flags,
)
from erm_benchmarks.scoring.table import say
from erm_gym import InputError, load_scenario
from erm_gym.output import Layout, Output


def command(
    calls: Calls,
    env: Annotated[str, typer.Option(metavar="ID", help="Their city: an env id or a scenario's path.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    column: Column = None,
    where: Where = None,
    sheet: Sheet = None,
    crs: Crs = None,
    date_order: DateOrder = None,
    local_times: LocalTimes = False,
    utc_times: UtcTimes = False,
    leave_out: LeaveOut = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file that an earlier run wrote.")] = False,
) -> None:
    """Write calls that need reader flags as a plain file, for replay."""
    from erm_gym.records.calls import as_plain_csv
    from erm_gym.records.recorded import read_later_calls

    output = Output(out.parent, Layout("clean-calls", {out.name: b",latitude,longitude"}), calls)
    if out.exists() and not force:
        raise InputError(f"{out} already exists. Choose another --out, or add --force to replace it.")
    flags = reader_flags(column, where, sheet, crs, date_order, local_times, utc_times, leave_out)
    city = load_scenario(env).city
    found = read_later_calls(calls, city, flags.about("calls"))
    output.write({out.name: as_plain_csv(found, city._built_from)}, keep_others=True)
    print_account(console := Console(), found.account)
    say(console, f"Wrote {out}.")
    print_warnings(found.account.warnings)
