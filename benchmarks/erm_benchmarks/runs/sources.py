"""Which of this project's own code a score depends on."""

import ast
import functools
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

import erm_agents
import erm_gym
from erm_agents.registry import BUILT_IN
from erm_gym.storage import digest_files

_ROOTS = {package.__name__: Path(package.__path__[0]) for package in (erm_gym, erm_agents)}
# What these produce enters a result's key by its content, or has no bearing on a score.
_IRRELEVANT = (
    "erm_gym.envs.replay",
    "erm_gym.generating",
    "erm_gym.records",
    "erm_gym.envs.rendering",
    "erm_gym.scenario.scenario_file",
)


def files_under(path: Path) -> list[Path]:
    """The file itself, or a folder's files apart from hidden ones and bytecode."""
    if not path.is_dir():
        return [path] if path.is_file() else []
    inside = (each for each in sorted(path.iterdir()) if not each.name.startswith((".", "__pycache__")))
    return [file for each in inside if not _leads_back(each) for file in files_under(each)]


def _leads_back(path: Path) -> bool:
    return path.is_symlink() and path.parent.resolve().is_relative_to(os.path.realpath(path))


@functools.cache
def code_digest(*modules: str) -> str:
    """Of these modules, the episode's loop, all that they import, and weights in their folders; comments aside."""
    found, waiting = set(), [*modules, "erm_agents.episode"]
    while waiting:
        module = waiting.pop()
        if module not in found and _file(module) and not module.startswith(_IRRELEVANT):
            found.add(module)
            waiting += _imports(module)
    code = "".join(ast.dump(_tree(module)) for module in sorted(found))
    # erm_gym's own data is cities, which enter a key as the scenario.
    folders = {path.parent for module in modules if module.startswith("erm_agents") and (path := _file(module))}
    weights = {
        file for folder in folders for file in files_under(folder) if file.suffix not in (".py", ".typed", ".md")
    }
    return hashlib.sha256(code.encode()).hexdigest() + digest_files(weights)


def _file(module: str) -> Path | None:
    root, *parts = module.split(".")
    if root not in _ROOTS:
        return None
    base = _ROOTS[root].joinpath(*parts)
    return next((path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file()), None)


@functools.cache
def _tree(module: str) -> ast.Module:
    tree = ast.parse(path.read_bytes() if (path := _file(module)) else "")
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            del node.body[0]
    return tree


def _imports(module: str) -> Iterator[str]:
    if module == "erm_agents.registry":  # which imports by name
        yield from (target.partition(":")[0] for target in BUILT_IN.values())
    for node in ast.walk(_tree(module)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module:
            yield from (_home(node.module, alias.name) for alias in node.names)


def _home(module: str, name: str) -> str:
    """The module that defines `name`, looking through a package that only passes it on."""
    if _file(f"{module}.{name}"):
        return f"{module}.{name}"
    for node in _tree(module).body:
        if isinstance(node, ast.ImportFrom) and node.module and any(alias.name == name for alias in node.names):
            return _home(node.module, name)
    return module
