"""Named arrays and a JSON header in one .npz file. Nothing is pickled."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from erm_gym import InputError
from erm_gym.storage import check_format, write_atomically

FORMAT = 1


def write_archive(path: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    content = io.BytesIO()
    np.savez_compressed(content, header=json.dumps({"format": FORMAT, "kind": kind, **header}), **arrays)
    write_atomically(path, content.getvalue())


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if not path.is_file():
        raise InputError(f"There is no {kind} at {path}. erm train writes one.")
    try:
        with np.load(io.BytesIO(path.read_bytes()), allow_pickle=False) as stored:
            arrays = dict(stored)
        header = json.loads(arrays.pop("header").item())
        found, version = header.pop("kind"), header.pop("format")
    except (ValueError, KeyError, TypeError, AttributeError, EOFError, zipfile.BadZipFile, zlib.error):
        found = version = None
    if found != kind:
        raise InputError(
            f"{path} is not a {kind} that erm train wrote, or is damaged. "
            "For a policy that you trained in another way, use erm_agents.from_policy."
        )
    check_format(path, version, FORMAT)
    return header, arrays
