"""The files that a user's agent turns out to depend on: modules that it imports and data that it opens."""

import os
import site
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import erm_agents
import erm_gym
from erm_gym.storage import cache_folder, digest_files

_PACKAGES = (erm_gym.__path__[0], erm_agents.__path__[0], Path(__file__).parents[1])


class Reads:
    """Watches one worker process, for one agent at a time."""

    def __init__(self) -> None:
        libraries = [Path(os.__file__).parent, *site.getsitepackages(), site.getusersitepackages(), *_PACKAGES]
        system = ["/proc", "/sys", "/dev", "/etc", "/usr/share", "/usr/lib", cache_folder() or "/dev"]
        self._ignored = tuple(os.path.join(os.path.realpath(str(folder)), "") for folder in [*libraries, *system])
        self._agent = ""
        self._known_modules = set(sys.modules)
        self._path = list(sys.path)
        self._read: set[str] = set()
        self._written: set[str] = set()
        # Bytecode is matched to its source by size and whole seconds, which misses a quick edit.
        sys.dont_write_bytecode = True
        sys.addaudithook(self._notice)

    def switch_to(self, agent: str) -> None:
        """Forget another agent's modules, so that this one imports its own."""
        if agent != self._agent:
            for name in self._user_modules():
                del sys.modules[name]
            sys.path[:] = self._path
            self._agent, self._read = agent, set()

    def digests(self, folder: Path) -> dict[str, str]:
        """By path, relative to `folder` for the files inside it."""
        opened = {os.path.realpath(path) for path in self._read - self._written if not path.endswith(".pyc")}
        paths = [
            Path(path) for path in opened | set(self._user_modules().values()) if not path.startswith(self._ignored)
        ]
        names = {path: path.relative_to(folder) if path.is_relative_to(folder) else path for path in paths}
        return {str(name): digest_files([path]) for path, name in names.items() if path.is_file()}

    def _user_modules(self) -> dict[str, str]:
        files = {
            name: getattr(sys.modules[name], "__dict__", {}).get("__file__")
            for name in set(sys.modules) - self._known_modules
        }
        real = {
            name: os.path.realpath(file)
            for name, file in files.items()
            if isinstance(file, str) and file.endswith(".py")
        }
        return {
            name: file for name, file in real.items() if not file.startswith(self._ignored) and os.path.isfile(file)
        }

    def _notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and isinstance(arguments[0], str | os.PathLike):
            writes = arguments[2] & (os.O_WRONLY | os.O_RDWR)
            (self._written if writes else self._read).add(os.path.abspath(arguments[0]))


def unchanged(digests: Mapping[str, str], folder: Path) -> bool:
    return all(
        (folder / name).is_file() and digest_files([folder / name]) == digest for name, digest in digests.items()
    )
