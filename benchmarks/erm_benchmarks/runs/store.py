"""A results folder: a file per episode, named by its task's key."""

import dataclasses
import io
import json
import tempfile
from pathlib import Path

import numpy as np

from erm_agents import Episode
from erm_benchmarks.runs.reads import unchanged
from erm_benchmarks.runs.tasks import Result, Task
from erm_gym import InputError
from erm_gym.storage import check_format, write_atomically

FORMAT = 1


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def check_writable(self) -> None:
        try:
            (self.folder / "episodes").mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder / "episodes").close()
        except OSError as error:
            raise InputError(f"Cannot write to {self.folder} ({error.strerror}). Choose another --out.") from None

    def save(self, task: Task, result: Result) -> None:
        figures = {field.name: getattr(result.episode, field.name) for field in dataclasses.fields(Episode)}
        calls = figures.pop("calls")
        names = {"env": task.env.label, "agent": task.agent.label, "seed": task.episode_seed}
        header = json.dumps({"format": FORMAT, **names, "figures": figures, "reads": result.reads})
        content = io.BytesIO()
        np.savez_compressed(content, header=np.array(header), calls=calls, keyframes=result.keyframes)
        write_atomically(self._path(task.key), content.getvalue())

    def find(self, task: Task) -> Result | None:
        """The stored result, unless it is damaged or a file that the agent read has changed since."""
        result, agent = self.load(task.key), task.agent
        return result if result and (agent.source is None or unchanged(result.reads, agent.root)) else None

    def load(self, key: str) -> Result | None:
        path = self._path(key)
        try:
            with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
                if stored.zip is None or stored.zip.testzip():
                    return None
                header = json.loads(str(stored["header"]))
                check_format(path, header["format"], FORMAT)
                return Result(Episode(calls=stored["calls"], **header["figures"]), stored["keyframes"], header["reads"])
        except InputError:
            raise
        except Exception:  # a damaged archive raises almost anything
            return None

    def _path(self, key: str) -> Path:
        return self.folder / "episodes" / f"{key}.npz"
