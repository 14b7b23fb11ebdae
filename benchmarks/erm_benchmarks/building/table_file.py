"""A travel table from any router, for the cells that an earlier build listed in `cells.csv`."""

from pathlib import Path

import numpy as np
from scipy.spatial import distance

from erm_benchmarks.building.response import SLOWEST_MPS
from erm_gym import InputError
from erm_gym.records import names
from erm_gym.records.formats import open_table
from erm_gym.records.numbers import read_numbers
from erm_gym.records.options import ReadOptions
from erm_gym.records.table import load_rows
from erm_gym.scenario.limits import MAX_DURATION_S

TOP_SPEED_MPS = 36.0  # 130 km/h
_COLUMNS = ("^(from|origin|source)(cell|id)?$", "^(to|destination|target)(cell|id)?$", "^(seconds|durations|travels)$")
_CURE = "Build once without it, route between the cells in cells.csv, and build again with the same files and flags."


def read_table(path: Path, cell_xy: np.ndarray) -> np.ndarray:
    """(from, to) seconds; NaN where the file has none."""
    table = (_from_matrix if path.suffix.lower() == ".npy" else _from_pairs)(path, len(cell_xy))
    table[np.isposinf(table) | (table == 0)] = np.nan  # routers write either for a pair without a route
    timed = table > 0
    if not np.triu(timed & timed.T, 1).any():  # one half of a symmetric table
        table = np.fmin(table, table.T)
    _check_unit(path, table, cell_xy)
    if ((table < 0) | (table > MAX_DURATION_S)).any():
        raise InputError(f"{path} has times below 0 or above a week. Leave a pair without a route empty.")
    return table


def _check_unit(path: Path, table: np.ndarray, cell_xy: np.ndarray) -> None:
    some = slice(None, None, len(table) // 200 + 1)
    speeds_mps = distance.cdist(cell_xy[some], cell_xy) / table[some]
    speeds_mps = speeds_mps[speeds_mps > 0]
    if len(speeds_mps) and not SLOWEST_MPS <= (speed_mps := float(np.median(speeds_mps))) <= TOP_SPEED_MPS:
        likely = "minutes, hours, kilometres or miles" if speed_mps > TOP_SPEED_MPS else "milliseconds, metres or feet"
        raise InputError(
            f"Read as seconds, {path} makes a typical drive {3.6 * speed_mps:,.{2 * (speed_mps < 1)}f} km/h in a "
            f"straight line, a speed that no ambulance keeps. It may hold {likely}. Give --travel-table the times "
            "in seconds."
        )


def _from_matrix(path: Path, cells: int) -> np.ndarray:
    try:
        matrix = np.lib.format.open_memmap(path, mode="r")
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"Cannot read {path} as an array ({error}). Write it with numpy.save.") from None
    if matrix.shape != (cells, cells) or matrix.dtype.kind not in "fiu":
        raise InputError(f"{path} has shape {matrix.shape}; it must be {cells} by {cells} numbers. {_CURE}")
    return np.array(matrix, np.float32)


def _from_pairs(path: Path, cells: int) -> np.ndarray:
    options = ReadOptions(kind="travel")
    with open_table(path, options) as file:
        columns = {words: found[:1] for words in _COLUMNS if (found := names.matching(words, file.columns))}
        if len(columns) < 3:
            raise InputError(
                f"{path} needs the columns from, to and seconds, not {names.quoted(file.columns)}. {_CURE}"
            )
        frame, report = load_rows(file, columns, options)
    origin, goal, seconds = (read_numbers(frame[name]) for (name,) in columns.values())
    known = np.isin(origin, np.arange(cells)) & np.isin(goal, np.arange(cells)) & report.kept
    if not known.all():
        raise InputError(f"Line {report.line[~known][0]} of {path} is not a pair of cells 0 to {cells - 1}. {_CURE}")
    if len(absent := np.setdiff1d(np.arange(cells), np.append(origin, goal))):
        raise InputError(f"{path} never mentions cell {absent[0]} of the {cells}, so it is for another grid. {_CURE}")
    table = np.full((cells, cells), np.nan, np.float32)
    table[origin.astype(np.int64), goal.astype(np.int64)] = seconds
    return table
