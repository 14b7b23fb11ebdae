"""The decorators through which all code is compiled.

Numba's disk cache does not notice an edit to a callee in another file, so the cache folder is named by a digest of this
package and of the kernel's own folder. A kernel may therefore call only code from those two folders.

Under `NUMBA_DISABLE_JIT=1` the same functions run as plain Python, which is slow but suits a debugger.

Three things here are not numba's public interface, and are why `pyproject.toml` bounds its version: the options `_nrt`
and `no_cfunc_wrapper`, the entry point that `direct` calls, and the place where `_CacheFiles` goes.
"""

import contextlib
import functools
import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import cloudpickle
import numba
import numpy as np
from numba.extending import intrinsic, overload, register_jitable

from erm_gym.storage import cache_folder, digest_files, read_cached, write_cached

Function = TypeVar("Function", bound=Callable[..., Any])
_config: Any = numba.config
INTERPRETED = bool(_config.DISABLE_JIT)


def kernel(*, allocates: bool = False, fastmath: bool | set[str] = False) -> Callable[[Function], Function]:
    """Compile a function that Python calls. It releases the GIL, and counts references only if it `allocates`."""

    def decorate(function: Function) -> Function:
        if INTERPRETED:
            return np.errstate(all="ignore")(function)  # compiled integers wrap around in silence, and draws need that
        compiled: Any = numba.njit(nogil=True, forceinline=False, **_options(allocates, fastmath))(function)
        folder = _cache_for(Path(inspect.getfile(function)).parent)
        if folder:
            users_folder, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
            with contextlib.suppress(RuntimeError):  # numba's word for a folder that it cannot write to
                compiled.enable_caching()
                compiled._cache._cache_file = _CacheFiles(folder, f"{function.__module__}.{function.__name__}")
            _config.CACHE_DIR = users_folder
        return cast(Function, compiled)

    return decorate


def inlined(function: Function) -> Function:
    """Compile a function into the kernels that call it, which spares passing the world's arrays one by one."""
    return cast(Function, register_jitable(forceinline=True, **_options(False, False))(function))


def inlined_as_caller(function: Function) -> Function:
    """As `inlined`, but with fast math inside a kernel that has it."""
    options = {name: value for name, value in _options(False, False).items() if name != "fastmath"}
    return cast(Function, register_jitable(forceinline=True, **options)(function))


def pasted(function: Function) -> Function:
    """As `inlined`, for a thin function around a large kernel, which numba would compile once more for it."""
    return cast(Function, numba.njit(inline="always", **_options(False, False))(function))


@intrinsic
def _stay_apart(typing: Any) -> Any:
    def generate(context: Any, builder: Any, *_: Any) -> Any:
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.types.void(), generate


# Called in a large kernel, it keeps that kernel from being inlined into its callers.
stay_apart: Any = (lambda: None) if INTERPRETED else _stay_apart


def under_rules(*, otherwise: Callable[..., Any], allocates: bool = False) -> Callable[[Function], Function]:
    """As `inlined`, for a function of a world that reads the rules of a real service.

    For a world without them, `otherwise` is compiled in its place. So those pay nothing, in running or compiling.
    """

    def decorate(function: Function) -> Function:
        def interpreted(world: Any, *arguments: Any) -> Any:
            return (function if hasattr(world, "terms") else otherwise)(world, *arguments)

        options: Any = {"forceinline": True, **_options(allocates, False)}

        @overload(function, jit_options=options, strict=False)
        def choose(*types: Any) -> Any:
            return function if "terms" in types[0].fields else otherwise

        return cast(Function, interpreted) if INTERPRETED else function

    return decorate


def optional(otherwise: float | None) -> Callable[[Function], Function]:
    """`under_rules`, where without them nothing happens and the result is a constant."""

    def constant(*arguments: Any) -> Any:
        return otherwise

    return under_rules(otherwise=constant)


def direct(compiled: Function) -> Function:
    """A kernel without numba's look at the types of its arguments, which takes most of the time of an env's step.

    The first argument may be of several classes, as worlds are. With each, the caller must pass the same types every
    time: dtypes, dimensions and memory order. Nothing checks that.
    """
    if INTERPRETED:
        return compiled
    entries: dict[type, Any] = {}

    def call(*arguments: Any) -> Any:
        entry = entries.get(type(arguments[0]))
        if entry is None:
            entry = entries[type(arguments[0])] = cast(Any, compiled).compile(tuple(map(numba.typeof, arguments)))
        return entry(*arguments)

    return cast(Function, call)


def record(**fields: Any) -> np.dtype:
    """The dtype of a record whose fields kernels read and write as attributes."""
    dtype = np.dtype(list(fields.items()), align=True)
    return np.dtype((_InterpretedRecord, dtype)) if INTERPRETED else dtype


class _InterpretedRecord(np.void):  # type: ignore[misc]
    """As numba's records. In `np.record`, NumPy's own attributes hide a field such as `base`."""

    def __getattribute__(self, name: str) -> Any:
        if name not in np.void.dtype.__get__(self).fields:  # type: ignore[attr-defined]
            return super().__getattribute__(name)
        value = self[name]
        return np.int64(value) if isinstance(value, np.integer) else value  # numba computes in 64 bits

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


class _CacheFiles:
    """In place of numba's index and data files, which fail every later run once one of them is damaged."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name

    def load(self, key: object) -> Any:
        content = read_cached(self._path(key))
        return None if content is None else pickle.loads(content)

    def save(self, key: object, compiled: object) -> None:
        write_cached(self._path(key), cloudpickle.dumps(compiled))

    def _path(self, key: Any) -> Path:
        """`key` begins with the types of the arguments, and goes on with the processor and the code."""
        described = repr(([str(each) for each in key[0]], key[1:], numba.__version__, sys.version))
        return self._folder / f"{self._name}-{hashlib.sha256(described.encode()).hexdigest()[:24]}.nbc"


def _options(allocates: bool, fastmath: bool | set[str]) -> dict[str, Any]:
    return {"_nrt": allocates, "fastmath": fastmath, "error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def _cache_for(folder: Path) -> Path | None:
    sources = {*Path(__file__).parent.glob("*.py"), *folder.glob("*.py")}
    return cache_folder("kernels", digest_files(sources)[:16])


@inlined
def unmasked(value: float | np.float32) -> float:
    """`value`, for a vector loop that stores either a new value or the one that was there.

    LLVM makes that a masked store, which takes several times as long on AMD processors without AVX-512. It may not drop
    the sum, as that changes a negative zero.
    """
    return value + np.float32(0)  # type: ignore[return-value]
