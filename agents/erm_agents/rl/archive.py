"""The files of `erm train`: archives that say which kind they are."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from erm_gym import InputError, storage

FORMAT = 1
_MAX_BYTES = 2**30  # unpacked


def write_archive(path: Path, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    storage.write_archive(path, {"format": FORMAT, "kind": kind, **header}, arrays)


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if not path.is_file():
        raise InputError(f"There is no {kind} at {path}. erm train writes one.")
    try:
        header, arrays = storage.read_archive(path, FORMAT, _MAX_BYTES)
    except storage.DamagedError:
        header, arrays = {}, {}
    if header.pop("kind", None) != kind:
        raise InputError(
            f"{path} is not a {kind} that erm train wrote, or is damaged. "
            "For a policy that you trained in another way, use erm_agents.from_policy."
        )
    return header, arrays
