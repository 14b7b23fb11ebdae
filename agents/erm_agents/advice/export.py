"""A running env's state as a situation."""

import datetime
from typing import Any

import numpy as np

from erm_agents.advice.situation import STATUSES
from erm_gym import City, Event, Model, State, Status
from erm_gym.kernels.codes import is_on_job

_A_MONDAY = datetime.datetime(2024, 1, 1)


def situation_of(model: Model) -> dict[str, Any]:
    """What `advise` takes, as JSON-ready data. The responders are named "Medic 1" and so on."""
    state, city = model.state, model.scenario.city
    on_duty = np.flatnonzero(state.status != Status.OFF_DUTY).tolist()
    responders = {index: _responder(city, state, index) for index in on_duty}
    concerned = responders[state.responder]["name"] if state.responder in responders else None
    event = state.cause or state.event
    event = event if event != Event.SHIFT else Event.REPAIR if concerned else Event.TIMER
    calls = zip(state.queue_time.tolist(), state.queue_cell, strict=True)
    return {
        "time": (_A_MONDAY + datetime.timedelta(seconds=state.week_offset_s + state.time)).isoformat(),
        "responders": list(responders.values()),
        "waiting_calls": [_place(city, city.cell_xy[cell]) | {"waiting_s": state.time - time} for time, cell in calls],
        "event": event.name.lower(),
        "responder": concerned,
        "spike_sizes": state.spike_size.tolist(),
        "failed_today": state.failed_today,
    }


def _place(city: City, xy: np.ndarray) -> dict[str, Any]:
    return dict(zip(("latitude", "longitude"), city.to_degrees(xy).tolist(), strict=True))


def _responder(city: City, state: State, index: int) -> dict[str, Any]:
    status, cell, cell_s = state.status[index], state.cell[index], float(state.cell_s[index] - state.time)
    fields = {"name": f"Medic {index + 1}", **_place(city, state.position[index]), "status": STATUSES[status]}
    fields |= {"status_s": float(state.time - state.since_s[index]), "depot": city.depot_names[state.depot[index]]}
    fields["xy_m"] = state.position[index].tolist()
    if is_on_job(status):
        fields["call"] = _place(city, city.cell_xy[cell])
    elif cell >= 0:
        fields["origin"] = _place(city, city.cell_xy[cell]) | {"left_s": -cell_s}
    if status == Status.RESPONDING:
        fields |= {"eta_s": max(0.0, cell_s), "rolling": bool(state.rolling[index])}  # 0 during the approach
    if state.failed[index]:
        fields["out_for_s"] = float(state.out_until_s[index] - state.time)
    return fields
