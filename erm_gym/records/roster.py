"""A file of shifts, as a staffing plan lists them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from erm_gym.errors import InputError, unknown
from erm_gym.records import limits, names, roles, units
from erm_gym.records.formats import open_table
from erm_gym.records.options import ROLES, ReadOptions
from erm_gym.records.report import NO_AMBULANCE, ReadReport
from erm_gym.records.table import Table, load_rows
from erm_gym.scenario.limits import MAX_CREWS
from erm_gym.scenario.shift import Shift
from erm_gym.scenario.spike import DAYS

_CLOCK = r"(?:\d{4}-\d\d-\d\d[ t])?(\d{1,2})(?:[:h]?(\d\d)(?::\d\d)?|([.,]\d+))? ?(?:([ap])\.?m\.?)?"
_EVERY = {"daily": "mon-sun", "all": "mon-sun", "every day": "mon-sun", "weekdays?": "mon-fri", "weekends?": "sat-sun"}
_LONG_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


@dataclass(frozen=True, eq=False)
class Roster:
    shifts: list[Shift]
    report: ReadReport


def read_roster(path: Path, options: ReadOptions, depots: Sequence[str]) -> Roster:
    """A row has a start, and hours or an end. Without the other columns it is one crew, every day, with no base."""
    with open_table(path, options) as table:
        columns = _find_columns(table, options)
        frame, report = load_rows(table, [table.columns[0], *columns.values()], options)
    totals = frame.select(pl.any_horizontal(pl.col(pl.String).str.contains(r"(?i)^(grand )?totals?:?$")))
    report.drop("a row of totals", totals.to_series().fill_null(False).to_numpy())
    units.keep_ambulances({role: frame[name] for role, name in columns.items()}, {}, options, report)
    if not report.count(NO_AMBULANCE):
        columns.pop("unit_type", None)  # the simulator has one type of ambulance
    report.take_columns({role: [name] for role, name in columns.items()}, table.columns, options)
    limits.check_count(report.label, int(report.kept.sum()), MAX_CREWS, "shifts")
    for line in report.dropped.get("more cells than the header", ())[:1]:
        raise InputError(f"Line {line} of {path} has more cells than the header. Put quotation marks around its days.")
    shifts = []
    for line, row in zip(report.line[report.kept], frame.filter(report.kept).iter_rows(named=True), strict=True):
        try:
            given = {role: row[name] for role, name in columns.items() if row[name] is not None}
            shifts += _shifts({"count": ""} | given if "count" in columns else given, depots)
        except InputError as error:
            raise InputError(f"Line {line} of {path}: {error}") from None
    if not shifts:
        raise InputError(f"{path} puts nobody on duty. Give a shift a count above 0.")
    return Roster(shifts, report)


def _find_columns(table: Table, options: ReadOptions) -> dict[str, str]:
    columns = {role: spec[0] for role in ROLES["shifts"] if (spec := roles.find(role, table, options))}
    if "start" not in columns or not columns.keys() & {"hours", "end"}:
        raise InputError(
            f"{table.label} needs the columns start, and hours or end; count, days and base may follow. It has "
            f"{names.quoted(table.columns)}. Rename them, or name them as in {options.flag('column', 'start=NAME')}."
        )
    return columns


def _shifts(cells: Mapping[str, str], depots: Sequence[str]) -> list[Shift]:
    """One, or none for a count of 0."""
    start, count = _hour(cells.get("start", "")) % 24, _number(cells.get("count", "1"))
    hours = _hours(cells["hours"]) if "hours" in cells else (_hour(cells.get("end", "")) - start) % 24 or 24
    if "end" in cells and abs((start + hours - _hour(cells["end"]) + 12) % 24 - 12) > 0.02:
        raise InputError(
            "Its hours and its end disagree. Ignore one with --column shifts.hours= or --column shifts.end="
        )
    base = _depot(cells["base"], depots) if "base" in cells else None
    whole: int = int(count) if count.is_integer() else count  # type: ignore[assignment]  # which `Shift` refuses
    return [Shift(start, hours, whole, _days(cells.get("days", "all")), base)] if count else []


def _number(text: str) -> float:
    if not re.fullmatch(r"-?\d{1,9}([.,]\d+)?([eE][-+]?\d\d?)?", text):
        raise InputError(f"{repr(text[:40]) if text else 'An empty cell'} is not a number. Write one such as 12.")
    return float(text.replace(",", "."))


def _hours(text: str) -> float:
    if found := re.fullmatch(r"(\d\d?):([0-5]\d)(:00)?", text):
        return int(found[1]) + int(found[2]) / 60
    return _number(re.sub(r"(?i)\s*h(ou)?r?s?$", "", text))


def _hour(text: str) -> float:
    if re.fullmatch(r"[\d.,]+[eE][-+]?\d+", text):
        text = f"{_number(text):g}"
    if found := re.fullmatch(_CLOCK, " ".join(text.lower().split())):
        hour, minute = int(found[1]), int(found[2] or 0)
        hour = hour % 12 + 12 * (found[4] == "p") if found[4] and hour <= 12 else hour
        if minute < 60 and (whole := hour + minute / 60 + _number(f"0{found[3] or ''}")) <= 24:
            return whole
    raise InputError(f"{text[:40]!r} is not a time of day. Write one such as 7, 07:30 or 7 PM.")


def _days(text: str) -> tuple[str, ...]:
    spelled = re.sub(r"\s*(-|\u2013|\bto\b)\s*", "-", text.lower())
    for words, days in _EVERY.items():
        spelled = re.sub(rf"\b{words}\b", days, spelled)
    found: list[str] = []
    for part in re.findall(r"[\w-]+", spelled):
        first, last = (_day(word, text) for word in (part.partition("-")[0], part.rpartition("-")[2]))
        found += [DAYS[(first + step) % 7] for step in range((last - first) % 7 + 1)]
    return tuple(found)


def _day(word: str, text: str) -> int:
    fitting = [index for index, name in enumerate(_LONG_DAYS) if len(word) > 1 and name.startswith(word)]
    if not fitting:
        raise InputError(f"Cannot read the days {text[:60]!r}. Write them as mon-fri, 'sat sun' or all.")
    return fitting[0]


def _depot(name: str, depots: Sequence[str]) -> str:
    fitting = [name] if name in depots else [depot for depot in depots if names.key(depot) == names.key(name)]
    if len(fitting) != 1:
        raise unknown("depot", name, depots)
    return fitting[0]
