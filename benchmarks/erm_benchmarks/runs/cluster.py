"""Episodes on an existing Dask cluster."""

import contextlib
import functools
import pickle
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, InvalidStateError
from typing import Any

from erm_benchmarks.runs.agents import AgentSpec
from erm_benchmarks.runs.local import Submit
from erm_benchmarks.runs.parcel import Parcel
from erm_benchmarks.runs.remote import run_remotely
from erm_benchmarks.runs.specs import EnvSpec
from erm_benchmarks.runs.tasks import Failure, Result, Task
from erm_gym.errors import InputError, require

_CONNECT_S = 5


@contextlib.contextmanager
def cluster_workers(address: str, timeout_s: float, tell: Callable[[str], None]) -> Iterator[Submit]:
    with _connect(address) as client:
        if not client.nthreads():
            tell(f"The scheduler at {address} has no workers yet. Waiting for them.")

        @functools.cache
        def sent(shared: EnvSpec | AgentSpec) -> Any:
            """Once, and as a task rather than by `scatter`, so that it outlives the worker that holds it."""
            content = pickle.dumps(Parcel.pack(shared) if isinstance(shared, AgentSpec) else shared)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                return client.submit(bytes, content, key=f"erm-input-{uuid.uuid4().hex}")

        def submit(task: Task) -> "Future[Result | Failure]":
            env, parcel = sent(task.env), sent(task.agent)
            arguments = (env, parcel, parcel.key, task.seed, task.index, timeout_s)
            key = f"erm-episode-{uuid.uuid4().hex}"
            return _as_local(client.submit(run_remotely, *arguments, key=key, priority=-task.index), address)

        yield submit


def _connect(address: str) -> Any:
    distributed = require("distributed", "cluster")
    try:
        return distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except Exception as error:  # Dask raises many kinds, by protocol and by what answers
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error or type(error).__name__}). Start one with "
            "`dask scheduler` and give the address that it prints, or leave out --cluster."
        ) from None


def _as_local(remote: Any, address: str) -> "Future[Result | Failure]":
    local: Future[Result | Failure] = Future()

    def settle(_: object) -> None:
        with contextlib.suppress(InvalidStateError):  # it was cancelled
            try:
                local.set_result(_outcome(remote, address))
            except InputError as error:
                local.set_exception(error)

    local.add_done_callback(lambda _: remote.release())
    remote.add_done_callback(settle)
    return local


def _outcome(remote: Any, address: str) -> Result | Failure:
    from distributed import KilledWorker

    try:
        return remote.result()
    except KilledWorker:
        return Failure("Every Dask worker that ran this episode died. Check the workers' logs and memory limit.")
    except InputError:
        raise
    except (CancelledError, OSError):
        raise InputError(f"Lost the scheduler at {address}. Once it is back, run the same command to resume.") from None
    except Exception as error:
        raise InputError(
            f"The cluster could not run an episode ({type(error).__name__}: {error}). "
            "Install the same erm-gym for the scheduler and every worker."
        ) from None
