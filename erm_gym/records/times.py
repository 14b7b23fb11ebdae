"""Reading a time from one column, or from several. Each distinct date and clock is parsed once."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from erm_gym.records import clocks, dates, names, zones
from erm_gym.records.numbers import read_numbers
from erm_gym.records.options import DATE_ORDERS
from erm_gym.records.zones import DAY_S

PARTS = {
    "year": "(year|yr|yyyy)$",
    "month": "(month|mon|mo)$",
    "day": "(?<!week)(?<!of)(day|dayofmonth|dd)$",
    "minute": "(minutes?|min)$",
    "second": "(seconds?|sec)$",
    "half": "ampm$|meridiem$",
}
_DAYS = (3_650, 47_480)  # 1980 to 2100; dates beyond are placeholders or slips
_SPREADSHEET_EPOCH = 25_569  # 1970-01-01
_NFIRS = r"^([0-3]?[0-9])([0-3][0-9])((?:19|20)[0-9]{2})([0-2][0-9])([0-5][0-9])$"  # MMDDYYYYHHMM
_MOST_DATES = 100_000

Distinct = tuple[pl.Series, np.ndarray]  # the distinct values, and each row's index among them


class Timestamps(NamedTuple):
    """Dates and clocks as the file writes them. NaN marks what is missing, and infinity an impossible clock."""

    day: np.ndarray  # since 1970
    clock_s: np.ndarray
    offset_s: np.ndarray

    @property
    def written_s(self) -> np.ndarray:
        return self.day * DAY_S + np.where(np.isinf(self.clock_s), np.nan, np.nan_to_num(self.clock_s))

    @property
    def utc_s(self) -> np.ndarray:
        """Seconds since 1970 in UTC; NaN where no offset is known."""
        return self.written_s - self.offset_s

    def local_s(self, timezone: str) -> np.ndarray:
        """Seconds since 1970 on the city's clock."""
        return np.where(np.isnan(self.offset_s), self.written_s, zones.to_local(self.utc_s, timezone))


@dataclass
class TimeReader:
    """Reads the times of one file. The first column with ambiguous dates settles the order of day and month for all."""

    label: str
    timezone: str
    order: str | None = None
    trial: bool = False  # on a sample, which need not settle the order
    notes: list[str] = field(default_factory=list)
    clock: str | None = None  # "local" or "utc", whatever the times say

    def read(self, frame: pl.DataFrame, columns: tuple[str, ...]) -> Timestamps:
        """The times in one column, or in a date (or its year, month and day) followed by a clock or its parts."""
        half = next((name for name in columns[1:] if _is_am_pm(frame[name])), None)
        part = {name: found[0] for name, words in PARTS.items() if (found := names.matching(words, columns))}
        if {"year", "month", "day"} <= part.keys():
            used = [part["day"], part["month"], part["year"]]
            text = frame.select(pl.concat_str(used, separator=" ")).to_series()
            date = TimeReader(self.label, self.timezone, "dmy").column(text)
        else:
            used, date = [columns[0]], self.column(dates.as_written(frame, columns[0]))
        if rest := [name for name in columns if name not in (*used, half)]:
            date = self._with_clock(date, frame, rest, part)
        if half:
            am, pm = (frame[half].str.contains(f"(?i)^{letter}").fill_null(False).to_numpy() for letter in "ap")
            hour = np.floor(np.nan_to_num(date.clock_s, posinf=0) / 3600)
            date = date._replace(clock_s=date.clock_s + 3600 * (clocks.on_24_hours(hour, am, pm) - hour))
        if self.clock == "local":
            return date._replace(offset_s=np.full(len(date.day), np.nan))
        if self.clock == "utc" or names.matching("utc$|^utc|gmt|zulu", columns):
            return date._replace(offset_s=np.nan_to_num(date.offset_s))
        return date

    def read_after(self, frame: pl.DataFrame, columns: tuple[str, ...], call_s: np.ndarray) -> Timestamps:
        """A later clock of each call. One that has no date, or shares the call's, may lie past midnight."""
        stamps = self.read(frame, columns)
        if undated := np.isnan(stamps.day).all():
            stamps = stamps._replace(day=call_s // DAY_S, clock_s=_or_impossible(stamps.clock_s))
        elif len(columns) == 1:
            return stamps
        days = np.nan_to_num(np.rint((call_s - stamps.local_s(self.timezone)) / DAY_S))
        return stamps._replace(day=stamps.day + (days if undated else days == 1))

    def column(self, text: pl.Series) -> Timestamps:
        if text.drop_nulls().head(20).str.contains(_NFIRS).any():
            text = text.str.replace(_NFIRS, "$1/$2/$3 $4:$5")
        day, clock_s, offset_s = np.full((3, len(text)), np.nan)
        numeric = text.str.contains(r"^[0-9]{5,}([.,][0-9]+)?([eE]\+?[0-9]+)?$").fill_null(False).to_numpy()
        rows = np.flatnonzero(numeric)
        day[rows], clock_s[rows], offset_s[rows] = _from_numbers(read_numbers(text.gather(rows), grouped=False))
        rows = np.flatnonzero(~numeric & text.is_not_null().to_numpy())
        day[rows], clock_s[rows], offset_s[rows] = self._from_text(text.filter(~numeric).drop_nulls())
        return Timestamps(np.where((day >= _DAYS[0]) & (day < _DAYS[1]), day, np.nan), clock_s, offset_s)

    def _from_text(self, text: pl.Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        (written, index), (clock, clock_index) = _dates_and_clocks(clocks.respelled(text))
        clock_s, offset_s = (values[clock_index] for values in clocks.read_clocks(clock, self.timezone))
        if len(written) > _MOST_DATES:
            return np.full(len(text), np.nan), clock_s, offset_s
        return self._days(written.to_list(), np.bincount(index, minlength=len(written)))[index], clock_s, offset_s

    def _days(self, texts: list[str], rows: np.ndarray) -> np.ndarray:
        if self.order:
            return dates.read_days(texts, self.order)
        if self.trial:
            return min((dates.read_days(texts, order) for order in DATE_ORDERS), key=lambda days: np.isnan(days).sum())
        order, reason = dates.settle_order(texts, rows, self.label)
        if reason:
            self.order = order
            self.notes.append(reason)
        return dates.read_days(texts, order)

    def _with_clock(
        self, date: Timestamps, frame: pl.DataFrame, columns: list[str], part: dict[str, str]
    ) -> Timestamps:
        text = frame[columns[0]]
        clock_s, offset_s = clocks.read_clocks(clocks.respelled(text), self.timezone)
        if np.isnan(clock_s).all():
            clock_s = clocks.numeric_clocks(read_numbers(text, grouped=False))
        for name, unit_s in (("minute", 60), ("second", 1)):
            if part.get(name) in columns[1:]:
                count = np.nan_to_num(read_numbers(frame[part[name]]))
                clock_s = np.where((count >= 0) & (count < 60), clock_s + unit_s * count, np.inf)
        return Timestamps(date.day, _or_impossible(clock_s), offset_s)


def _or_impossible(clock_s: np.ndarray) -> np.ndarray:
    """A missing clock must not be read as midnight, as that of a bare date is."""
    return np.where(np.isnan(clock_s), np.inf, clock_s)


def _is_am_pm(text: pl.Series) -> bool:
    some = text.drop_nulls().head(20)
    return bool(some.str.contains(r"(?i)^[ap]\.?\s?(m\.?)?$").sum() > len(some) / 2)


def _dates_and_clocks(text: pl.Series) -> tuple[Distinct, Distinct]:
    """Split timestamps into dates and clocks. Cutting at the first space or T is tried first, as it is faster."""
    whole_clock = f"^(?:{clocks.CLOCK})?$"
    for mark in " T":
        if len(text) and text.head(100).str.splitn(mark, 2).struct[1].fill_null("-").str.contains(whole_clock).any():
            date, clock = map(_distinct, text.str.splitn(mark, 2).struct.unnest())
            if clock[0].str.contains(whole_clock).all() and not date[0].str.contains(clocks.CLOCK).any():
                return date, clock
    return _distinct(text.str.replace(clocks.CLOCK, " ")), _distinct(text.str.extract(f"({clocks.CLOCK})"))


def _distinct(text: pl.Series) -> Distinct:
    text = text.fill_null("")
    values = text.unique(maintain_order=True)
    return values, text.cast(pl.Enum(values)).to_physical().to_numpy().astype(np.int64)


def _from_numbers(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The day, clock and UTC offset of numeric times: spreadsheet days, YYYYMMDD[HHMM[SS]], or epoch times.

    From 1980 on, the ranges of these forms never overlap, so a number's size tells its form.
    """
    seconds, offset_s = np.full((2, len(values)), np.nan)
    for per_second in (1, 1e3, 1e6, 1e9):
        rows = (values >= _DAYS[0] * DAY_S * per_second) & (values < _DAYS[1] * DAY_S * per_second)
        seconds[rows], offset_s[rows] = np.floor(values[rows] / per_second), 0
    rows = values < 100_000
    seconds[rows] = np.rint((values[rows] - _SPREADSHEET_EPOCH) * DAY_S)
    for scale in (1e6, 1e2, 1):
        rows = (values >= 1.98e13 / scale) & (values < 2.1e13 / scale)
        digits = pl.Series((values[rows] * scale).astype(np.int64)).cast(pl.String)
        seconds[rows] = digits.str.to_datetime("%Y%m%d%H%M%S", strict=False).dt.epoch("s").to_numpy()
    return np.floor(seconds / DAY_S), seconds % DAY_S, offset_s
