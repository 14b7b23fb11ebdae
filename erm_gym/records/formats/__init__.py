"""Opening a file by what it holds, whatever its name."""

import contextlib
import csv
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from erm_gym.errors import InputError
from erm_gym.records.formats import archives, delimited, maps, parquet, parts, workbook
from erm_gym.records.options import ReadOptions
from erm_gym.records.table import Table

_DAMAGE = (
    EOFError,
    OSError,
    UnicodeError,
    csv.Error,
    zipfile.BadZipFile,
    zlib.error,
    NotImplementedError,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
)

Paths = Path | Sequence[Path]


@contextlib.contextmanager
def open_table(given: Paths, options: ReadOptions) -> Iterator[Table]:
    """Calls may come in several files, in folders or in one archive."""
    paths = [given] if isinstance(given, Path) else list(given)
    with contextlib.ExitStack() as stack:
        files = parts.files_in(paths) if options.kind == "calls" else paths
        tables = [table for file in files for table in _tables_of(file, options, stack)]
        parts.check_alike(tables)
        label = str(paths[0]) + f" and {len(paths) - 1} more" * (len(paths) > 1)
        yield tables[0] if len(tables) == 1 else parts.joined(tables, label)


def read_shapes(path: Path, crs: str | None = None) -> maps.Layer:
    """The shapes of a map file, in degrees."""
    options = ReadOptions(kind="shapes", crs=crs)
    with contextlib.ExitStack() as stack, _reading(path):
        plain = archives.unpacked(path, _scratch(stack), options)
        if not maps.is_map(archives.first_bytes(plain)):
            raise InputError(f"{path} is not a map file. Give GeoJSON, a shapefile or a GeoPackage.")
        return maps.read_layer(plain, str(path), options).in_degrees(str(path), crs)


def _tables_of(path: Path, options: ReadOptions, stack: contextlib.ExitStack) -> list[Table]:
    with _reading(path):
        members = archives.alike_members(path, options) if options.kind == "calls" else []
        with contextlib.suppress(InputError):  # tables that differ are no parts, so the user must choose one
            tables = [_table_of(path, options, stack, member) for member in members]
            parts.check_alike(tables)
            if tables:
                return tables
        return [_table_of(path, options, stack)]


def _table_of(path: Path, options: ReadOptions, stack: contextlib.ExitStack, member: str | None = None) -> Table:
    plain = archives.unpacked(path, _scratch(stack), options, member)
    label, start = f"{path}/{member}" if member else str(path), archives.first_bytes(plain)
    if start.startswith(b"PAR1"):
        table = parquet.read(plain, label)
    elif start.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        table = workbook.read(plain, label, options)
    elif maps.is_map(start):
        table = maps.read_layer(plain, label, options).as_table(label)
    else:
        table = delimited.read(plain, label)
    table.load = _reading(path)(table.load)
    return table


def _scratch(stack: contextlib.ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="erm-")))


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    if not path.is_file():
        raise InputError(f"{path} is a folder; give a file in it." if path.is_dir() else f"There is no file at {path}.")
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"Cannot read {path} ({error}). If it is damaged, export it again.") from None
