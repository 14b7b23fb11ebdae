"""The observable state: all that a dispatcher could know."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from erm_gym.errors import InputError, flag, number, whole_number
from erm_gym.kernels import codes, layout
from erm_gym.scenario.frozen import finite_array, index_array
from erm_gym.scenario.scenario import Scenario


class Status(IntEnum):
    """The codes of `observation["status"]`. `is_available` tells which can take a call."""

    WAITING = codes.WAITING
    IN_TRANSIT = codes.IN_TRANSIT
    RESPONDING = codes.RESPONDING
    SERVICING = codes.SERVICING
    TRANSPORTING = codes.TRANSPORTING
    AT_HOSPITAL = codes.AT_HOSPITAL
    OUT_OF_SERVICE = codes.OUT_OF_SERVICE


class Event(IntEnum):
    """The codes of `observation["event"]`. `info["event"]` is the name in lower case."""

    START = codes.START
    CALL = codes.CALL
    FREE = codes.FREE
    FAILURE = codes.FAILURE
    REPAIR = codes.REPAIR
    TIMER = codes.TIMER
    END = codes.END


def is_available(status: ArrayLike) -> np.ndarray:
    """Whether a responder of this status can be sent to a call, for a code or an array of them."""
    return codes.is_available(np.asarray(status))


_MAX_SIZE = 1e19  # of a time or a coordinate; sums and squares of them stay finite
_CLOCK_FIELDS = ("time", "end_s", "week_offset_s", "timer_s", "failed_today")
_FLEET_FIELDS = layout.SEEN_RESPONDER.names or ()


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """A snapshot. Every time is in seconds on the episode's clock, and every array has a row per responder or call."""

    time: float
    end_s: float  # when the episode ends
    week_offset_s: float  # from Monday 00:00 to time 0
    timer_s: float  # when the next `timer` epoch is due
    event: Event
    responder: int | None  # the one that the event concerns
    failed_today: bool  # whether today's failure is past
    spike_size: np.ndarray  # (spikes,): each one's multiplier now, 1 while it is off

    depot: np.ndarray
    status: np.ndarray
    position: np.ndarray  # (responders, 2)
    since_s: np.ndarray  # when the status began
    cell: np.ndarray  # on a job, the call's cell; on a table, the origin of the drive to the depot; otherwise -1
    cell_s: np.ndarray  # responding, the arrival were the wheels to roll now; on that drive, its departure
    rolling: np.ndarray  # False while the delay after a dispatch runs
    out_until_s: np.ndarray  # the end of its outage; in the past if it has none

    queue_time: np.ndarray  # of each waiting call, oldest first
    queue_cell: np.ndarray

    @property
    def available(self) -> np.ndarray:
        return is_available(self.status)

    @property
    def failed(self) -> np.ndarray:
        """Out of service, or to go out once the job is done."""
        return (self.out_until_s > self.time) | (self.status == codes.OUT_OF_SERVICE)


def unpack(present: layout.Present, spikes: int) -> State:
    clock = present.clock[0]
    fields = {name: clock[name].item() for name in _CLOCK_FIELDS}
    fields |= {name: present.fleet[name].copy() for name in _FLEET_FIELDS}
    return State(
        **fields,
        event=Event(clock["event"]),
        responder=None if clock["responder"] == layout.NOBODY else int(clock["responder"]),
        spike_size=clock["spike_size"][:spikes].copy(),
        queue_time=present.queue["time"].copy(),
        queue_cell=present.queue["cell"].copy(),
    )


def pack(state: State, scenario: Scenario) -> layout.Present:
    """Check a state that may have been made by hand; the kernels trust what they are given."""
    if not isinstance(state, State):
        raise InputError(f"state must be a State, such as env.model.state, not {type(state).__name__}.")
    clock, cells = _pack_clock(state, scenario), index_array("queue_cell", state.queue_cell, scenario.city.cells)
    queue = np.zeros(len(cells), layout.RECORDED_CALL)
    queue["cell"] = cells
    queue["time"] = _shaped("queue_time", state.queue_time, queue.shape)
    fleet = _pack_fleet(state, scenario)
    if (queue["time"] > state.time).any() or (fleet["since_s"] > state.time).any():
        raise InputError("queue_time and since_s must not lie after the state's time.")
    if len(queue) and is_available(fleet["status"]).any():
        raise InputError("Calls cannot wait while a responder is available. Dispatch them first.")
    return layout.Present(clock, fleet, queue)


def _shaped(name: str, value: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    array = finite_array(name, value)
    if array.shape != shape:
        raise InputError(f"For this scenario the state's {name} must have shape {shape}, not {array.shape}.")
    if (np.abs(array) > _MAX_SIZE).any():
        raise InputError(f"The state's {name} must be in seconds or metres, and at most {_MAX_SIZE:g}.")
    return array


def _pack_clock(state: State, scenario: Scenario) -> np.ndarray:
    clock = np.zeros(1, layout.SEEN_CLOCK)
    clock["time"] = number("time", state.time, 0, 1e10)
    clock["week_offset_s"] = number("week_offset_s", state.week_offset_s, 0, 1e10)
    for name in ("end_s", "timer_s"):
        clock[name] = number(name, getattr(state, name), state.time, 1e11)
    clock["failed_today"] = flag("failed_today", state.failed_today)
    clock["event"] = whole_number("event", state.event, 0, codes.EVENTS - 1)
    concerned = layout.NOBODY if state.responder is None else state.responder
    clock["responder"] = whole_number("responder", concerned, layout.NOBODY, scenario.responders - 1)
    for index, size in enumerate(_shaped("spike_size", state.spike_size, (len(scenario.spikes),))):
        clock["spike_size"][0, index] = number("spike_size", size, 1, 100)
    return clock


def _pack_fleet(state: State, scenario: Scenario) -> np.ndarray:
    city = scenario.city
    fleet = np.zeros(scenario.responders, layout.SEEN_RESPONDER)
    columns = {name: _shaped(name, getattr(state, name), fleet[name].shape) for name in _FLEET_FIELDS}
    status = index_array("status", columns["status"], codes.STATUSES)
    depot = index_array("depot", columns["depot"], city.depots)
    if (np.bincount(depot, minlength=city.depots) > city.depot_capacity).any():
        raise InputError("The state assigns more responders to a depot than it holds.")
    has_cell = codes.is_on_job(status) if city.travel_s is None else status != codes.WAITING
    index_array("The cell of a responder on a job or on a road", columns["cell"][has_cell], city.cells)
    for name, column in (columns | {"cell": np.where(has_cell, columns["cell"], layout.NOBODY)}).items():
        fleet[name] = column
    if codes.has_patient(status).any() and not len(city.hospital_cell):
        raise InputError("A responder is transporting or at a hospital, but the city has no hospital.")
    if (fleet["out_until_s"][status == codes.OUT_OF_SERVICE] < state.time).any():
        raise InputError("A responder that is out of service needs an out_until_s that is not in the past.")
    return fleet
