"""The fleet of a service: its shifts, and places for them."""

import numpy as np

from erm_benchmarks.building import fleet
from erm_benchmarks.building.inputs import Findings, Inputs
from erm_benchmarks.building.service import given
from erm_benchmarks.building.service.duty import Activity, infer_shifts
from erm_benchmarks.building.service.jobs import Record
from erm_gym.engine.codes import DAY_S, HOUR_S, WEEK_HOURS
from erm_gym.errors import InputError
from erm_gym.records import names, span
from erm_gym.records.units import UnitRows
from erm_gym.scenario.limits import MAX_RESPONDERS
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.shift import Shift, as_shifts, most_at_once, roster_of

_MOST_BEYOND = 0.05  # on an ordinary day, at most this share of calls find more units at work than rostered
_MOST_UNNAMED = 0.05  # if more jobs name no unit, an inferred roster would lack whole crews


def with_staff(scenario: Scenario, activity: Activity | None, inputs: Inputs) -> Scenario:
    options, shifts = inputs.options, as_shifts(_shifts(activity, inputs), scenario.city, scenario.call_classes)
    crews = given.crews(shifts, scenario, inputs)
    if not shifts:
        if not options.responders and not (inputs.depots.units > 0).any():
            raise InputError(
                f"No roster can be read from {inputs.calls.report.label}. Name its column of units with "
                "--column unit=NAME, or give --shifts FILE, or --responders N for a constant fleet."
            )
        return fleet.with_fleet(scenario, inputs)
    based = np.zeros(scenario.city.depots, np.int64)
    for base in {shift.base for shift in shifts if isinstance(shift.base, int)}:
        based[base] = most_at_once(roster_of([shift for shift in shifts if shift.base == base]))
    if (needed := most_at_once(roster_of(shifts))) > MAX_RESPONDERS:
        raise InputError(
            f"The shifts need {needed:,} vehicles at once; the limit is {MAX_RESPONDERS:,}. Check the counts."
        )
    if options.responders and needed > options.responders:
        raise InputError(
            f"The shifts need {needed} vehicles at once, but --responders says that there are {options.responders}. "
            "Lower the counts, or leave out --responders."
        )
    return scenario.replace(**crews, **fleet.places_for(needed, inputs, based))


def ordinary_days(record: Record, scenario: Scenario, findings: Findings) -> Record:
    """The record without the few days that had extra crews, such as New Year's Eve, which the roster cannot replay."""
    jobs = record.jobs
    beyond = jobs["busy"] > 1.1 * scenario.on_duty[(jobs["received_s"] // HOUR_S).astype(np.int64) % WEEK_HOURS] + 1
    days, day_of = np.unique(jobs["received_s"] // DAY_S, return_inverse=True)
    odd = np.bincount(day_of, beyond) > _MOST_BEYOND * np.bincount(day_of)
    if not 0 < odd.mean() <= 0.25:
        return record
    zero_s = span.seconds_since_monday(np.zeros(1, "datetime64[s]"))[0]
    dates = (days[odd] - zero_s // DAY_S).astype(np.int64).astype("datetime64[D]").astype(str).tolist()
    findings.warnings.append(
        f"On {names.quoted(dates)}, more units were on calls than the roster has on duty. The calibration leaves such "
        "days out, but their calls count in the rates. If they were not ordinary days, drop them with --leave-out."
    )
    return record.only(~odd[day_of])


def _shifts(activity: Activity | None, inputs: Inputs) -> list[Shift]:
    if inputs.roster:
        inputs.findings.sources["shifts"] = "Given by --shifts."
        return inputs.roster.shifts
    if activity is None or inputs.calls.sent is None or inputs.options.responders:
        return []
    _check_named(inputs.calls.sent)
    units = len(np.unique(activity.unit))
    inputs.findings.sources["shifts"] = f"Fitted to the jobs of {units:,} units. Give your roster with --shifts."
    return infer_shifts(activity, span.covered_hours(inputs.calls.time))


def _check_named(sent: UnitRows) -> None:
    if (unnamed := sent.unit[np.isfinite(sent.at_s["arrived"])] < 0).mean() > _MOST_UNNAMED:
        raise InputError(
            f"{unnamed.sum():,} of the {len(unnamed):,} rows with an arrival name no unit under {sent.column!r}, so "
            "the roster cannot be inferred. Name another column with --column unit=NAME, or give --shifts FILE or "
            "--responders N."
        )
