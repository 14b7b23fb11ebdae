"""From files to a scenario."""

import contextlib
import dataclasses
from dataclasses import dataclass

import numpy as np

from erm_gym.building import fleet, grid, rates, service, travel
from erm_gym.building.findings import Findings
from erm_gym.building.inputs import Inputs, read_inputs
from erm_gym.building.options import BuildOptions
from erm_gym.building.osrm import Progress
from erm_gym.records import span
from erm_gym.scenario.city import City
from erm_gym.scenario.scenario import Scenario

_STORED_REGIONS = (5, 6, 7)


@dataclass(frozen=True, eq=False)
class Build:
    scenario: Scenario
    inputs: Inputs
    findings: Findings


def build(options: BuildOptions, progress: Progress = lambda *_: contextlib.nullcontext(lambda: None)) -> Build:
    inputs, findings = read_inputs(options), Findings()
    city = travel.with_travel(_city(inputs, options, findings), options, progress, findings)
    counts = [count for count in _STORED_REGIONS if count <= len(np.unique(city.depot_cell))]
    city = dataclasses.replace(city, _stored_regions={count: city.regions(count) for count in counts})
    scenario = service.with_service_times(Scenario(city=city, responders=city.depots), inputs, options.preset, findings)
    return Build(fleet.with_fleet(scenario, inputs.depots, options, findings), inputs, findings)


def _city(inputs: Inputs, options: BuildOptions, findings: Findings) -> City:
    time = inputs.calls.time
    untimed = span.placeholder_midnights(time).all()
    fit_rates = rates.constant_rates if options.preset == "paper" or untimed else rates.weekly_rates
    if untimed:
        findings.warnings.append("No call has a time of day, so the rates are constant.")
    return City(
        name=options.name,
        origin=inputs.origin,
        timezone=inputs.timezone,
        cell_size_m=inputs.size_m,
        cell_xy=grid.cell_centres(inputs.codes, inputs.size_m),
        calls_per_hour=fit_rates(time, inputs.cell_of(inputs.call_xy), len(inputs.codes)).astype(np.float32),
        depot_cell=inputs.cell_of(inputs.depot_xy),
        depot_names=inputs.depots.names,
        hospital_cell=inputs.cell_of(inputs.hospital_xy),
    )
