"""A scenario: a city with a fleet, a demand pattern, service times, failures and a length."""

import dataclasses
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.engine.observation import ObservationLayout
from erm_gym.engine.placement import cover_of, greedily_filled, least_useful, placement_cost
from erm_gym.engine.world import World
from erm_gym.errors import check_options
from erm_gym.scenario.city import City
from erm_gym.scenario.frozen import read_only
from erm_gym.scenario.priority import Priority
from erm_gym.scenario.scenario_file import read_scenario, scenario_files
from erm_gym.scenario.settings import Settings
from erm_gym.scenario.shift import Shift, duty_by_hour, roster_of, spread_over
from erm_gym.scenario.what_if import closing, shifting
from erm_gym.scenario.world import build_world, hospital_chances, hospital_seconds, layout_of
from erm_gym.storage import write_atomically
from erm_gym.validation import checked


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Scenario(Settings):
    """Immutable and self-validating. The fields are those of `Fields`, and their defaults are the paper's."""

    def __repr__(self) -> str:
        return f"Scenario({self.city!r}, {self.responders} responders, {self.days:g} days)"

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scenario":
        """Read a scenario file, or the folder that holds `scenario.toml`."""
        return read_scenario(path, Scenario)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `scenario.toml` and `city.npz` into `folder`."""
        for name, content in scenario_files(self).items():
            write_atomically(Path(folder) / name, content)

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some fields changed.

        `capacity` changes the city's depots, `closed` closes one or a list of them, and `add_shifts` adds crews to the
        roster. A duration such as "+900" shifts the mean and keeps the spread.
        """
        check_options(
            changes, [*(field.name for field in dataclasses.fields(self)), "capacity", "closed", "add_shifts"]
        )
        if "add_shifts" in changes:
            added = checked("add_shifts", changes.pop("add_shifts"), tuple[Shift, ...])
            rest = self.replace(**changes)
            return rest.replace(shifts=[*(rest.shifts or [Shift(0, 24, rest.responders)]), *added]) if added else rest
        if "closed" in changes:
            closed, rest = changes.pop("closed"), self.replace(**changes)
            return rest.replace(**closing(rest, rest.depot_travel_s, rest.bases, closed))
        changes = shifting(self, changes)
        if "capacity" in changes:
            city = checked("city", changes.get("city", self.city), City)
            changes["city"] = city.replace(depot_capacity=changes.pop("capacity"))
        if changes.get("shifts"):
            changes.setdefault("responders", None)
        if "posting_table" in changes:
            changes = {"night_table": None, "night_hours": Settings.night_hours, "posting_relays": False} | changes
        return dataclasses.replace(self, **changes) if changes else self

    @cached_property
    def by_rule(self) -> "Scenario":
        """As it is for an agent that gives depots alone."""
        return self.replace(dispatch="divert") if self.dispatch == "agent" else self

    @cached_property
    def as_modelled(self) -> "Scenario":
        """As an agent knows it: without `variation`."""
        return self.replace(variation=None) if self.variation else self

    @cached_property
    def depot_region(self) -> np.ndarray:
        """(depots,)"""
        return read_only(self.cell_region[self.city.depot_cell])

    @cached_property
    def depot_travel_s(self) -> np.ndarray:
        """float32 (cells, depots): seconds from each depot to each cell."""
        seconds = self.drive_s(self.depot_places, self.city.centres(np.arange(self.city.cells)[:, None]))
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
    def crew_duty(self) -> np.ndarray:
        """(crews, 168): the share of each hour that each crew is on duty. Without shifts, each responder is a crew."""
        return read_only(
            duty_by_hour(roster_of(self.shifts)) if self.shifts else np.ones((self.responders, WEEK_HOURS))
        )

    @cached_property
    def on_duty(self) -> np.ndarray:
        """(168,): the mean number on duty in each hour of the week."""
        return read_only(self.crew_duty.sum(axis=0))

    @cached_property
    def bases(self) -> np.ndarray:
        """(crews,): where each crew sets out."""
        if not self.shifts:
            return self.placement
        given = [shift.base for shift in self.crew_shifts]
        spread = self.homes_at(self.placement) if None in given else given
        return read_only(np.array([usual if base is None else base for base, usual in zip(given, spread, strict=True)]))

    def homes_at(self, placement: np.ndarray) -> np.ndarray:
        """(crews,): homes among the depots of a placement. Under shifts, its first ones are filled the most."""
        return spread_over(self.crew_duty, placement) if self.shifts else placement

    def weights_of(self, calls: np.ndarray) -> np.ndarray:
        """(calls,): the weight of each row of a call log."""
        if not self.priorities:
            return np.ones(len(calls))
        return np.array([each.weight for each in self.priorities])[calls["priority"]]

    def cost_s(self, calls: np.ndarray, moves: int, driven_m: float, overtime_s: float) -> float:
        """Of an episode with this call log and these totals: minus its return."""
        effort_s = self.move_cost_s * moves + self.km_cost_s * driven_m / 1000 + self.overtime_cost_s * overtime_s
        waits_s = calls["response_s"] + (calls["backup_wait_s"] if self.has_backup else 0.0)
        return float((self.weights_of(calls) * waits_s).sum()) + effort_s

    def queued_cost_s(self, calls: np.ndarray) -> float:
        """The part of that cost which the calls spent waiting for a responder."""
        return float(self.weights_of(calls) @ calls["queued_s"])

    @cached_property
    def mean_job_s(self) -> float:
        """How long a call keeps a responder busy, were the nearest of `placement` always free."""
        rates = self.mean_cell_rates
        to_hospital_s = float(np.average((hospital_seconds(self) * hospital_chances(self)).sum(axis=1), weights=rates))
        travel_s = placement_cost(cover_of(self.depot_travel_s, rates), self.placement.copy())
        total_s = 0.0
        for each in self.call_classes:
            transport_s = each.transport_share * (to_hospital_s + float(self.handover_shares_s(each).sum()))
            job_s = each.delay.mean_s + each.pace * travel_s + each.scene.mean_s + transport_s + each.approach.mean_s
            total_s += each.share * job_s
        return total_s + self.turnaround.mean_s

    def handover_shares_s(self, priority: Priority) -> np.ndarray:
        """(hospitals,): each one's mean handover of such a patient, times the share of patients that it receives."""
        return self._patient_shares * [(each.handover or priority.handover).mean_s for each in self.all_hospitals]

    @cached_property
    def _patient_shares(self) -> np.ndarray:
        return np.average(hospital_chances(self), axis=0, weights=self.mean_cell_rates)

    @cached_property
    def world(self) -> World:
        """The scenario as `erm_gym.compiled` reads it; like that module, outside the compatibility promise."""
        return build_world(self, self.bases)

    @cached_property
    def observation_layout(self) -> ObservationLayout:
        """For the engine, and outside the compatibility promise."""
        return layout_of(self)
