"""The throughput of two workers against one."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from erm_benchmarks.runs.agents import agent_spec
from erm_benchmarks.runs.local import all_cores
from erm_benchmarks.runs.runner import Entry, Machines, run_entries
from erm_benchmarks.runs.specs import env_spec
from erm_benchmarks.runs.store import Store
from erm_benchmarks.studies.speed.timing import Figure

_TARGET = 1.7
_EPISODES = 24
_DAYS = 2.0


def worker_figures(scale: float) -> Iterator[Figure]:
    """Wall time of whole runs into empty folders, with starting the workers and saving the episodes."""
    episodes, days = 2 * max(1, round(_EPISODES * scale / 2)), max(0.05, _DAYS * min(1, scale))
    _episodes_per_minute(1, 1, 0.05)  # compiles, so that neither run has to
    one, two = (_episodes_per_minute(workers, episodes, days) for workers in (1, 2))
    baseline = f"one worker {one:.0f} ({two / one:.2f}x), {all_cores()} cores"
    yield Figure("Two workers", f"{two:.0f} episodes/min", baseline, f"{_TARGET}x", two >= _TARGET * one)


def _episodes_per_minute(workers: int, episodes: int, days: float) -> float:
    entry = Entry(env_spec("ERM-Nashville-v0", days), agent_spec("hierarchical"), episodes)
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        run_entries([entry], Store(Path(folder)), Machines(workers=workers))
        elapsed_s = time.perf_counter() - began
    if entry.failure:
        raise RuntimeError(entry.failure)
    return 60 * episodes / elapsed_s
