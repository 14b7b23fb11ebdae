"""A sheet of unit types: what the export calls each, and what it does."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from erm_gym.errors import InputError
from erm_gym.records import entries, names
from erm_gym.records.formats import open_table
from erm_gym.records.options import ReadOptions
from erm_gym.records.report import ReadReport
from erm_gym.scenario.unit_type import UnitType


@dataclass(frozen=True, eq=False)
class TypeRow:
    name: str
    values: list[str]  # by which the export or the roster knows it, its name among them
    given: dict[str, Any]  # fields of a `UnitType`; the others are to be fitted
    line: int = 0


@dataclass(frozen=True, eq=False)
class TypeList:
    rows: list[TypeRow]
    report: ReadReport


def read_unit_types(path: Path, options: ReadOptions) -> TypeList:
    with open_table(path, options) as table:
        if "name" not in (columns := entries.find_columns(table, options)):
            raise entries.lacking(table, options, "name, and any of recorded as, serves, transports and pace", "name")
        frame, report = entries.load_sheet(table, columns, options)
    rows: list[TypeRow] = []
    for line, cells in entries.rows_of(frame, columns, report):
        with entries.on_line(line, report):
            row = _row(cells, line, options)
            for earlier in rows:
                for value in (each for each in row.values if names.key(each) in map(names.key, earlier.values)):
                    raise InputError(f"{value!r} is on line {earlier.line} too. List each type once.")
        rows.append(row)
    report.require_rows("List a type in each row.")
    return TypeList(rows, report)


def _row(cells: entries.Cells, line: int, options: ReadOptions) -> TypeRow:
    if "name" not in cells:
        raise InputError("The type has no name. Give it one.")
    given: dict[str, Any] = {}
    if "serves" in cells:
        given["serves"] = entries.priorities(cells["serves"], options)
        if not given["serves"]:
            raise InputError("A type must serve some priority. Name one, or write all.")
    if "transports" in cells:
        given["transports"] = entries.yes_or_no(cells["transports"], "transports")
    if "pace" in cells:
        given["pace"] = entries.number(cells["pace"], 0.9)
    UnitType(cells["name"], **given)  # checks the values while their line is known
    return TypeRow(cells["name"], [cells["name"], *entries.listed(cells.get("recorded_as", ""))], given, line)
