"""Several files with the same columns, as one table."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import crs, limits, names
from erm_gym.records.account import PART_LINES
from erm_gym.records.formats.archives import tables_in
from erm_gym.records.table import LINE, Table


def files_in(paths: Sequence[Path]) -> list[Path]:
    """Each file once. A folder stands for the tables in it, at any depth."""
    found: dict[Path, Path] = {}
    for path in paths:
        for file in [path / name for name in tables_in(path, str(path))[1]] if path.is_dir() else [path]:
            found.setdefault(file.resolve(), file)
    limits.check_count(str(paths[0]), len(found), limits.MAX_FILES, "files")
    limits.check_size(str(paths[0]), sum(file.stat().st_size for file in found if file.is_file()), limits.MAX_BYTES)
    return list(found.values())


def joined(tables: Sequence[Table], label: str) -> Table:
    """Its LINE also tells the part; `Account` takes the two apart."""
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
    ours, theirs = (crs.read_system(table.crs) if table.crs else crs.WGS84 for table in (first, other))
    if not ours.equals(theirs, ignore_axis_order=True):
        raise InputError(f"{problem}: one is in {ours.name} and the other in {theirs.name}. Export them in one system.")
