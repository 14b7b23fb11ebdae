"""The observable state: all that a dispatcher could know."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from erm_gym.engine import codes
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
    TURNAROUND = codes.TURNAROUND
    OFF_DUTY = codes.OFF_DUTY
    WAITING_FOR_BAY = codes.WAITING_FOR_BAY
    WAITING_FOR_BACKUP = codes.WAITING_FOR_BACKUP
    ON_BREAK = codes.ON_BREAK


class Event(IntEnum):
    """The codes of `observation["event"]`. `info["event"]` has the same code, and equals the name in lower case."""

    START = codes.START
    CALL = codes.CALL
    FREE = codes.FREE
    FAILURE = codes.FAILURE
    REPAIR = codes.REPAIR
    TIMER = codes.TIMER
    END = codes.END
    SHIFT = codes.SHIFT
    DISPATCH = codes.DISPATCH
    BREAK = codes.BREAK

    @classmethod
    def _missing_(cls, value: object) -> "Event | None":
        """A `NamedEvent` has the hash of its name, so the usual look-up misses it."""
        return next((event for event in cls if isinstance(value, int) and event == value), None)


def statuses_of(scenario: Scenario) -> int:
    """How many codes its observations have. A rule adds its own only where it is on."""
    rules = {
        codes.OUT_OF_SERVICE: True,
        codes.TURNAROUND: scenario.turnaround.mean_s,
        codes.OFF_DUTY: scenario.shifts,
        codes.WAITING_FOR_BAY: scenario.has_bays,
        codes.WAITING_FOR_BACKUP: scenario.has_backup,
        codes.ON_BREAK: scenario.has_breaks,
    }
    return 1 + max(code for code, is_on in rules.items() if is_on)


def events_of(scenario: Scenario) -> int:
    last = codes.DISPATCH if scenario.dispatch == "agent" else codes.SHIFT if scenario.shifts else codes.END
    return 1 + (codes.BREAK if scenario.has_breaks else last)


def is_available(status: ArrayLike) -> np.ndarray:
    """Whether a responder of this status can be sent to a call, for a code or an array of them."""
    return codes.is_available(np.asarray(status))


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
    cell_s: np.ndarray  # responding, the arrival were it to set out now; on that drive, its departure
    rolling: np.ndarray  # False while the delay after a dispatch runs
    out_until_s: np.ndarray  # the end of its outage; in the past if it has none

    queue_time: np.ndarray  # of each waiting call, in the order of service
    queue_cell: np.ndarray

    # Under any rule of a real service; otherwise None. In a state made by hand, each has a plain default.
    priority: np.ndarray | None = None  # on a job, its call's; otherwise -1
    ring_s: np.ndarray | None = None  # when that call was received
    call_xy: np.ndarray | None = None  # (responders, 2)
    hospital: np.ndarray | None = None  # the one that its patient is taken to; otherwise -1
    origin: np.ndarray | None = None  # (responders, 2): where its drive to the call or the depot begins
    origin_cell: np.ndarray | None = None
    origin_s: np.ndarray | None = None  # responding, when it leaves the origin, were it to set out now
    queue_priority: np.ndarray | None = None
    queue_xy: np.ndarray | None = None  # (waiting calls, 2)
    backup: np.ndarray | None = None  # whether it is on its way as back-up
    queue_backup: np.ndarray | None = None  # whether a waiting call is one for back-up

    # Under shifts; otherwise None
    crew: np.ndarray | None = None  # counted through the shifts in their order; -1 once its shift is over
    shift_end_s: np.ndarray | None = None
    on_overtime: np.ndarray | None = None  # whether its job has outlasted the shift of the crew that does it
    unit_type: np.ndarray | None = None  # of that crew, an index into the scenario's
    breaks_done: np.ndarray | None = None  # in this shift
    starts_due: int = 0  # crews that are still to start at this very moment

    cause: Event | None = None  # at a `dispatch` epoch, the event that has led to it

    @property
    def available(self) -> np.ndarray:
        return is_available(self.status)

    @property
    def failed(self) -> np.ndarray:
        """Out of service, or to go out once the job is done."""
        return (self.out_until_s > self.time) | (self.status == codes.OUT_OF_SERVICE)

    @property
    def in_service(self) -> np.ndarray:
        """On shift and not failed: those that can take a call now or after their job."""
        return ~self.failed if self.crew is None else ~self.failed & (np.asarray(self.crew) >= 0)
