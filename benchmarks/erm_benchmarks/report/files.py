"""report.json.gz, which holds the page's content, and report.html, which is drawn from it alone."""

import gzip
import json
import zlib
from pathlib import Path
from typing import Any

from erm_gym import InputError
from erm_gym.output import Layout, Output, finish_writing
from erm_gym.storage import check_format

FORMAT = 1
_CONTENT, _PAGE = "report.json.gz", "report.html"
_CURE = "Run `erm benchmark` with this folder as --out; the episodes that it holds are reused."
RESULTS = Layout(
    "benchmark",
    {
        _CONTENT: b"\x1f\x8b",
        _PAGE: b"<b>erm-gym</b>",
        "leaderboard.json": b'"threshold_s"',
        "leaderboard.csv": b"env,agent,",
        "districts.csv": b"env,agent,",
        "calls.csv": b"env,agent,",
    },
)


def report_files(content: dict[str, Any]) -> dict[str, bytes | str]:
    text = json.dumps({"format": FORMAT, **content}, separators=(",", ":"), allow_nan=False)
    packed = gzip.compress(text.encode(), mtime=0)
    return {_CONTENT: packed, _PAGE: _page(json.loads(text), packed)}


def read_content(folder: Path) -> dict[str, Any]:
    return _read(folder)[0]


def redraw(folder: Path) -> Path:
    page = _read(folder)[1]
    Output(folder, RESULTS, without=RESULTS.files.keys() - {_PAGE}).write({_PAGE: page}, keep_others=True)
    return folder / _PAGE


def _read(folder: Path) -> tuple[dict[str, Any], str]:
    """The content and its page, whose drawing shows that it is whole."""
    finish_writing(folder)
    path = folder / _CONTENT
    if not path.is_file():
        raise InputError(f"There is no {_CONTENT} in {folder}. {_CURE}")
    packed = path.read_bytes()
    try:
        content = json.loads(gzip.decompress(packed))
        check_format(path, content["format"], FORMAT)
        return content, _page(content, packed)
    except InputError:
        raise
    except (OSError, EOFError, zlib.error, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). {_CURE}") from None


def _page(content: dict[str, Any], packed: bytes) -> str:
    from erm_benchmarks.report.page import page_of

    return page_of(content, packed)
