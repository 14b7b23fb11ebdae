"""A scenario: a city with a fleet, a demand pattern, service times, failures and a length."""

import dataclasses
import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from erm_gym.errors import check_names
from erm_gym.kernels.layout import World
from erm_gym.kernels.observation import ObservationLayout
from erm_gym.kernels.placement import cover_of, greedily_filled, least_useful, placement_cost
from erm_gym.scenario.frozen import read_only
from erm_gym.scenario.scenario_file import read_scenario, write_scenario
from erm_gym.scenario.settings import Settings
from erm_gym.scenario.world import build_world


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scenario(Settings):
    """Immutable and self-validating. The fields are those of `Settings`, and their defaults are the paper's."""

    def __repr__(self) -> str:
        return f"Scenario({self.city!r}, {self.responders} responders, {self.days:g} days)"

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scenario":
        """Read a scenario file, or the folder that holds `scenario.toml`."""
        return read_scenario(path, Scenario)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `scenario.toml` and `city.npz` into `folder`."""
        write_scenario(self, folder)

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some fields changed. `capacity` changes the city's depots."""
        check_names("option", changes, [*(field.name for field in dataclasses.fields(self)), "capacity"])
        if "capacity" in changes:
            changes["city"] = changes.get("city", self.city).replace(depot_capacity=changes.pop("capacity"))
        return dataclasses.replace(self, **changes) if changes else self

    @cached_property
    def depot_region(self) -> np.ndarray:
        """(depots,)"""
        return read_only(self.cell_region[self.city.depot_cell])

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
            posted = np.delete(posted, least_useful(cover_of(travel_s, rates), posted))
        return read_only(greedily_filled(travel_s, rates, self.city.depot_capacity, self.responders, 0.0, posted))

    @cached_property
    def mean_job_s(self) -> float:
        """How long a call keeps a responder busy, were the nearest of `placement` always free."""
        rates = self.city.mean_calls_per_hour
        to_hospital_s = float(np.average(self.world.cells["hospital_s"], weights=rates))
        transport_s = self.transport_share * (to_hospital_s + self.handover.mean_s)
        travel_s = placement_cost(cover_of(self.depot_travel_s, rates), self.placement.copy())
        return self.delay.mean_s + travel_s + self.scene.mean_s + transport_s

    @cached_property
    def world(self) -> World:
        """The scenario as `erm_gym.kernels` read it; like them, outside the compatibility promise."""
        return build_world(self)

    @cached_property
    def observation_layout(self) -> ObservationLayout:
        """For `erm_gym.kernels`; like them, outside the compatibility promise."""
        return ObservationLayout(self.responders, self.regions)
