"""Packing a scenario into the arrays that the kernels read."""

import functools
from typing import Any

import numpy as np

from erm_gym.kernels import layout
from erm_gym.kernels.observation import ObservationLayout
from erm_gym.kernels.routes import hop_table
from erm_gym.scenario.city import City
from erm_gym.scenario.duration import kernel_form
from erm_gym.scenario.frozen import read_only
from erm_gym.scenario.service_world import hospital_seconds, service_arrays, spare_slots
from erm_gym.scenario.settings import Settings
from erm_gym.scenario.spike import ages, spike_area

TIMER_S = 3600.0


def build_world(scenario: Settings, bases: np.ndarray) -> layout.World:
    """`bases` has a depot for each crew of the shifts."""
    city = scenario.city
    cells = _cells(scenario)
    table = np.empty((0, 0), np.float32) if city.travel_s is None else city.travel_s
    rates = scenario.demand * np.atleast_2d(city.calls_per_hour)
    arrays = (
        _rules(scenario),
        cells,
        _records(layout.DEPOT, *scenario.depot_places, city.depot_capacity),
        table,
        np.ascontiguousarray(table[city.depot_cell].T) if table.size else table,
        _hops(city),
        _records(layout.DEMAND, rates, rates.cumsum(axis=1)),
        np.array([(*spike.size, ages(spike)) for spike in scenario.spikes], layout.SPIKE),
        _zones(scenario.cell_region, cells["spikes"], rates),
    )
    if scenario.is_plain:
        return layout.PlainWorld(*map(read_only, arrays))
    return layout.ServiceWorld(*map(read_only, (*arrays, *service_arrays(scenario, bases))))


def layout_of(scenario: Settings, batch: tuple[int, ...] = ()) -> ObservationLayout:
    shifts, calls = bool(scenario.shifts), scenario.dispatch == "agent"
    return ObservationLayout(scenario.responders, scenario.regions, shifts, calls, batch)


def _records(dtype: np.dtype, *columns: Any) -> np.ndarray:
    records = np.zeros(np.shape(columns[0]), dtype)
    for name, column in zip(dtype.names or (), columns, strict=True):
        records[name] = column
    return records


def _rules(scenario: Settings) -> np.ndarray:
    rules = np.zeros(1, layout.RULES)
    rules["seconds_per_m"] = 1 / scenario.speed_mps
    rules["on_table"] = scenario.city.travel_s is not None
    rules["instant_moves"] = scenario.instant_moves
    for name in ("delay", "scene", "handover"):
        rules[name] = kernel_form(getattr(scenario, name))
    rules["transport_share"] = scenario.transport_share
    rules["failures"] = scenario.failures
    rules["outage_s"] = scenario.failure_hours * layout.HOUR_S
    rules["timer_s"] = TIMER_S
    rules["length_s"] = scenario.days * layout.DAY_S
    rules["regions"] = scenario.regions
    rules["observed"] = layout_of(scenario).offsets
    rules["spare_slots"] = spare_slots(scenario)
    return rules


def _cells(scenario: Settings) -> np.ndarray:
    city = scenario.city
    cells = np.zeros(city.cells, layout.CELL)
    cells["x"], cells["y"] = city.cell_xy.T
    if len(city.hospital_cell):
        seconds = hospital_seconds(scenario)
        cells["hospital_s"], cells["hospital"] = seconds.min(axis=1), city.hospital_cell[seconds.argmin(axis=1)]
    for bit, spike in enumerate(scenario.spikes):
        cells["spikes"][spike_area(city, spike)] |= 1 << bit
    return cells


@functools.lru_cache(maxsize=2)
def _hops(city: City) -> np.ndarray:
    return np.empty((0, 0), np.uint16) if city.travel_s is None else hop_table(city.travel_s)


def _zones(cell_region: np.ndarray, cell_spikes: np.ndarray, rates: np.ndarray) -> np.ndarray:
    kinds, cell_zone = np.unique(np.column_stack([cell_region, cell_spikes]), axis=0, return_inverse=True)
    zones = np.zeros(len(kinds), layout.ZONE)
    zones["region"], zones["spikes"] = kinds.T
    zones["rate"] = np.transpose([np.bincount(cell_zone.ravel(), hourly, len(kinds)) for hourly in rates])
    return zones
