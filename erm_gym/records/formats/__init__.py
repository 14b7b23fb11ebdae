"""Opening a file by what it holds, whatever its name."""

import contextlib
import csv
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from erm_gym.errors import InputError
from erm_gym.records.formats import archives, delimited, maps, parquet, workbook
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


@contextlib.contextmanager
def open_table(path: Path, options: ReadOptions) -> Iterator[Table]:
    with _plain_file(path, options) as plain:
        label, start = str(path), archives.first_bytes(plain)
        if start.startswith(b"PAR1"):
            yield parquet.read(plain, label)
        elif start.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
            yield workbook.read(plain, label, options)
        elif maps.is_map(start):
            yield maps.read_layer(plain, label, options).as_table(label)
        else:
            yield delimited.read(plain, label)


def read_shapes(path: Path, crs: str | None = None) -> maps.Layer:
    """The shapes of a map file, in degrees."""
    options = ReadOptions(kind="shapes", crs=crs)
    with _plain_file(path, options) as plain:
        if not maps.is_map(archives.first_bytes(plain)):
            raise InputError(f"{path} is not a map file. Give GeoJSON, a shapefile or a GeoPackage.")
        return maps.read_layer(plain, str(path), options).in_degrees(str(path), crs)


@contextlib.contextmanager
def _plain_file(path: Path, options: ReadOptions) -> Iterator[Path]:
    if not path.is_file():
        raise InputError(f"{path} is a folder; give a file in it." if path.is_dir() else f"There is no file at {path}.")
    with tempfile.TemporaryDirectory(prefix="erm-") as scratch:
        try:
            yield archives.unpacked(path, Path(scratch), options)
        except _DAMAGE as error:
            raise InputError(f"Cannot read {path} ({error}). If it is damaged, export it again.") from None
