"""What `erm build-city` is asked for."""

import zoneinfo
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

from erm_gym.building.presets import PRESETS
from erm_gym.errors import InputError, check_names, number, whole_number
from erm_gym.records.options import ROLES, ReaderFlags
from erm_gym.scenario.city import MILE_M
from erm_gym.scenario.limits import MAX_COST_S, MAX_DURATION_S, MAX_RESPONDERS

Progress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]  # from a title and a total

_FOR_SERVICE = ("shifts", "practice", "dispatch", "targets_s", "weights", "move_cost_s", "km_cost_s")


@dataclass(frozen=True, kw_only=True)
class BuildOptions:
    calls: Sequence[Path]
    depots: Path
    hospitals: Path | None = None
    boundary: Path | None = None
    districts: Path | None = None
    roads: Path | None = None
    travel_table: Path | None = None
    osrm: str | None = None
    osrm_batch: int = 100
    name: str = "city"
    responders: int | None = None
    capacity: int | None = None
    cell_size_m: float = MILE_M
    timezone: str | None = None
    preset: str = "ems"
    reader: ReaderFlags = field(default_factory=ReaderFlags)

    # Only for the preset `service`
    shifts: Path | None = None
    practice: str | None = None
    dispatch: str | None = None
    targets_s: Sequence[float] = ()
    weights: Sequence[float] = ()
    move_cost_s: float = 0.0
    km_cost_s: float = 0.0

    def __post_init__(self) -> None:
        check_names("--preset", [self.preset], PRESETS)
        number("--cell-size, in metres,", self.cell_size_m, 50, 100_000)
        whole_number("--osrm-batch", self.osrm_batch, 2, 1_000)
        for flag, count in (("--responders", self.responders), ("--capacity", self.capacity)):
            if count is not None:
                whole_number(flag, count, 1, MAX_RESPONDERS)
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
            raise InputError(f"--{given[0].replace('_', '-')} needs --preset service.")
        check_names("--practice", filter(None, [self.practice]), ["table", "homes"])
        check_names("--dispatch", filter(None, [self.dispatch]), ["nearest", "divert"])
        number("--move-cost-s", self.move_cost_s, 0, MAX_COST_S)
        number("--km-cost-s", self.km_cost_s, 0, MAX_COST_S)
        classes = len(self.reader.about("calls").priorities) or 1
        for flag, values, most in (("--targets-s", self.targets_s, MAX_DURATION_S), ("--weights", self.weights, 1000)):
            if values and len(values) != classes:
                raise InputError(f"{flag} needs a value for each of the {classes} --priorities, not {len(values)}.")
            for value in values:
                number(f"Each of {flag}", value, 0, most, above=True)
