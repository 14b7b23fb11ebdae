"""Users' text stays text, in a terminal and in a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable, Sequence


def printable(text: object) -> str:
    """With control characters spelled out, so that none can steer a terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda found: f"\\x{ord(found[0]):02x}", str(text))


def csv_cell(value: object) -> object:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value) else value


def as_csv(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([header, *(map(csv_cell, row) for row in rows)])
    return text.getvalue()


def with_interval(mean: float | None, ci95: Sequence[float] | None) -> str:
    if mean is None:
        return "-"
    return f"{mean:+.1f}" if ci95 is None else f"{mean:+.1f} [{ci95[0]:+.1f}, {ci95[1]:+.1f}]"
