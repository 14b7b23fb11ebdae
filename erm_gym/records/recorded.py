"""A file of recorded calls, laid on an existing city for replay."""

import functools
import json
import logging
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import spatial

from erm_gym.engine.episode import RECORDED_CALL
from erm_gym.errors import InputError
from erm_gym.records import span
from erm_gym.records.calls import Calls, read_calls
from erm_gym.records.formats import Paths
from erm_gym.records.formats.archives import files_in
from erm_gym.records.options import ReadOptions
from erm_gym.records.remembered import remembering
from erm_gym.records.report import AT_ZERO, FAR
from erm_gym.scenario.city import City
from erm_gym.storage import digest_files

_REACH_CELLS = 1.5  # a call this near a cell's centre belongs to the city
_NEAR_M = 3_000  # however small the cells, most of a city's own calls are this near one
_OUTSIDE = "outside the city"


@dataclass(frozen=True, eq=False)
class Recorded:
    calls: Calls  # those in the city
    cell: np.ndarray

    @property
    def outside(self) -> int:
        return self.calls.report.count(AT_ZERO, FAR, _OUTSIDE)

    @property
    def stretches_s(self) -> np.ndarray:
        """The record's unbroken parts, in the seconds of `in_order`."""
        return span.seconds_since_monday(span.stretches(self.calls.time))

    def in_order(self) -> tuple[np.ndarray, np.ndarray]:
        """The calls in order of time, as the engine replays them, and the index of each among `calls`."""
        rows = np.zeros(len(self.cell), RECORDED_CALL)
        order = np.lexsort((self.cell, self.calls.time))  # so that the file's own order does not matter
        rows["time"] = span.seconds_since_monday(span.spread_placeholders(self.calls.time[order]))
        rows["cell"] = self.cell[order]
        spread = np.lexsort((rows["cell"], rows["time"]))
        return rows[spread], order[spread]


def read_later_calls(paths: Paths, city: City, options: ReadOptions) -> Calls:
    """Read calls with the flags that the city was built with, where they fit and `options` do not replace them."""
    return read_calls(paths, city.timezone, city.to_degrees(city.cell_xy), remembering(options, city._built_from))


def read_recorded(paths: Paths, city: City, options: ReadOptions) -> Recorded:
    calls = read_later_calls(paths, city, options)
    distance_m, cell = spatial.KDTree(city.cell_xy).query(city.to_xy(calls.latitude, calls.longitude))
    inside = distance_m <= _REACH_CELLS * city.cell_size_m
    placed = len(inside) + calls.report.count(FAR)
    if (inside | (distance_m <= _NEAR_M)).sum() < placed / 2 or not inside.any():
        raise InputError(
            f"{placed - inside.sum():,} of the {placed:,} calls in {calls.report.label} lie outside {city.name}. "
            "It seems to be from another city; choose the env that it belongs to."
        )
    return Recorded(calls.keep(inside, _OUTSIDE), cell[inside])


def read_for_replay(path: str | os.PathLike[str], city: City) -> Recorded:
    """Read calls with the city's remembered flags. What was dropped or decided is logged to standard error."""
    files = filter(Path.is_file, files_in([Path(path)]))
    return _read_once(Path(path), digest_files(files) + json.dumps(city._built_from), city)


@functools.lru_cache(maxsize=4)
def _read_once(path: Path, digest: str, city: City) -> Recorded:
    """Cached, so that forked workers (as of `AsyncVectorEnv`) reuse their parent's result: polars hangs in them."""
    try:
        recorded = read_recorded(path, city, ReadOptions())
    except InputError as error:
        if "--" not in str(error).replace(str(path), ""):
            raise
        raise InputError(
            f"{error} A replay takes no such flags: give them to `erm clean-calls`, and replay the file it writes."
        ) from None
    report = recorded.calls.report
    decided = [note for note in report.notes if "--" in note]
    if remarks := [*report.warnings, *decided, *(f"{loss}." for loss in report.losses())]:
        logging.getLogger("erm_gym").warning("Replaying %r: %s", report.label, " ".join(remarks))
    return recorded
