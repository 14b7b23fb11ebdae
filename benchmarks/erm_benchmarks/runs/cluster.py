"""Episodes on an existing Dask cluster."""

import asyncio
import collections
import contextlib
import logging
import pickle
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

from erm_benchmarks.runs.agents import AgentSpec
from erm_benchmarks.runs.bundle import Bundle
from erm_benchmarks.runs.local import Submit
from erm_benchmarks.runs.remote import STARTS, run_remotely
from erm_benchmarks.runs.specs import EnvSpec
from erm_benchmarks.runs.tasks import Failure, Result, Task
from erm_gym.errors import InputError, require

_CONNECT_S = 5
_MAX_STARTS = 4  # of an episode whose workers die
_MAX_SUBMISSIONS = 20


@contextlib.contextmanager
def cluster_workers(address: str, timeout_s: float, tell: Callable[[str], None]) -> Iterator[Submit]:
    with _connect(address) as client, contextlib.closing(_Run(client, address, timeout_s)) as run:
        if not client.nthreads():
            tell(f"The scheduler at {address} has no workers yet. Waiting for them.")
        yield run.submit


class _Run:
    def __init__(self, client: Any, address: str, timeout_s: float) -> None:
        self._client, self._address, self._timeout_s = client, address, timeout_s
        self._packed: dict[EnvSpec | AgentSpec, bytes] = {}
        self._sent: dict[EnvSpec | AgentSpec, Any] = {}
        self._futures: list[Future] = []
        self._starts: collections.Counter[str] = collections.Counter()
        client.subscribe_topic(STARTS, lambda event: self._starts.update([event[1]]))

    def submit(self, task: Task) -> "Future[Result | Failure]":
        if task.env not in self._packed:
            self._packed[task.env] = pickle.dumps(task.env)
        if task.agent not in self._packed:
            self._packed[task.agent] = pickle.dumps(Bundle.pack(task.agent))
        self._futures.append(asyncio.run_coroutine_threadsafe(self._outcome(task), self._client.loop.asyncio_loop))
        return self._futures[-1]

    def close(self) -> None:
        for future in self._futures:
            future.cancel()

    async def _outcome(self, task: Task) -> Result | Failure:
        """Dask gives up on all that were queued at workers that died; only one that was running is to blame."""
        name = uuid.uuid4().hex
        for submission in range(_MAX_SUBMISSIONS):
            if outcome := await self._attempt(task, name, f"erm-episode-{name}-{submission}"):
                return outcome
            if self._starts[name] >= _MAX_STARTS:
                break
        return Failure("Every Dask worker that ran this episode died. Check the workers' logs and memory limit.")

    async def _attempt(self, task: Task, name: str, key: str) -> Result | Failure | None:
        from distributed import KilledWorker

        remote = None
        try:
            env, bundle = self._input(task.env), self._input(task.agent)
            arguments = (name, env, bundle, bundle.key, str(task.episode_seed), task.index, self._timeout_s)
            remote = self._client.submit(run_remotely, *arguments, key=key, priority=-task.index)
            return await remote
        except KilledWorker:
            return None
        except InputError:
            raise
        except Exception as error:
            raise self._explained(error, remote) from None
        finally:
            if remote is not None:
                remote.release()  # which also stops it, if it still runs

    def _input(self, shared: EnvSpec | AgentSpec) -> Any:
        """Sent once, and as a task rather than by `scatter`, so that it outlives the worker that holds it."""
        if shared not in self._sent or self._sent[shared].status == "error":
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                key = f"erm-input-{uuid.uuid4().hex}"
                self._sent[shared] = self._client.submit(bytes, self._packed[shared], key=key, priority=1)
        return self._sent[shared]

    def _explained(self, error: Exception, remote: Any) -> InputError:
        if remote is None or remote.status != "error":
            return InputError(
                f"Lost the scheduler at {self._address}. Once it is back, run the same command to resume."
            )
        return InputError(
            f"The cluster could not run an episode ({type(error).__name__}: {error}). "
            "Check that the scheduler and every worker have the same erm-gym as this machine."
        )


@contextlib.contextmanager
def _connect(address: str) -> Iterator[Any]:
    base: Any = require("distributed", "cluster").Client

    class Client(base):
        def __del__(self) -> None:
            """Dask's own hangs, and then prints a traceback, if the address was malformed."""

    with contextlib.ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):  # they log lost connections
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            client = Client(address, timeout=_CONNECT_S, set_as_default=False)
        except Exception as error:  # Dask raises many kinds, by protocol and by what answers
            raise InputError(
                f"No Dask scheduler answers at {address!r} ({str(error) or type(error).__name__}). Start one with "
                "`dask scheduler` and give the address that it prints, or leave out --cluster."
            ) from None
        stack.callback(client.close)
        yield client
