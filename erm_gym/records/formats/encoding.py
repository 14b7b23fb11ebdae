"""The encoding of a text file."""

import codecs
import re
from pathlib import Path

from erm_gym.errors import require

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WINDOWS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950", "cp1252"]


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > len(high) / 2 > low.count(0):
            return encoding
    return None


def find_encoding(path: Path) -> str:
    decoder = codecs.getincrementaldecoder("utf-8")()
    with path.open("rb") as file:
        if marked := marked_encoding(file.read(256)):
            return marked
        file.seek(0)
        while chunk := file.read(2**20):
            try:
                decoder.decode(chunk)
            except UnicodeDecodeError:
                return _legacy_encoding(chunk)
    return "utf-8"


def _legacy_encoding(content: bytes) -> str:
    """Lone accents among Latin letters are too little for statistics, and are most often Western European."""
    runs = re.findall(rb"[\x80-\xff]+", content)
    if sum(map(len, runs)) <= 1.5 * len(runs):
        return "cp1252"
    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\x7b\x7d-\xff]*", content)[:5000])
    best = require("charset_normalizer", "city").from_bytes(words, cp_isolation=_WINDOWS).best()
    return best.encoding if best else "cp1252"
