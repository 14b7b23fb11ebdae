"""The clocks of each row's job, read and checked against each other and against a usual day."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import span, zones
from erm_gym.records.numbers import read_seconds
from erm_gym.records.options import CHECKED_TIME, STAGES, ReadOptions
from erm_gym.records.report import ReadReport
from erm_gym.records.roles import Spec
from erm_gym.records.times import TimeReader, Timestamps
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
LONGEST_S = 6 * 3600  # a longer stage is a clock that somebody forgot to stop


@dataclass(frozen=True, eq=False)
class Clocks:
    """The times at which each call reached each stage of its job. Arrays have a value per call, NaN where unknown."""

    after_s: Mapping[str, np.ndarray]  # by stage: seconds after the call
    calls: int

    def at(self, stage: str) -> np.ndarray:
        return np.zeros(self.calls) if stage == "call" else self.after_s.get(stage, np.full(self.calls, np.nan))

    def between(self, first: str, last: str) -> np.ndarray:
        seconds = self.at(last) - self.at(first)
        return np.where((seconds >= 0) & (seconds <= LONGEST_S), seconds, np.nan)

    @property
    def transported(self) -> np.ndarray:
        return np.isfinite(self.at("transport")) | np.isfinite(self.at("hospital"))


def as_times(seconds: np.ndarray) -> np.ndarray:
    """Seconds since 1970 as datetime64, with NaT where unknown."""
    return np.floor(seconds).astype("datetime64[s]")


def read_job_clocks(
    reader: TimeReader, frame: pl.DataFrame, columns: Mapping[str, Spec], report: ReadReport
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The times of the "call" and of each stage, and the rows to drop by reason.

    Times are local seconds since 1970. If the clocks change during a job, its stages keep the offset of its call.
    """
    stamps = reader.read(frame, columns["time"])
    time_s, faults = _call_times(stamps, reader, frame, columns["time"], report)
    near = zones.near_a_change(time_s, reader.timezone)
    stages, utc_s = {}, [stamps.utc_s[near]]
    for role in filter(columns.__contains__, STAGES):
        stamps = reader.read_after(frame, columns[role], time_s)
        stages[role] = stamps.local_s(reader.timezone)
        utc_s.append(stamps.utc_s[near])
    local_s = np.stack([seconds[near] for seconds in (time_s, *stages.values())])
    for role, seconds in zip(stages, zones.elapsed_s(local_s, np.stack(utc_s), reader.timezone)[1:], strict=True):
        stages[role][near] = time_s[near] + seconds
    if "response" in columns:
        stages["arrived"] = time_s + read_seconds(frame[columns["response"][0]])
    return {"call": time_s} | {role: stages[role] for role in STAGES if role in stages}, faults


def stage_lengths(at_s: Mapping[str, np.ndarray], rows: np.ndarray) -> dict[tuple[str, str], np.ndarray]:
    """For each clock and the next, the seconds between them in the marked rows that have both."""
    filled = [role for role, seconds in at_s.items() if np.isfinite(seconds[rows]).sum() >= _FEWEST_ROWS]
    lengths = {(first, last): (at_s[last] - at_s[first])[rows] for first, last in itertools.pairwise(filled)}
    return {pair: seconds[known] for pair, seconds in lengths.items() if (known := np.isfinite(seconds)).any()}


def check_stages(at_s: Mapping[str, np.ndarray], options: ReadOptions, report: ReadReport) -> None:
    """Refuse columns whose values are not what their names say. A column that the user named gets more leeway."""
    for (first, last), seconds in stage_lengths(at_s, report.kept).items():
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
        aliases = {"call": "time"} | ({"arrived": "response"} if "response" in report.columns else {})
        earlier, later = aliases.get(first, first), aliases.get(last, last)
        raise InputError(
            f"{fault} In {report.label} these were taken from {report.columns[later]!r} and "
            f"{report.columns[earlier]!r}. Name the right columns with --column {later}=NAME and --column "
            f"{earlier}=NAME, or ignore one with --column {later}="
        )


def _call_times(
    stamps: Timestamps, reader: TimeReader, frame: pl.DataFrame, spec: Spec, report: ReadReport
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    time_s = stamps.local_s(reader.timezone)
    unreadable = np.isnan(time_s)
    _refuse_unreadable(frame, spec, unreadable, report)
    if (shifted := ~np.isnan(stamps.utc_s)).any():
        report.notes.append(f"{shifted.sum():,} times are in UTC or carry an offset; converted to {reader.timezone}.")
        rows = np.flatnonzero(shifted)[span.placeholder_midnights(as_times(stamps.written_s[shifted]))]
        time_s[rows] = stamps.written_s[rows]  # a placeholder stands for its date, in whatever zone
    else:
        why = "Times are taken as written, and" if reader.clock else "Times carry no offset, and are taken"
        report.notes.append(f"{why} as local ({reader.timezone}).")
    hours = np.unique(stamps.clock_s[~unreadable] // 3600)
    if np.array_equal(hours[~np.isnan(hours)], np.arange(1, 13)):
        raise InputError(
            f"All hours in {report.label} lie from 1 to 12, so AM and PM were lost. Export it with a 24-hour clock. "
            "If another column has them, name it too: --column time=NAME+AMPM."
        )
    if spec != (CHECKED_TIME,):
        _check_zone(stamps, time_s, reader, report)
    return time_s, {"hour written as 24": _hour_24(stamps) & ~unreadable, "no readable time": unreadable}


def _check_zone(stamps: Timestamps, time_s: np.ndarray, reader: TimeReader, report: ReadReport) -> None:
    """Refuse times that seem to be in the wrong zone.

    Exports mark local times as UTC, or leave UTC unmarked, and only the calls' daily pattern shows it.
    """
    written_s, marked = stamps.written_s, ~np.isnan(stamps.utc_s)
    other_s = np.where(marked, written_s, zones.to_local(written_s, reader.timezone))
    timed = report.kept & (written_s % DAY_S > 0) & (time_s % DAY_S > 0)
    if zones.fits_the_day_better(other_s[timed], time_s[timed]):
        taken, other = ("UTC", "local") if marked.any() else ("local", "UTC")
        doubt = (
            f"Read as {taken} times, the calls of {report.label} are not quietest at night; as {other} times they "
            f"follow a usual day. Give --local-times to keep the times as written, or --utc-times to convert them to "
            f"{reader.timezone}."
        )
        if not reader.clock:
            raise InputError(doubt)
        report.warnings.append(doubt)


def _hour_24(stamps: Timestamps) -> np.ndarray:
    """Marks the times whose hour 24 is ambiguous.

    24:00 ends a day. But where 24:15 occurs too, hour 24 may be the day's first, the next day's, or 12 PM plus 12.
    """
    late = np.isfinite(stamps.clock_s) & (stamps.clock_s >= DAY_S)
    return late & (stamps.clock_s[late] > DAY_S).any()


def _refuse_unreadable(frame: pl.DataFrame, spec: Spec, unreadable: np.ndarray, report: ReadReport) -> None:
    written = report.kept & frame[spec[-1]].is_not_null().to_numpy()
    if (unreadable & written).sum() > written.sum() / 2:
        row = int((unreadable & written).argmax())
        value = " ".join(filter(None, frame.select(spec).row(row)))
        raise InputError(
            f"Most times in {report.label} cannot be read, such as {value[:80]!r} in "
            f"{report.listed(report.line[[row]])}. "
            "Check --column time=NAME and --date-order, or export times as 2024-01-31 17:05."
        )
