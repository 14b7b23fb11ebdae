"""CSV, TSV and the like. The standard library parses them, since it knows a row's line even after multi-line cells."""

import csv
import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import limits
from erm_gym.records.formats.cells import HEAD_ROWS, Layout, Rows, find_header, header_score
from erm_gym.records.formats.encoding import find_encoding
from erm_gym.records.table import GIVE_A_TABLE, LINE, SPILLED, Table

_SEPARATORS, _RARE_SEPARATORS = ",;\t|~^\x1f", " :#"
_PART_CHARACTERS, _WIDEST_REGULAR = 2**21, 200


def read(path: Path, label: str) -> Table:
    _check_lines(path, label)
    encoding = find_encoding(path)
    opened = functools.partial(path.open, encoding=encoding, errors="replace", newline="")
    with opened() as file:
        head = file.read(2**16)
    if head.count("\0") > len(head) / 4 or head.lstrip().startswith(("<", "%PDF")):
        raise InputError(f"{label} is not a table. {GIVE_A_TABLE}")
    text = _Text(opened, label, _find_separator(head))
    with text.open() as file:
        layout = Layout.of(label, text.rows(file.readlines(_PART_CHARACTERS), file, 1))
    table = layout.table(label, lambda wanted: text.frames(layout, wanted))
    if not encoding.startswith("utf"):
        table.notes.append(f"The text is not UTF-8 and was read as {encoding}. If names look wrong, save it as UTF-8.")
    return table


def _check_lines(path: Path, label: str) -> None:
    lines = 0
    with path.open("rb") as file:
        while chunk := file.read(limits.MAX_LINE_BYTES):
            ends = chunk.count(b"\n") or chunk.count(b"\r")
            if not ends and len(chunk) == limits.MAX_LINE_BYTES:
                raise InputError(f"{label} has a line longer than the limit of 4 MB. Check that it is a table.")
            lines += ends
            limits.check_count(label, lines, limits.MAX_ROWS, "rows")


def _find_separator(head: str) -> str:
    """The separator that gives the best header, above rows of the same width.

    Sniffers are not used, since titles and the commas in addresses mislead them.
    """
    lines = head.splitlines()[:HEAD_ROWS]

    def merit(separator: str) -> tuple[bool, int]:
        rows = [row for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if row] or [[]]
        header, *body = rows[find_header(rows) :]
        even = sum(abs(len(row) - len(header)) <= 1 < len(row) for row in body) >= len(body) / 2
        return len(header) > 1 and even, header_score(header)

    rare = [separator for separator in _RARE_SEPARATORS if lines and separator in lines[0]]
    return max([separator for separator in _SEPARATORS if separator in head] or rare or ",", key=merit)


@dataclass(frozen=True)
class _Text:
    open: Callable[[], IO[str]]
    label: str
    separator: str

    def frames(self, layout: Layout, wanted: list[str]) -> Iterator[pl.DataFrame]:
        with self.open() as file:
            line = 1 + sum(1 for _ in itertools.islice(file, layout.first_line - 1))
            while lines := file.readlines(_PART_CHARACTERS):
                frame = self._regular_frame(lines, line, layout, wanted)
                yield layout.frame(self.rows(lines, file, line), wanted) if frame is None else frame
                line += len(lines)

    def rows(self, lines: list[str], more: IO[str], first: int) -> Rows:
        """The rows that begin in `lines`. If the last runs on, its other lines are taken from `more` and appended."""

        def all_lines() -> Iterator[str]:
            yield from lines
            for line in iter(more.readline, ""):
                lines.append(line)
                yield line

        reader = csv.reader(all_lines(), delimiter=self.separator, skipinitialspace=True)
        done, width = 0, 3
        try:
            for row in reader:
                if reader.line_num == done + 1:
                    width = len(row) or width
                elif _swallows_rows(row, self.separator, width):
                    raise csv.Error
                yield first + done, row
                if (done := reader.line_num) == len(lines):
                    return
        except csv.Error:
            raise InputError(
                f"Line {first + done} of {self.label} opens a quotation mark that it does not close, or has a cell of "
                f"more than {csv.field_size_limit():,} characters. Mend that line."
            ) from None

    def _regular_frame(self, lines: list[str], first: int, layout: Layout, wanted: list[str]) -> pl.DataFrame | None:
        """The lines as Polars parses them, which is faster; or None unless every line is one well-formed row."""
        if self.separator == " " or not 1 < len(layout.columns) <= _WIDEST_REGULAR:
            return None
        mark, text = rf"\x{ord(self.separator):02x}", pl.Series(lines)
        cell = rf'(?:"(?:[^"]|"")*"|[^"{mark}]*)'
        if not text.str.contains(rf"^{cell}(?:{mark}{cell}){{{len(layout.columns) - 1}}}\r?\n$").all():
            return None
        schema = dict.fromkeys(map(str, range(len(layout.columns))), pl.String)
        frame = pl.scan_csv(
            ("\n" + "".join(lines)).encode(), has_header=False, separator=self.separator, schema=schema, skip_lines=1
        )
        columns = [pl.nth(layout.columns.index(name)).alias(name) for name in wanted]
        found = frame.select(pl.lit(False).alias(SPILLED), *columns).collect().with_row_index(LINE, first)
        return found.filter(text.str.contains(rf'[^\s"{mark}]')) if len(found) == len(lines) else None


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines holds what looks like whole rows."""
    inner = [line.count(separator) for cell in row for line in cell.splitlines()[1:]]
    whole = sum(count >= max(width, len(row)) - 1 for count in inner)
    return whole > 0 and (len(row) != width or whole >= max(2 if width > 3 else 6, len(inner) - 1))
