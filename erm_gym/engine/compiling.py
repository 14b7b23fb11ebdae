"""The two decorators through which all code is compiled, and the cache of what they compile.

Numba's disk cache does not notice an edit to a callee in another file, so the cache folder is named by a digest of this
package and of the kernel's own folder. A kernel may therefore call only code from those two folders.

Under `NUMBA_DISABLE_JIT=1` the same functions run as plain Python, which is slow but suits a debugger.
"""

import contextlib
import functools
import gc
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import cloudpickle
import numba
import numpy as np
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock

from erm_gym.engine.linking import KernelCompiler, link, linked, register, register_separate, symbol_of
from erm_gym.storage import cache_folder, digest_files, read_cached, write_cached

Function = TypeVar("Function", bound=Callable[..., Any])
_config: Any = numba.config
INTERPRETED = bool(_config.DISABLE_JIT)


def jitable(function: Function) -> Function:
    """A function that compiled code may call, with positional arguments. It may not allocate or return an array.

    Called from Python, it runs as plain Python.
    """
    register(function, function, nrt=False)
    return function


def inlined(function: Function) -> Function:
    """As `jitable`, for a function in a hot loop that is too large for LLVM to inline of its own accord."""
    register(function, function, nrt=False, forceinline=True)
    return function


def kernel(
    *, allocates: bool = False, fastmath: bool | set[str] = False, fixed_types: bool = False, separate: bool = False
) -> Callable[[Function], Function]:
    """A function that is compiled whoever calls it. It releases the GIL, and may make arrays if it `allocates`.

    `fixed_types` skips numba's look at the types of the arguments, which takes longer than an env's step. The caller
    must then pass the same dtypes, dimensions and memory order every time. Nothing checks that.

    A `separate` one is compiled once, rather than into each kernel that calls it. It must be importable.
    """

    def decorate(function: Function) -> Function:
        if INTERPRETED:
            return np.errstate(all="ignore")(function)  # compiled integers wrap around in silence, and draws need that
        entry: Any = None
        folder = _cache_for(Path(inspect.getfile(function)).parent)  # now, before the files can change
        dispatcher = functools.cache(lambda: _dispatcher(function, folder, allocates, fastmath))

        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            nonlocal entry
            if entry is None:
                entry = dispatcher().compile(tuple(map(numba.typeof, arguments))) if fixed_types else dispatcher()
            return entry(*arguments)

        if separate:
            register_separate(call, dispatcher)
        else:
            register(call, function, nrt=allocates, fastmath=fastmath)
        return cast(Function, call)

    return decorate


@global_compiler_lock
def _dispatcher(function: Callable[..., Any], folder: Path | None, allocates: bool, fastmath: bool | set[str]) -> Any:
    options: Any = {"_nrt": allocates, "fastmath": fastmath, "error_model": "numpy", "no_cfunc_wrapper": True}
    made = numba.njit(nogil=True, pipeline_class=KernelCompiler, **options)(function)
    files = _CacheFiles(folder, f"{function.__module__}.{function.__name__}") if folder else None
    if files:
        users_folder, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
        with contextlib.suppress(RuntimeError):  # numba's word for a folder that it cannot write to
            made.enable_caching()
            made._cache._cache_file = files
        _config.CACHE_DIR = users_folder
    made.compile = _compiling(files)(made.compile)
    return made


@contextlib.contextmanager
def _compiling(files: "_CacheFiles | None") -> Iterator[None]:
    """One process compiles a kernel while the others wait for it. Collecting garbage meanwhile only costs time."""
    with contextlib.ExitStack() as stack:
        if files:
            with contextlib.suppress(OSError):
                stack.enter_context(FileLock(files.lock))
        if gc.isenabled():
            gc.disable()
            stack.callback(gc.enable)
        yield


class _CacheFiles:
    """In place of numba's index and data files, which fail every later run once one of them is damaged."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name, self.lock = folder, name, folder / f"{name}.lock"

    def load(self, key: object) -> Any:
        content = read_cached(self._path(key))
        callees, compiled = ([], None) if content is None else pickle.loads(content)
        for name, arguments in callees:
            link(name, arguments)
        return compiled

    def save(self, key: object, compiled: object) -> None:
        """With the separate kernels that it calls, whose names are in its machine code."""
        content = cloudpickle.dumps(compiled)
        callees = [callee for callee in linked if symbol_of(*callee).encode() in content]
        write_cached(self._path(key), cloudpickle.dumps((callees, compiled)))

    def _path(self, key: Any) -> Path:
        """`key` begins with the types of the arguments, and goes on with the processor and the code."""
        described = repr(([str(each) for each in key[0]], key[1:], numba.__version__, sys.version))
        return self._folder / f"{self._name}-{hashlib.sha256(described.encode()).hexdigest()[:24]}.nbc"


@functools.cache
def _cache_for(folder: Path) -> Path | None:
    sources = {*Path(__file__).parent.glob("*.py"), *folder.glob("*.py")}
    return cache_folder("kernels", digest_files(sources)[:16])


@jitable
def unmasked(value: float | np.float32) -> float:
    """`value`, for a vector loop that stores either a new value or the one that was there.

    LLVM makes that a masked store, which takes several times as long on AMD processors without AVX-512. It may not drop
    the sum, as that changes a negative zero.
    """
    return value + np.float32(0)  # type: ignore[return-value]
