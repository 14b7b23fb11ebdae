"""A shift's breaks, from a roster's columns or from words such as `30 min after 4 h`."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from erm_gym.errors import InputError
from erm_gym.records import entries, names
from erm_gym.records.options import BREAK_FIELDS, BREAKS, ReadOptions
from erm_gym.records.table import Table
from erm_gym.scenario.shift import Break, Shift

_COLUMN = re.compile(
    r"""(?x) (?P<before>first|second|third|\d(?:st|nd|rd)?)? (?P<kind>meal|lunch|dinner|rest|tea(?!m\d?$)|coffee|)
    (?:breaks?)? (?P<number>\d)?
    (?: (?P<after>(?:due|starts?)?after|(?:hours)?intoshift) | (?P<at>(?:start|begin)s?(?:at|time)?|at|from)
      | (?P<end>(?:end|finish)s?(?:at|time)?|until|to) | length|duration|time| )
    (?:in)? (?:h|hrs?|hours?|m|mins?|minutes)? (?P<last>\d)?"""
)
_WHEN = r"\s*(after|\bat\b|@|(?<=\w)\s*[-\u2013]|\bto\b)\s*"
_ORDINALS = {"f": "1", "s": "2", "t": "3"}
_MINUTES = (5, 240)


class Wanted(NamedTuple):
    """A break as the user asked for it, before it is placed in a shift."""

    minutes: float
    after_h: float | None = None
    at_h: float | None = None  # the hour of the day at which it starts


def find_columns(table: Table, options: ReadOptions) -> dict[str, str]:
    """The break columns, by role. Those of one break share its number and kind, as `Meal start` and `Meal end` do."""
    breaks: dict[tuple[str, str], dict[str, str]] = {}
    given = {role: name for role, name in options.columns.items() if role.startswith("break")}
    taken = set(map(names.key, options.columns.values()))
    for name in table.columns if given.get("break") != "" else ():
        key = names.key(name)
        found = _COLUMN.fullmatch(key) if key not in {*taken, "rest"} else None
        if found and (found["kind"] or "break" in key or (breaks and re.match("after|min", key))):
            nth = (found["before"] or found["number"] or found["last"] or "1")[0]
            field = next((field for field in BREAK_FIELDS[1:] if found[field[1:]]), "")
            which = (found["kind"], _ORDINALS.get(nth, nth))
            breaks.setdefault(which, {}).setdefault(field, name)
    columns = {
        stem + field: name for stem, own in zip(BREAKS, breaks.values(), strict=False) for field, name in own.items()
    }
    columns |= {role: name and table.find(name) for role, name in given.items()}
    return {role: name for role, name in columns.items() if name}


def in_row(cells: Mapping[str, str], columns: Mapping[str, str]) -> list[Wanted]:
    found = []
    for stem in BREAKS:
        text, after, at, end = (cells.get(stem + field, "") for field in BREAK_FIELDS)
        if re.fullmatch(r"(?i)no|none|0+([.,:]0+)*( ?min)?", text) or not (text or after or at or end):
            continue
        unit_s = entries.unit_s(columns.get(stem, "")) or 60
        if not (after or at or end):
            found += from_words(text, unit_s)
            continue
        if (after and at) or not (after or at) or not (text or (at and end)):
            raise InputError(
                "A break needs its minutes, and either the hours after which it is due or its time of day. Fill in "
                "one of each, or leave all its cells empty."
            )
        minutes = entries.seconds(text, unit_s) / 60 if text else _between(at, end)
        if at and end and abs(minutes - _between(at, end)) > 0.5:
            raise InputError(
                f"A break's minutes and its end disagree. If the end is the latest time for it, ignore that with "
                f"--column shifts.{stem}_end= alone."
            )
        after_s = entries.seconds(after, entries.unit_s(columns[f"{stem}_after"]) or 3600) if after else None
        found.append(_wanted(minutes, None if after_s is None else after_s / 3600, entries.hour(at) if at else None))
    return found


def from_words(text: str, unit_s: int = 60) -> list[Wanted]:
    """The breaks in text such as `30 min after 4 h`, `30 min at 12:00`, `12:00-12:30` or `30 min`."""
    found = []
    for part in re.split(r"\s*(?:[;|+]|,(?!\d)|(?<!\d),|\band\b)\s*", text.strip().lower()):
        length, word, when, *_ = *re.split(_WHEN, part, maxsplit=1), "", ""
        is_span = word not in ("", "after", "at", "@")
        minutes = _between(length, when) if is_span else entries.seconds(length, unit_s) / 60
        if word == "after":
            found.append(_wanted(minutes, after_h=entries.seconds(when, 3600) / 3600))
        else:
            found.append(_wanted(minutes, at_h=entries.hour(length if is_span else when) if word else None))
    return found


def placed(wanted: Sequence[Wanted], shift: Shift, interrupted_by: Sequence[str], *, strict: bool) -> tuple[Break, ...]:
    """Breaks without a time divide the shift evenly. One that does not fit is left out, or if `strict` refused."""
    found: list[tuple[float, float]] = []
    for nth, (minutes, after_h, at_h) in enumerate(wanted, 1):
        if after_h is None:
            after_h = nth * shift.hours / (len(wanted) + 1) if at_h is None else (at_h - shift.start) % 24
        if 0 <= after_h <= shift.hours - minutes / 60 + 1e-9:
            found.append((round(after_h, 4), minutes))
        elif strict:
            raise InputError(
                f"A break of {minutes:g} minutes, {after_h:g} hours after the start, does not fit in a shift of "
                f"{shift.hours:g} hours. Move it into the shift."
            )
    found.sort()
    for (first_h, minutes), (second_h, _) in itertools.pairwise(found):
        if second_h < first_h + minutes / 60 - 1e-3:
            raise InputError("Two breaks overlap. Move one, and count the hours of both from the shift's start.")
    return tuple(Break(after_h, minutes, tuple(interrupted_by)) for after_h, minutes in found)


def _between(start: str, end: str) -> float:
    return round(60 * ((entries.hour(end) - entries.hour(start)) % 24), 2)


def _wanted(minutes: float, after_h: float | None = None, at_h: float | None = None) -> Wanted:
    if not _MINUTES[0] <= minutes <= _MINUTES[1] or abs(minutes - round(minutes)) > 0.05:
        raise InputError(
            f"A break lasts {_MINUTES[0]} to {_MINUTES[1]} whole minutes, not {minutes:g}. Write it as '30 min', "
            "'30 min after 4 h' or '30 min at 12:00', with a semicolon before any further one."
        )
    return Wanted(round(minutes), after_h, at_h)
