"""Names of columns, sheets and places, whatever their case, spacing and accents."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from erm_gym.errors import unknown


def key(name: str) -> str:
    """Pandas writes the code 2 as 2.0 in a column that has blanks, and that must not become 20."""
    name = re.sub(r"^(\d+)[.,]0$", r"\1", name)
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name))).casefold()


def matching(pattern: str, columns: Iterable[str]) -> list[str]:
    return [column for column in columns if re.search(pattern, key(column))]


def one_of(kind: str, name: str, valid: Sequence[str]) -> str:
    """The valid name that `name` matches, whatever its case and punctuation."""
    fitting = [name] if name in valid else [each for each in valid if key(each) == key(name)]
    if len(fitting) != 1:
        raise unknown(kind, name, valid)
    return fitting[0]


def quoted(names: Sequence[str]) -> str:
    return ", ".join(repr(name[:60]) for name in names[:30]) + ", ..." * (len(names) > 30)


def tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).replace("\0", "").split())


def distinct(names: Iterable[str], blank: str) -> list[str]:
    """The names trimmed, with blank ones numbered and repeated ones told apart."""
    found: dict[str, None] = {}
    for index, given in enumerate(names, 1):
        name = stem = tidy(given) or f"{blank} {index}"
        copy = 1
        while name in found:
            copy += 1
            name = f"{stem} ({copy})"
        found[name] = None
    return list(found)
