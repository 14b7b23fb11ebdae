"""How fast `erm build-city` takes in a large export."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from erm_benchmarks.studies.speed.timing import Figure
from erm_gym.errors import require

_ROWS, _BATCH_ROWS, _TARGET_S, _TARGET_MB = 1_000_000, 100_000, 15, 1000
_STAGES_S = {"Call Time": 0, "Dispatch Time": 60, "Enroute Time": 120, "On Scene Time": 420, "Clear Time": 3000}
_SPELLING = "%m/%d/%Y %I:%M:%S %p"


class _Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.wall_s:.1f} s, {self.cpu_s:.1f} s of CPU, {self.peak_mb:,.0f} MB"


def import_figures(scale: float) -> Iterator[Figure]:
    """The whole command on a CSV file of `scale` million calls, each with five times in US spelling."""
    rows = max(2000, round(_ROWS * scale))
    with tempfile.TemporaryDirectory() as folder:
        _, small, large = (_build(Path(folder), count) for count in (1000, 1000, rows))  # the first may compile
    met = large.cpu_s <= _TARGET_S * max(1, scale) and large.peak_mb <= _TARGET_MB * max(1, scale)
    yield Figure(
        f"Import {rows:,} calls",
        str(large),
        f"1,000 calls: {small.cpu_s:.1f} s of CPU",
        "15 s of CPU and 1 GB a million",
        met,
    )


def _build(folder: Path, rows: int) -> _Cost:
    _write_export(folder, rows)
    arguments = ["build-city", "--calls", "calls.csv", "--depots", "depots.csv", "--out", "city", "--force"]
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "erm_benchmarks", *arguments],
        cwd=folder,
        env=os.environ | dict.fromkeys(["POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(os.waitstatus_to_exitcode(status), arguments)
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return _Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak_mb)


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
