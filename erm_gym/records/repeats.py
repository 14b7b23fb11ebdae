"""Exports with a row for each unit sent: rows that share an incident number are one call."""

import numpy as np
import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import names
from erm_gym.records.options import ReadOptions
from erm_gym.records.report import ReadReport
from erm_gym.records.zones import DAY_S

_NO_NUMBER = r"(?i)^(\W*|n/?a|#n/a|nan|null|none|unknown|-1)$"
_MOST_UNITS = 12  # an incident number 0 on more rows than this means "no number"
_SAME_CALL_S = 12 * 3600  # a number that returns later has been used again, as where numbering restarts
_SAME_PLACE_DEGREES = 0.01
_FEWEST_DUPLICATES = 10


def find_repeats(
    numbers: pl.DataFrame, calls: pl.DataFrame, options: ReadOptions, report: ReadReport
) -> tuple[np.ndarray, np.ndarray]:
    """Marks all but each incident's usable row that arrived first; and gives every row its incident's first time.

    `calls` has the columns time, arrived, latitude and faulty.
    """
    repeated, time = np.zeros(len(calls), bool), calls["time"].to_numpy(writable=True)
    number = numbers.select(pl.concat_str(pl.all(), separator="\0")).to_series()
    zero = number.str.contains("^0+$")
    unnumbered = number.str.contains(_NO_NUMBER) | (zero & (zero.sum() > _MOST_UNITS))
    rows = np.flatnonzero(report.kept & ~unnumbered.fill_null(True).to_numpy())
    codes = number.hash().to_numpy().view(np.int64)[rows]
    ordered = np.sort(codes)
    shared = np.isin(codes, ordered[1:][ordered[1:] == ordered[:-1]])
    incidents = _incidents(calls[rows[shared]].with_columns(row=rows[shared], number=codes[shared]))
    repeats = incidents.filter("repeat")
    if repeats.is_empty():
        return repeated, time
    if "incident" not in options.columns and (repeats["shift"] > _SAME_PLACE_DEGREES).sum() > len(repeats) / 2:
        report.notes.append(f"{names.quoted(numbers.columns)} repeats at other places, so is no incident number.")
        report.unused.append(report.columns.pop("incident"))
        return repeated, time
    repeated[repeats["row"].to_numpy()] = True
    time[incidents["row"].to_numpy()] = incidents["first"].to_numpy()
    return repeated, time


def many_duplicates(calls: pl.DataFrame) -> int:
    """The number of rows that share their time and position with an earlier one, if that is too many for chance."""
    calls = calls.filter(pl.col("time") % DAY_S > 0)  # a midnight may be a placeholder
    duplicates = len(calls) - calls.hash_rows().n_unique()
    return duplicates if duplicates > max(_FEWEST_DUPLICATES, 0.1 * len(calls)) else 0


def check_duplicates(calls: pl.DataFrame, columns: tuple[str, ...], report: ReadReport) -> None:
    """Refuse many rows with one time and position. Only the user knows if they are units of one call, or calls."""
    if duplicates := many_duplicates(calls):
        raise InputError(
            f"{duplicates:,} rows of {report.label} share their time and position with another. If the file has a row "
            f"for each unit, give --column incident=NAME, or --column {'incident=' + '+'.join(columns)!r}. If each row "
            "is a call of its own, give --column incident="
        )


def _incidents(calls: pl.DataFrame) -> pl.DataFrame:
    reused = (pl.col("time").diff() > _SAME_CALL_S).fill_null(False)
    begins = pl.col("number").ne_missing(pl.col("number").shift()) | reused
    return (
        calls.fill_nan(None)
        .sort("number", "time", nulls_last=True)
        .with_columns(incident=begins.cum_sum())
        .sort("incident", "faulty", "arrived", "time", "row", nulls_last=True)
        .select(
            "row",
            repeat=pl.col("incident").diff().fill_null(1) == 0,
            first=pl.col("time").min().over("incident"),
            shift=(pl.col("latitude") - pl.col("latitude").first().over("incident")).abs(),
        )
    )
