"""A running env's state as a situation."""

import datetime
from typing import Any

import numpy as np

from erm_gym import City, Event, Model, Scenario, Status
from erm_gym.compiled import is_on_job

_A_MONDAY = datetime.datetime(2024, 1, 1)


def situation_of(model: Model) -> dict[str, Any]:
    """What `advise` takes, as JSON-ready data. The responders are named "Medic 1" and so on."""
    scenario, state = model.scenario, model.state
    fleet = [_responder(scenario, state, index) for index in range(scenario.responders)]
    calls = [
        _call(scenario, cell, state.time - time, state.queue_priority, state.queue_xy, index)
        | {"decided": state.event != Event.DISPATCH}
        | ({"backup": True} if state.queue_backup is not None and state.queue_backup[index] else {})
        for index, (time, cell) in enumerate(zip(state.queue_time, state.queue_cell, strict=True))
    ]
    off_duty = [each | {"index": index} for index, each in enumerate(fleet) if each["status"] == "off_duty"]
    return {
        "time": (_A_MONDAY + datetime.timedelta(seconds=state.week_offset_s + state.time)).isoformat(),
        "responders": [each for each in fleet if each["status"] != "off_duty"],
        "waiting_calls": calls,
        "event": "timer" if state.event == Event.END else (state.cause or state.event).name.lower(),
        "responder": None if state.responder is None else fleet[state.responder]["name"],
        "spike_sizes": state.spike_size.tolist(),
        "failed_today": state.failed_today,
        **({"off_duty": off_duty, "starts_due": state.starts_due} if scenario.shifts else {}),
    }


def _place(city: City, xy: np.ndarray) -> dict[str, Any]:
    latitude, longitude = city.to_degrees(xy).tolist()
    return {"latitude": latitude, "longitude": longitude, "xy_m": xy.tolist()}


def _call(scenario: Scenario, cell: int, age_s: float | None, priority: Any, xy: Any, index: int) -> dict[str, Any]:
    """`priority` and `xy` are a state's columns, which only a real service has."""
    fields = _place(scenario.city, scenario.city.cell_xy[cell] if xy is None else xy[index])
    # To the microsecond, as the time is, or a hold that has just run out could seem to have a moment left.
    fields |= {} if age_s is None else {"waiting_s": round(float(age_s), 6)}
    return fields | ({"priority": scenario.priorities[priority[index]].name} if scenario.priorities else {})


def _responder(scenario: Scenario, state: Any, index: int) -> dict[str, Any]:
    city, status, cell = scenario.city, Status(state.status[index]), state.cell[index]

    def from_now_s(column: np.ndarray) -> float:
        return float(column[index] - state.time)

    fields = {"name": f"Medic {index + 1}", **_place(city, state.position[index]), "status": status.name.lower()}
    fields |= {"status_s": abs(from_now_s(state.since_s)), "depot": city.depot_names[state.depot[index]]}
    if is_on_job(status):
        age_s = None if scenario.is_plain else -from_now_s(state.ring_s)
        fields["call"] = _call(scenario, cell, age_s, state.priority, state.call_xy, index)
        fields["call"] |= {"backup": True} if scenario.has_backup and state.backup[index] else {}
    elif cell >= 0:
        origin = city.cell_xy[cell] if scenario.is_plain else state.origin[index]
        fields["origin"] = _place(city, origin) | {"left_s": -from_now_s(state.cell_s)}
    elif status in (Status.OFF_DUTY, Status.ON_BREAK) and city.travel_s is not None:
        fields["origin"] = _place(city, city.cell_xy[state.origin_cell[index]]) | {"left_s": 0.0}
    if status == Status.RESPONDING:
        fields |= {"eta_s": from_now_s(state.cell_s), "rolling": bool(state.rolling[index])}
        if not scenario.is_plain:
            fields["origin"] = _place(city, state.origin[index]) | {"left_s": -from_now_s(state.origin_s)}
    if not scenario.is_plain and state.hospital[index] >= 0:
        hospital = int(state.hospital[index])
        fields["hospital"] = city.hospital_names[hospital] if city.hospital_names else hospital
    if state.failed[index]:
        fields["out_for_s"] = from_now_s(state.out_until_s)
    if scenario.shifts:
        fields["shift_left_s"] = from_now_s(state.shift_end_s)
        fields |= {"crew": int(state.crew[index])} if state.crew[index] >= 0 else {}
        fields |= {"on_overtime": True} if state.on_overtime[index] else {}
        fields |= {"breaks_done": int(state.breaks_done[index])} if scenario.has_breaks else {}
        fields |= {"unit_type": scenario.unit_types[state.unit_type[index]].name} if scenario.unit_types else {}
    return fields
