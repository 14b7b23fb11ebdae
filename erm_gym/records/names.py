"""Column names, whatever their case, spacing and accents, and the row that holds them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_FAMILIAR = re.compile(r"^(lat|lon|lng|[xy]$|name|geom|wkt|incident)|itude|(date|time|location|position|point|name)$")
_DATA = re.compile(r"\d[.,:/-]\d|^\W*\d+\W*$")


def key(name: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name))).casefold()


def matching(pattern: str, columns: Iterable[str]) -> list[str]:
    return [column for column in columns if re.search(pattern, key(column))]


def quoted(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:60]) for name in names[:30]) + ", ..." * (len(names) > 30)


def header_score(row: Sequence[str]) -> int:
    """High for a row of many names, more so familiar ones; low for titles and for data."""
    cells = {cell.strip()[:200] for cell in row} - {""}
    return sum(-2 if _DATA.search(cell) else 3 if _FAMILIAR.search(key(cell)) else 1 for cell in cells)


def find_header(rows: Sequence[Sequence[str]]) -> int:
    return max(range(len(rows)), key=lambda index: header_score(rows[index]))


def distinct(names: Iterable[str], blank: str) -> list[str]:
    """The names trimmed, with blank ones numbered and repeated ones told apart."""
    found: dict[str, None] = {}
    for index, given in enumerate(names, 1):
        name = stem = " ".join(unicodedata.normalize("NFC", given).replace("\0", "").split()) or f"{blank} {index}"
        copy = 1
        while name in found:
            copy += 1
            name = f"{stem} ({copy})"
        found[name] = None
    return list(found)
