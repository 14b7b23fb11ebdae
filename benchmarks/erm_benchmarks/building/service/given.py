"""The settings that no export shows, as the flags and sheets give them."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from erm_benchmarks.building.inputs import Inputs
from erm_benchmarks.building.service.unit_types import with_types
from erm_gym.errors import InputError, located
from erm_gym.records import breaks
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.shift import Shift


def crews(shifts: Sequence[Shift], scenario: Scenario, inputs: Inputs) -> dict[str, Any]:
    """The settings `shifts` and `unit_types`: these shifts, with unit types and breaks added."""
    service = inputs.options.service
    if not shifts:
        if service.breaks or service.unit_types:
            flag = "--breaks" if service.breaks else "--unit-types"
            raise InputError(
                f"{flag} needs shifts, but this fleet is constant. Give --shifts FILE, or leave out --responders so "
                "that the roster is inferred from the export's column of units."
            )
        return {}
    shifts, types = with_types(_with_breaks(list(shifts), inputs), scenario.call_classes, inputs)
    return {"shifts": shifts, "unit_types": types}


def with_rules(scenario: Scenario, inputs: Inputs) -> Scenario:
    """Apply the given settings that held while the record was made, so that the calibration runs under them."""
    options = inputs.options
    given = {"warm_up_h": options.warm_up_h, "overtime_cost_s": options.service.overtime_cost_s}
    given = {name: value for name, value in given.items() if value is not None}
    inputs.findings.sources |= {name: f"Given by --{name.replace('_', '-')}." for name in given}
    return _by_priority(scenario.replace(**given), "max_wait_s", "max_waits_s", inputs)


def with_changes(scenario: Scenario, inputs: Inputs) -> Scenario:
    """Apply the given settings that make the demand differ from the recorded one. They come after the fit."""
    if inputs.district_demand:
        inputs.findings.sources["district_demand"] = "Given by --district-demand."
        scenario = scenario.replace(district_demand=inputs.district_demand.on(scenario.city.district_names))
    return _by_priority(scenario, "referred_share", "referred_shares", inputs)


def described(scenario: Scenario, name: str) -> str | None:
    """A few words for the summary on a setting that is a list, or None for any other."""
    if name == "hospitals":
        parts = {
            each.name: ["closed"] * each.closed
            + [f"{each.bays} bays"] * bool(each.bays)
            + ([f"handover {each.handover.mean_s:,.0f} s"] if each.handover else [])
            + [f"weight {each.weight:g}"] * (each.weight != 1)
            for each in scenario.hospitals
        }
    elif name == "unit_types":
        parts = {
            each.name: [
                f"{sum(_weekly(s) * s.hours for s in scenario.shifts if s.unit_type == each.name):,.0f} hours a week",
                f"answers {' and '.join(each.serves or ['all'])}",
                *["does not transport"] * (not each.transports),
            ]
            for each in scenario.unit_types
        }
    elif name == "district_demand":
        parts = {district: [f"{factor:g}"] for district, factor in (scenario.district_demand or {}).items()}
    elif name == "breaks":
        minutes = sum(_weekly(s) * each.minutes for s in scenario.shifts for each in s.breaks)
        return f"{minutes / 60:,.0f} hours a week"
    else:
        return None
    return "; ".join(f"{label}: {', '.join(words)}" for label, words in parts.items() if words)


def _weekly(shift: Shift) -> int:
    return shift.count * len(shift.days)


def _by_priority(scenario: Scenario, field: str, option: str, inputs: Inputs) -> Scenario:
    if not (values := inputs.options.service.by_priority(option)):
        return scenario
    inputs.findings.sources[field] = f"Given by --{option.replace('_', '-')}."
    pairs: Any = zip(scenario.priorities, values, strict=True)
    return scenario.replace(priorities=[dataclasses.replace(each, **{field: value}) for each, value in pairs])


def _with_breaks(shifts: list[Shift], inputs: Inputs) -> list[Shift]:
    options, rostered = inputs.options, any(shift.breaks for shift in shifts)
    wanted, by = inputs.breaks
    if rostered and wanted:
        raise InputError(f"Both --breaks and {options.service.shifts} give breaks. Leave out one of the two.")
    if wanted:
        with located("In --breaks"):
            shifts = [dataclasses.replace(s, breaks=breaks.placed(wanted, s, by, strict=False)) for s in shifts]
            if not any(shift.breaks for shift in shifts):
                raise InputError("No shift is long enough, or spans that time. Count the hours from a shift's start.")
    if rostered or wanted:
        inputs.findings.sources["breaks"] = f"Given by {'--shifts' if rostered else '--breaks'}."
    return shifts
