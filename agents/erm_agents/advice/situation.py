"""Reading and checking a situation; docs/advice.md describes its keys."""

import contextlib
import datetime
import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np

from erm_gym import Event, InputError, Scenario, Status
from erm_gym.compiled import NOBODY, Place, is_on_job
from erm_gym.errors import check_names, index_of, located, whole_number
from erm_gym.validation import Checked, Flag, Latitude, Length, Longitude, Range, checked

MAX_ITEMS = 1000  # responders, or waiting calls
_MAX_S = 366 * 86400
_MAX_OFF_M = 50_000  # from the nearest cell
_STATUSES = {status.name.lower(): status for status in Status}
_EVENTS = {event.name.lower(): event for event in Event if event not in (Event.END, Event.DISPATCH)}

_Seconds = Annotated[float, Range(0, _MAX_S)]
_SignedSeconds = Annotated[float, Range(-_MAX_S, _MAX_S)]
_Metres = Annotated[float, Range(-1e9, 1e9)]
_Index = Annotated[int, Range(0, 1_000_000)]


class _Entry(Checked):
    @classmethod
    def _converted(cls, value: Any) -> Self:
        """A key that is null counts as absent."""
        if isinstance(value, Mapping):
            value = {key: each for key, each in value.items() if each is not None}
        return super()._converted(value)


@dataclass(kw_only=True, eq=False)
class Point(_Entry):
    latitude: Latitude
    longitude: Longitude
    xy_m: tuple[_Metres, _Metres] | None = None

    def locate(self, scenario: Scenario) -> None:
        """Find its `place` in the city, and what its names stand for."""
        city, degrees = scenario.city, (self.latitude, self.longitude)
        xy = city.to_xy(*degrees)
        # The projection's last digits would break the ties that a grid is full of.
        if self.xy_m and np.abs(xy - self.xy_m).max() < 1:
            xy = np.array(self.xy_m)
        distance_m = np.hypot(*(city.cell_xy - xy).T)
        if not distance_m.min() <= _MAX_OFF_M:
            raise InputError(f"{degrees} is more than 50 km from {city.name}. Are latitude and longitude swapped?")
        self.place = Place(float(xy[0]), float(xy[1]), int(distance_m.argmin()))


@dataclass(kw_only=True, eq=False)
class Origin(Point):
    left_s: _SignedSeconds


@dataclass(kw_only=True, eq=False)
class Call(Point):
    priority: str | None = None
    waiting_s: _Seconds = 0.0  # since it was received
    id: Any = None
    decided: Flag = False
    backup: Flag = False  # a unit that does not transport is with the patient

    def locate(self, scenario: Scenario) -> None:
        super().locate(scenario)
        names = [each.name for each in scenario.priorities]
        self.priority_index = index_of("priority", self.priority, names) if names and self.priority is not None else 0
        self.backup &= scenario.has_backup


@dataclass(kw_only=True, eq=False)
class Responder(Point):
    name: Annotated[str, Length(1, 1000)]
    status: Any  # a `Status`, from its name
    status_s: _Seconds = 0.0
    depot: str | None = None
    call: Call | None = None
    shift_left_s: _SignedSeconds | None = None
    crew: _Index | None = None
    eta_s: _SignedSeconds | None = None
    rolling: Flag | None = None
    hospital: Any = None  # a name or an index
    unit_type: str | None = None
    breaks_done: _Index | None = None
    on_overtime: Flag = False
    out_for_s: _Seconds | None = None
    origin: Origin | None = None
    index: _Index = MAX_ITEMS

    @classmethod
    def _converted(cls, value: Any) -> Self:
        """One without a position is put at 0,0, which is what a receiver without a fix reports."""
        if isinstance(value, Mapping) and any(value.get(key) in (None, "") for key in ("latitude", "longitude")):
            value = {**value, "latitude": 0, "longitude": 0, "xy_m": None}
        return super()._converted(value)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.status = _member("status", str(self.status).strip().replace(" ", "_").replace("-", "_"), _STATUSES)
        self.is_lost = self.latitude == self.longitude == 0 and not self.xy_m
        has_ended = self.shift_left_s is not None and self.shift_left_s <= 0
        self.is_past_shift = self.status == Status.OFF_DUTY or has_ended

    def locate(self, scenario: Scenario) -> None:
        city = scenario.city
        self.own_call = self.call or Call(latitude=self.latitude, longitude=self.longitude, xy_m=self.xy_m)
        super().locate(scenario)
        for point in filter(None, [self.own_call, self.origin]):
            point.locate(scenario)
        self.depot_index = NOBODY if self.depot is None else index_of("depot", self.depot, city.depot_names)
        if self.crew is not None:
            whole_number("crew", self.crew, 0, len(scenario.crew_duty) - 1)
        if isinstance(self.hospital, str):
            self.hospital = city.hospital_index(self.hospital)
        elif self.hospital is not None:
            whole_number("hospital", self.hospital, 0, max(1, len(city.hospital_cell)) - 1)
        types = [each.name for each in scenario.unit_types]
        self.type_index = index_of("unit type", self.unit_type, types) if types and self.unit_type else NOBODY


@dataclass(kw_only=True, eq=False)
class Situation(_Entry):
    """`read_situation` replaces the names and lists by what they stand for."""

    time: Any
    responders: Annotated[list[Any], Length(0, MAX_ITEMS)]
    id: Any = None
    closed_depots: Annotated[tuple[Any, ...], Length(0, MAX_ITEMS)] = ()
    waiting_calls: Annotated[tuple[Call, ...], Length(0, MAX_ITEMS)] = ()
    event: Any = "timer"
    responder: str | None = None
    spike_sizes: tuple[Annotated[float, Range(1, 100)] | None, ...] = ()
    failed_today: Flag = False
    off_duty: Annotated[tuple[Responder, ...], Length(0, MAX_ITEMS)] = ()
    starts_due: Annotated[int, Range(0, MAX_ITEMS)] = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.event = _member("event", str(self.event), _EVENTS)
        if self.event in (Event.FREE, Event.REPAIR) and self.responder is None:
            raise InputError(
                f'The event {self.event.name.lower()!r} needs "responder": the name of the one that is back.'
            )
        self.warnings: list[str] = []

    @property
    def week_s(self) -> float:
        """Since Monday 00:00, on the city's clock."""
        time = self.time
        return ((time.weekday() * 24 + time.hour) * 60 + time.minute) * 60 + time.second + time.microsecond / 1e6

    @property
    def working(self) -> list[Responder]:
        return [responder for responder in self.responders if responder.status != Status.OFF_DUTY]


def read_situation(given: Any, scenario: Scenario) -> Situation:
    live: Situation = checked("the situation", given, Situation)
    live.time = _local(live.time, scenario.city.timezone)
    live.responders = _fleet(live, scenario)
    live.closed_depots = tuple(index_of("depot", name, scenario.city.depot_names) for name in live.closed_depots)
    for call in live.waiting_calls:
        call.locate(scenario)
    spikes, sizes = scenario.spikes, live.spike_sizes or [None] * len(scenario.spikes)
    if len(sizes) != len(spikes):
        raise InputError(f"spike_sizes needs a number or null for each of the scenario's {len(spikes)} spikes.")
    live.spike_sizes = tuple(size or sum(spike.size) / 2 for spike, size in zip(spikes, sizes, strict=True))
    return live


def _fleet(live: Situation, scenario: Scenario) -> list[Responder]:
    """Those with a position. Whoever is past the end of its shift, and has no job to finish, is off duty."""
    listed = [checked(_label(each, number), each, Responder) for number, each in enumerate(live.responders, 1)]
    for responder in sorted(live.off_duty, key=lambda each: each.index):
        responder.status, responder.is_past_shift = Status.OFF_DUTY, True
        listed.insert(responder.index, responder)
    if not listed or len({each.name for each in listed}) < len(listed):
        raise InputError("List at least one responder, and give each a name of its own.")
    check_names("responder", filter(None, [live.responder]), (each.name for each in listed))
    for each in listed:
        if each.is_lost and each.status != Status.OFF_DUTY:
            live.warnings.append(f"{each.name} has no position, or one at 0,0, and is left out.")
        elif each.is_past_shift and each.status != Status.OFF_DUTY and not is_on_job(each.status):
            live.warnings.append(f"The shift of {each.name} has ended, so it counts as off duty.")
            each.status = Status.OFF_DUTY
        if each.name == live.responder and each.is_lost:
            live.event, live.responder = Event.TIMER, None
    if not (found := [each for each in listed if not each.is_lost]):
        raise InputError("No responder has a position. Add latitude and longitude to them.")
    for each in found:
        with located(f"In {each.name}"):
            each.locate(scenario)
    return found


def _label(responder: Any, number: int) -> str:
    name = responder.get("name") if isinstance(responder, Mapping) else None
    return name if name and isinstance(name, str) else f"responder {number}"


def _member(kind: str, name: str, members: Mapping[str, Any]) -> Any:
    check_names(kind, [name.lower()], members)
    return members[name.lower()]


def _local(text: Any, timezone: str) -> datetime.datetime:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if len(text) > len("2026-03-06"):  # a date alone would be read as midnight
            time, zone = datetime.datetime.fromisoformat(text), zoneinfo.ZoneInfo(timezone)
            return time.astimezone(zone) if time.tzinfo else time.replace(tzinfo=zone)
    raise InputError(f'time must be a date and a time such as "2026-03-06T17:30:00", not {text!r}.')
