"""Reading and checking a situation; docs/advice.md gives its schema."""

import datetime
import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from erm_gym import City, Event, Scenario, Status
from erm_gym.errors import InputError, check_names, number
from erm_gym.kernels.codes import is_return
from erm_gym.kernels.travel import Place

STATUSES = [status.name.lower() for status in Status if status != Status.OFF_DUTY]  # who is, is left out
EVENTS = [event.name.lower() for event in Event if event not in (Event.END, Event.SHIFT, Event.DISPATCH)]
MAX_ITEMS = 1000  # responders, or waiting calls
_MAX_S = 366 * 86400
_MAX_OFF_M = 50_000  # from the nearest cell
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_PLACE = ("latitude", "longitude")


@dataclass(frozen=True, eq=False)
class Call:
    place: Place
    priority: int = 0
    waiting_s: float | None = None  # since it rang
    id: Any = None

    def turn(self) -> tuple[int, float]:
        """The queue is in this order."""
        return self.priority, -(self.waiting_s or 0.0)

    def named(self, key: str) -> dict[str, Any]:
        return {} if self.id is None else {key: self.id}


@dataclass(eq=False)
class Responder:
    name: str
    place: Place
    status: Status
    status_s: float
    depot: int | None
    call: Call | None
    eta_s: float | None
    rolling: bool | None
    origin: Place | None
    left_s: float
    out_for_s: float | None
    shift_left_s: float | None


@dataclass(frozen=True, eq=False)
class Situation:
    week_s: float  # since Monday 00:00, local time
    clock_s: float  # since 1970
    responders: list[Responder]
    closed: frozenset[int]
    waiting: list[Call]  # in their turn
    event: Event
    concerned: int | None
    spike_sizes: list[float]
    failed_today: bool
    warnings: list[str]


def read_situation(given: Any, scenario: Scenario) -> Situation:
    optional = ("id", "closed_depots", "waiting_calls", "event", "responder", "spike_sizes", "failed_today")
    fields, city = _fields("the situation", given, ("time", "responders"), optional), scenario.city
    listed = [_listed(item, index) for index, item in enumerate(_items(fields, "responders"))]
    if not listed or len({each["name"] for each in listed}) < len(listed):
        raise InputError("List at least one responder, and give each a name of its own.")
    lost = [each["name"] for each in listed if _has_no_position(each)]
    responders = [_responder(each, scenario) for each in listed if not _has_no_position(each)]
    if not responders:
        raise InputError("No responder has a position. Add latitude and longitude to them.")
    names = [responder.name for responder in responders]
    if fields.get("responder") in lost:
        fields = {key: value for key, value in fields.items() if key not in ("event", "responder")}
    waiting = [_call("a waiting call", item, scenario) for item in _items(fields, "waiting_calls")]
    time = _time(fields["time"], city)
    sizes = _items(fields, "spike_sizes") or [None] * len(scenario.spikes)
    if len(sizes) != len(scenario.spikes):
        raise InputError(
            f"spike_sizes needs a number or null for each of the scenario's {len(scenario.spikes)} spikes."
        )
    event = Event(_index("event", fields.get("event", "timer"), EVENTS))
    if is_return(event) and "responder" not in fields:
        raise InputError(f'The event {fields["event"]!r} needs "responder": the name of the one that is back.')
    return Situation(
        week_s=((time.weekday() * 24 + time.hour) * 60 + time.minute) * 60 + time.second + time.microsecond / 1e6,
        clock_s=(time - _EPOCH).total_seconds(),
        responders=responders,
        closed=frozenset(_index("depot", name, city.depot_names) for name in _items(fields, "closed_depots")),
        waiting=sorted(waiting, key=Call.turn),
        event=event,
        concerned=_index("responder", fields["responder"], names) if "responder" in fields else None,
        spike_sizes=[
            sum(spike.size) / 2 if size is None else number("A spike's size", size, 1, 100)
            for spike, size in zip(scenario.spikes, sizes, strict=True)
        ],
        failed_today=bool(_flag(fields, "failed_today")),
        warnings=[f"{name} has no position, or one at 0,0, and is left out." for name in lost],
    )


def _listed(given: Any, index: int) -> dict[str, Any]:
    optional = ("status_s", "depot", "call", "eta_s", "rolling", "origin", "out_for_s", "shift_left_s", "xy_m")
    fields = _fields(f"responder {index + 1}", given, ("name", "status"), (*_PLACE, *optional))
    if not isinstance(fields["name"], str) or not fields["name"].strip():
        raise InputError(f"The name of responder {index + 1} must be text, not {fields['name']!r}.")
    return fields


def _has_no_position(fields: dict[str, Any]) -> bool:
    """0,0 is what a receiver without a fix reports. With `xy_m`, it is meant."""
    degrees = [fields.get(key) for key in _PLACE]
    return None in degrees or "" in degrees or (degrees == [0, 0] and "xy_m" not in fields)


def _call(what: str, given: Any, scenario: Scenario) -> Call:
    fields = _fields(what, given, _PLACE, ("waiting_s", "priority", "id"))
    names = [each.name for each in scenario.priorities]
    priority = _index("priority", fields["priority"], names) if names and "priority" in fields else 0
    return Call(_place(fields, scenario.city), priority, _seconds(fields, "waiting_s"), fields.get("id"))


def _responder(fields: dict[str, Any], scenario: Scenario) -> Responder:
    city = scenario.city
    try:
        origin = _fields("origin", fields["origin"], (*_PLACE, "left_s"), ()) if "origin" in fields else None
        status = str(fields["status"]).strip().lower().replace(" ", "_").replace("-", "_")
        return Responder(
            name=fields["name"],
            place=_place(fields, city),
            status=Status(_index("status", status, STATUSES)),
            status_s=_seconds(fields, "status_s") or 0.0,
            depot=_index("depot", fields["depot"], city.depot_names) if "depot" in fields else None,
            call=_call("call", fields["call"], scenario) if "call" in fields else None,
            eta_s=_seconds(fields, "eta_s"),
            rolling=_flag(fields, "rolling"),
            origin=_place(origin, city) if origin else None,
            left_s=number("left_s", origin["left_s"], -_MAX_S, _MAX_S) if origin else 0.0,
            out_for_s=_seconds(fields, "out_for_s"),
            shift_left_s=number("shift_left_s", fields["shift_left_s"], -_MAX_S, _MAX_S)
            if "shift_left_s" in fields
            else None,
        )
    except InputError as error:
        raise InputError(f"{fields['name']}: {error}") from None


def _fields(what: str, given: Any, required: tuple[str, ...], optional: tuple[str, ...]) -> dict[str, Any]:
    """The object's fields, without those that are null."""
    if not isinstance(given, Mapping):
        raise InputError(f"Expected an object with {', '.join(required)} for {what}, not {str(given)[:60]!r}.")
    check_names(f"key of {what}:", given, (*required, *optional))
    fields = {key: value for key, value in given.items() if value is not None}
    if missing := [key for key in required if key not in fields]:
        raise InputError(f"Add {' and '.join(missing)} to {what}.")
    return fields


def _items(fields: dict[str, Any], key: str) -> list[Any]:
    items = fields.get(key, [])
    if not isinstance(items, list | tuple) or len(items) > MAX_ITEMS:
        raise InputError(f"{key} must be a list of at most {MAX_ITEMS:,} items.")
    return list(items)


def _index(kind: str, name: Any, names: Any) -> int:
    check_names(kind, [name], names)
    return list(names).index(name)


def _seconds(fields: dict[str, Any], key: str) -> float | None:
    return number(key, fields[key], 0, _MAX_S) if key in fields else None


def _flag(fields: dict[str, Any], key: str) -> bool | None:
    if not isinstance(fields.get(key, False), bool):
        raise InputError(f"{key} must be true or false, not {fields[key]!r}.")
    return fields.get(key)


def _place(fields: dict[str, Any], city: City) -> Place:
    degrees = number("latitude", fields["latitude"], -90, 90), number("longitude", fields["longitude"], -180, 180)
    xy = city.to_xy(*degrees)
    # The projection's last digits would break the ties that a grid is full of.
    exact = [number("xy_m", metres, -1e8, 1e8) for metres in _items(fields, "xy_m")]
    if len(exact) == 2 and np.abs(xy - exact).max() < 1:
        xy = np.array(exact)
    distance_m = np.hypot(*(city.cell_xy - xy).T)
    if not distance_m.min() <= _MAX_OFF_M:
        raise InputError(f"{degrees} is more than 50 km from {city.name}. Are latitude and longitude swapped?")
    return Place(float(xy[0]), float(xy[1]), int(distance_m.argmin()))


def _time(text: Any, city: City) -> datetime.datetime:
    """On the city's clock."""
    try:
        if len(text) <= len("2026-03-06"):
            raise ValueError("no time of day")
        time = datetime.datetime.fromisoformat(text)
        zone = zoneinfo.ZoneInfo(city.timezone)
        return time.astimezone(zone) if time.tzinfo else time.replace(tzinfo=zone)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f'time must be a date and a time such as "2026-03-06T17:30:00", not {text!r}.') from None
