"""Worker processes on this machine. One that hangs or dies is replaced, and fails only its own task."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import types
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import TYPE_CHECKING

from erm_benchmarks.runs.tasks import Failure, Result, Task, run_task
from erm_gym import InputError

if TYPE_CHECKING:
    from pebble import ProcessPool

Submit = Callable[[Task], "Future[Result | Failure]"]
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_starting = threading.Lock()


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def process_pool(workers: int) -> "ProcessPool":
    import pebble

    return pebble.ProcessPool(workers, initializer=_follow_parent, context=_BareContext())  # type: ignore[arg-type]


@contextlib.contextmanager
def local_workers(workers: int, timeout_s: float) -> Iterator[Submit]:
    pool = process_pool(workers)
    try:
        yield lambda task: pool.schedule(run_task, [task], timeout=timeout_s)
    finally:
        pool.stop()
        pool.join()


def outcome_of(future: "Future[Result | Failure]", timeout_s: float) -> Result | Failure:
    import pebble

    try:
        return future.result()
    except TimeoutError:
        return Failure(f"An episode ran for more than {timeout_s:g} s. If the agent is only slow, raise --timeout.")
    except pebble.ProcessExpired as error:
        return Failure(f"The agent's process died with exit code {error.exitcode}.")
    except BrokenExecutor:
        raise InputError("The worker processes were stopped from outside. Run the same command to resume.") from None


class _BareProcess(SpawnProcess):
    """Uses one thread, is deaf to Ctrl-C, and does not run the user's script again, which so needs no main guard."""

    def start(self) -> None:
        with _starting, contextlib.ExitStack() as undo:
            undo.callback(sys.modules.__setitem__, "__main__", sys.modules["__main__"])
            sys.modules["__main__"] = types.ModuleType("__main__")
            for name in set(_ONE_THREAD) - os.environ.keys():
                undo.callback(os.environ.pop, name)
                os.environ[name] = "1"
            parent = multiprocessing.current_process()
            undo.callback(setattr, parent, "daemon", parent.daemon)
            parent.daemon = False  # as a Dask worker is; a daemon may have no children, but ours end with it
            if hasattr(signal, "pthread_sigmask"):
                mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
                undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
            super().start()


class _BareContext(SpawnContext):
    Process = _BareProcess


def _follow_parent() -> None:
    """End with the parent, even if it is killed."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    multiprocessing.current_process().daemon = False  # an agent may start processes of its own
    threading.Thread(target=wait, daemon=True).start()
