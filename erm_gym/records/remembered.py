"""The flags with which a city's calls were read, applied again to later files wherever they fit."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from erm_gym.records import names
from erm_gym.records.options import CHECKED_TIME, POSITION, ReaderFlags, ReadOptions
from erm_gym.records.table import Table

_KEPT = ("column", "where", "sheet", "crs", "date_order", "clock", "leave_out", "priorities", "reached_only")
_CLEANED = {"time", CHECKED_TIME, "latitude", "longitude", "priority"}  # the columns of `as_plain_csv`


def to_remember(flags: ReaderFlags) -> dict[str, Any]:
    """As JSON values."""
    given = {name: getattr(flags, name) for name in _KEPT}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in given.items() if value}


def remembering(options: ReadOptions, built_from: Mapping[str, Any]) -> ReadOptions:
    flags = built_from.get("flags", {})
    return dataclasses.replace(options, usual=ReaderFlags(**{n: flags[n] for n in _KEPT if n in flags}).about("calls"))


def with_usual(options: ReadOptions, table: Table) -> ReadOptions:
    """`options`, and those of `options.usual` that fit the table and were not given anew. The table's notes say so."""
    if (usual := options.usual) is None:
        return options
    columns = {role: name for role, name in usual.columns.items() if role not in options.columns}
    placed = [name for role, name in columns.items() if role in POSITION]
    if options.columns.keys() & set(POSITION) or not _has(table, placed):
        columns = {role: name for role, name in columns.items() if role not in POSITION}
    columns = {role: name for role, name in columns.items() if _has(table, [name])}
    given = {names.key(each.column) for each in options.filters}
    filters = [each for each in usual.filters if names.key(each.column) not in given]
    if not set(table.columns) <= _CLEANED:
        table.warnings.extend(
            f"The city was built with {each}, but this file has no such column, so all its rows count."
            for each in filters
            if not _has(table, [each.column])
        )
    filters = [each for each in filters if _has(table, [each.column])]
    taken = {name: getattr(usual, name) for name in ("crs", "date_order", "clock") if getattr(options, name) is None}
    if CHECKED_TIME in table.columns:
        taken = {}
    applied = [
        *(f"--column {f'{role}={name}'!r}" for role, name in columns.items()),
        *map(str, filters),
        *(f"--{name.replace('_', '-')} {taken[name]}" for name in ("crs", "date_order") if taken.get(name)),
        *[f"--{taken.get('clock')}-times"] * bool(taken.get("clock")),
    ]
    if applied:
        table.notes.append(f"Read as when the city was built, with {' '.join(applied)}.")
    return dataclasses.replace(
        options,
        **taken,
        columns=columns | dict(options.columns),
        filters=[*filters, *options.filters],
        priorities=usual.priorities,
        reached_only=usual.reached_only,
    )


def _has(table: Table, wanted: Iterable[str]) -> bool:
    """Whether it has all these columns, each of which may be several joined by +."""
    keys = set(map(names.key, table.columns))
    return all(name in table.columns or {*map(names.key, filter(None, name.split("+")))} <= keys for name in wanted)
