"""The clocks of each row's job, read and checked against each other and against a usual day."""

import itertools
from collections.abc import Mapping

import numpy as np
import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import span, zones
from erm_gym.records.account import Account
from erm_gym.records.numbers import read_seconds
from erm_gym.records.options import CHECKED_TIME, STAGES, ReadOptions
from erm_gym.records.roles import Spec
from erm_gym.records.times import Moments, TimeReader
from erm_gym.records.zones import DAY_S

# The median seconds from the clock before to each one, outside which a column is taken to hold something else.
_MEDIAN_S = {
    "dispatched": (0, 1800),
    "enroute": (0, 900),
    "arrived": (20, 2700),
    "transport": (20, 3600),
    "hospital": (20, 3600),
    "cleared": (0, 3 * 3600),
}
_FEWEST_ROWS = 10


def as_times(seconds: np.ndarray) -> np.ndarray:
    return seconds.astype(np.int64).astype("datetime64[s]")


def read_job_clocks(
    reader: TimeReader, frame: pl.DataFrame, columns: Mapping[str, Spec], account: Account
) -> tuple[np.ndarray, dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The call's local seconds since 1970; each stage's, on the clock as it stood at the call; and rows to drop."""
    moments = reader.read(frame, columns["time"])
    time_s, faults = _call_times(moments, reader, frame, columns["time"], account)
    near = zones.near_a_change(time_s, reader.timezone)
    stages, utc_s = {}, [moments.utc_s[near]]
    for role in filter(columns.__contains__, STAGES):
        moments = reader.read_after(frame, columns[role], time_s)
        stages[role] = moments.local_s(reader.timezone)
        utc_s.append(moments.utc_s[near])
    local_s = np.stack([seconds[near] for seconds in (time_s, *stages.values())])
    for role, seconds in zip(stages, zones.elapsed_s(local_s, np.stack(utc_s), reader.timezone)[1:], strict=True):
        stages[role][near] = time_s[near] + seconds
    if "response" in columns:
        stages["arrived"] = time_s + read_seconds(frame[columns["response"][0]])
    return time_s, {role: stages[role] for role in STAGES if role in stages}, faults


def stage_lengths(at_s: Mapping[str, np.ndarray], rows: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
    """By each clock and the next: the seconds between them, in those of the marked rows that have both."""
    filled = [role for role, seconds in at_s.items() if np.isfinite(seconds[rows]).sum() >= _FEWEST_ROWS]
    lengths = {(first, last): (at_s[last] - at_s[first])[rows] for first, last in itertools.pairwise(filled)}
    return {pair: seconds[known] for pair, seconds in lengths.items() if (known := np.isfinite(seconds)).any()}


def check_stages(at_s: Mapping[str, np.ndarray], options: ReadOptions, account: Account) -> None:
    """Refuse columns whose values are not what their names say. A column that the user named gets more leeway."""
    for (first, last), seconds in stage_lengths(at_s, account.kept).items():
        spanned = STAGES[STAGES.index(first) + 1 if first in STAGES else 0 : STAGES.index(last) + 1]
        least_s, most_s = np.sum([_MEDIAN_S[stage] for stage in spanned], axis=0)
        if last in options.columns:
            least_s, most_s = 0, 2 * most_s
        if (median_s := np.median(seconds)) < 0:
            fault = f"In {(seconds < 0).sum():,} of {len(seconds):,} rows the clock {last!r} comes before {first!r}."
        elif not least_s <= median_s <= most_s:
            fault = f"The clock {last!r} comes a median of {median_s:,.0f} s after {first!r}, which is not plausible."
        else:
            continue
        aliases = {"call": "time"} | ({"arrived": "response"} if "response" in account.columns else {})
        earlier, later = aliases.get(first, first), aliases.get(last, last)
        raise InputError(
            f"{fault} In {account.label} these were taken from {account.columns[later]!r} and "
            f"{account.columns[earlier]!r}. Name the right columns with --column {later}=NAME and --column "
            f"{earlier}=NAME, or ignore one with --column {later}="
        )


def _call_times(
    moments: Moments, reader: TimeReader, frame: pl.DataFrame, spec: Spec, account: Account
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    time_s = moments.local_s(reader.timezone)
    unreadable = np.isnan(time_s)
    _refuse_unreadable(frame, spec, unreadable, account)
    if (shifted := ~np.isnan(moments.utc_s)).any():
        account.notes.append(f"{shifted.sum():,} times are in UTC or carry an offset; converted to {reader.timezone}.")
        rows = np.flatnonzero(shifted)[span.placeholder_midnights(as_times(moments.written_s[shifted]))]
        time_s[rows] = moments.written_s[rows]  # a placeholder stands for its date, in whatever zone
    else:
        why = "Times are taken as written, and" if reader.clock else "Times carry no offset, and are taken"
        account.notes.append(f"{why} as local ({reader.timezone}).")
    hours = np.unique(moments.clock_s[~unreadable] // 3600)
    if np.array_equal(hours[~np.isnan(hours)], np.arange(1, 13)):
        raise InputError(
            f"All hours in {account.label} lie from 1 to 12, so AM and PM were lost. Export it with a 24-hour clock. "
            "If another column has them, name it too: --column time=NAME+AMPM."
        )
    if spec != (CHECKED_TIME,):
        _check_zone(moments, time_s, reader, account)
    return time_s, {"hour written as 24": _hour_24(moments) & ~unreadable, "no readable time": unreadable}


def _check_zone(moments: Moments, time_s: np.ndarray, reader: TimeReader, account: Account) -> None:
    """Exports mark local times as UTC, and leave UTC unmarked. Only the calls' daily pattern shows it."""
    written_s, marked = moments.written_s, ~np.isnan(moments.utc_s)
    other_s = np.where(marked, written_s, zones.to_local(written_s, reader.timezone))
    timed = account.kept & (written_s % DAY_S > 0) & (time_s % DAY_S > 0)
    if zones.fits_the_day_better(other_s[timed], time_s[timed]):
        taken, other = ("UTC", "local") if marked.any() else ("local", "UTC")
        doubt = (
            f"Read as {taken} times, the calls of {account.label} are not quietest at night; as {other} times they "
            f"follow a usual day. Give --local-times to keep the times as written, or --utc-times to convert them to "
            f"{reader.timezone}."
        )
        if not reader.clock:
            raise InputError(doubt)
        account.warnings.append(doubt)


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
