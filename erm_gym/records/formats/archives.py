"""Unpacking .gz and .zip, within the size limit."""

import gzip
import io
import os
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO

from erm_gym.errors import InputError
from erm_gym.records import limits
from erm_gym.records.options import ReadOptions
from erm_gym.records.table import choose_part

_TABLES = {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".geojson", ".shp", ".gpkg", ".gz"}
_MAYBE_TABLES = {".txt", ".tab", ".json", ".dat", ""}
_SHAPEFILE = {".shp", ".shx", ".dbf", ".prj", ".cpg"}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def unpacked(path: Path, scratch: Path, options: ReadOptions) -> Path:
    """The file itself, or the one table inside it. Names in an archive never become paths."""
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
                path = _unzip(archive, scratch / str(depth), label, options)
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


def _unzip(archive: zipfile.ZipFile, target: Path, label: str, options: ReadOptions) -> Path:
    limits.check_size(label, sum(member.file_size for member in archive.infolist()), limits.MAX_BYTES)
    members = {m.filename: PurePosixPath(m.filename.lower()) for m in archive.infolist() if not m.is_dir()}
    tables = [name for name, at in members.items() if at.suffix in _TABLES | _MAYBE_TABLES and at.name[:1] != "."]
    likely = [name for name in tables if members[name].suffix in _TABLES]
    chosen = members[tables[0] if len(tables) == 1 else choose_part(label, tables, likely, options)]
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
