"""An agent with its modules and files, packed for a machine that has none of them.

Dask's `UploadDirectory` would send all that lies beside the agent, which may be an export of patients' calls.
"""

import dataclasses
import functools
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from erm_benchmarks.runs.agents import AgentSpec
from erm_benchmarks.runs.sources import OUR_FOLDERS, files_under, is_library, named_files
from erm_gym import InputError
from erm_gym.storage import digest_files

_MAX_BYTES = 500_000_000


@functools.cache
def installation() -> tuple[tuple[int, int], str]:
    """What the sender and a worker must share: the release of Python, and erm-gym's code and weights."""
    files = (file for folder in OUR_FOLDERS for file in files_under(folder))
    return sys.version_info[:2], digest_files(file for file in files if file.suffix in (".py", ".npz", ".json"))


@dataclass(frozen=True, eq=False)
class Bundle:
    agent: AgentSpec
    sender: tuple[tuple[int, int], str]  # its `installation`
    cwd: Path
    files: dict[Path, bytes]  # by the sender's absolute path

    @classmethod
    def pack(cls, agent: AgentSpec) -> "Bundle":
        paths = {file for path in agent.option_paths for file in files_under(Path(os.path.abspath(path)))}
        if agent.source:
            paths |= set(files_under(agent.package))
            if not is_library(agent.root):
                paths |= named_files(agent.source, agent.root)
        if sum(map(os.path.getsize, paths)) > _MAX_BYTES:
            raise InputError(
                f"{agent.label} names more than {_MAX_BYTES // 10**6} MB of files, such as "
                f"{max(paths, key=os.path.getsize)}. Have it open them by absolute paths that the workers share."
            )
        return cls(agent, installation(), Path.cwd(), {path: path.read_bytes() for path in paths})

    def unpack(self, mirror: Path) -> tuple[AgentSpec, Path]:
        """Lay the files out under `mirror` as the sender has them; returns the agent there and its working folder."""

        def mirrored(path: Path) -> Path:
            return mirror.joinpath(*path.parts[1:])

        if not mirror.exists():
            mirrored(self.cwd).mkdir(parents=True)
            for path, content in self.files.items():
                mirrored(path).parent.mkdir(parents=True, exist_ok=True)
                mirrored(path).write_bytes(content)
        agent = self.agent
        moved = {key: str(mirrored(Path(path))) for key, path in agent.paths.items() if os.path.isabs(path)}
        source = mirrored(agent.source) if agent.source else None
        return dataclasses.replace(agent, source=source, options=agent.options | moved), mirrored(self.cwd)
