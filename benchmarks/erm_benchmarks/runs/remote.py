"""What a Dask worker does with an episode: it runs it in a child process, which it can stop and outlive."""

import concurrent.futures
import contextlib
import pickle
import socket
import threading
from pathlib import Path
from typing import Any

from erm_benchmarks.runs.bundle import installation
from erm_benchmarks.runs.local import Pool, outcome_of
from erm_benchmarks.runs.tasks import Failure, Result, Task, run_task
from erm_gym import InputError

STARTS = "erm-starts"  # the topic under which workers announce each episode
_unpacking = threading.Lock()  # a worker's threads share the files
_thread = threading.local()  # each of them keeps one warm child


def run_remotely(
    name: str, env: bytes, bundle: bytes, folder: str, seed: str, index: int, timeout_s: float
) -> Result | Failure:
    """The seed is text, as Dask's messages hold no number of more than 64 bits."""
    from distributed import Reschedule, get_worker

    worker, sent = get_worker(), pickle.loads(bundle)
    worker.log_event(STARTS, name)
    if sent.sender != installation():
        raise InputError(
            f"The worker on {socket.gethostname()} has other code than this machine. "
            "Install the same erm-gym and Python on both, and restart the workers."
        )
    mirror = Path(worker.local_directory, folder).resolve()
    with _unpacking:
        agent, cwd = sent.unpack(mirror)
    if not hasattr(_thread, "pool"):
        _thread.pool = Pool(1)
    future = _thread.pool.submit(_run_in, [Task(pickle.loads(env), agent, int(seed), index), cwd, mirror], timeout_s)
    while True:
        ended = concurrent.futures.wait([future], timeout=0.5).done
        if _is_dropped(worker):
            future.cancel()
            raise Reschedule  # so that another worker runs it, if it is still wanted
        if ended:
            return outcome_of(future, timeout_s)


def _is_dropped(worker: Any) -> bool:
    """As an episode is once its row has failed, its run has ended or its worker is shutting down."""
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed")


def _run_in(task: Task, cwd: Path, mirror: Path) -> Result | Failure:
    """With paths as the sender knows them."""
    with contextlib.chdir(cwd):
        outcome = run_task(task)
    if isinstance(outcome, Failure):
        missing = outcome.reason.startswith(("FileNotFoundError", "ModuleNotFoundError"))
        cure = ". On a cluster, name the agent's files in its options, and install its libraries on the workers."
        return Failure(outcome.reason.replace(str(mirror), "") + cure * missing)
    return outcome
