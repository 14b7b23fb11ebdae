"""A running env's state as a situation."""

import datetime
from typing import Any

import numpy as np

from erm_agents.advice.situation import STATUSES
from erm_gym import City, Event, Model, Scenario, State, Status
from erm_gym.kernels.codes import is_on_job

_A_MONDAY = datetime.datetime(2024, 1, 1)


def situation_of(model: Model) -> dict[str, Any]:
    """What `advise` takes, as JSON-ready data. The responders are named "Medic 1" and so on."""
    state = model.state
    on_duty = np.flatnonzero(state.status != Status.OFF_DUTY).tolist()
    responders = {index: _responder(model.scenario, state, index) for index in on_duty}
    concerned = responders[state.responder]["name"] if state.responder in responders else None
    event = state.cause or state.event
    event = event if event != Event.SHIFT else Event.REPAIR if concerned else Event.TIMER
    calls = [
        _call(model.scenario, cell, state.time - time, state.queue_priority, state.queue_xy, index)
        for index, (time, cell) in enumerate(zip(state.queue_time, state.queue_cell, strict=True))
    ]
    return {
        "time": (_A_MONDAY + datetime.timedelta(seconds=state.week_offset_s + state.time)).isoformat(),
        "responders": list(responders.values()),
        "waiting_calls": calls,
        "event": event.name.lower(),
        "responder": concerned,
        "spike_sizes": state.spike_size.tolist(),
        "failed_today": state.failed_today,
    }


def _place(city: City, xy: np.ndarray) -> dict[str, Any]:
    return dict(zip(("latitude", "longitude"), city.to_degrees(xy).tolist(), strict=True))


def _call(scenario: Scenario, cell: int, time_s: float | None, priority: Any, xy: Any, index: int) -> dict[str, Any]:
    """`priority` and `xy` are a state's columns, which only a real service has."""
    fields = _place(scenario.city, scenario.city.cell_xy[cell] if xy is None else xy[index])
    fields |= {} if time_s is None else {"waiting_s": float(time_s)}
    return fields | ({"priority": scenario.priorities[priority[index]].name} if scenario.priorities else {})


def _responder(scenario: Scenario, state: State, index: int) -> dict[str, Any]:
    city = scenario.city
    status, cell, cell_s = state.status[index], state.cell[index], float(state.cell_s[index] - state.time)
    fields = {"name": f"Medic {index + 1}", **_place(city, state.position[index]), "status": STATUSES[status]}
    fields |= {"status_s": float(state.time - state.since_s[index]), "depot": city.depot_names[state.depot[index]]}
    fields["xy_m"] = state.position[index].tolist()
    if is_on_job(status):
        age_s = None if state.ring_s is None else state.time - state.ring_s[index]
        fields["call"] = _call(scenario, cell, age_s, state.priority, state.call_xy, index)
    elif cell >= 0:
        fields["origin"] = _place(city, city.cell_xy[cell]) | {"left_s": -cell_s}
    if status == Status.RESPONDING:
        fields |= {"eta_s": max(0.0, cell_s), "rolling": bool(state.rolling[index])}  # 0 during the approach
    if state.failed[index]:
        fields["out_for_s"] = float(state.out_until_s[index] - state.time)
    if state.shift_end_s is not None:
        fields["shift_left_s"] = float(state.shift_end_s[index] - state.time)
    return fields
