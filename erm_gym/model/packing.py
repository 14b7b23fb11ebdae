"""Between a `State` and the records that kernels read. A state may be made by hand, and the kernels trust theirs."""

import dataclasses
from typing import Any

import numpy as np

from erm_gym.engine import codes
from erm_gym.engine.observable import PackedState, SeenCall, SeenClock, SeenResponder
from erm_gym.errors import InputError, flag, number, whole_number
from erm_gym.model.state import Event, State, events_of, is_available, statuses_of
from erm_gym.scenario.frozen import finite_array, index_array
from erm_gym.scenario.limits import MAX_BREAKS, MAX_METRES
from erm_gym.scenario.scenario import Scenario

_MAX_SIZE = 1e19  # of a time or a coordinate; sums and squares of them stay finite
_MAX_SPAN_S = 1e9  # from the state's time, of a time from which traffic is followed hour by hour
_CLOCK_FIELDS = ("time", "end_s", "week_offset_s", "timer_s", "failed_today", "starts_due")
_SERVICE_FIELDS = ("priority", "ring_s", "call_xy", "hospital", "origin", "origin_cell", "origin_s", "backup")
_SHIFT_FIELDS = ("crew", "shift_end_s", "on_overtime", "unit_type", "breaks_done")
_FLEET_FIELDS = [name for name in SeenResponder.dtype.names or () if name not in _SERVICE_FIELDS + _SHIFT_FIELDS]


def unpack(packed: PackedState, scenario: Scenario) -> State:
    clock = packed.clock[0]
    fields = {name: clock[name].item() for name in _CLOCK_FIELDS}
    fields |= {name: packed.fleet[name].copy() for name in _FLEET_FIELDS}
    if not scenario.is_plain:
        fields |= {name: packed.fleet[name].copy() for name in _SERVICE_FIELDS + _SHIFT_FIELDS * bool(scenario.shifts)}
        fields |= {f"queue_{name}": packed.queue[name].copy() for name in ("priority", "xy", "backup")}
    return State(
        **fields,
        event=Event(clock["event"]),
        cause=Event(clock["cause"]) if clock["event"] == codes.DISPATCH else None,
        responder=None if clock["responder"] == codes.NOBODY else int(clock["responder"]),
        spike_size=clock["spike_size"][: len(scenario.spikes)].copy(),
        queue_time=packed.queue["time"].copy(),
        queue_cell=packed.queue["cell"].copy(),
    )


def pack(state: State, scenario: Scenario) -> PackedState:
    if not isinstance(state, State):
        raise InputError(f"state must be a State, such as env.model.state, not {type(state).__name__}.")
    clock, cells = _pack_clock(state, scenario), index_array("queue_cell", state.queue_cell, scenario.city.cells)
    queue = SeenCall.zeros(len(cells))
    queue["cell"] = cells
    queue["time"] = _shaped("queue_time", state.queue_time, queue.shape)
    fleet = _pack_fleet(state, scenario)
    if (queue["time"] > state.time).any() or (fleet["since_s"] > state.time).any():
        raise InputError("queue_time and since_s must not lie after the state's time.")
    if len(queue) and is_available(fleet["status"]).any() and scenario.dispatch != "agent" and not scenario.world.mixed:
        raise InputError("Calls cannot wait while a responder is available. Dispatch them first.")
    _pack_service(_with_defaults(state, scenario, fleet, queue), scenario, fleet, queue)
    return PackedState(clock, fleet, queue)


def _shaped(name: str, value: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    array = finite_array(name, value)
    if array.shape != shape:
        raise InputError(f"For this scenario the state's {name} must have shape {shape}, not {array.shape}.")
    if (np.abs(array) > _MAX_SIZE).any():
        raise InputError(f"The state's {name} must be in seconds or metres, and at most {_MAX_SIZE:g}.")
    return array


def _pack_clock(state: State, scenario: Scenario) -> np.ndarray:
    clock = SeenClock.zeros(1)
    clock["time"] = number("time", state.time, 0, 1e10)
    clock["week_offset_s"] = number("week_offset_s", state.week_offset_s, 0, 1e10)
    for name in ("end_s", "timer_s"):
        clock[name] = number(name, getattr(state, name), state.time, 1e11)
    clock["failed_today"] = flag("failed_today", state.failed_today)
    clock["starts_due"] = whole_number("starts_due", state.starts_due, 0, scenario.responders)
    clock["event"] = whole_number("event", state.event, 0, events_of(scenario) - 1)
    concerned = codes.NOBODY if state.responder is None else state.responder
    clock["responder"] = whole_number("responder", concerned, codes.NOBODY, scenario.responders - 1)
    if state.event == codes.DISPATCH:
        causes = [codes.CALL] if concerned == codes.NOBODY else [codes.FREE, codes.REPAIR, codes.SHIFT]
        if state.cause not in (None, *causes):
            raise InputError("The cause of a dispatch epoch must be a call, or with a responder its coming back.")
        clock["cause"] = state.cause or causes[0]
    for index, size in enumerate(_shaped("spike_size", state.spike_size, (len(scenario.spikes),))):
        clock["spike_size"][0, index] = number("spike_size", size, 1, 100)
    return clock


def _pack_fleet(state: State, scenario: Scenario) -> np.ndarray:
    city = scenario.city
    fleet = SeenResponder.zeros(scenario.responders)
    columns = {name: _shaped(name, getattr(state, name), fleet[name].shape) for name in _FLEET_FIELDS}
    status = index_array("status", columns["status"], statuses_of(scenario))
    depot = index_array("depot", columns["depot"], city.depots)
    if (np.bincount(depot, minlength=city.depots) > city.depot_capacity).any():
        raise InputError("The state assigns more responders to a depot than it holds.")
    has_cell = (
        codes.is_on_job(status)
        if city.travel_s is None
        else ~np.isin(status, [codes.WAITING, codes.OFF_DUTY, codes.ON_BREAK])
    )
    index_array("The cell of a responder on a job or on a road", columns["cell"][has_cell], city.cells)
    for name, column in (columns | {"cell": np.where(has_cell, columns["cell"], codes.NOBODY)}).items():
        fleet[name] = column
    if codes.has_patient(status).any() and not len(city.hospital_cell):
        raise InputError("A responder is transporting or at a hospital, but the city has no hospital.")
    if (fleet["out_until_s"][status == codes.OUT_OF_SERVICE] < state.time).any():
        raise InputError("A responder that is out of service needs an out_until_s that is not in the past.")
    return fleet


def _with_defaults(state: State, scenario: Scenario, fleet: np.ndarray, queue: np.ndarray) -> State:
    """Calls are of the first priority and at their cells' centres, and drives begin where the responders are."""
    xy, size, cell = scenario.city.cell_xy, len(fleet), np.maximum(fleet["cell"], 0)
    on_road = (fleet["cell"] != codes.NOBODY) & ~codes.is_on_job(fleet["status"])
    defaults: dict[str, Any] = {
        "priority": np.zeros(size),
        "ring_s": fleet["since_s"],
        "call_xy": xy[cell],
        "hospital": np.full(size, codes.NOBODY),
        "origin": np.where(on_road[:, None], xy[cell], fleet["position"]),
        "origin_s": np.full(size, state.time),
        "queue_priority": np.zeros(len(queue)),
        "queue_xy": xy[queue["cell"]],
        "backup": np.zeros(size),
        "queue_backup": np.zeros(len(queue)),
    }
    if scenario.shifts and state.crew is not None:
        crew = index_array("One more than each crew", np.add(state.crew, 1), len(scenario.world.crews) + 1) - 1
        defaults["on_overtime"] = (_shaped("crew", crew, (size,)) == codes.NOBODY) & codes.is_on_job(fleet["status"])
        defaults["unit_type"] = np.where(crew == codes.NOBODY, 0, scenario.world.crews["unit_type"][crew])
        defaults["breaks_done"] = np.zeros(size)
    if scenario.is_plain or state.origin_cell is None:
        defaults["origin_cell"] = [np.square(xy - each).sum(axis=1).argmin() for each in defaults["origin"]]
    return dataclasses.replace(
        state, **{name: value for name, value in defaults.items() if scenario.is_plain or getattr(state, name) is None}
    )


def _pack_service(state: Any, scenario: Scenario, fleet: np.ndarray, queue: np.ndarray) -> None:
    city, status, classes = scenario.city, fleet["status"], len(scenario.call_classes)
    if scenario.shifts and (state.crew is None or state.shift_end_s is None):
        raise InputError("Under shifts a state needs each responder's crew and shift_end_s.")
    names = _SERVICE_FIELDS + _SHIFT_FIELDS * bool(scenario.shifts)
    columns: dict[str, Any] = {"crew": np.arange(len(fleet)), "shift_end_s": codes.NEVER}
    columns |= {name: _shaped(name, getattr(state, name), fleet[name].shape) for name in names}
    index_array("The priority of a job", np.where(codes.is_on_job(status), columns["priority"], 0), classes)
    index_array("origin_cell", columns["origin_cell"], city.cells)
    index_array("unit_type", columns.get("unit_type", ()), len(scenario.world.unit_types))
    index_array("breaks_done", columns.get("breaks_done", ()), MAX_BREAKS + 1)
    for name, count in [("priority", classes), ("hospital", len(city.hospital_cell))]:
        index_array(f"One more than each {name}", columns[name] + 1, count + 1)
    for name, column in columns.items():
        fleet[name] = column
    queue["priority"] = index_array(
        "queue_priority", _shaped("queue_priority", state.queue_priority, queue.shape), classes
    )
    queue["xy"] = _shaped("queue_xy", state.queue_xy, (len(queue), 2))
    queue["backup"] = _shaped("queue_backup", state.queue_backup, queue.shape)
    _check_waits(scenario, fleet, queue)
    on_shift = fleet["crew"] != codes.NOBODY
    if (on_shift == (status == codes.OFF_DUTY))[~codes.is_on_job(status)].any():
        raise InputError("A responder that is not on a job must have a crew, unless it is off duty and has -1.")
    times = [fleet["since_s"], fleet["origin_s"][status == codes.RESPONDING], fleet["cell_s"][fleet["cell_s"] != 0]]
    times += [
        fleet["out_until_s"][fleet["out_until_s"] > state.time],
        fleet["shift_end_s"][np.isfinite(fleet["shift_end_s"])],
    ]
    places = np.concatenate([fleet["position"], fleet["origin"], fleet["call_xy"], queue["xy"]])
    too_far = np.abs(np.concatenate(times) - state.time).max() > _MAX_SPAN_S or np.abs(places).max() > 2 * MAX_METRES
    if too_far and not scenario.is_plain:
        raise InputError("A time or a place of the state lies too far from its own time or from the city.")


def _check_waits(scenario: Scenario, fleet: np.ndarray, queue: np.ndarray) -> None:
    """Of the statuses and flags that only some scenarios have. Without the rule, nothing would end them."""
    world, status = scenario.world, fleet["status"]
    transports = (world.unit_types["serves"][fleet["unit_type"]] >> codes.BACKUP & 1).astype(bool)
    with_backup = fleet["backup"].any() or queue["backup"].any() or (status == codes.WAITING_FOR_BACKUP).any()
    if with_backup and not (scenario.has_backup and world.priorities["transport_share"].any()):
        raise InputError("The state has back-up, but no patient of this scenario ever needs any.")
    if np.where(transports, status == codes.WAITING_FOR_BACKUP, fleet["backup"] | codes.has_patient(status)).any():
        raise InputError(
            "Only a unit that transports carries a patient or is back-up, and only another waits for that."
        )
    if not world.hospitals["bays"][fleet["hospital"][status == codes.WAITING_FOR_BAY]].all():
        raise InputError("A responder waits for a bay at a hospital that has no limit on them. Check its hospital.")
    if (fleet["hospital"][status == codes.WAITING_FOR_BAY] == codes.NOBODY).any():
        raise InputError("A responder that waits for a bay needs its hospital.")
    if (fleet["breaks_done"] >= world.crews["breaks"][fleet["crew"]])[status == codes.ON_BREAK].any():
        raise InputError("A responder is on a break, but its shift has no further one. Lower its breaks_done.")
    fleet["on_overtime"] &= codes.is_on_job(status)
