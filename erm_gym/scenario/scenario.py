"""A scenario: a city with a fleet, a demand pattern, service times, failures and a length."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from erm_gym.coverage.placement import expected_travel, greedy_add
from erm_gym.errors import InputError, check_names, number, whole_number
from erm_gym.kernels.layout import MAX_SPIKES, World
from erm_gym.scenario import limits, world
from erm_gym.scenario.city import City
from erm_gym.scenario.duration import Duration, as_duration
from erm_gym.scenario.frozen import Frozen, index_array, read_only
from erm_gym.scenario.spike import Spike, as_spike

_NO_TIME = Duration(0)
_TWENTY_MINUTES = Duration(1200)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scenario(Frozen):
    """Immutable and self-validating. The defaults are the paper's."""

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
        if not isinstance(self.instant_moves, bool):
            raise InputError(f"instant_moves must be true or false, not {self.instant_moves!r}.")
        self._check_spikes()
        if self.regions is None:
            self._set("regions", min(5, len(np.unique(self.city.depot_cell))))
        self.city.regions(self.regions)
        self._set("regions", int(self.regions))

    def __repr__(self) -> str:
        return f"Scenario({self.city!r}, {self.responders} responders, {self.days:g} days)"

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scenario":
        """Read a scenario file, or the folder that holds `scenario.toml`."""
        from erm_gym.scenario.scenario_file import read_scenario

        return read_scenario(path)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `scenario.toml` and `city.npz` into `folder`."""
        from erm_gym.scenario.scenario_file import write_scenario

        write_scenario(self, folder)

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some fields changed. `capacity` changes the city's depots."""
        check_names("option", changes, [*(field.name for field in dataclasses.fields(self)), "capacity"])
        if "capacity" in changes:
            changes["city"] = changes.get("city", self.city).replace(depot_capacity=changes.pop("capacity"))
        return dataclasses.replace(self, **changes) if changes else self

    @property
    def cell_region(self) -> np.ndarray:
        return self.city.regions(self.regions)

    @cached_property
    def depot_region(self) -> np.ndarray:
        return read_only(self.cell_region[self.city.depot_cell])

    def travel_s(self, origins: Any, goals: Any) -> np.ndarray:
        """Seconds from cells to cells; the two arrays of indices broadcast."""
        if self.city.travel_s is not None:
            return self.city.travel_s[origins, goals].astype(np.float64)
        offset = self.city.cell_xy[origins] - self.city.cell_xy[goals]
        return np.hypot(offset[..., 0], offset[..., 1]) / self.speed_mps

    @cached_property
    def depot_travel_s(self) -> np.ndarray:
        """float32 (cells, depots): seconds from each depot to each cell."""
        seconds = self.travel_s(self.city.depot_cell, np.arange(self.city.cells)[:, None])
        return read_only(np.ascontiguousarray(seconds, np.float32))

    @cached_property
    def placement(self) -> np.ndarray:
        """(responders,): where the fleet begins. Greedy-Add fills up the `posting`; the least useful leave it."""
        travel_s, rates = self.depot_travel_s, self.city.mean_calls_per_hour
        posted = np.array(self.posting or (), np.int64)
        while len(posted) > self.responders:
            costs = [expected_travel(travel_s, rates, np.delete(posted, index)) for index in range(len(posted))]
            posted = np.delete(posted, np.argmin(costs))
        return read_only(greedy_add(travel_s, rates, self.city.depot_capacity, self.responders, start=posted))

    @cached_property
    def mean_job_s(self) -> float:
        """How long a call keeps a responder busy, were the nearest of `placement` always free."""
        rates = self.city.mean_calls_per_hour
        to_hospital_s = float(np.average(self.world.cells["hospital_s"], weights=rates))
        transport_s = self.transport_share * (to_hospital_s + self.handover.mean_s)
        travel_s = expected_travel(self.depot_travel_s, rates, self.placement)
        return self.delay.mean_s + travel_s + self.scene.mean_s + transport_s

    @cached_property
    def world(self) -> World:
        """The scenario as `erm_gym.kernels` read it; like them, outside the compatibility promise."""
        return world.build(self)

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
            if not world.spike_area(self.city, spike).any():
                raise InputError(f"The spike {spike.name!r} covers no cell. Check its position, or widen radius_m.")
        if self.spikes and world.peak_calls_per_hour(self) > 10 * limits.MAX_CALLS_PER_HOUR:
            raise InputError("The spikes that run at the same time multiply to too many calls. Lower their sizes.")
