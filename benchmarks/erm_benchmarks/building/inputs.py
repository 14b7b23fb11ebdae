"""The files of a city, read and placed on its grid."""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely

from erm_benchmarks.building import grid
from erm_benchmarks.building.options import BuildOptions
from erm_gym.errors import InputError, located
from erm_gym.records import breaks, entries
from erm_gym.records.calls import Calls, read_calls
from erm_gym.records.district_demand import DistrictDemand, read_district_demand
from erm_gym.records.formats import read_shapes
from erm_gym.records.hospitals import HospitalList, read_hospitals
from erm_gym.records.place import timezone_at
from erm_gym.records.report import ReadReport
from erm_gym.records.roster import Roster, read_roster
from erm_gym.records.sites import Sites, read_sites
from erm_gym.records.unit_types import TypeList, read_unit_types
from erm_gym.scenario.limits import MAX_CELLS, MAX_TABLE_CELLS
from erm_gym.scenario.projection import to_xy


@dataclass
class Findings:
    """What the builder has to say about its own choices."""

    sources: dict[str, str] = field(default_factory=dict)  # by setting: where its value came from
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def say(self, text: str, *, warn: bool = False) -> None:
        """Add a note or a warning, but only once, however often a part is fitted."""
        if text not in (said := self.warnings if warn else self.notes):
            said.append(text)


@dataclass(frozen=True, eq=False)
class Inputs:
    options: BuildOptions
    calls: Calls
    depots: Sites
    hospital_list: HospitalList | None
    roster: Roster | None
    breaks: tuple[list[breaks.Wanted], tuple[str, ...]]  # of --breaks, and the priorities that may interrupt them
    unit_types: TypeList | None
    district_demand: DistrictDemand | None
    origin: tuple[float, float]
    timezone: str
    call_xy: np.ndarray
    codes: np.ndarray  # of the city's cells, in order
    findings: Findings = field(default_factory=Findings)

    @property
    def hospitals(self) -> Sites | None:
        return self.hospital_list.sites if self.hospital_list else None

    @cached_property
    def depot_xy(self) -> np.ndarray:
        return _site_xy(self.origin, self.depots)

    @cached_property
    def hospital_xy(self) -> np.ndarray:
        return _site_xy(self.origin, self.hospitals)

    @property
    def reports(self) -> dict[str, ReadReport]:
        files: dict[str, Calls | Sites | Roster | TypeList | DistrictDemand | None]
        files = {"calls": self.calls, "depots": self.depots, "hospitals": self.hospitals, "shifts": self.roster}
        files |= {"unit_types": self.unit_types, "district_demand": self.district_demand}
        return {kind: file.report for kind, file in files.items() if file}

    def cell_of(self, xy: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.codes, grid.cell_codes(xy, self.options.cell_size_m))


def read_inputs(options: BuildOptions) -> Inputs:
    """The city's cells are those of the boundary, or else those with a call; and those of depots and hospitals."""
    wanted, path = _breaks(options), options.service.unit_types
    types = read_unit_types(path, options.reader.about("unit_types")) if path else None
    kept_types = [value for row in types.rows for value in row.values] if types else ()
    options = dataclasses.replace(options, reader=dataclasses.replace(options.reader, kept_types=kept_types))
    reader, size_m = options.reader, options.cell_size_m
    demand = read_district_demand(path, reader.about("district_demand")) if (path := options.district_demand) else None
    depots = read_sites(options.depots, reader.about("depots"))
    origin = _origin(depots)
    timezone = options.timezone or _timezone(origin, depots)
    hospitals = read_hospitals(path, reader.about("hospitals"), depots.degrees) if (path := options.hospitals) else None
    roster = read_roster(path, reader.about("shifts"), depots.names) if (path := options.service.shifts) else None
    outline = _outline_cells(options, origin)
    calls = read_calls(options.calls, timezone, depots.degrees, reader)
    call_xy = to_xy(origin, calls.latitude, calls.longitude)
    call_codes = grid.cell_codes(call_xy, size_m)
    site_xy = np.vstack([_site_xy(origin, depots), _site_xy(origin, hospitals.sites if hospitals else None)])
    codes = np.union1d(call_codes if outline is None else outline, grid.cell_codes(site_xy, size_m))
    _check_cells(len(codes), options)
    if outline is not None and not np.isin(call_codes, outline).any():
        raise InputError(f"No call lies within {options.boundary}. Check that it is the outline of this city.")
    inside = np.isin(call_codes, codes)
    calls = calls.keep(inside, "outside the boundary")
    return Inputs(
        options, calls, depots, hospitals, roster, wanted, types, demand, origin, timezone, call_xy[inside], codes
    )


def _breaks(options: BuildOptions) -> tuple[list[breaks.Wanted], tuple[str, ...]]:
    with located("In --breaks"):
        wanted = breaks.from_words(options.service.breaks) if options.service.breaks else []
    with located("In --breaks-interrupted-by"):
        return wanted, entries.priorities(options.service.breaks_interrupted_by or "none", options.reader)


def _origin(depots: Sites) -> tuple[float, float]:
    spans_date_line = np.ptp(depots.degrees[:, 1]) > 180
    latitude, longitude = (depots.degrees[0] if spans_date_line else np.median(depots.degrees, axis=0)).tolist()
    return round(latitude, 3), round(longitude, 3)


def _timezone(origin: tuple[float, float], depots: Sites) -> str:
    zones = [timezone_at(*point) for point in [origin, *depots.degrees.tolist()]]
    ashore = [zone for zone in zones if not zone.startswith("Etc/")]
    if not ashore:
        depots.report.warnings.append(f"The depots lie at sea, in the zone {zones[0]}. Check their positions.")
    return (ashore or zones)[0]


def _site_xy(origin: tuple[float, float], sites: Sites | None) -> np.ndarray:
    return to_xy(origin, *sites.degrees.T.tolist()) if sites else np.empty((0, 2))


def _outline_cells(options: BuildOptions, origin: tuple[float, float]) -> np.ndarray | None:
    if options.boundary is None:
        return None
    shapes = read_shapes(options.boundary, options.reader.crs).shapes
    outline = shapely.union_all(shapely.make_valid(grid.project(shapes, origin)))
    if not outline.area > 0:
        raise InputError(f"{options.boundary} holds no polygon. --boundary takes the city's outline.")
    return grid.cells_touching(outline, options.cell_size_m)


def _check_cells(cells: int, options: BuildOptions) -> None:
    has_table = options.travel.sources
    if cells > (limit := MAX_TABLE_CELLS if has_table else MAX_CELLS):
        raise InputError(
            f"Cells of {options.cell_size_m:g} m make a grid of {cells:,}; the limit"
            f"{' with a travel table' if has_table else ''} is {limit:,}. Use a larger --cell-size."
        )
