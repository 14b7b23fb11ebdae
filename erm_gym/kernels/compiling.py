"""The two decorators through which all code is compiled.

Numba's disk cache does not notice an edit to a callee in another file, so the cache folder is named by a digest of this
package and of the kernel's own folder. A kernel may therefore call only code from those two folders.
"""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from erm_gym.storage import cache_folder, digest_files

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(*, allocates: bool = False, fastmath: bool = False) -> Callable[[Function], Function]:
    """Compile a function that Python calls. It releases the GIL, and counts references only if it `allocates`."""

    def decorate(function: Function) -> Function:
        folder = _cache_for(Path(inspect.getfile(function)).parent)
        compile_ = numba.njit(cache=folder is not None, nogil=True, **_options(allocates, fastmath))
        config: Any = numba.config
        users_folder, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            return cast(Function, compile_(function))
        finally:
            config.CACHE_DIR = users_folder

    return decorate


def inlined(function: Function) -> Function:
    """Compile a function into the kernels that call it, which spares passing the world's arrays one by one."""
    return cast(Function, register_jitable(forceinline=True, **_options(False, False))(function))


def _options(allocates: bool, fastmath: bool) -> dict[str, Any]:
    return {"_nrt": allocates, "fastmath": fastmath, "error_model": "numpy", "no_cfunc_wrapper": True}


@functools.cache
def _cache_for(folder: Path) -> Path | None:
    sources = {*Path(__file__).parent.glob("*.py"), *folder.glob("*.py")}
    return cache_folder("kernels", digest_files(sources)[:16])
