"""Packing the rules of a real service into the further arrays of a `ServiceWorld`."""

import math

import numpy as np

from erm_gym.kernels import layout
from erm_gym.kernels.dispatch import TIE_S
from erm_gym.scenario.duration import Duration, kernel_form
from erm_gym.scenario.priority import DURATIONS
from erm_gym.scenario.settings import Settings
from erm_gym.scenario.shift import roster_of
from erm_gym.scenario.spike import peak_calls_per_hour


def service_arrays(scenario: Settings, bases: np.ndarray) -> tuple[np.ndarray, ...]:
    """`bases` has a depot for each crew."""
    roster = roster_of(scenario.shifts)
    roster["base"] = bases[roster["crew"]]
    hospitals = np.array([tuple(row) for row in np.column_stack(scenario.hospital_places)], layout.HOSPITAL)
    return _terms(scenario), _priorities(scenario), hospitals, hospital_chances(scenario).cumsum(axis=1), roster


def hospital_seconds(scenario: Settings) -> np.ndarray:
    """(cells, hospitals)"""
    return scenario.drive_s(scenario.city.centres(np.arange(scenario.city.cells)[:, None]), scenario.hospital_places)


def hospital_chances(scenario: Settings) -> np.ndarray:
    """(cells, hospitals)"""
    return chances_by_drive(hospital_seconds(scenario), scenario.hospital_choice)


def chances_by_drive(seconds: np.ndarray, choice: float) -> np.ndarray:
    """(places, hospitals), as `seconds`. Each `choice` seconds of further drive make one e times less likely."""
    if not seconds.size:
        return seconds
    if not choice:
        return np.eye(seconds.shape[1])[seconds.argmin(axis=1)]
    odds = np.exp((seconds.min(axis=1, keepdims=True) - seconds) / choice)
    return odds / odds.sum(axis=1, keepdims=True)


def spare_slots(scenario: Settings) -> int:
    """Far more than are likely to ring while one call is taken. Should more do so, they are known a little later."""
    calls = scenario.demand * peak_calls_per_hour(scenario.city, scenario.spikes) * _intake_window_s(scenario) / 3600
    return 2 + (math.ceil(calls + 6 * math.sqrt(calls)) + 16) * bool(calls)


def _intake_window_s(scenario: Settings) -> float:
    return max(_rarely_exceeded_s(each.intake) for each in scenario.call_classes)


def _rarely_exceeded_s(duration: Duration) -> float:
    """By about one in 30,000."""
    kind, a, b = kernel_form(duration)
    return (
        a
        if kind == layout.FIXED
        else 10.5 * a
        if kind == layout.EXPONENTIAL
        else min(math.exp(a + 4 * b), layout.DAY_S)
    )


def _terms(scenario: Settings) -> np.ndarray:
    terms = np.zeros(1, layout.TERMS)
    for name in ("exact_places", "move_cost_s", "km_cost_s"):
        terms[name] = getattr(scenario, name)
    terms["divert_margin_s"] = max(scenario.divert_margin_s, TIE_S)  # or by rounding, two could trade a call for ever
    terms["diverts"], terms["agent_dispatches"] = scenario.dispatch != "nearest", scenario.dispatch == "agent"
    terms["cell_size_m"] = scenario.city.cell_size_m
    terms["has_traffic"], terms["traffic"] = scenario.traffic is not None, scenario.traffic or 1.0
    terms["intake_window_s"], terms["turnaround"] = _intake_window_s(scenario), kernel_form(scenario.turnaround)
    terms["mean_stages_s"] = scenario.mean_stages_s
    return terms


def _priorities(scenario: Settings) -> np.ndarray:
    classes = scenario.call_classes
    rows = np.zeros(len(classes), layout.PRIORITY)
    rows["cumulative"] = np.cumsum([each.share for each in classes])
    rows["mean_delay_s"] = [each.delay.mean_s for each in classes]
    for name in ("weight", "pace", "target_s", "transport_share"):
        rows[name] = [getattr(each, name) for each in classes]
    for name in DURATIONS:
        rows[name] = [kernel_form(getattr(each, name)) for each in classes]
    return rows
