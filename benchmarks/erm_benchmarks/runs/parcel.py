"""A user's agent with its modules and files, packed for a machine that has none of them."""

import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path

from erm_benchmarks.runs.agents import AgentSpec, names_a_path
from erm_benchmarks.runs.needs import is_library, named_files
from erm_benchmarks.runs.sources import code_digest, files_under
from erm_gym import InputError

_MAX_BYTES = 500_000_000


@dataclass(frozen=True, eq=False)
class Parcel:
    agent: AgentSpec
    code: str  # the digest of the sender's erm-gym, as far as this agent uses it
    cwd: Path
    files: dict[Path, bytes]  # by the sender's absolute path
    path_options: list[str]  # the options that hold an absolute path

    @classmethod
    def pack(cls, agent: AgentSpec) -> "Parcel":
        paths = {Path(os.path.abspath(file)) for path in agent.option_paths for file in files_under(Path(path))}
        if agent.source:
            paths |= set(files_under(agent.package))
            if not is_library(agent.root):
                paths |= named_files(agent.source, agent.root)
        sizes = {path: path.stat().st_size for path in paths}
        if sum(sizes.values()) > _MAX_BYTES:
            raise InputError(
                f"{agent.label} names more than {_MAX_BYTES // 10**6} MB of files, such as "
                f"{max(sizes, key=sizes.__getitem__)}. Have it open them by absolute paths that the workers share."
            )
        absolute = [key for key, value in agent.options.items() if names_a_path(value) and os.path.isabs(value)]
        return cls(agent, code_digest(*agent.modules), Path.cwd(), {p: p.read_bytes() for p in paths}, absolute)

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
        options = agent.options | {key: str(mirrored(Path(agent.options[key]))) for key in self.path_options}
        source = mirrored(agent.source) if agent.source else None
        return dataclasses.replace(agent, source=source, options=options), mirrored(self.cwd)
