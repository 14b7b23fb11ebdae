"""CSV and its kin. The standard library parses it, because it knows the line of a row even after multi-line cells."""

import csv
import io
import itertools
from pathlib import Path

from erm_gym.errors import InputError
from erm_gym.records import limits, names
from erm_gym.records.formats.encoding import find_encoding
from erm_gym.records.table import HEAD_ROWS, Rows, Table, from_rows

_SEPARATORS, _RARE_SEPARATORS = ",;\t|", "~^:#\x1f "


def read(path: Path, label: str) -> Table:
    _check_lines(path, label)
    encoding = find_encoding(path)
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        head = file.read(2**16)
    if head.count("\0") > len(head) / 4 or head.lstrip().startswith(("<", "%PDF")):
        raise InputError(f"{label} is not a table. Give CSV, xlsx, Parquet, GeoJSON, a shapefile or a GeoPackage.")
    separator = _find_separator(head)
    table = from_rows(label, lambda: _rows(path, label, encoding, separator))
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
    """The one that gives the likeliest header, above rows of the same width."""

    def merit(separator: str) -> tuple[bool, bool, int]:
        reader = csv.reader(io.StringIO(head, newline=""), delimiter=separator, skipinitialspace=True)
        rows = [row for row in itertools.islice(reader, HEAD_ROWS) if row] or [[]]
        header, *body = rows[names.find_header(rows) :]
        score = names.header_score(header)
        even = sum(abs(len(row) - len(header)) <= 1 < len(row) for row in body) >= len(body) / 2
        return len(header) > 1 and score > 0 and (even or separator in _SEPARATORS), even, score

    for separators in (_SEPARATORS, _RARE_SEPARATORS):
        if merit(best := max(separators, key=merit))[0]:
            return best
    return max(_SEPARATORS, key=head.count)


def _rows(path: Path, label: str, encoding: str, separator: str) -> Rows:
    with path.open(encoding=encoding, errors="replace", newline="") as file:
        reader = csv.reader(file, delimiter=separator, skipinitialspace=True)
        line, width = 1, 3
        try:
            for row in reader:
                if reader.line_num == line:
                    width = len(row) or width
                elif _swallows_rows(row, separator, width):
                    raise csv.Error
                yield line, row
                line = reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"Line {line} of {label} opens a quotation mark that it does not close, or has a cell of more than "
                f"{csv.field_size_limit():,} characters. Mend that line."
            ) from None


def _swallows_rows(row: list[str], separator: str, width: int) -> bool:
    """Whether a cell of several lines holds what looks like whole rows."""
    inner = [line.count(separator) for cell in row for line in cell.splitlines()[1:]]
    whole = sum(count >= max(width, len(row)) - 1 for count in inner)
    return whole > 0 and (len(row) != width or whole >= max(2, len(inner) - 1))
