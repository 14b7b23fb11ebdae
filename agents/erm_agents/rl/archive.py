"""The files of `erm train`: archives that say which kind they are."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from erm_gym import InputError, storage
from erm_gym.output import finish_writing

FORMAT = 1
AGENT_FILE = "agent.npz"
_MAX_BYTES = 2**30  # unpacked


def trained_path(given: object) -> Path | None:
    """From an agent's option `path`."""
    if not isinstance(given, str | os.PathLike | None):
        raise InputError(f"path must be the folder that erm train wrote, not {given!r}. For digits, write ./{given}.")
    return None if given is None else Path(given)


def as_archive(kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> bytes:
    return storage.as_archive({"format": FORMAT, "kind": kind, **header}, arrays)


def read_agent(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """From the file, or from the folder that `erm train` wrote."""
    folder, file = (path, path / AGENT_FILE) if path.is_dir() else (path.parent, path)
    finish_writing(folder)
    return read_archive(file, kind)


def read_archive(path: Path, kind: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if not path.is_file():
        raise InputError(f"There is no {kind} at {path}. erm train writes one.")
    try:
        header, arrays = storage.read_archive(path, FORMAT, _MAX_BYTES)
    except storage.DamagedError:
        header, arrays = {}, {}
    found = header.pop("kind", None)
    if found != kind and isinstance(found, str):
        raise InputError(f"{path} holds a {found}, not a {kind}. Use the agent that erm train named when it wrote it.")
    if found != kind:
        raise InputError(
            f"{path} is not a {kind} that erm train wrote, or is damaged. "
            "For a policy that you trained in another way, use erm_agents.from_policy."
        )
    return header, arrays


def checked_weights(path: Path, arrays: dict[str, np.ndarray], shapes: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The arrays, if they are just those of `shapes` and all finite."""
    sound = {name: each.shape for name, each in arrays.items() if each.dtype.kind == "f" and np.isfinite(each).all()}
    if sound != shapes:
        raise InputError(f"The weights in {path} are damaged. Train them again with erm train.")
    return arrays
