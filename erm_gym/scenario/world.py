"""Packing a scenario into the `World` that the engine reads."""

import functools
import math

import numpy as np

from erm_gym.engine.codes import DAY_S, HOUR_S
from erm_gym.engine.dispatch import TIE_S
from erm_gym.engine.observation import ObservationLayout
from erm_gym.engine.routes import hop_table
from erm_gym.engine.world import EXPONENTIAL, FIXED, Cell, Depot, Priority, Site, Spike, World, Zone
from erm_gym.scenario.city import City
from erm_gym.scenario.duration import Duration, kernel_form
from erm_gym.scenario.priority import DURATIONS
from erm_gym.scenario.settings import Settings
from erm_gym.scenario.shift import roster_of
from erm_gym.scenario.spike import ages, peak_calls_per_hour, spike_area

TIMER_S = 3600.0


def build_world(scenario: Settings, bases: np.ndarray) -> World:
    """`bases` has a depot for each crew of the shifts."""
    city, cells, roster = scenario.city, _cells(scenario), roster_of(scenario.shifts)
    roster["base"] = bases[roster["crew"]]
    centres = city.centres(np.arange(city.cells)[:, None])
    rates = scenario.demand * np.atleast_2d(city.calls_per_hour)
    intake_window_s = max(_rarely_exceeded_s(each.intake) for each in scenario.call_classes)
    overtaking = len(scenario.priorities) > 1 or intake_window_s or scenario.dispatch != "nearest"
    return World(
        **scenario.roads.fields | {"cells": cells},
        depot_s=np.empty((1, 0)) if city.travel_s is None else scenario.drive_s(scenario.depot_places, centres),
        hop=_hops(city),
        traffic=scenario.traffic or (),
        rates=rates,
        cumulative_rates=rates.cumsum(axis=1),
        spikes=np.array([(*spike.size, ages(spike)) for spike in scenario.spikes], Spike.dtype),
        zones=_zones(scenario.cell_region, cells["spikes"], rates),
        regions=scenario.regions,
        cell_size_m=city.cell_size_m,
        priorities=_priorities(scenario),
        intake_window_s=intake_window_s,
        spare_slots=_spare_slots(scenario, intake_window_s),
        hospitals=Site.of(**scenario.hospital_places._asdict()),
        hospital_odds=hospital_chances(scenario).cumsum(axis=1) if scenario.hospital_choice else np.empty((0, 0)),
        depots=Depot.of(**scenario.depot_places._asdict(), capacity=city.depot_capacity),
        has_shifts=bool(scenario.shifts),
        roster=roster,
        failures=scenario.failures,
        outage_s=scenario.failure_hours * HOUR_S,
        instant_moves=scenario.instant_moves,
        diverts=scenario.dispatch != "nearest",
        agent_dispatches=scenario.dispatch == "agent",
        divert_margin_s=max(scenario.divert_margin_s, TIE_S),  # or by rounding, two could trade a call for ever
        mean_stages_s=scenario.mean_stages_s,
        in_order=not (overtaking or scenario.shifts or scenario.km_cost_s),
        move_cost_s=scenario.move_cost_s,
        km_cost_s=scenario.km_cost_s,
        timer_s=TIMER_S,
        length_s=scenario.days * DAY_S,
        observed=layout_of(scenario).offsets,
    )


def layout_of(scenario: Settings, batch: tuple[int, ...] = ()) -> ObservationLayout:
    shifts, calls = bool(scenario.shifts), scenario.dispatch == "agent"
    return ObservationLayout(scenario.responders, scenario.regions, shifts, calls, batch)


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


def _cells(scenario: Settings) -> np.ndarray:
    city = scenario.city
    cells = Cell.of(x=city.cell_xy[:, 0], y=city.cell_xy[:, 1])
    if len(city.hospital_cell):
        cells["hospital"] = hospital_seconds(scenario).argmin(axis=1)
    for bit, spike in enumerate(scenario.spikes):
        cells["spikes"][spike_area(city, spike)] |= 1 << bit
    return cells


@functools.lru_cache(maxsize=2)
def _hops(city: City) -> np.ndarray:
    return np.empty((0, 0), np.uint16) if city.travel_s is None else hop_table(city.travel_s)


def _zones(cell_region: np.ndarray, cell_spikes: np.ndarray, rates: np.ndarray) -> np.ndarray:
    kinds, cell_zone = np.unique(np.column_stack([cell_region, cell_spikes]), axis=0, return_inverse=True)
    by_hour = [np.bincount(cell_zone.ravel(), hourly, len(kinds)) for hourly in rates]
    return Zone.of(region=kinds[:, 0], spikes=kinds[:, 1], rate=np.transpose(by_hour))


def _priorities(scenario: Settings) -> np.ndarray:
    classes = scenario.call_classes
    return Priority.of(
        cumulative=np.cumsum([each.share for each in classes]),
        mean_delay_s=[each.delay.mean_s for each in classes],
        turnaround=kernel_form(scenario.turnaround),
        **{
            name: [getattr(each, name) for each in classes]
            for name in ("weight", "pace", "target_s", "transport_share")
        },
        **{name: [kernel_form(getattr(each, name)) for each in classes] for name in DURATIONS},
    )


def _spare_slots(scenario: Settings, intake_window_s: float) -> int:
    """Far more than are likely to come in during one intake. Should more do so, they are known a little later."""
    calls = scenario.demand * peak_calls_per_hour(scenario.city, scenario.spikes) * intake_window_s / HOUR_S
    return 3 + (math.ceil(calls + 6 * math.sqrt(calls)) + 16) * bool(calls)


def _rarely_exceeded_s(duration: Duration) -> float:
    """By about one in 30,000."""
    kind, a, b = kernel_form(duration)
    return a if kind == FIXED else 10.5 * a if kind == EXPONENTIAL else min(math.exp(a + 4 * b), DAY_S)
