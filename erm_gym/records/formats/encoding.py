"""The encoding of a text file."""

import re
from pathlib import Path

from erm_gym.errors import require

_USUAL = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
_SAMPLE_BYTES = 2**23


def find_encoding(path: Path) -> str:
    """The likeliest encoding of a file.

    Scripts other than Latin are considered only if a whole word is in one, since lone accents could pass for any.
    """
    with path.open("rb") as file:
        sample = file.read(_SAMPLE_BYTES)
    allowed = _USUAL + _OTHER_SCRIPTS * bool(re.search(rb"[\x80-\xff]{4}", sample))
    found = require("chardet", "city").detect(
        sample, max_bytes=_SAMPLE_BYTES, include_encodings=allowed, compat_names=False
    )
    return "utf-8" if found["encoding"] in (None, "ascii") else found["encoding"]
