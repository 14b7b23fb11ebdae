"""A travel table from any router, for the cells that an earlier build listed in `cells.csv`."""

from pathlib import Path

import numpy as np

from erm_gym.errors import InputError
from erm_gym.records import names
from erm_gym.records.formats import open_table
from erm_gym.records.numbers import read_numbers
from erm_gym.records.options import ReadOptions
from erm_gym.records.rows import load_rows
from erm_gym.scenario.limits import MAX_DURATION_S

_COLUMNS = ("^(from|origin|source)(cell|id)?$", "^(to|destination|target)(cell|id)?$", "^(seconds|durations|travels)$")
_CURE = "Build once without it, route between the cells in cells.csv, and build again with the same files and flags."


def read_table(path: Path, cells: int) -> np.ndarray:
    """(from, to) seconds; NaN where the file has none."""
    table = _from_matrix(path, cells) if path.suffix.lower() == ".npy" else _from_pairs(path, cells)
    table[np.isposinf(table)] = np.nan
    if ((table < 0) | (table > MAX_DURATION_S)).any():
        raise InputError(f"{path} has times below 0 or above a week. Leave a pair without a route empty.")
    return table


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
        columns = [found[0] for words in _COLUMNS if (found := names.matching(words, file.columns))]
        if len(columns) < 3:
            raise InputError(
                f"{path} needs the columns from, to and seconds, not {names.quoted(file.columns)}. {_CURE}"
            )
        frame, account = load_rows(file, columns, options)
    origin, goal = (read_numbers(frame[name]) for name in columns[:2])
    known = np.isin(origin, np.arange(cells)) & np.isin(goal, np.arange(cells)) & account.kept
    if not known.all():
        raise InputError(f"Line {account.line[~known][0]} of {path} is not a pair of cells 0 to {cells - 1}. {_CURE}")
    if len(absent := np.setdiff1d(np.arange(cells), np.append(origin, goal))):
        raise InputError(f"{path} never mentions cell {absent[0]} of the {cells}, so it is for another grid. {_CURE}")
    table = np.full((cells, cells), np.nan, np.float32)
    table[origin.astype(np.int64), goal.astype(np.int64)] = read_numbers(frame[columns[2]])
    return table
