"""Worker processes on this machine. One that hangs or dies is replaced, and can fail only its own task."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import types
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import TYPE_CHECKING, Any

from erm_benchmarks.runs.tasks import Failure, Result, Task, run_task
from erm_gym import InputError

if TYPE_CHECKING:
    from pebble import ProcessPool

Submit = Callable[[Task], "Future[Result | Failure]"]
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_KILLED = (-1, -9, -15, 15)  # the exit codes after SIGHUP, SIGKILL and SIGTERM, which pebble turns into the last
_TRIES = 3
_starting = threading.Lock()


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    """Worker processes, which run a task again if a batch system or a lack of memory ends the one that had it."""

    def __init__(self, workers: int) -> None:
        self._workers, self._lock, self._closed = workers, threading.RLock(), False
        self._pools: list[ProcessPool] = []
        self._attempts: weakref.WeakSet[Future] = weakref.WeakSet()  # in the last of the pools

    def submit(self, function: Callable, arguments: list, timeout_s: float) -> Future:
        outcome: Future = Future()
        self._start(outcome, lambda pool: pool.schedule(function, arguments, timeout=timeout_s), _TRIES)
        return outcome

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for pool in self._pools:
            pool.stop()
            pool.join()

    def _start(self, outcome: Future, schedule: Callable[["ProcessPool"], Future], tries: int) -> None:
        def ended(attempt: Future) -> None:
            error = BrokenExecutor() if attempt.cancelled() else attempt.exception()
            was_killed = isinstance(error, BrokenExecutor) or getattr(error, "exitcode", None) in _KILLED
            if was_killed and tries > 1 and not outcome.cancelled():
                self._start(outcome, schedule, tries - 1)
            elif outcome.set_running_or_notify_cancel():
                outcome.set_exception(error) if error else outcome.set_result(attempt.result())

        with self._lock:
            if not self._closed:
                attempt = schedule(self._live_pool())
                self._attempts.add(attempt)
                outcome.add_done_callback(lambda _: attempt.cancel())
                attempt.add_done_callback(ended)

    def _live_pool(self) -> "ProcessPool":
        """Pebble gives up a pool in which a process dies while none has a task, and forgets the tasks in its queue."""
        import pebble

        if not (self._pools and self._pools[-1].active):
            context: Any = _BareContext()
            self._pools.append(pebble.ProcessPool(self._workers, initializer=_follow_parent, context=context))
            for attempt in list(self._attempts):
                attempt.cancel()
        return self._pools[-1]


@contextlib.contextmanager
def local_workers(workers: int, timeout_s: float) -> Iterator[Submit]:
    with contextlib.closing(Pool(workers)) as pool:
        yield lambda task: pool.submit(run_task, [task], timeout_s)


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
