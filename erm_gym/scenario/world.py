"""Packing a scenario into the arrays that the kernels read."""

import math
from typing import TYPE_CHECKING

import numpy as np

from erm_gym.kernels import layout
from erm_gym.scenario.city import City
from erm_gym.scenario.duration import KINDS, Duration
from erm_gym.scenario.frozen import read_only
from erm_gym.scenario.spike import Spike, ages

if TYPE_CHECKING:
    from erm_gym.scenario.scenario import Scenario

TIMER_S = 3600.0
_NEIGHBOURS = 24  # a hop ends in one of this many nearest cells


def build(scenario: "Scenario") -> layout.World:
    city = scenario.city
    cells = _cells(scenario)
    table = np.empty((0, 0), np.float32) if city.travel_s is None else city.travel_s
    rates = np.atleast_2d(city.calls_per_hour)
    arrays = (
        _rules(scenario),
        cells,
        _records(layout.DEPOT, *city.cell_xy[city.depot_cell].T, city.depot_cell, city.depot_capacity),
        table,
        _hops(city, table) if table.size else np.empty((0, 0), np.int32),
        _records(layout.DEMAND, rates, rates.cumsum(axis=1)),
        np.array([(*spike.size, ages(spike)) for spike in scenario.spikes], layout.SPIKE),
        _zones(scenario.cell_region, cells["spikes"], rates),
    )
    return layout.World(*map(read_only, arrays))


def spike_area(city: City, spike: Spike) -> np.ndarray:
    return np.linalg.norm(city.cell_xy - city.to_xy(spike.latitude, spike.longitude), axis=1) <= spike.radius_m


def peak_calls_per_hour(scenario: "Scenario") -> float:
    """A bound on the whole city's rate."""
    sizes = np.prod([np.where(ages(spike) < 0, 1.0, spike.size[1]) for spike in scenario.spikes], axis=0)
    return float(np.max(scenario.city.calls_per_hour.sum(axis=-1) * sizes))


def _records(dtype: np.dtype, *columns: np.ndarray) -> np.ndarray:
    records = np.zeros(np.shape(columns[0]), dtype)
    for name, column in zip(dtype.names or (), columns, strict=True):
        records[name] = column
    return records


def _duration(duration: Duration) -> tuple[int, float, float]:
    kind = KINDS.index(duration.kind)
    if kind != layout.LOGNORMAL:
        return kind, duration.mean_s, 0.0
    variance = max(math.log1p((duration.sd_s / duration.mean_s) ** 2), 1e-12)
    return kind, math.log(duration.mean_s) - variance / 2, math.sqrt(variance)


def _rules(scenario: "Scenario") -> np.ndarray:
    rules = np.zeros(1, layout.RULES)
    rules["seconds_per_m"] = 1 / scenario.speed_mps
    rules["on_table"] = scenario.city.travel_s is not None
    rules["instant_moves"] = scenario.instant_moves
    for name in ("delay", "scene", "handover"):
        rules[name] = _duration(getattr(scenario, name))
    rules["transport_share"] = scenario.transport_share
    rules["failures"] = scenario.failures
    rules["outage_s"] = scenario.failure_hours * layout.HOUR_S
    rules["timer_s"] = TIMER_S
    rules["length_s"] = scenario.days * layout.DAY_S
    return rules


def _cells(scenario: "Scenario") -> np.ndarray:
    city = scenario.city
    cells = np.zeros(city.cells, layout.CELL)
    cells["x"], cells["y"] = city.cell_xy.T
    if len(city.hospital_cell):
        seconds = scenario.travel_s(np.arange(city.cells)[:, None], city.hospital_cell)
        cells["hospital_s"], cells["hospital"] = seconds.min(axis=1), city.hospital_cell[seconds.argmin(axis=1)]
    for bit, spike in enumerate(scenario.spikes):
        cells["spikes"][spike_area(city, spike)] |= 1 << bit
    return cells


def _hops(city: City, table: np.ndarray) -> np.ndarray:
    """For each depot and cell, the nearby cell that is nearer the depot and least out of the way."""
    hops = np.empty((city.depots, city.cells), np.int32)
    to_depots = table[:, city.depot_cell]
    count = min(_NEIGHBOURS + 1, city.cells)
    for cell in range(city.cells):
        nearby = np.argsort(table[cell], kind="stable")[:count]
        step_s = table[cell, nearby, None]
        # A tenth of the step is added, so that a short step with a slight detour beats a long and exact one.
        via_s = np.where(to_depots[nearby] < to_depots[cell], 1.1 * step_s + to_depots[nearby], np.inf)
        hops[:, cell] = np.where(np.isfinite(via_s.min(axis=0)), nearby[via_s.argmin(axis=0)], city.depot_cell)
    return hops


def _zones(cell_region: np.ndarray, cell_spikes: np.ndarray, rates: np.ndarray) -> np.ndarray:
    kinds, cell_zone = np.unique(np.column_stack([cell_region, cell_spikes]), axis=0, return_inverse=True)
    zones = np.zeros(len(kinds), layout.ZONE)
    zones["region"], zones["spikes"] = kinds.T
    zones["rate"] = np.transpose([np.bincount(cell_zone.ravel(), hourly, len(kinds)) for hourly in rates])
    return zones
