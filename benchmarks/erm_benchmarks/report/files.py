"""report.json.gz, which holds the page's content, and report.html, which is drawn from it alone."""

import gzip
import json
import zlib
from pathlib import Path
from typing import Any

from erm_gym import InputError
from erm_gym.storage import check_format, write_atomically

FORMAT = 1
_CONTENT = "report.json.gz"
_CURE = "Run `erm benchmark` with this folder as --out; the episodes that it holds are reused."


def write_report(folder: Path, content: dict[str, Any]) -> None:
    text = json.dumps({"format": FORMAT, **content}, separators=(",", ":"), allow_nan=False)
    write_atomically(folder / _CONTENT, gzip.compress(text.encode(), mtime=0))
    redraw(folder)


def redraw(folder: Path) -> Path:
    from erm_benchmarks.report.page import render

    path = folder / _CONTENT
    if not path.is_file():
        raise InputError(f"There is no {_CONTENT} in {folder}. {_CURE}")
    packed = path.read_bytes()
    try:
        content = json.loads(gzip.decompress(packed))
        check_format(path, content["format"], FORMAT)
        page = render(content, packed)
    except InputError:
        raise
    except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). {_CURE}") from None
    write_atomically(folder / "report.html", page.encode(errors="replace"))
    return folder / "report.html"
