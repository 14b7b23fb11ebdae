"""From files to a scenario."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from erm_benchmarks.building import districts, fleet, grid, rates, times, travel
from erm_benchmarks.building.inputs import Inputs, read_inputs
from erm_benchmarks.building.options import BuildOptions, Progress
from erm_benchmarks.building.service import fit, given, hospitals
from erm_gym import City, Scenario
from erm_gym.records import span
from erm_gym.records.remembered import to_remember

_STORED_REGIONS = (5, 6, 7)


@dataclass(frozen=True, eq=False)
class Build:
    scenario: Scenario
    inputs: Inputs
    service: fit.Service | None


def build(options: BuildOptions, name: str, progress: Progress) -> Build:
    inputs = read_inputs(options)
    city = travel.with_travel(districts.with_districts(_city(name, inputs), inputs), inputs, progress)
    if inputs.district_demand:  # so that a mistyped district is refused before the fit, which takes minutes
        inputs.district_demand.on(city.district_names)
    counts = [count for count in _STORED_REGIONS if count <= len(np.unique(city.depot_cell))]
    city = dataclasses.replace(city, _stored_regions={count: city.regions(count) for count in counts})
    scenario = Scenario(city=city, responders=city.depots, hospitals=hospitals.listed(inputs))
    service = fit.fit_service(scenario, inputs, progress) if options.preset == "service" else None
    scenario = given.with_changes(service.best if service else _without_service(scenario, inputs), inputs)
    if not service and inputs.calls.sent and set(fit.NEEDED) <= inputs.calls.after_s.keys():
        inputs.findings.notes.append("The file names its units and times their jobs, so --preset service fits shifts.")
    fleet.check_load(scenario)
    return Build(scenario, inputs, service)


def _without_service(scenario: Scenario, inputs: Inputs) -> Scenario:
    scenario = hospitals.with_hospitals(times.with_times(scenario, inputs), inputs)
    return fleet.with_fleet(given.with_rules(scenario, inputs), inputs)


def _city(name: str, inputs: Inputs) -> City:
    options = inputs.options
    cell_xy, exact = grid.cell_centres(inputs.codes, options.cell_size_m), options.preset == "service"
    return City(
        name=name,
        origin=inputs.origin,
        timezone=inputs.timezone,
        cell_size_m=options.cell_size_m,
        cell_xy=cell_xy,
        calls_per_hour=_rates(inputs, cell_xy).astype(np.float32),
        depot_cell=inputs.cell_of(inputs.depot_xy),
        depot_names=inputs.depots.names,
        hospital_cell=inputs.cell_of(inputs.hospital_xy),
        hospital_names=inputs.hospitals.names if inputs.hospitals else (),
        depot_xy=inputs.depot_xy.round() if exact else None,
        hospital_xy=inputs.hospital_xy.round() if exact and inputs.hospitals else None,
        _built_from={
            "preset": options.preset,
            "flags": to_remember(options.reader),
            "days": span.stretches(inputs.calls.time).astype(str).tolist(),
        },
    )


def _rates(inputs: Inputs, cell_xy: np.ndarray) -> np.ndarray:
    time, cell, options = inputs.calls.time, inputs.cell_of(inputs.call_xy), inputs.options
    totals = np.bincount(cell, minlength=len(cell_xy))
    if untimed := span.placeholder_midnights(time).all():
        inputs.findings.warnings.append("No call has a time of day, so the rates are constant.")
    if options.preset == "paper" or untimed:
        return totals / len(span.covered_hours(time))
    if options.preset == "service":
        totals = rates.spread_calls(totals, cell_xy, options.cell_size_m)
    return rates.weekly_rates(time, cell, totals)
