"""A file of shifts, as a staffing plan lists them."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from erm_gym.errors import InputError
from erm_gym.records import breaks, entries, limits, names, units
from erm_gym.records.formats import open_table
from erm_gym.records.options import ReadOptions
from erm_gym.records.report import ReadReport
from erm_gym.scenario.limits import MAX_CREWS
from erm_gym.scenario.shift import Shift
from erm_gym.scenario.spike import DAYS

_EVERY = {"daily": "mon-sun", "all": "mon-sun", "every day": "mon-sun", "weekdays?": "mon-fri", "weekends?": "sat-sun"}
_LONG_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MAY_BE_PM = r"[1-9](:[\d:]+)?|0[1-9]:\d\d:00"  # not 04:00, though a workbook gives a typed 4:00 as 04:00:00
_DAY_COLUMN = r"(mon?|tu(es?)?|we(d(nes)?)?|th(u(rs?)?)?|fri?|sa(t(ur)?)?|sun?)(day)?|[mtwfs]2?"


@dataclass(frozen=True, eq=False)
class Roster:
    shifts: list[Shift]  # each with its unit type as the file spells it
    lines: list[int]
    report: ReadReport


def read_roster(path: Path, options: ReadOptions, depots: Sequence[str]) -> Roster:
    """Read the shifts. A row needs a start, and hours or an end; by default it is one crew, every day, with no base."""
    with open_table(path, options) as table:
        columns = entries.find_columns(table, options) | breaks.find_columns(table, options)
        if "start" not in columns or not columns.keys() & {"hours", "end"}:
            wanted = "start, and hours or end; count, days, base, unit type and breaks may follow"
            raise entries.lacking(table, options, wanted, "start")
        frame, report = entries.load_sheet(table, columns, options)
    units.keep_ambulances({role: frame[name] for role, name in columns.items()}, {}, options, report)
    limits.check_count(report.label, int(report.kept.sum()), MAX_CREWS, "shifts")
    if missed := names.matching("break|meal|lunch", report.unused):
        report.warnings.append(
            f"{names.quoted(missed)} is not read as part of a break. If it is one, rename it, or name it as in "
            "--column shifts.break_after=NAME."
        )
    if "days" not in columns.keys() | options.columns.keys():
        _check_daily(frame[columns["start"]].filter(report.kept), report)
    shifts = {}
    for line, cells in entries.rows_of(frame, columns, report):
        with entries.on_line(line, report):
            if "count" in columns and "count" not in cells:
                raise InputError(f"An empty cell under {columns['count']!r} is no number of crews. Write one, or 0.")
            if not (count := entries.number(cells.get("count", "1"))):
                continue
            shift, by = _shift(cells, count, depots), entries.priorities(cells.get("interrupted_by", "none"), options)
        with entries.on_line(line, report, "To ignore all breaks, give --column shifts.break="):
            taken = breaks.placed(breaks.in_row(cells, columns), shift, by, strict=True)
            shifts[line] = dataclasses.replace(shift, breaks=taken)
    if not shifts:
        raise InputError(f"{path} puts nobody on duty. Give a shift a count above 0.")
    return Roster(list(shifts.values()), list(shifts), report)


def _check_daily(starts: pl.Series, report: ReadReport) -> None:
    """Without a column of days each row is worked every day. Refuse or question a sheet that suggests otherwise."""
    grid = [name for name in report.unused if re.fullmatch(_DAY_COLUMN, names.key(name))]
    if len(grid) > 1 or starts.str.extract(r"^(2\d{3}-\d\d-\d\d)").drop_nulls().n_unique() > 1:
        raise InputError(
            f"{report.label} has {'a column for each day' if len(grid) > 1 else 'shifts on several dates'}. List one "
            "week's shifts, with a column 'days' such as mon-fri. If every row is worked daily, give "
            "--column shifts.days="
        )
    if missed := names.matching("day|date", report.unused):
        report.warnings.append(
            f"{names.quoted(missed)} is not read, so every row is worked every day. To give days of the week, name "
            "their column 'days'."
        )


def _shift(cells: Mapping[str, str], count: float, depots: Sequence[str]) -> Shift:
    start = entries.hour(cells.get("start", "")) % 24
    if "hours" in cells:
        hours = entries.seconds(cells["hours"], 3600) / 3600
    else:
        hours = (entries.hour(cells.get("end", "")) - start) % 24 or 24
        if 16 < hours < 23.9 and re.fullmatch(_MAY_BE_PM, cells["end"]):
            raise InputError(f"That would be a shift of {hours:g} hours. Write AM or PM after its end.")
    if "end" in cells and abs((start + hours - entries.hour(cells["end"]) + 12) % 24 - 12) > 0.02:
        raise InputError(
            "Its hours and its end disagree. Ignore one with --column shifts.hours= or --column shifts.end="
        )
    base = entries.one_of("depot", cells["base"], depots) if "base" in cells else None
    whole: int = count  # type: ignore[assignment]  # `Shift` refuses a fraction
    return Shift(start, hours, whole, read_days(cells.get("days", "all")), base, unit_type=cells.get("unit_type"))


def read_days(text: str) -> tuple[str, ...]:
    spelled = re.sub(r"\s*([-\u2010-\u2015\u2212]|\bto\b)\s*", "-", text.lower())
    for words, days in _EVERY.items():
        spelled = re.sub(rf"(?<!-)\b{words}\b(?!-)", days, spelled)
    found: list[str] = []
    for part in re.findall(r"[^\s,;/|&+()*]+", spelled):  # any other sign might mean a range, so it is refused
        named = [_day(word.removesuffix("."), text) for word in part.split("-")]
        if len(named) == 2:  # more, as in mon-wed-fri, are a list
            named = [(named[0] + step) % 7 for step in range((named[1] - named[0]) % 7 + 1)]
        found += [DAYS[day] for day in named]
    return tuple(found)


def _day(word: str, text: str) -> int:
    fitting = [index for index, name in enumerate(_LONG_DAYS) if len(word) > 1 and name.startswith(word)]
    if not fitting:
        raise InputError(f"Cannot read the days {text[:60]!r}. Write them as mon-fri, 'sat sun' or all.")
    return fitting[0]
