"""Text for a terminal, a spreadsheet or a page: users' own stays text, and an interval is written one way."""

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


def as_markdown(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    first, *rest = (f"| {' | '.join(cells)} |\n" for cells in [header, *lines])
    return f"{first}|---|{'---:|' * (len(header) - 1)}\n{''.join(rest)}"


def with_interval(
    value: float | None, ci95: Sequence[float] | None = None, form: str = "+.1f", unit: str | None = None
) -> str:
    """For a table, "39 (35 to 43)". With a `unit`, even an empty one, for prose: "39 s (95% interval 35 to 43)"."""
    if value is None:
        return "-"
    text = f"{value:{form}} {unit or ''}".rstrip()
    if ci95 is None:
        return text
    return f"{text} ({'' if unit is None else '95% interval '}{ci95[0]:{form}} to {ci95[1]:{form}})"
