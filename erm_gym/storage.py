"""Writing files atomically, archives of arrays, and the user's cache folder."""

import contextlib
import hashlib
import io
import json
import os
import tempfile
import uuid
import zipfile
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from erm_gym.errors import InputError

_DIGEST_BYTES = 32
_ZIP_END = b"PK\x05\x06"  # begins the record that ends a zip file; its bytes 10 and 11 count the members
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


class DamagedError(Exception):
    """An archive that is not as it was written."""


def as_archive(header: Mapping[str, Any], arrays: Mapping[str, Any]) -> bytes:
    """Named arrays and a JSON header as one .npz file. Nothing is pickled."""
    content = io.BytesIO()
    np.savez_compressed(content, header=json.dumps(header), **arrays)
    return content.getvalue()


def read_archive(path: Path, newest: int, max_bytes: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and all the arrays, in a format up to `newest`, or else `DamagedError`.

    A checksum covers each member, but none the zip's directory, where one wrong bit can hide the members after it.
    """
    try:
        with path.open("rb") as file, zipfile.ZipFile(file) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > max_bytes:
                raise DamagedError(f"it claims to unpack to more than {max_bytes >> 20} MB")
            file.seek(max(0, path.stat().st_size - 2**17))
            if int.from_bytes(file.read().rpartition(_ZIP_END)[2][6:8], "little") != len(members):
                raise DamagedError("its directory has lost members")
            arrays = {member.filename.removesuffix(".npy"): _read_member(archive, member) for member in members}
        header = json.loads(arrays.pop("header").item())
        version = header.pop("format")
    except Exception as error:  # a damaged archive raises almost anything
        raise DamagedError(str(error) or type(error).__name__) from None
    check_format(path, version, newest)
    return header, arrays


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    with archive.open(member) as stream:
        array = np.lib.format.read_array(stream, allow_pickle=False)
        if stream.read(1):  # the checksum is compared only at the end
            raise DamagedError(f"{member.filename} is longer than its array")
    return array


def file_digest(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def digest_files(paths: Iterable[Path]) -> str:
    """A digest of the files' contents, whatever their names and places."""
    return hashlib.sha256(b"".join(sorted(map(file_digest, paths)))).hexdigest()


def cache_folder(*parts: str) -> Path | None:
    """A folder under `ERM_CACHE_DIR` or the user's cache, or None where nothing can be written."""
    folder = Path(os.environ.get("ERM_CACHE_DIR") or platformdirs.user_cache_dir("erm-gym"), *parts)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def write_cached(path: Path, content: bytes) -> None:
    """Write `content` behind its checksum. A failure is ignored, since the content can be made again."""
    with contextlib.suppress(OSError):
        write_atomically(path, hashlib.sha256(content).digest() + content)


def read_cached(path: Path) -> bytes | None:
    """What `write_cached` wrote, or None if the file is missing or has changed in any way."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST_BYTES:]
    return content if hashlib.sha256(content).digest() == stored[:_DIGEST_BYTES] else None


def remembered(kind: str, key: str, compute: Callable[[], Any]) -> Any:
    """The JSON value that `compute` returns, kept in memory and in the cache folder under `key`."""
    name = f"{kind}-{hashlib.sha256(key.encode()).hexdigest()[:32]}"
    if name not in _in_memory:
        folder = cache_folder("fitted")
        content = read_cached(folder / name) if folder else None
        _in_memory[name] = compute() if content is None else json.loads(content)
        if folder and content is None:
            write_cached(folder / name, json.dumps(_in_memory[name]).encode())
    return _in_memory[name]


def check_format(path: Path, found: object, newest: int) -> None:
    """Refuse a file whose format version this release cannot read."""
    if type(found) is not int or found < 1:
        raise InputError(f"{path} has no valid format version. It should say format = {newest}.")
    if found > newest:
        raise InputError(f"{path} has the newer format {found}; this release reads up to {newest}. Upgrade erm-gym.")
