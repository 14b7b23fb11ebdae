"""Writing files atomically, and the user's cache folder."""

import contextlib
import hashlib
import json
import os
import tempfile
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import platformdirs

from erm_gym.errors import InputError

_CACHE_FORMAT = 1
_in_memory: dict[str, Any] = {}


def write_atomically(path: Path, content: bytes | str) -> None:
    """Readers see the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def digest_files(paths: Iterable[Path]) -> str:
    """A digest of the files' contents, whatever their names and places."""
    return hashlib.sha256(b"".join(sorted(hashlib.sha256(path.read_bytes()).digest() for path in paths))).hexdigest()


def cache_folder(*parts: str) -> Path | None:
    """A folder under `ERM_CACHE_DIR` or the user's cache, or None where nothing can be written."""
    folder = Path(os.environ.get("ERM_CACHE_DIR") or platformdirs.user_cache_dir("erm-gym"), *parts)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def remembered(kind: str, key: str, compute: Callable[[], Any]) -> Any:
    """The JSON value that `compute` returns, kept in memory and in the cache folder under `key`."""
    name = f"{kind}-{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
    if name not in _in_memory:
        folder = cache_folder("fitted")
        _in_memory[name] = _read_or_compute(folder / name, compute) if folder else compute()
    return _in_memory[name]


def _read_or_compute(path: Path, compute: Callable[[], Any]) -> Any:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(path.read_bytes())
        if stored["format"] == _CACHE_FORMAT:
            return stored["value"]
    value = compute()
    with contextlib.suppress(OSError):
        write_atomically(path, json.dumps({"format": _CACHE_FORMAT, "value": value}))
    return value


def check_format(path: Path, found: object, newest: int) -> None:
    """Refuse a file whose format version this release cannot read."""
    if type(found) is not int or found < 1:
        raise InputError(f"{path} has no valid format version. It should say format = {newest}.")
    if found > newest:
        raise InputError(f"{path} has the newer format {found}; this release reads up to {newest}. Upgrade erm-gym.")
