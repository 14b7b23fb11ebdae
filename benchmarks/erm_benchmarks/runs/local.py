"""Worker processes on this machine. One that hangs or dies is replaced, and fails only its own task."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import types
from collections.abc import Callable, Iterator
from concurrent.futures import Future

from erm_benchmarks.runs.tasks import Failure, Result, Task, run_task

Submit = Callable[[Task], "Future[Result | Failure]"]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def local_workers(workers: int, timeout_s: float) -> Iterator[Submit]:
    import pebble

    with _bare_children():
        pool = pebble.ProcessPool(workers, initializer=_follow_parent, context=multiprocessing.get_context("spawn"))  # type: ignore[arg-type]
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


@contextlib.contextmanager
def _bare_children() -> Iterator[None]:
    """Spawned workers use one thread each, and do not run the user's script again, which so needs no main guard."""
    main, added = sys.modules["__main__"], _ONE_THREAD.keys() - os.environ.keys()
    sys.modules["__main__"] = types.ModuleType("__main__")
    os.environ.update({name: _ONE_THREAD[name] for name in added})
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        for name in added:
            del os.environ[name]


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=wait, daemon=True).start()
