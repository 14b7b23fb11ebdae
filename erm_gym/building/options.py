"""What `erm build-city` is asked for."""

import zoneinfo
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from erm_gym.building.presets import PRESETS
from erm_gym.errors import InputError
from erm_gym.records.options import ROLES, ReaderFlags
from erm_gym.scenario.city import MILE_M
from erm_gym.scenario.limits import MAX_COST_S, MAX_DURATION_S, MAX_RESPONDERS
from erm_gym.validation import Checked, OneOf, Range

Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]  # from a title and a total
_Count = Annotated[int, Range(1, MAX_RESPONDERS)]
_Cost = Annotated[float, Range(0, MAX_COST_S)]

_FOR_SERVICE = ("shifts", "practice", "dispatch", "targets_s", "weights", "move_cost_s", "km_cost_s")


@dataclass(frozen=True, kw_only=True)
class BuildOptions(Checked):
    calls: Sequence[Path]
    depots: Path
    hospitals: Path | None = None
    boundary: Path | None = None
    districts: Path | None = None
    roads: Path | None = None
    travel_table: Path | None = None
    osrm: str | None = None
    osrm_batch: Annotated[int, Range(2, 1_000)] = 100
    name: str = "city"
    responders: _Count | None = None
    capacity: _Count | None = None
    cell_size_m: Annotated[float, Range(50, 100_000, unit="metres")] = MILE_M
    timezone: str | None = None
    preset: Annotated[str, OneOf(*PRESETS)] = "ems"
    reader: ReaderFlags = field(default_factory=ReaderFlags)

    # Only for the preset `service`
    shifts: Path | None = None
    practice: Annotated[str, OneOf("table", "homes")] | None = None
    dispatch: Annotated[str, OneOf("nearest", "divert")] | None = None
    targets_s: Sequence[Annotated[float, Range(0, MAX_DURATION_S, above=True)]] = ()
    weights: Sequence[Annotated[float, Range(0, 1000, above=True)]] = ()
    move_cost_s: _Cost = 0.0
    km_cost_s: _Cost = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if sum(source is not None for source in (self.roads, self.osrm, self.travel_table)) > 1:
            raise InputError("Give only one of --roads, --osrm and --travel-table.")
        if self.timezone is not None and self.timezone not in zoneinfo.available_timezones():
            raise InputError(f"Unknown --timezone {self.timezone!r}. Use a name such as America/Chicago.")
        for kind in ROLES:
            self.reader.about(kind)
        self._check_service()

    def _check_service(self) -> None:
        given = [name for name in _FOR_SERVICE if getattr(self, name)] + ["priorities"] * bool(self.reader.priorities)
        if given and self.preset != "service":
            raise InputError(f"{self._label(given[0])} needs --preset service.")
        classes = len(self.reader.about("calls").priorities) or 1
        for flag, values in (("--targets-s", self.targets_s), ("--weights", self.weights)):
            if values and len(values) != classes:
                raise InputError(f"{flag} needs a value for each of the {classes} --priorities, not {len(values)}.")

    @staticmethod
    def _label(field: str) -> str:
        return "--" + field.removesuffix("_m").replace("_", "-")
