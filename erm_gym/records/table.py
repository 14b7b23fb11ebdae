"""Any file as named columns of text, of which only the needed ones are loaded."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from erm_gym.errors import InputError, unknown
from erm_gym.records import limits, names
from erm_gym.records.options import ReadOptions

LINE, SPILLED = " line", " spilled"  # names are trimmed, so none can equal these
GEOMETRY = ("geometry x", "geometry y")
HEAD_ROWS = 100
_SAMPLE_ROWS, _BATCH_ROWS = 5_000, 5_000

Rows = Iterator[tuple[int, list[Any]]]  # each with the line at which it begins


@dataclass(eq=False)
class Table:
    label: str
    columns: list[str]
    load: Callable[[list[str], int | None], pl.DataFrame]  # these columns, LINE and SPILLED, of at most so many rows
    crs: str | None = None
    notes: list[str] = field(default_factory=list)

    @cached_property
    def sample(self) -> pl.DataFrame:
        return self.load(self.columns, _SAMPLE_ROWS)

    def find(self, name: str) -> str:
        """The column that the user means."""
        found = [name] if name in self.columns else [c for c in self.columns if names.key(c) == names.key(name)]
        if len(found) != 1:
            raise unknown(f"column of {self.label}:", name, self.columns)
        return found[0]

    def find_all(self, joined: str) -> tuple[str, ...]:
        """The columns of `A+B`."""
        return (joined,) if joined in self.columns else tuple(self.find(name) for name in joined.split("+") if name)


def from_frame(label: str, frame: pl.LazyFrame, crs: str | None = None) -> Table:
    given = frame.collect_schema().names()
    limits.check_count(label, len(given), limits.MAX_COLUMNS, "columns")
    columns = names.distinct(given, "column")
    numbered = frame.rename(dict(zip(given, columns, strict=True))).with_row_index(LINE, 1)

    def load(wanted: list[str], most: int | None) -> pl.DataFrame:
        texts = [_trimmed(pl.col(name).cast(pl.String)) for name in wanted]
        return numbered.slice(0, most).select(LINE, *texts, pl.lit(False).alias(SPILLED)).collect()

    return Table(label, columns, load, crs)


def from_rows(label: str, rows: Callable[[], Rows], as_text: Callable[[Any], str] | None = None) -> Table:
    """The table under the header, which may have titles above it. `as_text` is for cells that are not yet text."""
    head = [(line, list(map(as_text or str, row))) for line, row in itertools.islice(rows(), HEAD_ROWS)]
    if not any(cell.strip() for _, row in head for cell in row):
        raise InputError(f"{label} is empty. Export it again.")
    start = names.find_header([row for _, row in head])
    header_line, header = head[start]
    limits.check_count(label, len(header), limits.MAX_COLUMNS, "columns")
    columns = names.distinct(header, "column")

    def load(wanted: list[str], most: int | None) -> pl.DataFrame:
        body = itertools.islice(_filled(itertools.islice(rows(), start + 1, None)), most)
        picks = {name: columns.index(name) for name in wanted}
        parts = [_batch([], picks, len(columns), as_text)]
        while batch := list(itertools.islice(body, _BATCH_ROWS)):
            parts.append(_batch(batch, picks, len(columns), as_text))
        return pl.concat(parts).with_columns(_trimmed(pl.col(name)) for name in wanted)

    return Table(label, columns, load, notes=[f"The header is line {header_line}."] if start else [])


def choose_part(label: str, parts: Sequence[str], likely: Sequence[str], options: ReadOptions) -> str:
    """The sheet, layer or archived file that `--sheet` names, or else the only likely one."""
    if options.sheet is not None:
        found = [part for part in parts if names.key(part) == names.key(options.sheet)]
        if not found:
            raise unknown(f"--sheet of {label}:", options.sheet, parts)
        return found[0]
    if not parts:
        raise InputError(f"{label} holds no table. Give CSV, xlsx, Parquet, GeoJSON, a shapefile or a GeoPackage.")
    if len(likely or parts) > 1:
        raise InputError(
            f"{label} holds several tables: {names.quoted(likely or parts)}. "
            f"Choose one with {options.flag('sheet', 'NAME')}, or save them as one."
        )
    return (likely or parts)[0]


def _filled(rows: Rows) -> Rows:
    return (item for item in rows if any(str(cell).strip() for cell in item[1]))


def _batch(
    batch: list[tuple[int, list[Any]]], picks: dict[str, int], width: int, as_text: Callable[[Any], str] | None
) -> pl.DataFrame:
    rows = [row if len(row) >= width else row + [""] * (width - len(row)) for _, row in batch]
    series = [
        pl.Series(LINE, [line for line, _ in batch], pl.UInt32),
        pl.Series(SPILLED, [len(row) > width and any(map(str.strip, row[width:])) for row in rows], pl.Boolean),
    ]
    for name, index in picks.items():
        cells = [row[index] for row in rows]
        series.append(pl.Series(name, list(map(as_text, cells)) if as_text else cells, pl.String))
    return pl.DataFrame(series)


def _trimmed(text: pl.Expr) -> pl.Expr:
    return text.str.strip_chars(" \t\r\n\0\xa0\ufeff\u200b").replace("", None)
