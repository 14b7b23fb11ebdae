"""A file of recorded calls, laid on an existing city for replay."""

import os
from pathlib import Path

import numpy as np
from scipy import spatial

from erm_gym.building import span
from erm_gym.errors import InputError
from erm_gym.kernels.layout import RECORDED_CALL
from erm_gym.records.reader import read_calls
from erm_gym.scenario.city import City

_REACH_CELLS = 1.5  # a call this near a cell's centre belongs to the city


def nearest_cells(city: City, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's cell, and whether the point lies in the city."""
    distance_m, cell = spatial.KDTree(city.cell_xy).query(xy)
    return cell, distance_m <= _REACH_CELLS * city.cell_size_m


def read_recorded_calls(path: str | os.PathLike[str], city: City) -> tuple[np.ndarray, np.ndarray, int]:
    """The calls in order, the record's unbroken stretches in the same seconds, and how many calls lie outside."""
    records = read_calls(Path(path), city.timezone)
    cell, inside = nearest_cells(city, city.to_xy(records.latitude, records.longitude))
    if inside.mean() < 0.5:
        raise InputError(
            f"{(~inside).sum():,} of the {len(inside):,} calls in {path} lie outside {city.name}. "
            "It seems to be from another city; choose the env that it belongs to."
        )
    time = records.time[inside]
    calls = np.zeros(len(time), RECORDED_CALL)
    calls["time"], calls["cell"] = span.seconds_since_monday(span.spread_placeholders(time)), cell[inside]
    return np.sort(calls, order=["time", "cell"]), span.seconds_since_monday(span.stretches(time)), int((~inside).sum())
