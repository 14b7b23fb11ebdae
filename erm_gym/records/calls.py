"""Calls from a dispatch export."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import periods, place, repeats, span, units
from erm_gym.records.account import LEFT_OUT, REPEATED, UNREACHED, Account
from erm_gym.records.formats import Paths, open_table
from erm_gym.records.numbers import read_seconds
from erm_gym.records.options import ReadOptions
from erm_gym.records.positions import Source, find_source, read_positions, rival_distances, rival_warning
from erm_gym.records.priorities import PriorityColumn, find_priority_column, read_priorities
from erm_gym.records.remembered import plain_time_name, with_usual
from erm_gym.records.rows import check_filled, load_rows
from erm_gym.records.table import Table
from erm_gym.records.time_columns import Spec, find_time_columns
from erm_gym.records.times import DAY_S, Moments, TimeReader
from erm_gym.records.units import Sent

_UNREADABLE = "no readable time"
_LONE_DAYS, _LONE_SHARE = 90, 0.01  # so few calls, so long before or after all others, have a mistyped date


@dataclass(frozen=True, eq=False)
class Calls:
    time: np.ndarray  # datetime64[s], on the local clock
    latitude: np.ndarray
    longitude: np.ndarray
    after_s: dict[str, np.ndarray]  # by stage: seconds after the call, NaN where unknown
    account: Account
    priority: np.ndarray | None  # an index into `priority_names`
    priority_names: tuple[str, ...]
    priority_column: PriorityColumn | None  # also where it was not read
    sent: Sent | None  # if the file names its units

    @property
    def row(self) -> np.ndarray:
        """Each call's index among the file's rows: that of the unit that arrived first."""
        return np.flatnonzero(self.account.kept)

    def keep(self, rows: np.ndarray, reason: str) -> "Calls":
        """Only the marked calls; the others go into the account."""
        others = np.zeros_like(self.account.kept)
        others[self.account.kept] = ~rows
        self.account.drop(reason, others)
        return dataclasses.replace(
            self,
            time=self.time[rows],
            latitude=self.latitude[rows],
            longitude=self.longitude[rows],
            after_s={stage: seconds[rows] for stage, seconds in self.after_s.items()},
            priority=None if self.priority is None else self.priority[rows],
        )


def read_calls(paths: Paths, timezone: str, city: np.ndarray, options: ReadOptions) -> Calls:
    """`city` is (points, 2): the latitude and longitude of some places in it."""
    with open_table(paths, options) as table:
        check_filled(table)
        options = with_usual(options, table)
        source, columns = find_source(table, options), find_time_columns(table, options, timezone)
        incident, fleet = repeats.find_incident_columns(table, options), units.find_unit_columns(table, options)
        response, urgency = table.find_all(options.columns.get("response", "")), find_priority_column(table, options)
        labels = [*incident, *fleet.values(), *([urgency.name] if urgency and options.priorities else [])]
        staged = [name for spec in columns.stages.values() for name in spec]
        frame, account = load_rows(table, [*source, *columns.call, *staged, *response, *labels], options)
        _warn_of_rivals(table, source, options, account)
    positions, faults = place.settle(read_positions(table, frame, source, options, account), city, options, account)
    account.notes.append(columns.note)
    reader = TimeReader(table.label, timezone, options.date_order, notes=account.notes, clock=options.clock)
    time_s, time_faults = _call_times(reader, frame, columns.call, account)
    faults |= time_faults
    stages = {role: _stage_times(reader, frame, spec, time_s) for role, spec in columns.stages.items()}
    if response:
        stages["arrived"] = time_s + read_seconds(frame[response[0]])
    frame = frame.select(list(dict.fromkeys(labels)))  # the text is most of the memory
    account.drop(LEFT_OUT, periods.within(_as_times(np.nan_to_num(time_s)), options.leave_out) & ~np.isnan(time_s))
    account.require_rows("Leave out less.")
    wanted = np.flatnonzero(account.kept)
    priority = read_priorities(frame[urgency.name], options, account) if urgency and options.priorities else None
    calls = pl.DataFrame({"time": time_s, "latitude": positions.latitude, "longitude": positions.longitude})
    repeated = np.zeros(len(calls), bool)
    if incident:
        ranked = calls.with_columns(arrived=stages.get("arrived", time_s), faulty=np.any(list(faults.values()), axis=0))
        repeated, time_s = repeats.find_repeats(frame.select(incident), ranked, options, account)
    for reason, rows in faults.items():
        account.drop(reason, rows)
    account.drop_also(REPEATED, repeated)
    if options.reached_only and "arrived" in stages:
        reached = [np.isfinite(stages[role]) for role in ("arrived", "transport", "hospital") if role in stages]
        account.drop(UNREACHED, ~np.any(reached, axis=0))
    account.require_rows("Check the columns that hold the time and the position, or name them with --column.")
    kept, at_s, sent = account.kept.copy(), {"call": time_s, **stages}, None
    repeats.warn_of_twins(calls.filter(kept & (time_s % DAY_S > 0)), (*columns.call, *source), account)
    units.warn_of_mixture(frame[fleet["unit_type"]] if "unit_type" in fleet else None, at_s, repeated, account)
    if "unit" in fleet:
        degrees = np.column_stack([positions.latitude, positions.longitude])[wanted]
        clocks = {role: seconds[wanted] for role, seconds in at_s.items()}
        sent = Sent(wanted, units.unit_codes(frame[fleet["unit"]])[wanted], clocks, degrees, fleet["unit"])
    found = Calls(
        time=_as_times(time_s[kept]),
        latitude=positions.latitude[kept],
        longitude=positions.longitude[kept],
        after_s={stage: (seconds - time_s)[kept] for stage, seconds in stages.items()},
        account=account,
        priority=None if priority is None else priority[kept],
        priority_names=tuple(options.priorities),
        priority_column=urgency,
        sent=sent,
    )
    return found.keep(~_lone(time_s[kept] // DAY_S), "date far from all others")


def as_plain_csv(calls: Calls, built_from: Mapping[str, Any]) -> str:
    """Local times, degrees and any priorities, which the reader takes without any flag."""
    time, time_name = calls.time.astype("datetime64[ms]"), plain_time_name(built_from)
    frame = pl.DataFrame({time_name: time, "latitude": calls.latitude, "longitude": calls.longitude})
    if calls.priority is not None:
        frame = frame.with_columns(priority=pl.Series(calls.priority_names).gather(calls.priority))
    return frame.write_csv(datetime_format="%Y-%m-%d %H:%M:%S")


def _warn_of_rivals(table: Table, source: Source, options: ReadOptions, account: Account) -> None:
    rival, apart_m = rival_distances(table, source, options)
    if (share := np.mean(apart_m > 0)) > 0.01:
        account.warnings.append(rival_warning(f"{share:.0%} of the first rows", source, rival, apart_m, options))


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
        why = "Times are taken as written, and" if reader.clock else "Times carry no offset, and are taken"
        account.notes.append(f"{why} as local ({reader.timezone}).")
    hours = np.unique(moments.clock_s[~unreadable] // 3600)
    if np.array_equal(hours[~np.isnan(hours)], np.arange(1, 13)):
        account.warnings.append("All hours lie from 1 to 12, as if AM and PM were lost. The daily pattern is in doubt.")
    elif (hour := span.quiet_by_day(_as_times(time_s[account.kept & ~unreadable]))) is not None:
        cure = (
            "If the times are local and only marked as UTC, --local-times keeps them as written, in the city's zone."
            if shifted.any()
            else "If the times are really in UTC, --utc-times converts them."
        )
        account.warnings.append(f"The quiet hours are not at night, but from {hour}:00 to {(hour + 5) % 24}:00. {cure}")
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
            f"Most times in {account.label} cannot be read, such as {value[:80]!r} in "
            f"{account.listed(account.line[[row]])}. "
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
