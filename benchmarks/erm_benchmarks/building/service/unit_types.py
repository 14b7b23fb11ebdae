"""The types of unit: which priorities each answers, whether it transports, and which crews are of it."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from erm_benchmarks.building.inputs import Inputs
from erm_gym.engine.codes import HOUR_S
from erm_gym.errors import InputError, unknown
from erm_gym.records import entries, names, units
from erm_gym.records.table import values_of
from erm_gym.records.unit_types import TypeRow
from erm_gym.scenario.priority import Priority
from erm_gym.scenario.shift import Shift, crews_of, duty_by_hour, roster_of
from erm_gym.scenario.spike import DAYS
from erm_gym.scenario.unit_type import UnitType, abilities, type_indices

_FEWEST_ROWS, _LEAST_SHARE = 30, 0.02  # a rarer type in the export gets no crews
_SELDOM, _FEWEST_DUE = 0.2, 15  # a type answers a priority unless it reaches under a fifth of 15+ expected calls
_LONGEST_CYCLE_S = 6 * HOUR_S  # from one job of a crew to its next
_UNCOVERED = 1e6  # the price of an hour in which a priority has no crew, against errors in the number of crews


@dataclass(frozen=True, eq=False)
class _Fleet:
    """The unit types as one column of the export tells them apart."""

    rows: list[TypeRow]
    types: list[UnitType]
    row_type: np.ndarray  # for each of the export's rows, an index or -1
    column: str

    @property
    def differs(self) -> bool:
        return any(each.serves or not each.transports for each in self.types)

    def index(self, value: str | None) -> int | None:
        return _index(self.rows, value or "")


def with_types(
    shifts: list[Shift], priorities: Sequence[Priority], inputs: Inputs
) -> tuple[list[Shift], list[UnitType]]:
    """The shifts with their types, and the types. Without a sheet there are none, unless the export's types differ."""
    fleet, findings, sheet = _fleet(shifts, priorities, inputs), inputs.findings, inputs.unit_types
    untyped = [dataclasses.replace(shift, unit_type=None) for shift in shifts]
    if not (sheet or fleet.differs):
        alike = [each.name for each in fleet.types] if len(fleet.types) > 1 and fleet.column else []
        if len(alike := alike or list(dict.fromkeys(shift.unit_type for shift in shifts if shift.unit_type))) > 1:
            findings.say(
                f"The record does not show that {names.quoted(alike)} differ in the priorities that they answer or "
                "in transporting, so they count alike. --unit-types tells them apart."
            )
        return untyped, []
    typed = _as_rostered(shifts, fleet, inputs)
    how = "the roster says" if typed else "is fitted to when each type works"
    typed = typed or _shared_out(untyped, fleet, priorities, inputs)
    used = [each for each in fleet.types if any(shift.unit_type == each.name for shift in typed)]
    if fault := _gap(typed, used, priorities):
        if sheet:
            raise InputError(f"{fault} Change what a type does in {sheet.report.label}, or the types in --shifts.")
        findings.say(f"The record's types of unit differ, but count alike here. {fault} Give --unit-types.", warn=True)
        return untyped, []
    if idle := [each.name for each in fleet.types if each not in used]:
        findings.say(f"These unit types have no crew, and are left out: {names.quoted(idle)}.", warn=True)
    given = names.quoted([f"{row.name}.{field}" for row in fleet.rows for field in row.given])
    rest = f"fitted to the calls by {fleet.column or 'call sign'!r}" if (fleet.row_type >= 0).any() else "assumed"
    source = f"Given by --unit-types: {given}. The rest is {rest}" if given else rest[0].upper() + rest[1:]
    findings.sources["unit_types"] = f"{source}. Which crews are of which type {how}."
    return typed, used


def _fleet(shifts: Sequence[Shift], priorities: Sequence[Priority], inputs: Inputs) -> _Fleet:
    """Choose the column of types: the one whose values the user's files name, or else one whose types differ."""
    labels, listed = inputs.calls.labels, inputs.unit_types.rows if inputs.unit_types else []
    named = {names.key(value) for row in listed for value in row.values}
    named = named or {names.key(shift.unit_type or "") for shift in shifts}
    found = []
    for role in [role for role in ("unit_type", "level") if role in labels] or ["none"]:
        column = inputs.calls.report.columns.get(role, "")
        text = labels[role] if role in labels else pl.Series([None] * len(labels), dtype=pl.String)
        values = values_of(text.filter(labels["arrived"] & (text != "")))
        rows = list(listed)
        for value in values:
            if _index(rows, value) is None and _is_common(text == value, labels["arrived"]):
                rows.append(TypeRow(names.tidy(value)[:200], [value], {}))
        indices = {value: index for value in values if (index := _index(rows, value)) is not None}
        row_type = text.replace_strict(indices, default=-1, return_dtype=pl.Int64).fill_null(-1).to_numpy()
        row_type = np.where(labels["arrived"].to_numpy(), row_type, -1)
        fleet = _Fleet(rows, _fitted(rows, row_type, priorities, inputs), row_type, column)
        matched = len(named.intersection(map(names.key, values)))
        found.append(((matched, fleet.differs) if listed else (fleet.differs, matched), fleet))
    return max(found, key=lambda each: each[0])[1]


def _is_common(rows: pl.Series, arrived: pl.Series) -> bool:
    return bool((rows & arrived).sum() >= max(_FEWEST_ROWS, _LEAST_SHARE * int(arrived.sum())))


def _index(rows: Sequence[TypeRow], value: str) -> int | None:
    return next((index for index, row in enumerate(rows) if names.key(value) in map(names.key, row.values)), None)


def _fitted(
    rows: list[TypeRow], row_type: np.ndarray, priorities: Sequence[Priority], inputs: Inputs
) -> list[UnitType]:
    """What each type does. Only the calls that it reached first show what it answers, as back-up goes to any."""
    calls, known = inputs.calls, row_type >= 0
    pairs = (row_type[calls.row] + 1) * len(priorities) + (0 if calls.priority is None else calls.priority)
    first = np.bincount(pairs, minlength=(len(rows) + 1) * len(priorities)).reshape(-1, len(priorities))
    due = np.outer(first.sum(axis=1), first.sum(axis=0)) / first.sum()
    answers = (first >= _SELDOM * due) | (due < _FEWEST_DUE)
    sent, carried = (
        np.bincount(row_type[known], each, len(rows)) for each in (None, calls.labels["carried"].filter(known))
    )
    stays = units.seldom_transport(sent, carried, sent >= _FEWEST_ROWS) if rows else sent
    types = []
    for row, own, seldom in zip(rows, answers[1:], stays, strict=True):
        fields: dict[str, Any] = {
            "serves": tuple(p.name for p, it in zip(priorities, own, strict=True) if it),
            "transports": not seldom,
        }
        each = UnitType(row.name, **fields | row.given)
        types.append(dataclasses.replace(each, serves=None) if all(map(each.answers, priorities)) else each)
    return types


def _as_rostered(shifts: list[Shift], fleet: _Fleet, inputs: Inputs) -> list[Shift]:
    """The shifts with the types that the roster gives them; empty if it does not say."""
    if not (inputs.roster and any(shift.unit_type for shift in shifts)):
        return []
    typed, valid = [], [each.name for each in fleet.types]
    for line, shift in zip(inputs.roster.lines, shifts, strict=True):
        if (index := fleet.index(shift.unit_type)) is None:
            said = (
                f"{unknown('unit type', shift.unit_type or '', valid)} Write one of these, or list it in --unit-types."
            )
            if inputs.unit_types:
                with entries.on_line(line, inputs.roster.report):
                    raise InputError(said)
            where = f"Line {line} of {inputs.roster.report.label}"
            inputs.findings.say(f"{where}: {said} Until then the crews' types are fitted.", warn=True)
            return []
        typed.append(dataclasses.replace(shift, unit_type=valid[index]))
    return typed


def _shared_out(shifts: list[Shift], fleet: _Fleet, priorities: Sequence[Priority], inputs: Inputs) -> list[Shift]:
    """Give each crew a type, so that the numbers on duty match the recorded shares and no priority lacks a crew."""
    if inputs.unit_types and len(fleet.rows) > 1:
        for row in (row for index, row in enumerate(fleet.rows) if index not in fleet.row_type):
            with entries.on_line(row.line, inputs.unit_types.report):
                others = [each.name for each in fleet.rows if not each.line]
                raise InputError(
                    f"No unit in the export is of the type {row.name!r}, so its crews cannot be found. Add a column "
                    f"'recorded as' with the export's word for it{f' ({names.quoted(others)})' * bool(others)}, or "
                    "give --shifts with a column of types."
                )
    duty, able = duty_by_hour(roster_of(shifts)), abilities(fleet.types, priorities)
    shares, kinds = np.tile(_shares(fleet, inputs), 7), np.arange(len(fleet.types))
    on_duty, chosen = np.zeros_like(shares), np.zeros(len(duty), np.int64)
    for crew, hours in enumerate(duty):
        chosen[crew] = ((on_duty - shares * (on_duty.sum(axis=0) + hours)) @ hours).argmin()
        on_duty[chosen[crew]] += hours
    for crew in np.tile(np.arange(len(duty)), 3):
        on_duty[chosen[crew]] -= duty[crew]
        tried = on_duty + (kinds[:, None] == kinds)[:, :, None] * duty[crew]  # (choices, types, hours)
        errors = ((tried - shares * tried.sum(axis=1, keepdims=True)) ** 2).sum(axis=(1, 2))
        chosen[crew] = (errors + _UNCOVERED * np.maximum(0, 1 - able @ tried).sum(axis=(1, 2))).argmin()
        on_duty = tried[chosen[crew]]
    crews = zip(crews_of(shifts), chosen, strict=True)
    counts = Counter(dataclasses.replace(shift, count=1, unit_type=fleet.types[kind].name) for shift, kind in crews)
    return [dataclasses.replace(shift, count=count) for shift, count in counts.items()]


def _shares(fleet: _Fleet, inputs: Inputs) -> np.ndarray:
    """(types, 24): each type's share of the units on duty, by hour of the day.

    A unit counts as on duty from each job until its next, or after its last for the usual time between jobs.
    """
    sent, calls = inputs.calls.sent, inputs.calls
    rows, time_s = (sent.row, sent.at_s["call"]) if sent else (calls.row, calls.time.astype(float))
    unit, kind = sent.unit if sent else np.full(len(rows), -1), fleet.row_type[rows]
    order = np.flatnonzero((kind >= 0) & np.isfinite(time_s))
    order = order[np.lexsort((time_s[order], unit[order]))]
    unit, kind, time_s = unit[order], kind[order], time_s[order]
    cycle_s = np.diff(time_s, append=np.inf)
    follows = (np.diff(unit, append=-1) == 0) & (unit >= 0) & (cycle_s < _LONGEST_CYCLE_S)
    hours = np.full((len(fleet.types), 24), 1e-9)
    for index, own in enumerate(kind == np.arange(len(hours))[:, None]):
        usual_s = cycle_s[own & follows].mean() if (own & follows).any() else HOUR_S
        lengths_s = np.where(follows, cycle_s, usual_s)[own]
        for part in np.linspace(0.05, 0.95, 10):
            hour = (time_s[own] + part * lengths_s - usual_s / 4) // HOUR_S % 24  # a crew waits for its first job
            hours[index] += np.bincount(hour.astype(np.int64), lengths_s, 24)
    hours += 0.05 * hours.mean(axis=1, keepdims=True)  # for hours without any job
    return hours / hours.sum(axis=0)


def _gap(shifts: list[Shift], types: list[UnitType], priorities: Sequence[Priority]) -> str | None:
    """A sentence that names an hour with crews on duty but none for some priority or for transports; or None."""
    duty = duty_by_hour(roster_of(shifts))
    able = abilities(types, priorities)[:, type_indices(crews_of(shifts), types)]
    for need, hour in np.argwhere((able @ duty == 0) & (duty.sum(axis=0) > 0))[:1].tolist():
        what = f"answers {priorities[need].name!r}" if need < len(priorities) else "transports"
        return f"No crew that {what} is on duty on {DAYS[hour // 24]} at {hour % 24}:00."
    return None
