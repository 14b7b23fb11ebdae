"""A results folder: a file per episode, named by its task's key."""

import contextlib
import dataclasses
import secrets
import tempfile
import uuid
from pathlib import Path

import filelock

from erm_agents import Episode
from erm_benchmarks.runs.seeds import KEY_BITS
from erm_benchmarks.runs.tasks import Result, Task
from erm_gym import InputError
from erm_gym.storage import DamagedError, as_archive, read_archive, write_atomically

FORMAT = 1
_MAX_BYTES = 2**36
_KEY = ".key"


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def check_writable(self) -> None:
        try:
            (self.folder / "episodes").mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder / "episodes").close()
        except OSError as error:
            raise InputError(f"Cannot write to {self.folder} ({error.strerror}). Choose another --out.") from None

    def unrevealed_key(self) -> int:
        """That of the sealed run that has not ended here, or else a new one from the operating system."""
        self.check_writable()
        with filelock.FileLock(self.folder / "episodes" / ".lock"):
            if (key := self._kept_key()) is None:
                key = 2 ** (KEY_BITS - 1) + secrets.randbits(KEY_BITS - 1)
                write_atomically(self.folder / "episodes" / _KEY, str(key))
        return key

    def reveal(self, key: int | None) -> None:
        """Once a leaderboard shows a key, no later run takes it for a sealed one."""
        if key == self._kept_key():
            (self.folder / "episodes" / _KEY).unlink(missing_ok=True)

    def _kept_key(self) -> int | None:
        with contextlib.suppress(OSError, ValueError):
            if (key := int((self.folder / "episodes" / _KEY).read_text())) >> (KEY_BITS - 1) == 1:
                return key
        return None

    def open_attempt(self, first: Task) -> str:
        """The name of the unfinished attempt at the episodes that begin with `first`, or else of a new one."""
        with contextlib.suppress(OSError, ValueError):
            return uuid.UUID(self._marker(first).read_text()).hex
        write_atomically(self._marker(first), name := uuid.uuid4().hex)
        return name

    def close_attempt(self, first: Task) -> None:
        self._marker(first).unlink(missing_ok=True)

    def save(self, task: Task, result: Result, attempt: str | None) -> None:
        figures = {field.name: getattr(result.episode, field.name) for field in dataclasses.fields(Episode)}
        arrays = {"calls": figures.pop("calls"), "keyframes": result.keyframes}
        seed = None if task.is_sealed else task.episode_seed
        names = {"env": task.env.label, "agent": task.agent.label, "seed": seed, "attempt": attempt}
        write_atomically(self._path(task.key), as_archive({"format": FORMAT, **names, "figures": figures}, arrays))

    def load(self, key: str, attempt: str | None = None) -> Result | None:
        """The stored result, unless it is damaged, or an `attempt` is named that did not save it."""
        try:
            header, arrays = read_archive(self._path(key), FORMAT, _MAX_BYTES)
            result = Result(Episode(calls=arrays["calls"], **header["figures"]), arrays["keyframes"])
        except (DamagedError, KeyError, TypeError):
            return None
        return result if attempt in (None, header.get("attempt")) else None

    def _path(self, key: str) -> Path:
        return self.folder / "episodes" / f"{key}.npz"

    def _marker(self, first: Task) -> Path:
        return self._path(first.key).with_suffix(".unfinished")
