"""Opening a file by what it holds, whatever its name."""

import contextlib
import csv
import json
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import limits, names
from erm_gym.records.crs import WGS84, read_system
from erm_gym.records.formats import archives, delimited, maps, parquet, workbook
from erm_gym.records.options import ReadOptions
from erm_gym.records.report import PART_LINES
from erm_gym.records.table import LINE, Table

_DAMAGE = (
    EOFError,
    OSError,
    UnicodeError,
    NotImplementedError,
    csv.Error,
    json.JSONDecodeError,
    zipfile.BadZipFile,
    zlib.error,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
)

Paths = Path | Sequence[Path]


@contextlib.contextmanager
def open_table(given: Paths, options: ReadOptions) -> Iterator[Table]:
    """Open one table. That of the calls may lie in several files, in folders or in an archive."""
    paths = [given] if isinstance(given, Path) else list(given)
    label = str(paths[0]) + f" and {len(paths) - 1} more" * (len(paths) > 1)
    with tempfile.TemporaryDirectory(prefix="erm-") as scratch:
        tables = []
        for path in archives.files_in(paths) if options.kind == "calls" else paths:
            with _reading(path):
                tables += [_table_of(*found, options) for found in archives.unpack(path, str(path), scratch, options)]
        table = tables[0] if len(tables) == 1 else _joined(tables, label)
        if table.sample.is_empty():
            raise InputError(f"{table.label} has no rows under its header. Export it again.")
        yield table


def read_shapes(path: Path, crs: str | None = None) -> maps.Layer:
    """The shapes of a map file, in degrees of WGS 84."""
    options = ReadOptions(kind="shapes", crs=crs)
    with tempfile.TemporaryDirectory(prefix="erm-") as scratch, _reading(path):
        ((plain, label),) = archives.unpack(path, str(path), scratch, options)
        if not isinstance(found := _read(plain, label, options), maps.Layer):
            raise InputError(f"{path} is not a map file. Give GeoJSON, a shapefile, a GeoPackage or GeoParquet.")
        return found.in_degrees(label, crs)


def _read(path: Path, label: str, options: ReadOptions) -> Table | maps.Layer:
    start = archives.first_bytes(path)
    if start.startswith(b"PAR1"):
        return parquet.read(path, label)
    if start.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        return workbook.read(path, label, options)
    is_json = start.lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"{")  # after any byte order mark
    if is_json or start.startswith((b"\x00\x00\x27\x0a", b"SQLite format 3")):
        limits.check_size(label, path.stat().st_size, limits.MAX_WHOLE_BYTES)
        return maps.read_geojson(path, label) if is_json else maps.read_layer(path.resolve(), label, options)
    return delimited.read(path, label)


def _table_of(path: Path, label: str, options: ReadOptions) -> Table:
    found = _read(path, label, options)
    table = found if isinstance(found, Table) else found.as_table(label)
    table.load = _reading(label)(table.load)
    return table


@contextlib.contextmanager
def _reading(label: Path | str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"Cannot read {label} ({error}). If it is damaged, export it again.") from None


def _joined(tables: Sequence[Table], label: str) -> Table:
    """Several files with the same columns, as one table. Its LINE column also tells which file a row is from."""
    for table in tables[1:]:
        _check_alike(tables[0], table)

    def load(wanted: list[str], most: int | None) -> pl.DataFrame:
        frames, rows = [], 0
        for index, table in enumerate(tables):
            frame = table.load(wanted, most and most - rows).select(LINE, pl.exclude(LINE))
            frames.append(frame.with_columns(pl.col(LINE).cast(pl.Int64) + index * PART_LINES))
            limits.check_count(label, rows := rows + len(frame), limits.MAX_ROWS, "rows")
            if rows == most:
                break
        return pl.concat(frames, how="diagonal_relaxed")

    notes = list(dict.fromkeys(note for table in tables for note in table.notes))
    notes.append(f"Read {len(tables):,} files as one table.")
    return Table(label, tables[0].columns, load, tables[0].crs, notes, parts=[table.label for table in tables])


def _check_alike(first: Table, other: Table) -> None:
    problem = f"{first.label} and {other.label} cannot be read as one table"
    if odd := sorted(set(first.columns) ^ set(other.columns)):
        raise InputError(
            f"{problem}: only one has {names.quoted(odd)}. Give files with the same columns, each with a --calls of "
            "its own, or choose one of an archive with --sheet NAME."
        )
    ours, theirs = (read_system(table.crs) if table.crs else WGS84 for table in (first, other))
    if not ours.equals(theirs, ignore_axis_order=True):
        raise InputError(f"{problem}: one is in {ours.name} and the other in {theirs.name}. Export them in one system.")
