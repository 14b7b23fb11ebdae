"""Unpacking .gz and .zip, within the size limit."""

import gzip
import io
import os
import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import IO

from erm_gym.errors import InputError
from erm_gym.records import limits
from erm_gym.records.options import ReadOptions
from erm_gym.records.table import choose_part, usual_part

_TABLES = {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".geojson", ".shp", ".gpkg", ".gz"}
_MAYBE_TABLES = {".txt", ".tab", ".json", ".dat", ""}
_SHAPEFILE = {".shp", ".shx", ".dbf", ".prj", ".cpg"}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def is_table(name: str, *further: str) -> bool:
    """By its name in a folder or an archive. Hidden files and the markers that Spark leaves are none."""
    at = PurePosixPath(name.lower())
    hidden = any(part.startswith((".", "__")) and part != ".." for part in at.parts) or at.name == "_success"
    return at.suffix in {*_TABLES, *_MAYBE_TABLES, *further} and not hidden


def likely_tables(names: Sequence[str], *further: str) -> list[str]:
    return [name for name in names if PurePosixPath(name.lower()).suffix in {*_TABLES, *further}]


def alike_members(path: Path, options: ReadOptions) -> list[str]:
    """The tables of a zip that may be parts of one: several of the same format, with no `--sheet` to pick one."""
    if options.sheet is not None or not first_bytes(path).startswith(b"PK\x03\x04"):
        return []
    with zipfile.ZipFile(path) as archive:
        likely = likely_tables(_tables_in(archive))
    if len(likely) < 2 or len({PurePosixPath(name).suffix for name in likely}) > 1 or usual_part(likely, options):
        return []
    limits.check_count(str(path), len(likely), limits.MAX_FILES, "files")
    return sorted(likely)


def unpacked(path: Path, scratch: Path, options: ReadOptions, member: str | None = None) -> Path:
    """The file itself, or the one table inside it, or that `member`. Names in an archive never become paths."""
    label = str(path)
    limits.check_size(label, path.stat().st_size, limits.MAX_BYTES)
    for depth in range(3):
        start = first_bytes(path)
        if start.startswith(b"\x1f\x8b"):
            path = _gunzip(path, scratch / str(depth), label)
        elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(path) as archive:
                if _WORKBOOK_MEMBERS & set(archive.namelist()):
                    return path
                path = _unzip(archive, scratch / str(depth), label, options, None if depth else member)
        else:
            return path
    raise InputError(f"{label} holds archives within archives. Unpack it first.")


def _gunzip(path: Path, target: Path, label: str) -> Path:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4), os.SEEK_SET)
        declared = int.from_bytes(file.read(4), "little")
    if limits.MAX_BYTES < declared <= 1100 * path.stat().st_size:  # beyond deflate's ratio, the file was cut short
        limits.check_size(f"{label}, unless it was cut short,", declared, limits.MAX_BYTES)
    with gzip.open(path) as source:
        return _copy(source, target, label)


def _tables_in(archive: zipfile.ZipFile) -> list[str]:
    return [each.filename for each in archive.infolist() if not each.is_dir() and is_table(each.filename)]


def _unzip(archive: zipfile.ZipFile, target: Path, label: str, options: ReadOptions, member: str | None) -> Path:
    limits.check_size(label, sum(each.file_size for each in archive.infolist()), limits.MAX_BYTES)
    members = {m.filename: PurePosixPath(m.filename.lower()) for m in archive.infolist() if not m.is_dir()}
    tables = [member] if member else _tables_in(archive)
    chosen = members[tables[0] if len(tables) == 1 else choose_part(label, tables, likely_tables(tables), options)]
    for name, at in members.items():
        if at == chosen or (at.suffix in _SHAPEFILE and at.with_suffix(".shp") == chosen):
            try:
                with archive.open(name) as source:
                    _copy(source, target.with_suffix(at.suffix), label)
            except RuntimeError as error:  # a password, or an unknown compression
                raise InputError(f"Cannot unpack {label} ({error}). Unpack it yourself.") from None
    return target.with_suffix(chosen.suffix)


def _copy(source: IO[bytes] | io.BufferedIOBase, target: Path, label: str) -> Path:
    with target.open("wb") as file:
        while chunk := source.read(2**22):
            file.write(chunk)
            limits.check_size(label, file.tell(), limits.MAX_BYTES)
    return target
