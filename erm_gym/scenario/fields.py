"""The fields of a scenario, and what follows from them directly."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np

from erm_gym.engine.codes import HOUR_S
from erm_gym.engine.travel import Place, free_drive_s
from erm_gym.engine.world import MAX_SPIKES, Cell, Roads
from erm_gym.scenario import limits
from erm_gym.scenario.city import City
from erm_gym.scenario.duration import Duration, default_duration
from erm_gym.scenario.frozen import Frozen, read_only
from erm_gym.scenario.hospital import Hospital
from erm_gym.scenario.priority import STAGES, Priority, Share, answered_share, inheriting
from erm_gym.scenario.shift import Shift, crews_of
from erm_gym.scenario.spike import DAYS, Hour, Spike
from erm_gym.scenario.unit_type import UnitType
from erm_gym.scenario.variation import Variation
from erm_gym.validation import Checked, Flag, Length, OneOf, Range

_NO_TIME = default_duration(0)
_TWENTY_MINUTES = default_duration(1200)
_UNSET: Any = None
_WARM_UP_H = 24.0
# Newer fields that are no rule of a real service: they scale its calls or costs, set up an episode, or guide an agent.
_SCALES = {"demand", "district_demand", "variation", "divert_margin_s", "overtime_cost_s"}
_SET_UP = {"allow_overload", "warm_up_h", "start_day"}
_PRACTICE = {"posting_table", "night_table", "night_hours", "posting_relays"}
_Table = Annotated[tuple[tuple[Any, ...], ...], Length(1, limits.MAX_RESPONDERS)]
_Seconds = Annotated[float, Range(0, limits.MAX_COST_S, unit="seconds")]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fields(Frozen, Checked):
    """Each is checked by its annotation here, and against the others in `Settings`."""

    _FIRST_FIELDS = frozenset(
        {"city", "responders", "days", "regions", "speed_mps", "delay", "scene", "transport_share", "handover"}
        | {"spikes", "failures", "failure_hours", "posting", "instant_moves"}
    )

    # The episode
    city: City  # the cells, call rates, depots and hospitals
    days: Annotated[float, Range(0, limits.MAX_DAYS, above=True)] = 10
    start_day: Annotated[str, OneOf(*DAYS, "any")] = "mon"  # "any" is drawn for each episode
    warm_up_h: Annotated[float, Range(0, limits.MAX_WARM_UP_H)] | None = None  # see `warm_up_s`
    regions: Annotated[int, Range(1, limits.MAX_REGIONS)] = _UNSET  # 5, or as many as the depots allow
    allow_overload: Flag = dataclasses.field(default=False, compare=False)  # it changes no result, so no fingerprint
    variation: Variation | None = None  # by how much each episode's true rates, drives and stage times differ

    # The calls
    demand: Annotated[float, Range(0, 1e12, above=True)] = 1.0
    district_demand: dict[str, Annotated[float, Range(0, 1000)]] | None = None  # a further factor, by name
    spikes: Annotated[tuple[Spike, ...], Length(0, MAX_SPIKES)] = ()  # recurring rises in demand
    priorities: Annotated[tuple[Priority, ...], Length(0, limits.MAX_PRIORITIES)] = ()  # the most urgent first

    # The fleet
    responders: Annotated[int, Range(1, limits.MAX_RESPONDERS)] = _UNSET  # under shifts, the most on duty at once
    shifts: Annotated[tuple[Shift, ...], Length(0, limits.MAX_CREWS)] = ()  # the whole roster
    unit_types: Annotated[tuple[UnitType, ...], Length(0, limits.MAX_UNIT_TYPES)] = ()  # kinds of vehicle
    failures: Annotated[int, Range(0, limits.MAX_RESPONDERS)] = 0  # responders that fail together, once a day
    failure_hours: Annotated[float, Range(0, 168, above=True)] = 8

    # The stages of a job, in their order
    intake: Duration = _NO_TIME
    delay: Duration = _NO_TIME
    approach: Duration = _NO_TIME
    scene: Duration = _TWENTY_MINUTES
    transport_share: Share = 0.0
    hospital_choice: _Seconds = 0.0  # of further drive that make a hospital e times less likely; 0 for the nearest
    hospitals: Annotated[tuple[Hospital, ...], Length(0, limits.MAX_DEPOTS)] = ()  # those with settings of their own
    handover: Duration = _NO_TIME
    turnaround: Duration = _NO_TIME

    # Travel
    speed_mps: Annotated[float, Range(0.1, 1e12)] = 13.4112  # 30 mph; on a travel table, only for exact places
    traffic: tuple[Annotated[float, Range(0.1, 10)], ...] | None = None  # on every drive, by hour of the week
    exact_places: Flag = False
    instant_moves: Flag = False  # available responders stand at their depots at once: a reference, not an operation

    # Dispatch, and what moves and overtime cost
    dispatch: Literal["nearest", "divert", "agent"] = "nearest"
    divert_margin_s: _Seconds = 60.0
    move_cost_s: _Seconds = 0.0
    km_cost_s: _Seconds = 0.0
    overtime_cost_s: _Seconds = 0.2  # for each second of overtime

    # Today's practice, which the agent `current` follows
    posting: tuple[Any, ...] | None = None  # each ambulance's depot today; any further ones go where they help most
    posting_table: _Table | None = None  # row k - 1 has the depots for k available responders
    night_table: _Table | None = None  # takes its place during `night_hours`
    night_hours: tuple[Hour, Hour] = (22, 7)
    posting_relays: Flag = False  # whether a posted responder may move up to a gap, while another takes its place

    @property
    def is_plain(self) -> bool:
        """Whether no rule of a real service is on. Those that only scale rates or guide an agent do not count."""
        others = self._FIRST_FIELDS | _SCALES | _SET_UP | _PRACTICE
        rules = {field.name for field in dataclasses.fields(Fields)} - others
        return all(getattr(self, name) == getattr(Fields, name) for name in rules)

    @cached_property
    def call_classes(self) -> tuple[Priority, ...]:
        """The priorities, or the one that all calls have. The shares are of the calls that need a responder."""
        classes, answered = self.priorities, answered_share(self.priorities)
        if answered == 1:
            return classes or (inheriting(Priority("all", 1), self._stages()),)
        return tuple(dataclasses.replace(p, share=min(1, p.share * (1 - p.referred_share) / answered)) for p in classes)

    @cached_property
    def crew_shifts(self) -> tuple[Shift, ...]:
        """The shift of each rostered crew."""
        return tuple(crews_of(self.shifts))

    @cached_property
    def received_rates(self) -> np.ndarray:
        """Calls per hour, shaped as the city's, with `demand` and `district_demand` but without spikes."""
        rates = self.demand * self.city.calls_per_hour
        for name, factor in (self.district_demand or {}).items():
            rates[..., self.city.cell_district == self.city.district_names.index(name)] *= factor
        return read_only(rates)

    @cached_property
    def cell_rates(self) -> np.ndarray:
        """Those of `received_rates` that need a responder."""
        return read_only(answered_share(self.priorities) * self.received_rates)

    @cached_property
    def mean_cell_rates(self) -> np.ndarray:
        """(cells,): over the whole week."""
        return read_only(np.atleast_2d(self.cell_rates).mean(axis=0))

    @cached_property
    def calls_per_hour(self) -> float:
        """That need a responder, in the whole city, over the whole week, without spikes."""
        return float(self.mean_cell_rates.sum())

    @property
    def warm_up_s(self) -> float:
        """By default, none for a constant fleet that is mostly idle: it forgets an empty start within one job."""
        if self.warm_up_h is not None:
            return self.warm_up_h * HOUR_S
        is_busy = self.calls_per_hour * self.mean_stages_s / HOUR_S > self.responders / 2
        return _WARM_UP_H * HOUR_S if self.shifts or is_busy else 0.0

    @cached_property
    def all_hospitals(self) -> tuple[Hospital, ...]:
        """One for each of the city's, in its order."""
        given = {each.name: each for each in self.hospitals}
        return tuple(given.get(name) or Hospital(name) for name in self.city.hospital_labels)

    @property
    def has_bays(self) -> bool:
        return any(each.bays for each in self.hospitals)

    @property
    def has_breaks(self) -> bool:
        return any(shift.breaks for shift in self.shifts)

    @property
    def has_backup(self) -> bool:
        return not all(each.transports for each in self.unit_types)

    @property
    def mean_weight(self) -> float:
        """Of a call in the cost."""
        return sum(each.share * each.weight for each in self.call_classes)

    @property
    def mean_stages_s(self) -> float:
        """How long a call keeps a responder busy, apart from the drives."""
        return self.turnaround.mean_s + sum(
            p.share * (p.delay.mean_s + p.approach.mean_s + p.scene.mean_s + p.transport_share * p.handover.mean_s)
            for p in self.call_classes
        )

    @property
    def depot_places(self) -> Place:
        return self._places(self.city.depot_cell, self.city.depot_xy)

    @property
    def hospital_places(self) -> Place:
        return self._places(self.city.hospital_cell, self.city.hospital_xy)

    @property
    def cell_region(self) -> np.ndarray:
        """(cells,)"""
        return self.city.regions(self.regions)

    def travel_s(self, origins: Any, goals: Any) -> np.ndarray:
        """Seconds from cells to cells; the two arrays of indices broadcast."""
        return self.drive_s(self.city.centres(origins), self.city.centres(goals))

    def drive_s(self, origins: Place, goals: Place) -> np.ndarray:
        """Seconds between the places of `erm_gym.compiled`; like that module, outside the compatibility promise."""
        return free_drive_s(self.roads, origins, goals)

    @cached_property
    def roads(self) -> Roads:
        table, (x, y) = self.city.travel_s, self.city.cell_xy.T
        return Roads(
            cells=Cell.of(x=x, y=y),
            seconds_per_m=1 / self.speed_mps,
            on_table=table is not None,
            exact_places=self.exact_places,
            table=np.empty((0, 0)) if table is None else table,
        )

    def _places(self, cells: np.ndarray, xy: Any) -> Place:
        return Place(xy[:, 0], xy[:, 1], cells) if self.exact_places and xy is not None else self.city.centres(cells)

    def _stages(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in STAGES}
