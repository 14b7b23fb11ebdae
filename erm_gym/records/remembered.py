"""The flags with which a city's calls were read, applied again to later files wherever they fit."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from erm_gym.records import crs, names
from erm_gym.records.options import CHECKED_TIME, POSITION, ReadOptions
from erm_gym.records.table import Table

_OF_THE_SERVICE = ("priorities", "reached_only", "kept_types")  # these hold for any later file
_KEPT = ("column", "where", "sheet", "crs", "date_order", "clock", "leave_out", *_OF_THE_SERVICE)
_CLEANED = {"time", CHECKED_TIME, "latitude", "longitude", "priority"}  # the columns of `as_plain_csv`


def to_remember(flags: ReadOptions) -> dict[str, Any]:
    """The flags that a city stores, as JSON values."""
    return {name: value for name in _KEPT if (value := getattr(flags, name))}


def remembering(options: ReadOptions, built_from: Mapping[str, Any]) -> ReadOptions:
    return dataclasses.replace(options, remembered=_built_with(built_from))


def would_misread_cleaned(built_from: Mapping[str, Any]) -> bool:
    """Whether the city's flags would convert, swap or filter the columns of `as_plain_csv` a second time."""
    built = _built_with(built_from)
    converts = built.utc_times or bool(built.crs and crs.read_system(built.crs).is_geographic)
    swaps = names.key(built.columns.get("latitude") or built.columns.get("y", "")) == "longitude"
    return converts or swaps or any(names.key(each.column) == "priority" for each in built.filters)


def _built_with(built_from: Mapping[str, Any]) -> ReadOptions:
    flags = {name: value for name, value in built_from.get("flags", {}).items() if name in _KEPT}
    clock = flags.pop("clock", None)
    return ReadOptions(**flags, local_times=clock == "local", utc_times=clock == "utc")


def with_remembered(options: ReadOptions, table: Table) -> ReadOptions:
    """Add to `options` the city's remembered flags that fit this table and were not given anew, and note that."""
    if (built := options.remembered) is None:
        return options
    options = dataclasses.replace(options, **{name: getattr(built, name) for name in _OF_THE_SERVICE})
    if CHECKED_TIME in table.columns and set(table.columns) <= _CLEANED:
        return options
    columns = {role: name for role, name in built.columns.items() if role not in options.columns}
    if options.columns.keys() & POSITION or not _has(table, [columns[role] for role in columns.keys() & POSITION]):
        columns = {role: name for role, name in columns.items() if role not in POSITION}
    column = [f"{role}={name}" for role, name in columns.items() if _has(table, [name])]
    where, given = [], {names.key(each.column) for each in options.filters}
    for each in (each for each in built.filters if names.key(each.column) not in given):
        if _has(table, [each.column]):
            where.append(each.text)
        elif not set(table.columns) <= _CLEANED:
            table.warnings.append(
                f"The city was built with --where {each.text!r}, but this file has no such column, so all rows count."
            )
    unset = [name for name in ("crs", "date_order") if not getattr(options, name)]
    unset += [] if options.clock else ["local_times", "utc_times"]
    taken = {name: value for name in unset if (value := getattr(built, name)) and CHECKED_TIME not in table.columns}
    applied = [*(f"--column {text!r}" for text in column), *(f"--where {text!r}" for text in where)]
    applied += [f"--{name.replace('_', '-')}" + ("" if value is True else f" {value}") for name, value in taken.items()]
    if applied:
        table.notes.append(f"Read as when the city was built, with {' '.join(applied)}.")
    taken |= {"column": [*column, *options.column], "where": [*where, *options.where]}
    return dataclasses.replace(options, **taken)


def _has(table: Table, wanted: Iterable[str]) -> bool:
    """Whether the table has all these columns, each of which may be several joined by +."""
    keys = set(map(names.key, table.columns))
    return all(name in table.columns or {*map(names.key, filter(None, name.split("+")))} <= keys for name in wanted)
