"""Packing a scenario into the `World` that the engine reads."""

import functools
import math
from collections.abc import Iterable

import numpy as np

from erm_gym.engine import world as engine
from erm_gym.engine.codes import BACKUP, DAY_S, HOUR_S, NOBODY
from erm_gym.engine.dispatch import TIE_S
from erm_gym.engine.observation import ObservationLayout
from erm_gym.engine.plans import home_plan, table_plan
from erm_gym.engine.routes import hop_table
from erm_gym.scenario.city import City
from erm_gym.scenario.duration import Duration, kernel_form
from erm_gym.scenario.priority import DURATIONS
from erm_gym.scenario.settings import Settings
from erm_gym.scenario.shift import roster_of
from erm_gym.scenario.spike import DAYS, ages, peak_calls_per_hour, spike_area
from erm_gym.scenario.unit_type import type_indices

TIMER_S = 3600.0


def build_world(scenario: Settings, bases: np.ndarray) -> engine.World:
    """`bases` has a depot for each crew."""
    city, cells, roster = scenario.city, _cells(scenario), roster_of(scenario.shifts)
    roster["base"] = bases[roster["crew"]]
    centres = city.centres(np.arange(city.cells)[:, None])
    rates, breaks = np.atleast_2d(scenario.cell_rates), _breaks(scenario)
    intake_window_s = max(_rarely_exceeded_s(each.intake) for each in scenario.call_classes)
    overtaking = len(scenario.priorities) > 1 or intake_window_s or scenario.dispatch != "nearest"
    tables = scenario.posting_table, scenario.night_table, scenario.night_hours, scenario.posting_relays
    practice = table_plan(scenario.posting_table, *tables[1:]) if scenario.posting_table else home_plan(bases)
    return engine.World(
        **scenario.roads.fields | {"cells": cells},
        depot_s=np.empty((1, 0)) if city.travel_s is None else scenario.drive_s(scenario.depot_places, centres),
        hop=_hops(city),
        traffic=scenario.traffic or (),
        rates=rates,
        cumulative_rates=np.atleast_2d(scenario.received_rates).cumsum(axis=1),
        spikes=np.array([(*spike.size, ages(spike)) for spike in scenario.spikes], engine.Spike.dtype),
        zones=_zones(scenario.cell_region, cells["spikes"], rates),
        regions=scenario.regions,
        cell_size_m=city.cell_size_m,
        priorities=_priorities(scenario),
        intake_window_s=intake_window_s,
        spare_slots=_spare_slots(scenario, intake_window_s),
        hospitals=_hospitals(scenario),
        hospital_odds=hospital_chances(scenario).cumsum(axis=1) if scenario.hospital_choice else np.empty((0, 0)),
        depots=engine.Depot.of(**scenario.depot_places._asdict(), capacity=city.depot_capacity),
        has_shifts=bool(scenario.shifts),
        roster=roster,
        crews=_crews(scenario),
        breaks=breaks,
        unit_types=_unit_types(scenario),
        mixed=len(scenario.unit_types) > 1 or breaks["interrupted_by"].any(),
        failures=scenario.failures,
        outage_s=scenario.failure_hours * HOUR_S,
        instant_moves=scenario.instant_moves,
        diverts=scenario.dispatch != "nearest",
        keeps_calls_open=scenario.dispatch != "nearest" or scenario.has_backup,
        agent_dispatches=scenario.dispatch == "agent",
        divert_margin_s=max(scenario.divert_margin_s, TIE_S),  # or by rounding, two could trade a call for ever
        mean_stages_s=scenario.mean_stages_s,
        in_order=not (overtaking or scenario.shifts or scenario.km_cost_s or scenario.has_bays),
        move_cost_s=scenario.move_cost_s,
        km_cost_s=scenario.km_cost_s,
        overtime_cost_s=scenario.overtime_cost_s,
        start_day=DAYS.index(scenario.start_day) if scenario.start_day in DAYS else NOBODY,
        warm_up_s=scenario.warm_up_s,
        practice=practice,
        timer_s=TIMER_S,
        length_s=scenario.days * DAY_S,
        observed=layout_of(scenario).offsets,
    )


def layout_of(scenario: Settings, batch: tuple[int, ...] = ()) -> ObservationLayout:
    shown = {"shift": bool(scenario.shifts), "unit": bool(scenario.unit_types), "break": scenario.has_breaks}
    shown["call"] = scenario.dispatch == "agent"
    return ObservationLayout(scenario.responders, scenario.regions, shown, batch)


def hospital_seconds(scenario: Settings) -> np.ndarray:
    """(cells, hospitals)"""
    return scenario.drive_s(scenario.city.centres(np.arange(scenario.city.cells)[:, None]), scenario.hospital_places)


def hospital_chances(scenario: Settings) -> np.ndarray:
    """(cells, hospitals)"""
    hospitals = scenario.all_hospitals
    seconds = np.where([each.closed for each in hospitals], np.inf, hospital_seconds(scenario))
    odds = chances_by_drive(seconds, scenario.hospital_choice) * [each.weight for each in hospitals]
    return odds / odds.sum(axis=1, keepdims=True)


def chances_by_drive(seconds: np.ndarray, choice: float) -> np.ndarray:
    """(places, hospitals), as `seconds`. Each `choice` seconds of further drive make one e times less likely."""
    if not seconds.size:
        return seconds
    if not choice:
        return np.eye(seconds.shape[1])[seconds.argmin(axis=1)]
    odds = np.exp((seconds.min(axis=1, keepdims=True) - seconds) / choice)
    return odds / odds.sum(axis=1, keepdims=True)


def _cells(scenario: Settings) -> np.ndarray:
    city = scenario.city
    cells = engine.Cell.of(x=city.cell_xy[:, 0], y=city.cell_xy[:, 1])
    if len(city.hospital_cell):
        cells["hospital"] = hospital_chances(scenario).argmax(axis=1)
    for bit, spike in enumerate(scenario.spikes):
        cells["spikes"][spike_area(city, spike)] |= 1 << bit
    return cells


@functools.lru_cache(maxsize=2)
def _hops(city: City) -> np.ndarray:
    return np.empty((0, 0), np.uint16) if city.travel_s is None else hop_table(city.travel_s)


def _zones(cell_region: np.ndarray, cell_spikes: np.ndarray, rates: np.ndarray) -> np.ndarray:
    kinds, cell_zone = np.unique(np.column_stack([cell_region, cell_spikes]), axis=0, return_inverse=True)
    by_hour = [np.bincount(cell_zone.ravel(), hourly, len(kinds)) for hourly in rates]
    return engine.Zone.of(region=kinds[:, 0], spikes=kinds[:, 1], rate=np.transpose(by_hour))


def _priorities(scenario: Settings) -> np.ndarray:
    classes = scenario.call_classes
    return engine.Priority.of(
        cumulative=np.cumsum([each.share for each in scenario.priorities or classes]),
        mean_delay_s=[each.delay.mean_s for each in classes],
        turnaround=kernel_form(scenario.turnaround),
        **{
            name: [getattr(each, name) for each in classes]
            for name in ("weight", "pace", "target_s", "max_wait_s", "referred_share", "transport_share")
        },
        **{name: [kernel_form(getattr(each, name)) for each in classes] for name in DURATIONS},
    )


def _hospitals(scenario: Settings) -> np.ndarray:
    hospitals = engine.Hospital.of(**scenario.hospital_places._asdict())
    for record, each in zip(hospitals, scenario.all_hospitals, strict=True):
        record["bays"], record["has_handover"] = each.bays or 0, each.handover is not None
        record["handover"] = kernel_form(each.handover or scenario.handover)
    return hospitals


def _bits(scenario: Settings, names: Iterable[str] | None) -> int:
    """One for each of these priorities, or with None for all."""
    return sum(1 << bit for bit, each in enumerate(scenario.call_classes) if names is None or each.name in names)


def _unit_types(scenario: Settings) -> np.ndarray:
    rows = [(_bits(scenario, each.serves) | each.transports << BACKUP, each.pace) for each in scenario.unit_types]
    return np.array(rows or [(-1, 1.0)], engine.UnitType.dtype)


def _crews(scenario: Settings) -> np.ndarray:
    if not scenario.shifts:
        return engine.Crew.zeros(scenario.responders)
    counts = np.array([len(shift.breaks) for shift in scenario.crew_shifts])
    types = type_indices(scenario.crew_shifts, scenario.unit_types)
    return engine.Crew.of(unit_type=types, first_break=counts.cumsum() - counts, breaks=counts)


def _breaks(scenario: Settings) -> np.ndarray:
    rows = [
        (round(shift.hours * HOUR_S) - each.after_h * HOUR_S, 60 * each.minutes, _bits(scenario, each.interrupted_by))
        for shift in scenario.crew_shifts
        for each in shift.breaks
    ]
    return np.array(rows, engine.Break.dtype)


def _spare_slots(scenario: Settings, intake_window_s: float) -> int:
    """Far more than are likely to come in during one intake. Should more do so, they are known a little later."""
    calls = peak_calls_per_hour(scenario.received_rates, scenario.spikes) * intake_window_s / HOUR_S
    return 3 + (math.ceil(calls + 6 * math.sqrt(calls)) + 16) * bool(calls)


def _rarely_exceeded_s(duration: Duration) -> float:
    """By about one in 30,000."""
    kind, a, b = kernel_form(duration)
    return a if kind == engine.FIXED else 10.5 * a if kind == engine.EXPONENTIAL else min(math.exp(a + 4 * b), DAY_S)
