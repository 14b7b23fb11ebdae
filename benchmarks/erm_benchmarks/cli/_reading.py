"""The reader's flags, which several commands share, and its account of a file."""

from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from erm_benchmarks.scoring.table import say

if TYPE_CHECKING:
    from erm_gym.records.account import Account

_COLUMN_HELP = (
    "Name a column: time=Received, time=Date+Clock, depots.units=Medics. Roles of calls: time, latitude, longitude, "
    "x, y, position, incident, dispatched, enroute, arrived, cleared, response. May be repeated."
)
_WHERE_HELP = "Keep only some rows: 'Type=Medical|Trauma', 'Priority!=5', depots.Kind=EMS. May be repeated."
_SHEET_HELP = "The sheet, layer or archived file to read: Calls, depots.Stations. May be repeated."

Column = Annotated[list[str] | None, typer.Option(metavar="ROLE=NAME", help=_COLUMN_HELP)]
Where = Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help=_WHERE_HELP)]
Sheet = Annotated[list[str] | None, typer.Option(metavar="NAME", help=_SHEET_HELP)]
Crs = Annotated[str | None, typer.Option(metavar="CODE", help="The system of projected positions, as EPSG:2274.")]
DateOrder = Annotated[str | None, typer.Option(metavar="ORDER", help="mdy, dmy or ymd, where dates leave it open.")]


def print_account(console: Console, account: "Account") -> None:
    say(console, f"{account.label}: {len(account.line):,} rows read, {account.kept.sum():,} used", "bold")
    for line in [*account.notes, *account.losses()]:
        say(console, f"  {line}")


def print_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        say(Console(stderr=True), f"Warning: {warning}", "yellow")
