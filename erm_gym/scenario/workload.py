"""Refusing a service whose crews cannot keep up with its calls."""

import numpy as np

from erm_gym.engine.codes import HOUR_S, WEEK_HOURS
from erm_gym.errors import InputError
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.spike import DAYS
from erm_gym.scenario.unit_type import abilities, type_indices

LONGEST_WAIT_H = 4  # `ERM-SanFranciscoStrained-v0`, a service at its limit, comes to 2.7
_ADD_BAYS = "Give that hospital more bays, or send it fewer patients."
_ADD_CREWS = (
    "shifts is the whole roster. To add crews to a roster, give add_shifts in its place, as in "
    'add_shifts=[{"start":19,"hours":12,"count":2}], or add a [[shifts]] table to scenario.toml.'
)


def check_workload(scenario: Scenario) -> None:
    more_crews = _ADD_CREWS if scenario.shifts else "Give more responders, or lower demand."
    for overload, cure in ((_overload_of_crews, more_crews), (_overload_of_bays, _ADD_BAYS)):
        if not scenario.allow_overload and (cause := overload(scenario, 1.0)):
            raise InputError(
                f"The service cannot keep up: {cause}. {cure} To study an overload on purpose, set allow_overload=true."
            )


def headroom(scenario: Scenario) -> float:
    """The largest factor on its load, from 1 up to 16, that is no overload."""
    low, high = 1.0, 16.0
    while high > 1.002 * low:
        middle = (low * high) ** 0.5
        low, high = (low, middle) if overload_of(scenario, middle) else (middle, high)
    return low


def overload_of(scenario: Scenario, factor: float = 1.0) -> str | None:
    """Why the service would fall behind even if all calls and jobs were average ones, or None. Spikes do not count.

    `factor` multiplies the calls.
    """
    return _overload_of_crews(scenario, factor) or _overload_of_bays(scenario, factor)


def _overload_of_crews(scenario: Scenario, factor: float) -> str | None:
    calls = factor * np.resize(scenario.cell_rates.sum(axis=-1), WEEK_HOURS)
    load = calls * scenario.mean_job_s / HOUR_S  # the offered load, in crews
    failed = min(1, scenario.failures / scenario.responders * scenario.failure_hours / 24)
    working = [1 - sum(each.minutes for each in shift.breaks) / 60 / shift.hours for shift in scenario.crew_shifts]
    duty = scenario.crew_duty * np.reshape(working or 1, (-1, 1)) * (1 - failed)
    crews = duty.sum(axis=0)
    if load.mean() >= crews.mean():
        return f"its calls keep {load.mean():.1f} crews busy on average, and it has {crews.mean():.1f} in service"
    if len(empty := np.flatnonzero((crews == 0) & (calls > 0))):
        return f"nobody is on duty in {len(empty)} hours of the week that have calls, first on {_named(empty[0])}"
    waits_h = _waits_h(load, crews) * (calls > 0)
    if waits_h[hour := waits_h.argmax()] > LONGEST_WAIT_H:
        return (
            f"on {_named(hour)} its calls need {load[hour]:.1f} crews and it has {crews[hour]:.1f} in service, "
            f"so a call then waits {waits_h[hour]:.1f} hours"
        )
    return _overload_of_types(scenario, duty.mean(axis=1), factor)


def _overload_of_types(scenario: Scenario, crews: np.ndarray, factor: float) -> str | None:
    """Of those that serve each priority, and of those that transport. `crews` has each one's share of the week."""
    types, classes = scenario.unit_types, scenario.call_classes
    if len(types) < 2:
        return None
    load = factor * scenario.calls_per_hour * scenario.mean_job_s / HOUR_S
    needs = {f"its {p.name} calls": p.share * load for p in classes}
    needs["its transports"] = sum(p.share * p.transport_share for p in classes) * load
    able = abilities(types, classes)[:, type_indices(scenario.crew_shifts, types)] @ crews
    for (work, busy), had in zip(needs.items(), able, strict=True):
        if busy and busy >= had:
            return f"{work} keep {busy:.1f} crews busy, and its unit_types for them have {had:.1f}"
    return None


def _overload_of_bays(scenario: Scenario, factor: float) -> str | None:
    if not scenario.has_bays:
        return None
    call_s = np.sum([p.share * p.transport_share * scenario.handover_shares_s(p) for p in scenario.call_classes], 0)
    for each, load in zip(scenario.all_hospitals, factor * scenario.calls_per_hour * call_s / HOUR_S, strict=True):
        if each.bays and load >= each.bays:
            return f"the handovers at {each.name!r} fill {load:.1f} bays on average, and hospitals gives it {each.bays}"
    return None


def _waits_h(load: np.ndarray, crews: np.ndarray) -> np.ndarray:
    """(168,): the wait at the end of each hour in a fluid queue, in its second week, which all later ones repeat."""
    surplus = np.tile(load - crews, 2).cumsum()
    backlog = (surplus - np.minimum.accumulate(np.minimum(surplus, 0)))[WEEK_HOURS:]
    worked, hours = np.tile(crews, 2).cumsum(), np.arange(2 * WEEK_HOURS)
    return np.where(backlog > 0, np.interp(worked[:WEEK_HOURS] + backlog, worked, hours) - hours[:WEEK_HOURS], 0)


def _named(hour: int | np.integer) -> str:
    return f"{DAYS[hour // 24].title()} at {hour % 24:02}:00"
