"""The checks of a scenario's fields against each other, and against its city."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.errors import InputError, check_names, number, whole_number
from erm_gym.scenario import limits
from erm_gym.scenario.fields import Fields
from erm_gym.scenario.frozen import index_array
from erm_gym.scenario.hospital import as_hospitals
from erm_gym.scenario.priority import check_priorities, inheriting
from erm_gym.scenario.shift import as_shifts, most_at_once, roster_of
from erm_gym.scenario.spike import peak_calls_per_hour, spike_area
from erm_gym.scenario.unit_type import check_unit_types
from erm_gym.scenario.variation import Variation


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Settings(Fields):
    """Fields that fit together, from which a scenario's files and its `World` are made."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("priorities", tuple(inheriting(each, self._stages()) for each in self.priorities))
        check_priorities(self.priorities)
        self._check_shifts()
        self._check_fleet()
        self._check_demand()
        self._check_service()
        check_unit_types(self.unit_types, self.shifts, self.call_classes)
        self._check_tables()
        self._check_spikes()
        if self.regions is None:
            self._set("regions", min(5, len(np.unique(self.city.depot_cell))))
        self.city.regions(self.regions)

    def _check_shifts(self) -> None:
        self._set("shifts", as_shifts(self.shifts, self.city, self.call_classes))
        if self.shifts:
            needed, places = most_at_once(roster_of(self.shifts)), self.city.depot_capacity.sum()
            if self.responders not in (None, needed):
                raise InputError(
                    f"The shifts have at most {needed} responders on duty at once, not {self.responders!r}. "
                    "Leave out responders, and change the fleet by the shifts' counts."
                )
            if needed > min(places, limits.MAX_RESPONDERS):
                raise InputError(
                    f"The shifts have {needed:,} responders on duty at once, but the depots have {places:,} places and "
                    f"a fleet at most {limits.MAX_RESPONDERS:,} responders. Lower the counts, or raise the capacity."
                )
            self._set("responders", needed)

    def _check_demand(self) -> None:
        most = limits.MAX_CALLS_PER_HOUR / self.city.calls_per_hour.sum(axis=-1).max()
        number("demand", self.demand, 0, most, above=True)
        self._set("district_demand", self.district_demand or None)
        self._set("variation", None if self.variation == Variation() else self.variation)
        if self.variation and self.variation.district_demand and not self.city.district_names:
            raise InputError("The district_demand of variation needs a city with districts. Build it with --districts.")
        if self.district_demand:
            if not self.city.district_names:
                raise InputError("district_demand needs a city with districts. Build it with --districts.")
            check_names("district", self.district_demand, self.city.district_names)
            if not 0 < self.received_rates.sum(axis=-1).max() <= limits.MAX_CALLS_PER_HOUR:
                raise InputError(
                    f"district_demand must leave some calls, and at most {limits.MAX_CALLS_PER_HOUR:,} an hour."
                )

    def _check_service(self) -> None:
        self._set("hospitals", as_hospitals(self.hospitals, self.city))
        if self.hospitals and all(each.closed for each in self.all_hospitals):
            raise InputError("All the hospitals are closed. Leave one open.")
        for each in self.call_classes:
            number("The mean of intake", each.intake.mean_s, 0, limits.MAX_INTAKE_S)
            if each.transport_share and not len(self.city.hospital_cell):
                raise InputError(
                    "The city has no hospital to drive to. Build it with --hospitals, or set transport_share=0."
                )
        if self.traffic is not None:
            if len(self.traffic) not in (24, WEEK_HOURS):
                raise InputError("traffic must be 24 or 168 factors, by hour of the day or of the week.")
            self._set("traffic", self.traffic * (WEEK_HOURS // len(self.traffic)))

    def _check_tables(self) -> None:
        for name in ("posting_table", "night_table"):
            rows = tuple(tuple(map(self.city.depot_index, row)) for row in getattr(self, name) or ())
            for count, row in enumerate(rows, 1):
                if len(row) != count:
                    raise InputError(f"Row {count} of {name} must list {count} depots, one for each available.")
                self._check_capacity(f"row {count} of {name}", row)
            self._set(name, rows or None)
        if self.night_table and len(self.night_table) != len(self.posting_table or ()):
            raise InputError("night_table needs a posting_table for the day, with as many rows.")
        if self.night_hours[0] == self.night_hours[1]:
            raise InputError("night_hours must be two different hours of the day, such as [22, 7].")

    def _check_fleet(self) -> None:
        if self.responders is None:
            raise InputError("Give the number of responders, or shifts.")
        capacity = self.city.depot_capacity
        if self.responders > capacity.sum():
            raise InputError(
                f"{self.responders} responders do not fit in the depots' {capacity.sum()} places. "
                "Use fewer responders, or raise the depots' capacity (for all of them: capacity=2)."
            )
        whole_number("failures", self.failures, 0, self.responders)
        if self.posting is not None:
            posting = index_array("posting", self.posting, self.city.depots)
            self._check_capacity("the posting", posting)
            self._set("posting", tuple(posting.tolist()) or None)

    def _check_capacity(self, where: str, depots: Any) -> None:
        city = self.city
        for depot in np.flatnonzero(np.bincount(depots, minlength=city.depots) > city.depot_capacity)[:1]:
            name, places = city.depot_names[depot], city.depot_capacity[depot]
            raise InputError(f"More responders are posted at {name!r} in {where}, beyond its capacity of {places}.")

    def _check_spikes(self) -> None:
        for spike in self.spikes:
            if not spike_area(self.city, spike).any():
                raise InputError(f"The spike {spike.name!r} covers no cell. Check its position, or widen radius_m.")
        if self.spikes and peak_calls_per_hour(self.received_rates, self.spikes) > 10 * limits.MAX_CALLS_PER_HOUR:
            raise InputError("The spikes that run at the same time multiply to too many calls. Lower their sizes.")
