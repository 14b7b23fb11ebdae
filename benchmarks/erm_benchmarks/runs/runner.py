"""Running all the episodes that a folder does not hold yet."""

import contextlib
import functools
import queue
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field

from erm_benchmarks.progress import progress_bar
from erm_benchmarks.runs.agents import AgentSpec
from erm_benchmarks.runs.cluster import cluster_workers
from erm_benchmarks.runs.local import Submit, all_cores, local_workers, outcome_of
from erm_benchmarks.runs.seeds import MAX_EPISODES, PUBLIC, Seeds
from erm_benchmarks.runs.specs import EnvSpec
from erm_benchmarks.runs.store import Store
from erm_benchmarks.runs.tasks import Failure, Result, Task
from erm_benchmarks.text import printable
from erm_gym.errors import InputError, number, whole_number

DEFAULT_TIMEOUT_S = 1800.0
_WARM_UP_CALLS = 8
_WARMING_UP = "Compiling and tuning the agents"


@dataclass(eq=False)
class Entry:
    """One agent on one env: a row of the leaderboard. `run_entries` fills in its results or its failure."""

    env: EnvSpec
    agent: AgentSpec
    episodes: int
    seeds: Seeds = PUBLIC
    results: list[Result] = field(default_factory=list)
    failure: str | None = None

    def __post_init__(self) -> None:
        whole_number("episodes", self.episodes, 1, MAX_EPISODES)

    @functools.cached_property
    def tasks(self) -> list[Task]:
        return [Task(self.env, self.agent, self.seeds.of(index), index) for index in range(self.episodes)]


@dataclass(frozen=True, kw_only=True)
class Machines:
    """Where and how episodes run."""

    workers: int | None = None  # all cores
    cluster: str | None = None  # the address of a Dask scheduler, whose workers then run the episodes
    timeout_s: float = DEFAULT_TIMEOUT_S  # per episode
    progress: bool = False

    def __post_init__(self) -> None:
        number("timeout", self.timeout_s, 0, 1e8, above=True)
        if self.workers is not None:
            whole_number("workers", self.workers, 1, 1024)
        if self.cluster is not None and not (isinstance(self.cluster, str) and self.cluster.strip()):
            raise InputError(f"cluster must be a scheduler's address, such as tcp://head:8786, not {self.cluster!r}.")

    def start(self, tasks: int) -> contextlib.AbstractContextManager[Submit]:
        if self.cluster:
            return cluster_workers(self.cluster, self.timeout_s, self.tell)
        return local_workers(min(self.workers or all_cores(), tasks), self.timeout_s)

    def tell(self, news: str) -> None:
        if self.progress:
            print(printable(news), file=sys.stderr, flush=True)


def run_entries(entries: Sequence[Entry], store: Store, machines: Machines, reuse: bool = False) -> None:
    """Each result is saved as it comes in. An entry's first failure cancels the rest of its episodes.

    Nobody can know all that a user's agent reads. So its episodes are reused only to finish the attempt that saved
    them, or where the user asks with `reuse`.
    """
    store.check_writable()
    tasks = {task.key: task for entry in entries for task in entry.tasks}
    users = [entry for entry in entries if entry.agent.source]
    attempts: dict[str, str] = {}
    for entry in users:
        attempts |= dict.fromkeys((task.key for task in entry.tasks), store.open_attempt(entry.tasks[0]))
    outcomes: dict[str, Result | Failure] = {
        key: found for key in tasks if (found := store.load(key, None if reuse else attempts.get(key)))
    }
    missing = sorted((task for key, task in tasks.items() if key not in outcomes), key=lambda task: task.index)
    if outcomes:
        machines.tell(f"Reusing {len(outcomes):,} of {len(tasks):,} episodes from {store.folder}.")
    for entry in users:
        _tell_of_reuse(entry, sum(task.key in outcomes for task in entry.tasks), store, machines, reuse)
    try:
        outcomes |= _run(missing, len(outcomes), attempts, store, machines) if missing else {}
    except KeyboardInterrupt:
        machines.tell("Interrupted. The episodes that ended are saved: run the same command to resume.")
        raise
    for entry in users:
        store.close_attempt(entry.tasks[0])
    for entry in entries:
        own = [outcomes[task.key] for task in entry.tasks]
        entry.failure = next((outcome.reason for outcome in own if isinstance(outcome, Failure)), None)
        entry.results = [] if entry.failure else [outcome for outcome in own if isinstance(outcome, Result)]


def _tell_of_reuse(entry: Entry, reused: int, store: Store, machines: Machines, asked: bool) -> None:
    """A reuse is told even without a progress bar, since it may be stale."""
    name = f"{entry.agent.label} on {entry.env.label}"
    if reused:
        cause = "as --reuse asks" if asked else "to finish an interrupted run"
        news = f"{name}: reusing {reused:,} of {entry.episodes:,} episodes, {cause}."
        print(printable(f"{news} The files that it reads were not checked."), file=sys.stderr, flush=True)
    elif store.load(entry.tasks[0].key):
        machines.tell(f"{name}: running again, since files that it reads may have changed. --reuse keeps its episodes.")


def _run(
    tasks: list[Task], done: int, attempts: dict[str, str], store: Store, machines: Machines
) -> dict[str, Result | Failure]:
    outcomes: dict[str, Result | Failure] = {}
    warm_ups = [] if machines.cluster else _warm_ups(tasks)

    def keep(task: Task, outcome: Result | Failure) -> None:
        outcomes[task.key] = outcome
        if isinstance(outcome, Result):
            store.save(task, outcome, attempts.get(task.key))

    with machines.start(len(tasks)) as submit:
        ended = _as_they_end({submit(task): task for task in [*warm_ups, *tasks]}, machines.timeout_s)
        with progress_bar(_WARMING_UP, len(warm_ups), shown=machines.progress and bool(warm_ups)) as tick:
            while warm_ups:
                task, outcome = next(ended)
                if task in warm_ups:  # if it failed, so will the agent's episodes, which report it
                    warm_ups.remove(task)
                    tick()
                else:  # a worker that finds no warm-up left goes on
                    keep(task, outcome)
        with progress_bar("Episodes", done + len(tasks), done + len(outcomes), machines.progress) as tick:
            for task, outcome in ended:
                keep(task, outcome)
                tick()
    return outcomes


def _warm_ups(tasks: list[Task]) -> list[Task]:
    """A few calls for each built-in agent on each env, so that the workers compile and tune different agents."""

    @functools.cache
    def shortened(env: EnvSpec) -> EnvSpec:
        days = min(env.scenario.days, _WARM_UP_CALLS / (24 * env.scenario.calls_per_hour))
        return EnvSpec(env.label, env.scenario.replace(days=days))

    pairs = dict.fromkeys((task.env, task.agent) for task in tasks if task.agent.is_ours)
    return [Task(shortened(env), agent, episode_seed=0, index=0) for env, agent in pairs]


def _as_they_end(running: dict[Future, Task], timeout_s: float) -> Iterator[tuple[Task, Result | Failure]]:
    ended: queue.SimpleQueue[Future] = queue.SimpleQueue()
    for future in running:
        future.add_done_callback(ended.put)
    while running:
        future = ended.get()
        if (task := running.pop(future, None)) is None:
            continue
        outcome = outcome_of(future, timeout_s)
        yield task, outcome
        if isinstance(outcome, Failure):
            for other, sibling in list(running.items()):
                if sibling.agent is task.agent and sibling.env is task.env and other.cancel():
                    yield running.pop(other), outcome
