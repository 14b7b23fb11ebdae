"""From rows of cells, with titles above the header and blank rows between, to a table."""

import itertools
import re
import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import limits, names
from erm_gym.records.table import LINE, SPILLED, Table, trimmed

HEAD_ROWS = 100
_BATCH_ROWS = 500  # larger batches outlive the garbage collector's young generations, which triples the time
_FAMILIAR = re.compile(r"^(lat|lon|lng|name|geom|wkt|incident|factor$)|itude|(date|time|location|position|point|name)$")
_DATA = re.compile(r"\d[.,:/-]\d|^\W*\d+\W*$")
_OPENS_PAIR, _CLOSES_PAIR = re.compile(r"(c?\(|\[)\s*-?[\d.]+"), re.compile(r"\s*-?[\d.]+\s*[)\]]")

Rows = Iterator[tuple[int, list[Any]]]  # each with the line at which it begins


@dataclass(frozen=True)
class Layout:
    columns: list[str]
    header_line: int
    first_line: int  # of the row under the header

    @classmethod
    def of(cls, label: str, rows: Rows) -> "Layout":
        head = [(line, list(map(str, row))) for line, row in itertools.islice(rows, HEAD_ROWS + 1)]
        if not any(cell.strip() for _, row in head for cell in row):
            raise InputError(f"{label} is empty. Export it again.")
        start = find_header([row for _, row in head[:HEAD_ROWS]])
        line, header = head[start]
        limits.check_count(label, len(header), limits.MAX_COLUMNS, "columns")
        return cls(names.distinct(header, "column"), line, head[start + 1][0] if head[start + 1 :] else 2**31)

    def table(self, label: str, frames: Callable[[list[str]], Iterable[pl.DataFrame]]) -> Table:
        """A lazy table. `frames` yields the wanted columns, a batch of rows at a time."""

        def load(wanted: list[str], most: int | None) -> pl.DataFrame:
            parts, count = [self.frame(iter(()), wanted)], 0
            for part in frames(wanted):
                parts.append(part.with_columns(trimmed(pl.exclude(LINE, SPILLED))))
                if most is not None and (count := count + len(part)) >= most:
                    break
            return pl.concat(parts).slice(0, most)

        notes = [f"The header is line {self.header_line}."] if self.header_line > 1 else []
        return Table(label, self.columns, load, notes=notes)

    def frame(self, rows: Rows, wanted: list[str], as_text: Callable[[Any], str] | None = None) -> pl.DataFrame:
        """The rows that are not blank. `as_text` is for cells that are not yet text."""
        width, lines, spilled = len(self.columns), [], []
        columns: dict[int, list[Any]] = {self.columns.index(name): [] for name in wanted}
        while batch := list(itertools.islice(rows, _BATCH_ROWS)):
            batch = [item for item in batch if (item[1] and str(item[1][0]).strip()) or _filled(item[1])]
            lines += [line for line, _ in batch]
            padded = [row if len(row) == width else _fitted(row, width) for _, row in batch]
            spilled += [len(row) > width and _filled(row[width:]) for row in padded]
            for index, cells in columns.items():
                cells += [as_text(row[index]) for row in padded] if as_text else [row[index] for row in padded]
        texts = [pl.Series(self.columns[index], cells, pl.String) for index, cells in columns.items()]
        return pl.DataFrame([pl.Series(LINE, lines, pl.UInt32), pl.Series(SPILLED, spilled, pl.Boolean), *texts])


def find_header(rows: Sequence[Sequence[str]]) -> int:
    """The index of the header: the likeliest of the rows that are wider than a title."""
    widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
    least = statistics.median([width for width in widths if width] or [0]) / 2
    return max(range(len(rows)), key=lambda index: (widths[index] >= least, header_score(rows[index])))


def header_score(row: Sequence[str]) -> int:
    """How much a row looks like a header.

    Names count for it, and familiar names more. Numbers count against it only once, since columns may be named by
    years.
    """
    cells = {cell.strip()[:200] for cell in row} - {""}
    words = [names.key(cell) for cell in cells if not _DATA.search(cell)]
    axes = {"x", "y"} <= set(words)  # either alone is more often a tick or a yes
    return 4 * axes + sum(3 if _FAMILIAR.search(word) else 1 for word in words) - 3 * (len(words) < len(cells))


def _fitted(row: list[str], width: int) -> list[str]:
    """Pads a short row. In a long one, joins the halves of a position without quotation marks, such as R's c(x, y)."""
    for index in reversed(range(len(row) - 1)):
        if len(row) > width and _OPENS_PAIR.fullmatch(row[index]) and _CLOSES_PAIR.fullmatch(row[index + 1]):
            row = [*row[:index], f"{row[index]}, {row[index + 1]}", *row[index + 2 :]]
    return row + [""] * (width - len(row))


def _filled(cells: list[Any]) -> bool:
    return any(str(cell).strip() for cell in cells)
