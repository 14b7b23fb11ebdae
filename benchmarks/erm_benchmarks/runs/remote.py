"""What a Dask worker does with an episode: it runs it in a child process, which it can stop and outlive."""

import concurrent.futures
import contextlib
import pickle
import socket
import threading
from pathlib import Path
from typing import Any

from erm_benchmarks.runs.local import outcome_of, process_pool
from erm_benchmarks.runs.parcel import Parcel
from erm_benchmarks.runs.sources import code_digest
from erm_benchmarks.runs.tasks import Failure, Result, Task, run_task
from erm_gym import InputError

STARTS = "erm-starts"  # the topic under which workers announce each episode
_KILLED = (-9, -15)  # exit codes
_preparing = threading.Lock()  # threads share the files, and `ast.parse` is not safe among them
_thread = threading.local()  # each of the worker's threads keeps one warm child


def run_remotely(
    name: str, env: bytes, parcel: bytes, folder: str, seed: str, index: int, timeout_s: float
) -> Result | Failure:
    """The seed is text, as Dask's messages hold no number of more than 64 bits."""
    from distributed import get_worker

    worker = get_worker()
    worker.log_event(STARTS, name)
    sent = pickle.loads(parcel)
    mirror = Path(worker.local_directory, folder).resolve()
    with _preparing:
        _check_code(sent)
        agent, cwd = sent.unpack(mirror)
    arguments = [Task(pickle.loads(env), agent, int(seed), index), cwd, mirror]
    for _ in range(2):  # a child may be killed through no fault of the agent's
        future = _child().schedule(_run_in, arguments, timeout=timeout_s)
        while not concurrent.futures.wait([future], timeout=0.5).done:
            if _unwanted(worker) and future.cancel():
                return Failure("The episode was cancelled.")
        if getattr(future.exception(), "exitcode", None) not in _KILLED:
            break
    return outcome_of(future, timeout_s)


def _check_code(parcel: Parcel) -> None:
    if code_digest(*parcel.agent.modules) != parcel.code:
        raise InputError(
            f"The worker on {socket.gethostname()} has other code than this machine. "
            "Install the same erm-gym and Python on both, and restart the workers."
        )


def _child() -> Any:
    if not hasattr(_thread, "pool") or not _thread.pool.active:
        _thread.pool = process_pool(1)
    return _thread.pool


def _unwanted(worker: Any) -> bool:
    """As an episode is once its row has failed or its run has ended."""
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled"


def _run_in(task: Task, cwd: Path, mirror: Path) -> Result | Failure:
    """With paths as the sender knows them."""
    with contextlib.chdir(cwd):
        outcome = run_task(task)
    if isinstance(outcome, Failure):
        missing = outcome.reason.startswith(("FileNotFoundError", "ModuleNotFoundError"))
        cure = ". On a cluster, name the agent's files in its options, and install its libraries on the workers."
        return Failure(outcome.reason.replace(str(mirror), "") + cure * missing)
    return outcome
