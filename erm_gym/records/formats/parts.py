"""Several files with the same columns, as one table."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import limits, names
from erm_gym.records.account import PART_LINES
from erm_gym.records.formats.archives import is_table, likely_tables
from erm_gym.records.table import LINE, Table


def files_in(paths: Sequence[Path]) -> list[Path]:
    """Each file once. A folder stands for the tables in it, at any depth."""
    found: dict[Path, Path] = {}
    for path in paths:
        for file in _in_folder(path) if path.is_dir() else [path]:
            found.setdefault(file.resolve(), file)
    limits.check_count(str(paths[0]), len(found), limits.MAX_FILES, "files")
    limits.check_size(str(paths[0]), sum(file.stat().st_size for file in found if file.is_file()), limits.MAX_BYTES)
    return list(found.values())


def _in_folder(folder: Path) -> list[Path]:
    found: list[str] = []
    for file in folder.rglob("*"):
        if is_table(name := file.relative_to(folder).as_posix(), ".zip") and file.is_file():
            found.append(name)
            limits.check_count(str(folder), len(found), limits.MAX_FILES, "files")
    if not found:
        raise InputError(f"The folder {folder} holds no table. Give CSV, xlsx or Parquet files.")
    return [folder / name for name in sorted(likely_tables(found, ".zip") or found)]


def check_alike(tables: Sequence[Table]) -> None:
    for table in tables[1:]:
        if odd := sorted(set(table.columns) ^ set(tables[0].columns)):
            raise InputError(
                f"{tables[0].label} and {table.label} cannot be read as one table: only one has {names.quoted(odd)}. "
                "Give files with the same columns, each with a --calls of its own."
            )


def joined(tables: Sequence[Table], label: str) -> Table:
    """Its LINE also tells the part; `Account` takes the two apart."""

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
