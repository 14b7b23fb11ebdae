"""Spreadsheets: xlsx, xls and ods."""

import itertools
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from erm_gym.errors import InputError, require
from erm_gym.records import limits, names
from erm_gym.records.formats.cells import HEAD_ROWS, Layout, find_header
from erm_gym.records.options import ReadOptions
from erm_gym.records.table import FROM_1904, Table, choose_part

_POSITION, _TIME = r"^lat|latitud|^y|northing|location|position|geom|wkt|coord", r"time|date|received"
_SHEET_NAMES = {"shifts": "roster|rota|shift", "unit_types": "type", "district_demand": "district|demand"}
_PART_ROWS = 10_000
_1904_IN_XML = rb'date1904="(1|true)"|null-date [^>]*date-value="1904'  # xlsx, ods
_1904_IN_XLS = b"\x22\x00\x02\x00\x01\x00\x0e\x00\x02\x00"  # the record Date1904, and the start of the next


def read(path: Path, label: str, options: ReadOptions) -> Table:
    _check_size(path, label)
    calamine = require("python_calamine", "city")
    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
        sheets = {name: sheet for name in book.sheet_names if (sheet := book.get_sheet_by_name(name)).height}
    except calamine.CalamineError as error:
        raise InputError(f"Cannot read the workbook {label} ({error}). Save it again, without a password.") from None
    headers = {name: _header(sheet) for name, sheet in sheets.items()}
    placed = [name for name, header in headers.items() if len(header) > 1 and names.matching(_POSITION, header)]
    fitting = [name for name in placed if bool(names.matching(_TIME, headers[name])) == (options.kind == "calls")]
    likely = names.matching(_SHEET_NAMES[options.kind], sheets) if options.kind in _SHEET_NAMES else fitting or placed
    chosen = choose_part(label, list(sheets), likely, options)
    sheet = sheets[chosen]
    layout = Layout.of(label, enumerate(sheet.iter_rows(), 1))
    table = layout.table(label, lambda wanted: _frames(sheet, layout, wanted))
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top >= layout.header_line and 0 <= (index := left - sheet.start[1]) < len(table.columns):
            table.merged.setdefault(table.columns[index], []).append(range(top + 2, bottom + 2))
    if _counts_from_1904(path):
        load = table.load
        table.load = lambda wanted, most: load(wanted, most).with_columns(pl.lit(True).alias(FROM_1904))
    if len(sheets) > 1:
        table.notes.append(f"Read the sheet {chosen!r}, one of {len(sheets)}.")
    return table


def _frames(sheet: Any, layout: Layout, wanted: list[str]) -> Iterator[pl.DataFrame]:
    rows = itertools.islice(enumerate(sheet.iter_rows(), 1), layout.header_line, None)
    for row in rows:
        yield layout.frame(itertools.chain([row], itertools.islice(rows, _PART_ROWS)), wanted, _as_text)


def _header(sheet: Any) -> list[str]:
    rows = [list(map(_as_text, row)) for row in itertools.islice(sheet.iter_rows(), HEAD_ROWS)]
    return list(filter(None, rows[find_header(rows)]))


def _as_text(cell: Any) -> str:
    return str(int(cell) if type(cell) is float and cell.is_integer() else cell)


def _counts_from_1904(path: Path) -> bool:
    """Whether the workbook counts days from 1904. Calamine applies that to date cells, but not to bare numbers."""
    if not zipfile.is_zipfile(path):
        return _1904_IN_XLS in path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        settings = {"xl/workbook.xml", "content.xml"}.intersection(archive.namelist())
        return any(re.search(_1904_IN_XML, archive.open(name).read(2**22)) for name in settings)


def _check_size(path: Path, label: str) -> None:
    """Refuse a huge sheet. It is held as a full rectangle, so one far cell can ask for gigabytes."""
    if not zipfile.is_zipfile(path):
        return limits.check_size(label, path.stat().st_size, limits.MAX_WHOLE_BYTES)
    with zipfile.ZipFile(path) as archive:
        limits.check_size(label, sum(member.file_size for member in archive.infolist()), limits.MAX_WHOLE_BYTES)
        cells = 0
        for name in archive.namelist():
            with archive.open(name) as member:
                for letters, rows in re.findall(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', member.read(4096)):
                    cells += int(rows) * sum((code - 64) * 26**place for place, code in enumerate(letters[::-1]))
        return limits.check_count(label, cells, limits.MAX_SHEET_CELLS, "cells, counting empty ones")
