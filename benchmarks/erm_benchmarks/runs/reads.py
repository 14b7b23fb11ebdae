"""The files that a user's agent turns out to depend on: modules that it imports and data that it opens.

They are kept as digests by name. A name begins with `agent/` for the agent's folder or `cwd/` for the working one, or
is an absolute path. `found:` before a pattern stands for which files match it, since an agent may only look for one.
"""

import contextlib
import fnmatch
import hashlib
import os
import site
import stat
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import erm_agents
import erm_gym
from erm_benchmarks.runs.agents import AgentSpec
from erm_benchmarks.runs.needs import file_patterns, matches
from erm_benchmarks.runs.sources import files_under
from erm_gym.storage import cache_folder

_PACKAGES = (erm_gym.__path__[0], erm_agents.__path__[0], Path(__file__).parents[1])
_WRITES = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
_FOUND = "found:"
_Stamp = tuple[int, int, int]  # inode, size, time of change


class Reads:
    """Watches one worker process, for one agent at a time."""

    def __init__(self) -> None:
        self._known_modules, self._path = set(sys.modules), list(sys.path)
        self._agent: tuple[str, Path] | None = None
        self._watching = False
        self._ignored, self._own = _libraries(), ""
        self._read: dict[str, tuple[str, _Stamp]] = {}  # by name: the path, and its stamp when first opened
        self._written: set[str] = set()
        self._writable: set[str] = set()
        sys.dont_write_bytecode = True
        sys.addaudithook(self._notice)

    @contextlib.contextmanager
    def watch(self, agent: AgentSpec) -> Iterator[dict[str, str]]:
        """Yields the digests, which are filled in at the end."""
        if (agent.digest, agent.root) != self._agent:
            self._switch_to(agent)
        for path in agent.option_paths:  # compiled code opens files unseen
            for file in files_under(Path(path)):
                self._opened(str(file), os.O_RDONLY)
        digests: dict[str, str] = {}
        self._watching = True
        try:
            with contextlib.chdir(os.getcwd()):
                yield digests
        finally:
            self._watching = False
        digests |= self._contents() | self._searches(agent.root)

    def _switch_to(self, agent: AgentSpec) -> None:
        """Forget another agent's modules, so that this one imports its own."""
        for name in set(sys.modules) - self._known_modules:
            attributes = getattr(sys.modules[name], "__dict__", {})
            place = attributes.get("__file__") or next(iter(getattr(attributes.get("__path__"), "_path", [])), None)
            if isinstance(place, str) and os.path.exists(place) and self._is_users(place):
                del sys.modules[name]
        sys.path[:] = self._path
        sys.path_importer_cache.clear()
        self._agent, self._own = (agent.digest, agent.root), os.path.join(agent.package, "")
        self._read, self._written, self._writable = {}, set(), set()

    def _contents(self) -> dict[str, str]:
        """Without the agent's own output. A file that someone else changed meanwhile gets a digest that none has."""
        digests: dict[str, str] = {}
        for name, (path, first) in self._read.items():
            same = _stamp(path) == first
            if path not in self._written and (same or path not in self._writable):
                digests[name] = _digest(path) if same else "changed"
        return digests

    def _searches(self, root: Path) -> dict[str, str]:
        written = [os.path.basename(path) for path in self._written]
        digests: dict[str, str] = {}
        for module in {Path(path) for path, _ in self._read.values() if path.endswith(".py") and os.path.isfile(path)}:
            for pattern in file_patterns(module):
                if not fnmatch.filter(written, os.path.basename(pattern)):
                    names = {_FOUND + self._name(path) for path in (pattern, str(module.parent / pattern))}
                    digests |= {name: _current(name, root) for name in names}
        return digests

    def _notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        if self._watching and event == "open" and not isinstance(arguments[0], int):
            self._opened(os.fsdecode(arguments[0]), arguments[2])
        elif self._watching and event == "os.rename":
            self._written.update(os.path.abspath(os.fsdecode(path)) for path in arguments[:2])

    def _opened(self, given: str, flags: int) -> None:
        path = os.path.abspath(given)
        if not self._is_users(path):
            return
        if "__pycache__" in path:
            if path.endswith(".pyc"):  # matched to its source by size and whole seconds, which misses a quick edit
                raise FileNotFoundError(path)
        elif flags & _WRITES:
            self._written.add(path)
        elif stamp := _stamp(path):
            self._read.setdefault(self._name(given), (path, stamp))
            if flags & os.O_RDWR:
                self._writable.add(path)

    def _is_users(self, path: str) -> bool:
        return path.startswith(self._own) or not os.path.realpath(path).startswith(self._ignored)

    def _name(self, path: str) -> str:
        if not os.path.isabs(path):
            return f"cwd/{path}"
        inside = self._agent and Path(path).is_relative_to(self._agent[1])
        return f"agent/{Path(path).relative_to(self._agent[1])}" if self._agent and inside else path


def unchanged(digests: Mapping[str, str], root: Path) -> bool:
    return all(_current(name, root) == digest for name, digest in digests.items())


def is_library(path: Path) -> bool:
    return os.path.join(os.path.realpath(path), "").startswith(_libraries())


def _libraries() -> tuple[str, ...]:
    libraries = [Path(os.__file__).parent, *site.getsitepackages(), site.getusersitepackages(), *_PACKAGES]
    system = ["/proc", "/sys", "/etc", "/usr/share", "/usr/lib", cache_folder() or "/proc"]
    return tuple(os.path.join(os.path.realpath(str(folder)), "") for folder in [*libraries, *system])


def _current(name: str, root: Path) -> str:
    plain = name.removeprefix(_FOUND)
    base, _, rest = plain.partition("/")
    folder, rest = {"agent": (root, rest), "cwd": (Path.cwd(), rest)}.get(base, (root, plain))
    return "/".join(matches(folder, rest)) if name.startswith(_FOUND) else _digest(str(folder / rest))


def _stamp(path: str) -> _Stamp | None:
    """None unless it is an ordinary file."""
    try:
        found = os.stat(path)
    except (OSError, ValueError):
        return None
    return (found.st_ino, found.st_size, found.st_mtime_ns) if stat.S_ISREG(found.st_mode) else None


def _digest(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"
