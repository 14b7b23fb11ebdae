"""The modules and files that a user's agent names in its code, found without running it."""

import ast
import functools
import glob
import os
import re
import site
from collections.abc import Iterator
from pathlib import Path

import erm_agents
import erm_gym
from erm_benchmarks.runs.sources import files_under

_FILE_NAME = re.compile(r"[\w*./ -]{0,200}\.[A-Za-z]\w{0,11}")
_PLAIN_NAME = re.compile(r"(\.\.?/)*\w[\w./ -]{0,200}")


def is_library(path: Path) -> bool:
    """Whether it belongs to Python, an installed package or this project, rather than to the user."""
    return os.path.join(os.path.realpath(path), "").startswith(_libraries())


@functools.cache
def _libraries() -> tuple[str, ...]:
    ours = erm_gym.__path__[0], erm_agents.__path__[0], Path(__file__).parents[1]
    installed = Path(os.__file__).parent, *site.getsitepackages(), site.getusersitepackages(), "/usr/lib", "/usr/share"
    return tuple(os.path.join(os.path.realpath(str(folder)), "") for folder in [*installed, *ours])


def named_files(source: Path, root: Path, data: bool = True) -> set[Path]:
    """`source`, the modules under `root` that it imports, and with `data` the files that strings in them name."""
    found: set[Path] = set()
    waiting = [source]
    while waiting:
        if (file := waiting.pop()) not in found:
            found.add(file)
            if file.suffix == ".py":
                waiting += [each for path in _named_in(file, root, data) for each in files_under(path)]
    return found


def _file_patterns(module: Path) -> set[str]:
    """Its strings that look like relative paths of files, as glob patterns: f"net_{n}.npz" gives net_*.npz."""
    patterns = {f"*{text}" if re.fullmatch(r"\.\w+", text) else text for text in _names(module.read_bytes())[1]}
    return {pattern for pattern in patterns if _FILE_NAME.fullmatch(pattern) and not os.path.isabs(pattern)}


def _named_in(module: Path, root: Path, data: bool) -> Iterator[Path]:
    imports, texts = _names(module.read_bytes())
    plain = {text for text in texts if _PLAIN_NAME.fullmatch(text)}
    for folder in {root, module.parent}:
        for name in {name.partition(".")[0] for name in imports | plain} - {""}:  # import_module takes a string
            yield from (path for path in (folder / name, folder / f"{name}.py") if _holds_code(path))
    for folder in {root, module.parent, Path.cwd()} if data else ():
        for pattern in plain | _file_patterns(module):
            paths = (Path(os.path.abspath(folder / name)) for name in glob.glob(pattern, root_dir=folder))
            yield from (path for path in paths if not module.is_relative_to(path))


def _holds_code(path: Path) -> bool:
    return any(path.glob("*.py")) if os.path.isdir(path) else path.suffix == ".py" and os.path.isfile(path)


@functools.lru_cache(maxsize=256)
def _names(code: bytes) -> tuple[set[str], set[str]]:
    """The modules that it imports, and its strings."""
    try:
        nodes = list(ast.walk(ast.parse(code)))
    except (SyntaxError, ValueError):  # the worker reports it, with the line
        return set(), set()
    imports = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    imports |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module}
    formatted = [node.values for node in nodes if isinstance(node, ast.JoinedStr)]
    endings = {parts[-1] for parts in formatted if parts}
    texts = {_text(node) for node in nodes if isinstance(node, ast.Constant) and node not in endings}
    return imports, texts | {"".join(map(_text, parts)) for parts in formatted}


def _text(node: ast.expr) -> str:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else "*"
