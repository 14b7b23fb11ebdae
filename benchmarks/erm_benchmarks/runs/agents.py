"""Agents as the runner holds them: what to build, and a digest of their sources and options."""

import hashlib
import importlib
import importlib.machinery
import importlib.util
import inspect
import os
import pickle
import sys
import types
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import erm_agents
from erm_agents.registry import BUILT_IN, construct
from erm_agents.rl.archive import AGENT_FILE
from erm_agents.rl.dispatch_weights import DISPATCH_FOLDER
from erm_benchmarks.runs.sources import code_digest, files_under, is_library, named_files
from erm_benchmarks.runs.specs import parse_spec
from erm_gym.errors import InputError, unknown
from erm_gym.storage import digest_files


@dataclass(frozen=True, eq=False)
class AgentSpec:
    label: str
    digest: str
    target: str = ""  # a built-in name, `module:Class` or `file.py:Class`
    options: dict[str, Any] = field(default_factory=dict)
    source: Path | None = None  # the user's file that defines it
    pickled: bytes | None = None  # an object from Python, on its way to a worker; never stored
    paths: dict[str, str] = field(default_factory=dict)  # the options that name a file or a folder

    @property
    def is_ours(self) -> bool:
        """Whether it is a built-in agent or the reference, rather than a user's code."""
        return self.source is None and self.pickled is None

    @property
    def package(self) -> Path:
        """The folder of the top package that a user's agent is in, or else its file."""
        assert self.source
        place = self.target.rpartition(":")[0]
        depth = 0 if place.endswith(".py") else place.count(".") + (self.source.name == "__init__.py")
        return self.source.parents[depth - 1] if depth else self.source

    @property
    def root(self) -> Path:
        """The folder from which a user's agent is imported."""
        return self.package.parent

    @property
    def option_paths(self) -> list[str]:
        return list(self.paths.values())

    def build(self) -> erm_agents.Agent:
        """A fresh agent. This runs the user's code, so only workers call it."""
        if self.pickled is not None:
            found = pickle.loads(self.pickled)
        elif self.target in BUILT_IN:
            return erm_agents.make(self.target, **self.options)
        else:
            place, _, attribute = self.target.rpartition(":")
            if self.source:
                sys.path[:0] = [folder for folder in (str(self.root), os.getcwd()) if folder not in sys.path]
            by_file = self.source if place.endswith(".py") else None
            module = _import_file(by_file) if by_file else importlib.import_module(place)
            if not hasattr(module, attribute):
                classes = [name for name, value in vars(module).items() if hasattr(value, "act")]
                raise unknown(f"agent in {place}:", attribute, classes)
            found = getattr(module, attribute)
        if inspect.isclass(found) or not hasattr(found, "act"):
            return construct(self.label, found if callable(found) else lambda: found, self.options)
        if self.options:
            raise InputError(f"{self.target} is an agent that is already built, so it takes no options.")
        return found if self.pickled is not None else pickle.loads(_pickle(found))


def agent_spec(given: Any, label: str | None = None) -> AgentSpec:
    """From a SPEC, or from a class, a function that returns an agent, or an agent to copy for each episode."""
    if not isinstance(given, str):
        name = label or getattr(given, "__name__", type(given).__name__)
        return AgentSpec(name, uuid.uuid4().hex, pickled=_pickle(given))  # its code is unknown, so it is never reused
    target, options = parse_spec(given)
    source = None
    if target in BUILT_IN:
        erm_agents.make(target, **options)  # refuses bad options before anything runs
        code = code_digest(target)
        if isinstance(folder := options.get("path"), str):  # the working folder too, which `paths` leaves out
            weights = Path(folder, AGENT_FILE), Path(folder, DISPATCH_FOLDER, AGENT_FILE)
            code += digest_files(filter(Path.is_file, weights))
    elif ":" in target:
        place, _, attribute = target.rpartition(":")
        source, files = _locate(place)
        if not is_library(root := AgentSpec("", "", target, source=source).root):
            files += [file for file in named_files(source, root, data=False) if file.suffix == ".py"]
        # With its place, since copies of one file may lie beside different modules or weights.
        where = source.relative_to(Path.cwd()) if source.is_relative_to(Path.cwd()) else source
        code = code_digest(f"{where}:{attribute}") + digest_files(files)
    else:
        raise InputError(f"{unknown('agent', target, BUILT_IN)} For your own, write file.py:Class or module:Class.")
    paths = {key: value for key, value in options.items() if _names_a_path(value)}
    contents = {key: _digest_tree(Path(path)) for key, path in paths.items()}
    digest = hashlib.sha256(repr((code, sorted(options.items()), sorted(contents.items()))).encode()).hexdigest()
    return AgentSpec(label or given, digest, target, options, source, paths=paths)


def _names_a_path(value: object) -> bool:
    """A file or a folder, other than the working folder and those above it."""
    return isinstance(value, str) and os.path.exists(value) and not Path.cwd().is_relative_to(Path(value).resolve())


def _digest_tree(path: Path) -> str:
    return repr([(str(file.relative_to(path)), digest_files([file])) for file in files_under(path)])


def _pickle(agent: Any) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(agent)
    except Exception as error:
        raise InputError(f"This agent cannot be copied to a worker ({error}). Give its class instead.") from error


def _locate(place: str) -> tuple[Path, list[Path]]:
    """Without importing it: the file of a path or module, and the source of the whole package that it is in."""
    if place.endswith(".py"):
        if not os.path.isfile(place):
            raise InputError(f"There is no agent file at {place}. Check the path.")
        return Path(place).resolve(), [Path(place)]
    folders: list[str] = [os.getcwd(), *sys.path]
    files: list[Path] = []
    for depth, part in enumerate(place.split(".")):
        found = importlib.machinery.PathFinder.find_spec(part, folders)
        if found is None and depth == 0 and part:
            found = importlib.util.find_spec(part)  # an editable install has a finder of its own
        if found is None:
            raise InputError(f"There is no module {place!r}. Install it, or run from the folder that holds it.")
        folders = list(getattr(found.submodule_search_locations, "_path", found.submodule_search_locations) or [])
        files = files or [path for folder in folders for path in Path(folder).rglob("*.py")]
    if not found or not found.has_location or not found.origin:
        raise InputError(f"{place!r} has no file of code. Name the module that defines the agent.")
    return Path(found.origin).resolve(), files or [Path(found.origin)]


def _import_file(path: Path) -> types.ModuleType:
    """Under a name of its own, so that a file such as random.py hides no library."""
    name = f"erm_user_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
