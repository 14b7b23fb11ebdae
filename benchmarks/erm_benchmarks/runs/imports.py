"""Keeping users' agents apart in a worker process: each imports its own modules, from their source."""

import functools
import importlib.machinery
import os
import sys
import types
from pathlib import Path
from typing import Any

from erm_benchmarks.runs.agents import AgentSpec
from erm_benchmarks.runs.sources import is_library


class _SourceOnly(importlib.machinery.SourceFileLoader):
    """Python matches bytecode to its source by size and whole seconds, which misses a quick edit."""

    def get_code(self, fullname: str) -> types.CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


class Imports:
    """One for each worker process."""

    def __init__(self) -> None:
        self._known_modules, self._path = set(sys.modules), list(sys.path)
        self._agent: AgentSpec | None = None
        sys.path_hooks.insert(0, self._finder)

    def switch_to(self, agent: AgentSpec) -> None:
        """Forget the modules of the agent before it, which may have the same names."""
        if self._agent and (agent.digest, agent.root) == (self._agent.digest, self._agent.root):
            return
        for name in set(sys.modules) - self._known_modules:
            attributes = getattr(sys.modules[name], "__dict__", {})
            place = attributes.get("__file__") or next(iter(getattr(attributes.get("__path__"), "_path", [])), None)
            if isinstance(place, str) and os.path.exists(place) and self._is_users(place):
                del sys.modules[name]
        sys.path[:] = self._path
        sys.path_importer_cache.clear()
        self._agent = agent

    def _is_users(self, path: str) -> bool:
        return bool(self._agent and Path(path).is_relative_to(self._agent.package)) or not is_library(Path(path))

    def _finder(self, folder: str) -> Any:
        if not os.path.isdir(folder) or not self._is_users(folder):
            raise ImportError("left to Python's own finders")
        machinery = importlib.machinery
        return machinery.FileFinder(
            folder,
            (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
            (_SourceOnly, machinery.SOURCE_SUFFIXES),
            (machinery.SourcelessFileLoader, machinery.BYTECODE_SUFFIXES),
        )


@functools.cache
def imports() -> Imports:
    return Imports()
