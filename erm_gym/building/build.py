"""From files to a scenario."""

import contextlib
import dataclasses
from dataclasses import dataclass

import numpy as np

from erm_gym.building import districts, fleet, grid, rates, times, travel
from erm_gym.building.findings import Findings
from erm_gym.building.inputs import Inputs, read_inputs
from erm_gym.building.options import BuildOptions, Progress
from erm_gym.building.service import fit
from erm_gym.records import span
from erm_gym.records.remembered import to_remember
from erm_gym.scenario.city import City
from erm_gym.scenario.scenario import Scenario

_STORED_REGIONS = (5, 6, 7)


@dataclass(frozen=True, eq=False)
class Build:
    scenario: Scenario
    inputs: Inputs
    findings: Findings
    service: fit.Service | None = None


def build(options: BuildOptions, progress: Progress = lambda *_: contextlib.nullcontext(lambda: None)) -> Build:
    inputs, findings = read_inputs(options), Findings()
    city = districts.with_districts(_city(inputs, options, findings), inputs, options, findings)
    city = travel.with_travel(city, options, progress, findings)
    counts = [count for count in _STORED_REGIONS if count <= len(np.unique(city.depot_cell))]
    city = dataclasses.replace(city, _stored_regions={count: city.regions(count) for count in counts})
    scenario = Scenario(city=city, responders=city.depots)
    service = None
    if options.preset == "service":
        service = fit.fit_service(scenario, inputs, options, progress, findings)
        scenario = service.scenario
    else:
        scenario = times.with_times(scenario, inputs, options.preset, findings)
        scenario = fleet.with_fleet(scenario, inputs.depots, options, findings)
    if not service and inputs.calls.sent and set(fit.NEEDED) <= inputs.calls.after_s.keys():
        findings.notes.append("The file names its units and times their jobs, so --preset service can fit shifts too.")
    fleet.check_load(scenario)
    return Build(scenario, inputs, findings, service)


def _city(inputs: Inputs, options: BuildOptions, findings: Findings) -> City:
    cell_xy, exact = grid.cell_centres(inputs.codes, inputs.size_m), options.preset == "service"
    return City(
        name=options.name,
        origin=inputs.origin,
        timezone=inputs.timezone,
        cell_size_m=inputs.size_m,
        cell_xy=cell_xy,
        calls_per_hour=_rates(inputs, cell_xy, options.preset, findings).astype(np.float32),
        depot_cell=inputs.cell_of(inputs.depot_xy),
        depot_names=inputs.depots.names,
        hospital_cell=inputs.cell_of(inputs.hospital_xy),
        depot_xy=inputs.depot_xy.round() if exact else None,
        hospital_xy=inputs.hospital_xy.round() if exact and inputs.hospitals else None,
        _built_from={
            "preset": options.preset,
            "flags": to_remember(options.reader),
            "days": span.stretches(inputs.calls.time).astype(str).tolist(),
        },
    )


def _rates(inputs: Inputs, cell_xy: np.ndarray, preset: str, findings: Findings) -> np.ndarray:
    time, cell, cells = inputs.calls.time, inputs.cell_of(inputs.call_xy), len(cell_xy)
    if untimed := span.placeholder_midnights(time).all():
        findings.warnings.append("No call has a time of day, so the rates are constant.")
    if preset == "paper" or untimed:
        return rates.constant_rates(time, cell, cells)
    totals = (
        rates.spread_calls(np.bincount(cell, minlength=cells), cell_xy, inputs.size_m) if preset == "service" else None
    )
    return rates.weekly_rates(time, cell, cells, totals)
