"""What is set in a scenario, and the checks on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from erm_gym.errors import InputError, flag, number, whole_number
from erm_gym.kernels.layout import MAX_SPIKES
from erm_gym.kernels.travel import Place, seconds_between
from erm_gym.scenario import limits
from erm_gym.scenario.city import City
from erm_gym.scenario.duration import Duration, as_duration
from erm_gym.scenario.frozen import Frozen, index_array
from erm_gym.scenario.spike import Spike, as_spike, peak_calls_per_hour, spike_area

_NO_TIME = Duration(0)
_TWENTY_MINUTES = Duration(1200)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Settings(Frozen):
    """The fields of a `Scenario`, from which its files and its `World` are made."""

    _FIRST_FIELDS = frozenset(
        {"city", "responders", "days", "regions", "speed_mps", "delay", "scene", "transport_share", "handover"}
        | {"spikes", "failures", "failure_hours", "posting", "instant_moves"}
    )

    city: City
    responders: int
    days: float = 10
    regions: int = None  # type: ignore[assignment]  # 5, or as many as the depots allow
    speed_mps: float = 13.4112  # 30 mph; unused where the city has a travel table
    delay: Duration = _NO_TIME
    scene: Duration = _TWENTY_MINUTES
    transport_share: float = 0.0
    handover: Duration = _NO_TIME
    spikes: Sequence[Spike] = ()
    failures: int = 0  # responders that fail together, once a day
    failure_hours: float = 8
    posting: Sequence[int] | None = None  # the depot of each responder today; see `placement`
    instant_moves: bool = False  # available responders stand at their depots at once: a reference, not an operation

    def __post_init__(self) -> None:
        if not isinstance(self.city, City):
            raise InputError(f"city must be a City, not {self.city!r}.")
        self._check_fleet()
        self._set("days", number("days", self.days, 0, limits.MAX_DAYS, above=True))
        self._set("speed_mps", number("speed_mps", self.speed_mps, 0.1, 1e12))
        self._set("transport_share", number("transport_share", self.transport_share, 0, 1))
        self._set("failure_hours", number("failure_hours", self.failure_hours, 0, 168, above=True))
        for name in ("delay", "scene", "handover"):
            self._set(name, as_duration(name, getattr(self, name)))
        if self.transport_share and not len(self.city.hospital_cell):
            raise InputError(
                "The city has no hospital to drive to. Build it with --hospitals, or set transport_share=0."
            )
        self._set("instant_moves", flag("instant_moves", self.instant_moves))
        self._check_spikes()
        if self.regions is None:
            self._set("regions", min(5, len(np.unique(self.city.depot_cell))))
        self.city.regions(self.regions)
        self._set("regions", int(self.regions))

    @property
    def cell_region(self) -> np.ndarray:
        """(cells,)"""
        return self.city.regions(self.regions)

    def travel_s(self, origins: Any, goals: Any) -> np.ndarray:
        """Seconds from cells to cells; the two arrays of indices broadcast."""
        return self.drive_s(self.city.centres(origins), self.city.centres(goals))

    def drive_s(self, origins: Place, goals: Place) -> np.ndarray:
        """Seconds between places as `erm_gym.kernels` have them; like them, outside the compatibility promise."""
        return seconds_between(self.city.travel_s, self.speed_mps, origins, goals)

    def _check_fleet(self) -> None:
        self._set("responders", whole_number("responders", self.responders, 1, limits.MAX_RESPONDERS))
        capacity = self.city.depot_capacity
        if self.responders > capacity.sum():
            raise InputError(
                f"{self.responders} responders do not fit in the depots' {capacity.sum()} places. "
                "Use fewer responders, or raise the depots' capacity (for all of them: capacity=2)."
            )
        self._set("failures", whole_number("failures", self.failures, 0, self.responders))
        if self.posting is not None:
            posting = index_array("posting", self.posting, self.city.depots)
            for depot in np.flatnonzero(np.bincount(posting, minlength=self.city.depots) > capacity)[:1]:
                name = self.city.depot_names[depot]
                raise InputError(f"More responders are posted at {name!r} than its capacity of {capacity[depot]}.")
            self._set("posting", tuple(posting.tolist()) or None)

    def _check_spikes(self) -> None:
        if not isinstance(self.spikes, list | tuple) or len(self.spikes) > MAX_SPIKES:
            raise InputError(f"spikes must be a list of at most {MAX_SPIKES} spikes.")
        self._set("spikes", tuple(map(as_spike, self.spikes)))
        for spike in self.spikes:
            if not spike_area(self.city, spike).any():
                raise InputError(f"The spike {spike.name!r} covers no cell. Check its position, or widen radius_m.")
        if self.spikes and peak_calls_per_hour(self.city, self.spikes) > 10 * limits.MAX_CALLS_PER_HOUR:
            raise InputError("The spikes that run at the same time multiply to too many calls. Lower their sizes.")
