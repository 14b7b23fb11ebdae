"""The code and files that an agent's score depends on, found without running it."""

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
from erm_agents.fitted import source_digest

OUR_FOLDERS = Path(erm_gym.__path__[0]), Path(erm_agents.__path__[0]), Path(__file__).parents[1]
# Relative paths. One with a wildcard needs an extension too, or f"{name}" would name every file.
_PATH = re.compile(r"(\.\.?/)*\w[\w./ -]{0,200}|(?!/)[\w*./ -]{1,200}\.[A-Za-z]\w{0,11}")


def code_digest(target: str) -> str:
    """Of an agent's name, and of the simulator, the built-in agents and the code that runs an episode."""
    return source_digest(Path(__file__).parent) + target


def files_under(path: Path) -> list[Path]:
    """The file itself, or a folder's files apart from hidden ones and bytecode."""
    if not path.is_dir():
        return [path] if path.is_file() else []
    inside = (each for each in sorted(path.iterdir()) if not each.name.startswith((".", "__pycache__")))
    return [file for each in inside if not _leads_back(each) for file in files_under(each)]


def _leads_back(path: Path) -> bool:
    return path.is_symlink() and path.parent.resolve().is_relative_to(os.path.realpath(path))


def is_library(path: Path) -> bool:
    """Whether it belongs to Python, an installed package or this project, rather than to the user."""
    return os.path.join(os.path.realpath(path), "").startswith(_libraries())


@functools.cache
def _libraries() -> tuple[str, ...]:
    installed = Path(os.__file__).parent, *site.getsitepackages(), site.getusersitepackages(), "/usr/lib", "/usr/share"
    return tuple(os.path.join(os.path.realpath(str(folder)), "") for folder in [*installed, *OUR_FOLDERS])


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


def _named_in(module: Path, root: Path, data: bool) -> Iterator[Path]:
    imports, paths = _names(module)
    for folder in {root, module.parent}:
        for name in {name.partition(".")[0] for name in imports | paths} - {""}:  # import_module takes a string
            yield from (path for path in (folder / name, folder / f"{name}.py") if _holds_code(path))
    for folder in {root, module.parent, Path.cwd()} if data else ():
        found = (Path(os.path.abspath(folder / name)) for each in paths for name in glob.glob(each, root_dir=folder))
        yield from (path for path in found if not module.is_relative_to(path))


def _holds_code(path: Path) -> bool:
    return any(path.glob("*.py")) if os.path.isdir(path) else path.suffix == ".py" and os.path.isfile(path)


def _names(module: Path) -> tuple[set[str], set[str]]:
    """The modules that it imports, and its strings that look like paths, as glob patterns."""
    try:
        nodes = list(ast.walk(ast.parse(module.read_bytes())))
    except (SyntaxError, ValueError):  # the worker reports it, with the line
        return set(), set()
    imports = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    imports |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module}
    formatted = [node.values for node in nodes if isinstance(node, ast.JoinedStr)]
    endings = {parts[-1] for parts in formatted if parts}
    texts = {_text(node) for node in nodes if isinstance(node, ast.Constant) and node not in endings}
    texts |= {"".join(map(_text, parts)) for parts in formatted}  # f"net_{n}.npz" gives net_*.npz
    return imports, set(filter(_PATH.fullmatch, (re.sub(r"^(?=\.\w+$)", "*", text) for text in texts)))


def _text(node: ast.expr) -> str:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else "*"
