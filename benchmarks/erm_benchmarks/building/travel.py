"""The city's travel table, from whichever source was named."""

import numpy as np

from erm_benchmarks.building import grid, roads, table_file
from erm_benchmarks.building.inputs import Findings, Inputs
from erm_benchmarks.building.options import Progress
from erm_gym import City
from erm_gym.errors import InputError, require
from erm_gym.records.formats import read_shapes

_DETOUR = 1.4  # of streets over the straight line


def with_travel(city: City, inputs: Inputs, progress: Progress) -> City:
    options, findings = inputs.options.travel, inputs.findings
    if options.roads:
        layer = read_shapes(options.roads, inputs.options.reader.crs)
        lines, speeds = grid.project(layer.shapes, city.origin), roads.class_speeds(layer.columns, len(layer.shapes))
        findings.notes.append(f"Travel follows the {len(lines):,} roads of {options.roads}, without traffic.")
        return city.replace(travel_s=roads.road_table(city.cell_xy, city.cell_size_m, lines, speeds))
    if options.osrm is not None:
        osrm = require("erm_benchmarks.building.osrm", "city")  # its libraries are slow to load
        source, table = "OSRM", osrm.fetch_table(options.osrm, city, options.osrm_batch, progress, findings)
    elif options.travel_table:
        source, table = str(options.travel_table), table_file.read_table(options.travel_table, city.cell_xy)
    else:
        findings.notes.append("Travel is in straight lines; --roads, --osrm or --travel-table give road times.")
        return city
    findings.notes.append(f"Travel times are from {source}.")
    return city.replace(travel_s=_completed(table, city, source, findings))


def _completed(table: np.ndarray, city: City, source: str, findings: Findings) -> np.ndarray:
    """The table without gaps: a pair without a route takes local streets, and cells snapped to one point stay apart."""
    np.fill_diagonal(table, 0)
    missing, pairs = int(np.isnan(table).sum()), city.cells * (city.cells - 1)
    if missing > pairs / 2:
        raise InputError(f"{source} has no time for {missing:,} of {pairs:,} pairs of cells. It must cover the city.")
    if missing:
        findings.warnings.append(
            f"{source} has no time for {missing:,} of {pairs:,} pairs of cells. They take {_DETOUR} times the "
            "straight line at 20 mph, or a shorter way through other cells."
        )
    for row, xy in zip(table, city.cell_xy, strict=True):
        straight_m = np.linalg.norm(city.cell_xy - xy, axis=1)
        routed_s = np.maximum(row, straight_m / table_file.TOP_SPEED_MPS)
        row[:] = np.where(np.isnan(row), _DETOUR * straight_m / roads.LOCAL_MPS, routed_s)
    return table
