"""Calls from a dispatch export."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import place, repeats, span
from erm_gym.records.account import REPEATED, Account
from erm_gym.records.formats import open_table
from erm_gym.records.numbers import read_seconds
from erm_gym.records.options import ReadOptions
from erm_gym.records.positions import find_source, read_positions
from erm_gym.records.rows import check_filled, load_rows
from erm_gym.records.time_columns import Spec, find_time_columns
from erm_gym.records.times import DAY_S, Moments, TimeReader

_UNREADABLE = "no readable time"
_LONE_DAYS, _LONE_SHARE = 90, 0.01  # so few calls, so long before or after all others, have a mistyped date


@dataclass(frozen=True, eq=False)
class Calls:
    time: np.ndarray  # datetime64[s], on the local clock
    latitude: np.ndarray
    longitude: np.ndarray
    after_s: dict[str, np.ndarray]  # by stage: seconds after the call, NaN where unknown
    account: Account

    def keep(self, rows: np.ndarray, reason: str) -> "Calls":
        """Only the marked calls; the others go into the account."""
        others = np.zeros_like(self.account.kept)
        others[self.account.kept] = ~rows
        self.account.drop(reason, others)
        after_s = {stage: seconds[rows] for stage, seconds in self.after_s.items()}
        return Calls(self.time[rows], self.latitude[rows], self.longitude[rows], after_s, self.account)


def read_calls(path: Path, timezone: str, city: np.ndarray, options: ReadOptions) -> Calls:
    """`city` is (points, 2): the latitude and longitude of some places in it."""
    with open_table(path, options) as table:
        check_filled(table)
        source, columns = find_source(table, options), find_time_columns(table, options, timezone)
        incident = repeats.find_incident_columns(table, options)
        response = table.find_all(options.columns.get("response", ""))
        staged = [name for spec in columns.stages.values() for name in spec]
        frame, account = load_rows(table, [*source, *columns.call, *staged, *incident, *response], options)
    positions, faults = place.settle(read_positions(table, frame, source, options, account), city, options, account)
    account.notes.append(columns.note)
    reader = TimeReader(table.label, timezone, options.date_order, notes=account.notes)
    time_s, time_faults = _call_times(reader, frame, columns.call, account)
    faults |= time_faults
    stages = {role: _stage_times(reader, frame, spec, time_s) for role, spec in columns.stages.items()}
    if response:
        stages["arrived"] = time_s + read_seconds(frame[response[0]])
    frame = frame.select(incident)  # the text is most of the memory
    calls = pl.DataFrame({"time": time_s, "latitude": positions.latitude, "longitude": positions.longitude})
    repeated = np.zeros(len(calls), bool)
    if incident:
        ranked = calls.with_columns(arrived=stages.get("arrived", time_s), faulty=np.any(list(faults.values()), axis=0))
        repeated, time_s = repeats.find_repeats(frame, ranked, options, account)
    for reason, rows in faults.items():
        account.drop(reason, rows)
    account.drop_also(REPEATED, repeated)
    account.require_rows("Check the columns that hold the time and the position, or name them with --column.")
    kept = account.kept.copy()
    repeats.warn_of_twins(calls.filter(kept & (time_s % DAY_S > 0)), (*columns.call, *source), account)
    after_s = {stage: (seconds - time_s)[kept] for stage, seconds in stages.items()}
    found = Calls(_as_times(time_s[kept]), positions.latitude[kept], positions.longitude[kept], after_s, account)
    return found.keep(~_lone(time_s[kept] // DAY_S), "date far from all others")


def as_plain_csv(calls: Calls) -> str:
    """Local times and degrees, which the reader takes without any flag."""
    time = calls.time.astype("datetime64[ms]")
    frame = pl.DataFrame({"time": time, "latitude": calls.latitude, "longitude": calls.longitude})
    return frame.write_csv(datetime_format="%Y-%m-%d %H:%M:%S")


def _as_times(seconds: np.ndarray) -> np.ndarray:
    return seconds.astype(np.int64).astype("datetime64[s]")


def _call_times(
    reader: TimeReader, frame: pl.DataFrame, spec: Spec, account: Account
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Local seconds since 1970, and the rows to drop by reason."""
    moments = reader.read(frame, spec)
    time_s = moments.local_s(reader.timezone)
    unreadable = np.isnan(time_s)
    _refuse_unreadable(frame, spec, unreadable, account)
    if (shifted := ~unreadable & ~np.isnan(moments.offset_s)).any():
        account.notes.append(f"{shifted.sum():,} times are in UTC or carry an offset; converted to {reader.timezone}.")
        rows = np.flatnonzero(shifted)[span.placeholder_midnights(_as_times(moments.written_s[shifted]))]
        time_s[rows] = moments.written_s[rows]  # a placeholder stands for its date, in whatever zone
    else:
        account.notes.append(f"Times carry no offset, and are taken as local ({reader.timezone}).")
    hours = np.unique(moments.clock_s[~unreadable] // 3600)
    if np.array_equal(hours[~np.isnan(hours)], np.arange(1, 13)):
        account.warnings.append("All hours lie from 1 to 12, as if AM and PM were lost. The daily pattern is in doubt.")
    return time_s, {"hour written as 24": _hour_24(moments) & ~unreadable, _UNREADABLE: unreadable}


def _hour_24(moments: Moments) -> np.ndarray:
    """24:00 ends a day. But where 24:15 occurs, hour 24 may be the day's first, the next day's, or 12 PM plus 12."""
    late = np.isfinite(moments.clock_s) & (moments.clock_s >= DAY_S)
    return late & (moments.clock_s[late] > DAY_S).any()


def _refuse_unreadable(frame: pl.DataFrame, spec: Spec, unreadable: np.ndarray, account: Account) -> None:
    written = account.kept & frame[spec[-1]].is_not_null().to_numpy()
    if (unreadable & written).sum() > written.sum() / 2:
        row = int((unreadable & written).argmax())
        value = " ".join(filter(None, frame.select(spec).row(row)))
        raise InputError(
            f"Most times in {account.label} cannot be read, such as {value[:80]!r} in line {account.line[row]}. "
            "Check --column time=NAME and --date-order, or export times as 2024-01-31 17:05."
        )


def _stage_times(reader: TimeReader, frame: pl.DataFrame, spec: Spec, time_s: np.ndarray) -> np.ndarray:
    moments = reader.read(frame, spec)
    if np.isnan(moments.day).all():  # a clock alone
        moments = Moments(time_s // DAY_S, np.nan_to_num(moments.clock_s, nan=np.inf, posinf=np.inf), moments.offset_s)
    elif len(spec) == 1:
        return moments.local_s(reader.timezone)
    seconds = moments.local_s(reader.timezone)
    return np.where(seconds < time_s - DAY_S / 2, seconds + DAY_S, seconds)  # past midnight, on the call's date


def _lone(day: np.ndarray) -> np.ndarray:
    days = np.unique(day)
    part = np.searchsorted(days[1:][np.diff(days) > _LONE_DAYS], day, side="right")
    return np.bincount(part)[part] < _LONE_SHARE * np.bincount(part).max()
