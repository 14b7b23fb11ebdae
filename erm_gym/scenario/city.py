"""A city: cells, call rates, depots, hospitals and travel times."""

import dataclasses
import zoneinfo
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.engine.routes import close_table
from erm_gym.engine.travel import Place
from erm_gym.errors import InputError, check_names, index_of, number, whole_number
from erm_gym.scenario import limits, projection
from erm_gym.scenario.frozen import Frozen, digest, finite_array, index_array, read_only
from erm_gym.scenario.regions import cluster_cells
from erm_gym.validation import Latitude, Longitude, checked

MILE_M = 1609.344


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class City(Frozen):
    """Immutable and self-validating. Lists are accepted wherever an array is stored."""

    _FIRST_FIELDS = frozenset(
        {"cell_xy", "calls_per_hour", "depot_cell", "depot_capacity", "depot_names", "hospital_cell", "travel_s"}
        | {"cell_size_m", "name", "origin", "timezone", "_stored_regions", "_closed_digest"}
    )

    cell_xy: np.ndarray  # (cells, 2): centres, in metres east and north of `origin`
    calls_per_hour: np.ndarray  # (cells,), or (168, cells) by hour of the week from Monday 00:00
    depot_cell: np.ndarray  # (depots,)
    depot_capacity: np.ndarray = 1  # type: ignore[assignment]  # (depots,) or one number for all; 0 closes a depot
    depot_names: Sequence[str] = ()
    hospital_cell: np.ndarray = ()  # type: ignore[assignment]
    travel_s: np.ndarray | None = None  # (from, to), kept in whole seconds and closed; None for straight lines
    cell_size_m: float = MILE_M
    name: str = "city"
    origin: tuple[float, float] = (0.0, 0.0)  # latitude, longitude
    timezone: str = "UTC"
    depot_xy: np.ndarray | None = None  # (depots, 2), for `exact_places`; by default their cells' centres
    hospital_xy: np.ndarray | None = None
    hospital_names: Sequence[str] = ()
    district_names: Sequence[str] = ()  # named areas, by which results are broken down
    cell_district: np.ndarray | None = None  # (cells,): an index into `district_names`
    _stored_regions: Mapping[int, np.ndarray] = field(default_factory=dict)
    _closed_digest: str = ""  # of a table known to be closed, which spares closing it again
    _built_from: Mapping[str, Any] = field(default_factory=dict, compare=False)  # the builder's flags, days and preset

    def __post_init__(self) -> None:
        for name in ("depot_names", "hospital_names", "district_names"):
            self._set(name, tuple(map(str, checked(name, getattr(self, name), tuple[Any, ...]))))
        self._check_cells()
        self._check_depots()
        self._check_place()
        self._set("hospital_cell", index_array("hospital_cell", self.hospital_cell, self.cells))
        self._check_exact("depot_xy", self.depot_cell)
        self._check_exact("hospital_xy", self.hospital_cell)
        self._check_names("hospital_names", len(self.hospital_cell))
        self._check_districts()
        if self.travel_s is not None:
            self._close_table()
        regions = {int(count): self._checked_regions(int(count), each) for count, each in self._stored_regions.items()}
        self._set("_stored_regions", regions)

    def __repr__(self) -> str:
        return f"City({self.name!r}, {self.cells} cells, {self.depots} depots)"

    @property
    def cells(self) -> int:
        return len(self.cell_xy)

    @property
    def depots(self) -> int:
        return len(self.depot_cell)

    @cached_property
    def mean_calls_per_hour(self) -> np.ndarray:
        """(cells,): the rate over the whole week."""
        return read_only(np.atleast_2d(self.calls_per_hour).mean(axis=0))

    def regions(self, count: int) -> np.ndarray:
        """(cells,): each cell's region among `count` k-means clusters, each of which has a depot."""
        sites = len(np.unique(self.depot_cell))
        if whole_number("regions", count, 1, limits.MAX_REGIONS) > sites:
            raise InputError(f"{count} regions each need a depot, but only {sites} cells have one. Use fewer regions.")
        if count not in self._regions:
            self._regions[count] = cluster_cells(self.cell_xy, self.mean_calls_per_hour, self.depot_cell, count)
        return read_only(self._regions[count])

    def centres(self, cells: Any) -> Place:
        """The places of `cells`, for `erm_gym.compiled`; like that module, outside the compatibility promise."""
        return Place(self.cell_xy[cells, 0], self.cell_xy[cells, 1], cells)

    def depot_index(self, depot: Any) -> int:
        """From a depot's index or its name."""
        return _index("depot", depot, self.depot_names)

    @property
    def hospital_labels(self) -> Sequence[str]:
        """`hospital_names`, or where there are none "Hospital 0" and so on."""
        return self.hospital_names or tuple(f"Hospital {index}" for index in range(len(self.hospital_cell)))

    def hospital_index(self, hospital: Any) -> int:
        """From a hospital's index or its name."""
        if not len(self.hospital_cell):
            raise InputError("The city has no hospitals. Build it with --hospitals.")
        return _index("hospital", hospital, self.hospital_labels)

    def to_xy(self, latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
        return projection.to_xy(self.origin, latitude, longitude)

    def to_degrees(self, xy: ArrayLike) -> np.ndarray:
        """Latitude and longitude, in the last axis."""
        return projection.to_degrees(self.origin, xy)

    def replace(self, **changes: Any) -> "City":
        """A copy with some fields changed."""
        check_names("city field", changes, (f.name for f in dataclasses.fields(self) if not f.name.startswith("_")))
        moved = changes.keys() & {"cell_xy", "calls_per_hour", "depot_cell"}
        city = dataclasses.replace(self, **changes, _stored_regions={} if moved else self._stored_regions)
        if not moved:
            city._set("_regions", self._regions)
        return city

    @cached_property
    def _regions(self) -> dict[int, np.ndarray]:
        return dict(self._stored_regions)

    def _check_cells(self) -> None:
        xy = finite_array("cell_xy", self.cell_xy)
        if xy.ndim != 2 or xy.shape[1] != 2 or not 1 <= len(xy) <= limits.MAX_CELLS:
            raise InputError(f"cell_xy must hold x and y for 1 to {limits.MAX_CELLS:,} cells, not shape {xy.shape}.")
        if np.abs(xy).max() > limits.MAX_METRES:
            raise InputError(f"cell_xy must be metres from the city's origin, at most {limits.MAX_METRES:,}.")
        rates = finite_array("calls_per_hour", self.calls_per_hour)
        if rates.shape not in [(len(xy),), (WEEK_HOURS, len(xy))]:
            raise InputError(f"calls_per_hour must have shape ({len(xy)},) or (168, {len(xy)}), not {rates.shape}.")
        if (rates < 0).any() or not 0 < rates.sum(axis=-1).max() <= limits.MAX_CALLS_PER_HOUR:
            raise InputError(
                f"calls_per_hour must not be negative, and must add up to more than 0 and at most "
                f"{limits.MAX_CALLS_PER_HOUR:,} an hour."
            )
        self._set("cell_xy", xy)
        self._set("calls_per_hour", rates)
        self._set("cell_size_m", number("cell_size_m", self.cell_size_m, 0, 100_000, above=True))

    def _check_depots(self) -> None:
        self._set("depot_cell", index_array("depot_cell", self.depot_cell, self.cells))
        whole_number("The number of depots", self.depots, 1, limits.MAX_DEPOTS)
        given = finite_array("capacity", self.depot_capacity)
        capacity = index_array("capacity", given if given.ndim else np.full(self.depots, given), 1_000_001)
        if len(capacity) != self.depots:
            raise InputError(f"Give each of the {self.depots} depots one capacity.")
        self._set("depot_capacity", capacity)
        self._set("depot_names", self.depot_names or tuple(f"Depot {index}" for index in range(self.depots)))
        self._check_names("depot_names", self.depots)

    def _check_exact(self, name: str, cells: np.ndarray) -> None:
        if getattr(self, name) is not None:
            xy = finite_array(name, getattr(self, name))
            if xy.shape != (len(cells), 2) or (np.abs(xy - self.cell_xy[cells]) > self.cell_size_m).any():
                raise InputError(f"{name} must hold x and y for each of the {len(cells)}, within its own cell.")
            self._set(name, xy)

    def _check_names(self, name: str, count: int) -> None:
        if (names := getattr(self, name)) and not len(set(names)) == len(names) == count:
            raise InputError(f"Give each of the {count} {name.removesuffix('_names')}s a name of its own in {name}.")

    def _check_districts(self) -> None:
        self._check_names("district_names", count := len(self.district_names))
        if count or self.cell_district is not None:
            whole_number("The number of district_names", count, 1, limits.MAX_DISTRICTS)
            district = index_array("cell_district", () if self.cell_district is None else self.cell_district, count)
            if len(district) != self.cells:
                raise InputError(f"Give each of the {self.cells} cells a district in cell_district.")
            self._set("cell_district", district)

    def _check_place(self) -> None:
        self._set("origin", checked("origin", self.origin, tuple[Latitude, Longitude]))
        self._set("name", str(self.name))
        try:
            zoneinfo.ZoneInfo(self.timezone)
        except (KeyError, ValueError, TypeError, OSError):
            raise InputError(f"Unknown time zone {self.timezone!r}. Use a name such as America/Chicago.") from None

    def _close_table(self) -> None:
        if self.cells > limits.MAX_TABLE_CELLS:
            raise InputError(f"A travel table covers at most {limits.MAX_TABLE_CELLS:,} cells. Use larger cells.")
        table = finite_array("travel_s", self.travel_s, np.float32)
        if table.shape != (self.cells, self.cells) or table.min() < 0 or table.max() > limits.MAX_DURATION_S:
            raise InputError(f"travel_s must be {self.cells} by {self.cells} seconds, from 0 to a week.")
        if digest(table) != self._closed_digest:
            table = np.rint(table)  # whole seconds add up exactly in float32
            np.fill_diagonal(table, 0)
            close_table(table)
            self._set("_closed_digest", digest(table))
        self._set("travel_s", read_only(table))

    def _checked_regions(self, count: int, labels: np.ndarray) -> np.ndarray:
        labels = index_array("regions", labels, count)
        if len(labels) != self.cells or len(np.unique(labels[self.depot_cell])) != count:
            raise InputError(f"The stored split into {count} regions must label every cell and give each a depot.")
        return labels


def _index(kind: str, given: Any, names: Sequence[str]) -> int:
    if isinstance(given, str):
        return index_of(kind, given, names)
    return whole_number(f"A {kind}", given, 0, len(names) - 1)
