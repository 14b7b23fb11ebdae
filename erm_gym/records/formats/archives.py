"""The tables in a folder, a .zip or a .gz, within the size limits."""

import gzip
import tempfile
import zipfile
from collections.abc import Sequence
from pathlib import Path

from erm_gym.errors import InputError
from erm_gym.records import limits
from erm_gym.records.options import ReadOptions
from erm_gym.records.table import GIVE_A_TABLE, choose_part, remembered_part

_TABLES = {".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet", ".geojson", ".shp", ".gpkg", ".gz", ".zip"}
_MAYBE_TABLES = {".txt", ".tab", ".json", ".dat", ""}
_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def _tables_in(folder: Path, label: str) -> tuple[list[str], list[str]]:
    """The files that could be tables, and those that are likely to be. Hidden files and Spark's markers are neither."""
    found = []
    for file in folder.rglob("*"):
        name = file.relative_to(folder)
        hidden = any(part.startswith((".", "__", "_SUCCESS")) for part in name.parts)
        if file.suffix.lower() in _TABLES | _MAYBE_TABLES and not hidden and file.is_file():
            found.append(name.as_posix())
            limits.check_count(label, len(found), limits.MAX_FILES, "files")
    if not found:
        raise InputError(f"{label} holds no table. {GIVE_A_TABLE}")
    return sorted(found), sorted([name for name in found if Path(name).suffix.lower() in _TABLES] or found)


def files_in(paths: Sequence[Path]) -> list[Path]:
    """The files at these paths, without repeats. A folder stands for the tables in it, at any depth."""
    found: dict[Path, Path] = {}
    for path in paths:
        for file in [path / name for name in _tables_in(path, str(path))[1]] if path.is_dir() else [path]:
            found.setdefault(file.resolve(), file)
    limits.check_count(str(paths[0]), len(found), limits.MAX_FILES, "files")
    limits.check_size(str(paths[0]), sum(file.stat().st_size for file in found if file.is_file()), limits.MAX_BYTES)
    return list(found.values())


def unpack(path: Path, label: str, scratch: str, options: ReadOptions, depth: int = 0) -> list[tuple[Path, str]]:
    """The file itself or the tables in it, each with its name for messages. Only calls may be in several."""
    if not path.is_file():
        raise InputError(f"{path} is a folder; give a file in it." if path.is_dir() else f"There is no file at {path}.")
    if depth > 2:
        raise InputError(f"{label} holds archives within archives. Unpack it first.")
    limits.check_size(label, path.stat().st_size, limits.MAX_BYTES)
    start, folder = first_bytes(path), Path(tempfile.mkdtemp(dir=scratch))
    if start.startswith(b"\x1f\x8b"):
        return unpack(_gunzip(path, folder / "table", label), label, scratch, options, depth + 1)
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")) or not _unzip(path, folder, label):
        return [(path, label)]
    names = _wanted(*_tables_in(folder, label), label, options)
    members = {folder / name: f"{label}/{name}" if len(names) > 1 else label for name in names}
    return [found for member in members.items() for found in unpack(*member, scratch, options, depth + 1)]


def _wanted(tables: list[str], likely: list[str], label: str, options: ReadOptions) -> list[str]:
    if len(tables) == 1:
        return tables
    chosen = options.part is not None or remembered_part(likely, options)
    if options.kind == "calls" and not chosen and len({Path(name).suffix for name in likely}) == 1:
        return likely
    return [choose_part(label, tables, likely, options)]


def _gunzip(path: Path, target: Path, label: str) -> Path:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4))
        declared = int.from_bytes(file.read(4), "little")
    if declared <= 1100 * path.stat().st_size:  # beyond deflate's ratio, the file was cut short
        limits.check_size(f"{label}, unless it was cut short,", declared, limits.MAX_BYTES)
    with gzip.open(path) as source, target.open("wb") as file:
        while file.write(source.read(2**22)):
            limits.check_size(label, file.tell(), limits.MAX_BYTES)
    return target


def _unzip(path: Path, folder: Path, label: str) -> bool:
    """Unpack a zip file into `folder`. Returns False for a workbook, which is a zip file too."""
    with zipfile.ZipFile(path) as archive:
        if _WORKBOOK_MEMBERS & set(archive.namelist()):
            return False
        members = [each for each in archive.infolist() if not each.is_dir() and "__MACOSX" not in each.filename]
        limits.check_count(label, len(members), limits.MAX_FILES, "files")
        limits.check_size(label, sum(each.file_size for each in members), limits.MAX_BYTES)
        try:
            archive.extractall(folder, members)
        except RuntimeError as error:  # a password, or an unknown compression
            raise InputError(f"Cannot unpack {label} ({error}). Unpack it yourself.") from None
    return True
