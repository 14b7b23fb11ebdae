"""The reader's flags, which several commands share, and its account of a file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from erm_benchmarks.scoring.table import say
from erm_gym import InputError

if TYPE_CHECKING:
    from erm_gym.records.account import Account
    from erm_gym.records.options import ReaderFlags

_COLUMN_HELP = (
    "Name a column: time=Received, time=Date+Clock, depots.units=Medics. Roles of calls: time, latitude, longitude, "
    "x, y, position, incident, dispatched, enroute, arrived, transport, hospital, cleared, response, unit, unit_type, "
    "priority. May be repeated."
)
_WHERE_HELP = "Keep only some rows: 'Type=Medical|Trauma', 'Priority!=5', depots.Kind=EMS. May be repeated."
_SHEET_HELP = "The sheet, layer or archived file to read: Calls, depots.Stations. May be repeated."
_CALLS_HELP = "Recorded calls, each with a time and a position: a file or a folder. May be repeated."
_LEAVE_OUT_HELP = (
    "Ignore the calls of 2024-03, 2024-03-31, or FIRST..LAST with either end open; or none, if the quiet periods are "
    "real. May be repeated."
)

Calls = Annotated[list[Path], typer.Option(metavar="FILE", help=_CALLS_HELP)]
LeaveOut = Annotated[list[str] | None, typer.Option(metavar="PERIOD", help=_LEAVE_OUT_HELP)]
LocalTimes = Annotated[bool, typer.Option("--local-times", help="The times are local, even if marked as UTC.")]
UtcTimes = Annotated[bool, typer.Option("--utc-times", help="Times without an offset are in UTC.")]
Column = Annotated[list[str] | None, typer.Option(metavar="ROLE=NAME", help=_COLUMN_HELP)]
Where = Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help=_WHERE_HELP)]
Sheet = Annotated[list[str] | None, typer.Option(metavar="NAME", help=_SHEET_HELP)]
Crs = Annotated[str | None, typer.Option(metavar="CODE", help="The system of projected positions, as EPSG:2274.")]
DateOrder = Annotated[str | None, typer.Option(metavar="ORDER", help="mdy, dmy or ymd, where dates leave it open.")]


def reader_flags(
    column: Column,
    where: Where,
    sheet: Sheet,
    crs: Crs,
    date_order: DateOrder,
    local_times: bool,
    utc_times: bool,
    leave_out: LeaveOut,
) -> "ReaderFlags":
    from erm_gym.records.options import ReaderFlags

    if local_times and utc_times:
        raise InputError("Give only one of --local-times and --utc-times.")
    return ReaderFlags(
        column=column or (),
        where=where or (),
        sheet=sheet or (),
        crs=crs,
        date_order=date_order,
        clock="local" if local_times else "utc" if utc_times else None,
        leave_out=leave_out or (),
    )


def print_account(console: Console, account: "Account") -> None:
    say(console, f"{account.label}: {len(account.line):,} rows read, {account.kept.sum():,} used", "bold")
    medians = {last: f", a median of {seconds:,.0f} s after {first}" for first, last, seconds in account.stages}
    medians["response"] = medians.get("arrived", "")
    for role, name in account.columns.items():
        say(console, f"  {role:<11}{name!r}{medians.get(role, '')}")
    unused = [f"Columns not used: {', '.join(repr(name[:60]) for name in account.unused)}."] * bool(account.unused)
    for line in [*unused, *account.notes, *account.losses()]:
        say(console, f"  {line}")


def print_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        say(Console(stderr=True), f"Warning: {warning}", "yellow")
