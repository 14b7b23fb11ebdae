"""What `erm build-city` is asked for. Each field with an `Option` is one of its flags."""

import dataclasses
import zoneinfo
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from erm_gym import InputError
from erm_gym.records.options import ROLES, ReadOptions
from erm_gym.scenario.city import MILE_M
from erm_gym.scenario.limits import MAX_COST_S, MAX_DURATION_S, MAX_RESPONDERS, MAX_WARM_UP_H
from erm_gym.validation import Checked, OneOf, Range, checked

Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]  # from a title and a total
_Count = Annotated[int, Range(1, MAX_RESPONDERS)]
_Cost = Annotated[float, Range(0, MAX_COST_S)]
_Hours = Annotated[float, Range(0, MAX_WARM_UP_H, unit="hours")]
_Metres = Annotated[float, Range(50, 100_000, unit="metres")]
_Practice = Annotated[str, OneOf("table", "homes")]
_Dispatch = Annotated[str, OneOf("nearest", "divert")]

_SERVICE_CELL_M = 500
_CALLS_HELP = "Recorded calls, each with a time and a position: a file or a folder. May be repeated."
_FLEET_HELP = "The number of ambulances. Default: the depots' column of units, or else a fleet that is 40% busy."
_CAPACITY_HELP = "Places at every depot. Default: the depots' column, or else the least that fits."
_CELL_HELP = f"The side of a cell. Default: a mile, or {_SERVICE_CELL_M} for the preset service."
_PRESET_HELP = (
    "ems: hourly rates, and fitted or EMS times. service: also priorities and shifts, from a row for each unit sent. "
    "paper: constant rates and the paper's times."
)
_BY_PRIORITY = {
    "targets_s": Range(0, MAX_DURATION_S, above=True),
    "weights": Range(0, 1000, above=True),
    "max_waits_s": Range(0, MAX_DURATION_S, above=True),
    "referred_shares": Range(0, 1),
}
_NEEDS = {"bays": "hospitals", "district_demand": "districts", "breaks_interrupted_by": "breaks"}
CallFiles = Annotated[list[Path], Option(metavar="FILE", help=_CALLS_HELP)]


def _for_service(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=f"For --preset service. {text}")


class _Flags(Checked):
    @staticmethod
    def _label(field: str) -> str:
        return "--" + field.replace("_", "-")


@dataclass(frozen=True)
class TravelOptions(_Flags):
    """The source of a travel table, if any."""

    roads: Annotated[Path | None, Option(metavar="FILE", help="A map of roads, to time the drives.")] = None
    osrm: Annotated[str | None, Option(metavar="URL", help="Your OSRM server, to time the drives.")] = None
    osrm_batch: Annotated[int, Range(2, 1_000), Option(metavar="N", help="The server's --max-table-size.")] = 100
    travel_table: Annotated[Path | None, Option(metavar="FILE", help="Drives between cells, in seconds.")] = None

    @property
    def sources(self) -> int:
        return sum(source is not None for source in (self.roads, self.osrm, self.travel_table))


@dataclass(frozen=True)
class ServiceOptions(_Flags):
    priorities: Annotated[str | None, _for_service("LIST", "The codes, most urgent first: 'hot=E|D,cold=C'.")] = None
    targets_s: Annotated[str | None, _for_service("LIST", "Each priority's target: 600,1200. Default: 480.")] = None
    weights: Annotated[str | None, _for_service("LIST", "Each priority's weight: 3,1. Default: 1.")] = None
    max_waits_s: Annotated[str | None, _for_service("LIST", "Each priority's max_wait_s. Default: 3 targets.")] = None
    referred_shares: Annotated[str | None, _for_service("LIST", "Shares to be settled by telephone: 0,0.1.")] = None
    shifts: Annotated[Path | None, _for_service("FILE", "The roster. Default: from the units' jobs.")] = None
    breaks: Annotated[str | None, _for_service("LIST", "For every shift: '30 min after 4 h; 20 min at 15:00'.")] = None
    breaks_interrupted_by: Annotated[str | None, _for_service("LIST", "Priorities that may end a break early.")] = None
    unit_types: Annotated[Path | None, _for_service("FILE", "What each type of unit does. Default: fitted.")] = None
    practice: Annotated[_Practice | None, _for_service("NAME", "Where crews wait: table (default) or homes.")] = None
    dispatch: Annotated[_Dispatch | None, _for_service("RULE", "nearest or divert. Default: as recorded.")] = None
    move_cost_s: Annotated[_Cost, _for_service("SECONDS", "What a move costs.")] = 0.0
    km_cost_s: Annotated[_Cost, _for_service("SECONDS", "What a kilometre to a depot costs.")] = 0.0
    overtime_cost_s: Annotated[_Cost | None, _for_service("SECONDS", "What a second of overtime costs.")] = None

    def by_priority(self, name: str) -> list[float]:
        """The numbers of `targets_s`, `weights` or the like; none if they were not given."""
        flag, text = self._label(name), getattr(self, name)
        try:
            values = [] if text is None else [float(part) for part in text.split(",")]
        except ValueError:
            raise InputError(f"Cannot read {flag} {text!r}. Write a number for each priority, with commas.") from None
        if values and len(values) != (classes := len((self.priorities or "").split(","))):
            raise InputError(f"{flag} needs a value for each of the {classes} --priorities, not {len(values)}.")
        if name == "referred_shares" and min(values, default=0) == 1:
            raise InputError(f"{flag} refers every call, so none needs a responder. Lower one of them.")
        return [checked(flag, value, Annotated[float, _BY_PRIORITY[name]]) for value in values]


@dataclass(frozen=True, kw_only=True)
class BuildOptions(_Flags):
    calls: CallFiles
    depots: Annotated[Path, Option(metavar="FILE", help="Stations and posts: where ambulances wait.")]
    hospitals: Annotated[Path | None, Option(metavar="FILE", help="Where patients are taken.")] = None
    bays: Annotated[_Count | None, Option(metavar="N", help="Bays at each hospital whose row gives none.")] = None
    boundary: Annotated[Path | None, Option(metavar="FILE", help="The city's outline.")] = None
    districts: Annotated[Path | None, Option(metavar="FILE", help="Named areas, for the results.")] = None
    district_demand: Annotated[Path | None, Option(metavar="FILE", help="A factor on each district's calls.")] = None
    warm_up_h: Annotated[_Hours | None, Option(metavar="HOURS", help="Unscored hours before each episode.")] = None
    responders: Annotated[_Count | None, Option(metavar="N", help=_FLEET_HELP)] = None
    capacity: Annotated[_Count | None, Option(metavar="N", help=_CAPACITY_HELP)] = None
    cell_size: Annotated[_Metres | None, Option(metavar="METRES", help=_CELL_HELP)] = None
    timezone: Annotated[str | None, Option(metavar="ZONE", help="As America/Chicago. Default: by the depots.")] = None
    preset: Annotated[str, OneOf("paper", "service", "ems"), Option(metavar="NAME", help=_PRESET_HELP)] = "ems"
    reader: ReadOptions
    travel: TravelOptions
    service: ServiceOptions

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.travel.sources > 1:
            raise InputError("Give only one of --roads, --osrm and --travel-table.")
        if self.timezone is not None and self.timezone not in zoneinfo.available_timezones():
            raise InputError(f"Unknown --timezone {self.timezone!r}. Use a name such as America/Chicago.")
        if self.preset == "service":
            reader = dataclasses.replace(self.reader, priorities=self.service.priorities, reached_only=True)
            vars(self)["reader"] = reader
        elif given := [name for name, value in vars(self.service).items() if value != getattr(ServiceOptions, name)]:
            raise InputError(f"{self._label(given[0])} needs --preset service.")
        for kind in ROLES:  # so that a mistyped flag is refused before any file is read
            self.reader.about(kind)
        for name in _BY_PRIORITY:
            self.service.by_priority(name)
        given_too = vars(self) | vars(self.service)
        for name, needed in _NEEDS.items():
            if given_too[name] and not given_too[needed]:
                raise InputError(f"{self._label(name)} needs {self._label(needed)}.")

    @property
    def cell_size_m(self) -> float:
        return self.cell_size or (_SERVICE_CELL_M if self.preset == "service" else MILE_M)

    @property
    def files(self) -> list[Path]:
        others = self.hospitals, self.boundary, self.districts, self.travel.roads, self.travel.travel_table
        sheets = self.service.shifts, self.service.unit_types, self.district_demand
        return [*self.calls, self.depots, *filter(None, [*others, *sheets])]
