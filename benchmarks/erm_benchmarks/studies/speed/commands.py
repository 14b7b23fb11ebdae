"""Whole commands as a user meets them, each in a new process and an empty folder."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from erm_gym.errors import require

_SERVICE = "ERM-SanFranciscoDispatch-v0"
_BENCHMARK = ("-m", "erm_benchmarks", "benchmark")
_FIRST_STEP = f"import gymnasium; env = gymnasium.make('erm_gym:{_SERVICE}'); env.step(env.reset(seed=0)[0]['depot'])"
_ROWS, _BATCH_ROWS = 1_000_000, 100_000
_STAGES_S = {"Call Time": 0, "Dispatch Time": 60, "Enroute Time": 120, "On Scene Time": 420, "Clear Time": 3000}
_SPELLING = "%m/%d/%Y %I:%M:%S %p"

Figures = Iterator[tuple[str, float, str]]


def start(scale: float) -> Figures:
    """Wall time of first runs, each with an empty cache. Below a `scale` of 1, short runs with the usual cache."""
    commands: dict[str, tuple[str, ...]] = {
        "erm benchmark": _BENCHMARK,
        f"erm benchmark, 2 x 2 days of {_SERVICE}": (*_BENCHMARK, "--env", _SERVICE, "--episodes", "2", "--days", "2"),
    }
    if scale < 1:
        commands = {"erm benchmark in short": (*_BENCHMARK, "--agent", "static", "--episodes", "1", "--workers", "1")}
    for work, arguments in (commands | {f"To the first step of {_SERVICE}": ("-c", _FIRST_STEP)}).items():
        with tempfile.TemporaryDirectory() as cache:
            variables = {} if scale < 1 else {"ERM_CACHE_DIR": cache}
            yield f"{work}, {'empty' if variables else 'usual'} cache", _wall_s(*arguments, **variables), "s"


def workers(scale: float) -> Figures:
    """Episodes a minute on one worker and on two, including their start, the saving and the report."""
    episodes, days = 2 * max(1, round(12 * scale)), max(0.05, 2 * min(1, scale))
    command = (*_BENCHMARK, "--agent", "hierarchical", "--days", str(days), "--episodes")
    _wall_s(*command, "1")  # compiles, so that neither run has to
    for count in ("1", "2"):
        wall_s = _wall_s(*command, str(episodes), "--workers", count)
        yield f"erm benchmark of hierarchical, --workers {count}", 60 * episodes / wall_s, "episodes/min"


def importing(scale: float) -> Figures:
    """`erm build-city` on one thread, for a CSV file of `scale` million calls with five times each in US spelling."""
    import resource

    one_thread = dict.fromkeys(["POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    with tempfile.TemporaryDirectory() as folder:
        files = [f"--{name}={Path(folder, name)}.csv" for name in ("calls", "depots")]
        for index, rows in enumerate((1000, 1000, max(2000, round(_ROWS * scale)))):
            _write_export(Path(folder), rows)
            wall_s = _wall_s("-m", "erm_benchmarks", "build-city", *files, "--out", "city", **one_thread)
            if index:  # the first may compile
                yield f"erm build-city on {rows:,} calls", wall_s, "s"
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    yield "The peak memory of those builds", peak / (1e6 if sys.platform == "darwin" else 1e3), "MB"


def _wall_s(*arguments: str, **variables: str) -> float:
    """Wall seconds of Python run with these arguments and environment variables."""
    with tempfile.TemporaryDirectory() as folder:
        began, env = time.perf_counter(), os.environ | variables
        run = subprocess.run([sys.executable, *arguments], cwd=folder, env=env, capture_output=True, check=False)
        if run.returncode:
            sys.exit(f"python {' '.join(arguments)} failed:\n{(run.stdout + run.stderr).decode(errors='replace')}")
        return time.perf_counter() - began


def _write_export(folder: Path, rows: int) -> None:
    """Five years of calls around 40 depots."""
    pl, random = require("polars", "city"), np.random.default_rng(0)

    def places(count: int) -> dict[str, np.ndarray]:
        return {"Latitude": random.normal(36.16, 0.06, count), "Longitude": random.normal(-86.78, 0.07, count)}

    pl.DataFrame(places(40)).write_csv(folder / "depots.csv")
    with (folder / "calls.csv").open("wb") as file:
        for first in range(0, rows, _BATCH_ROWS):
            count = min(_BATCH_ROWS, rows - first)
            start = np.datetime64("2019-01-01", "ms") + 1000 * random.integers(5 * 365 * 86_400, size=count)
            pace = random.lognormal(0, 0.3, count)
            times = {name: start + 1000 * (after_s * pace).astype(int) for name, after_s in _STAGES_S.items()}
            frame = pl.DataFrame({"Incident Number": first + np.arange(count), **times, **places(count)})
            frame = frame.with_columns(Type=pl.lit("Medical aid"), Address=pl.lit("100 Main St, Apt 4"))
            frame.write_csv(file, include_header=not first, datetime_format=_SPELLING, float_precision=6)
