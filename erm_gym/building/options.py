"""What `erm build-city` is asked for."""

import zoneinfo
from dataclasses import dataclass, field
from pathlib import Path

from erm_gym.building.presets import PRESETS
from erm_gym.errors import InputError, check_names, number, whole_number
from erm_gym.records.options import ROLES, ReaderFlags
from erm_gym.scenario.city import MILE_M
from erm_gym.scenario.limits import MAX_RESPONDERS


@dataclass(frozen=True, kw_only=True)
class BuildOptions:
    calls: Path
    depots: Path
    hospitals: Path | None = None
    boundary: Path | None = None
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
