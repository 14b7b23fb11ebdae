"""From a situation to a model. Where life breaks the simulator's rules, this mends it as a dispatcher would."""

import copy
from typing import Any

import numpy as np

from erm_agents.advice.crews import match_crews, queue_with_backups, settle_crews, shift_left_s
from erm_agents.advice.situation import Point, Responder, Situation
from erm_gym import Event, Model, Scenario, State, Status
from erm_gym.compiled import DAY_S, HOUR_S, NOBODY, Place, has_patient, is_available
from erm_gym.placement.matching import reseat_in_turn

_SHORTEST_OUTAGE_S = HOUR_S  # assumed of one that is out for longer than the scenario's failures last


def live_model(scenario: Scenario, situation: Situation) -> tuple[Model, list[Responder], np.ndarray]:
    """The model at time 0 without the waiting calls, its fleet, and each one's known depot (-1 for none)."""
    fleet = _whole_fleet(scenario, situation)
    known, depots = _seat(scenario, fleet)
    crews = match_crews(scenario, situation.week_s, fleet, depots) if scenario.shifts else None
    settle_crews(scenario, situation, fleet, [NOBODY] * len(fleet) if crews is None else crews.tolist())
    situation.waiting_calls = tuple(queue_with_backups(scenario, situation))
    rows = [_row(scenario, responder, depot) for responder, depot in zip(fleet, depots, strict=True)]
    columns: dict[str, Any] = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    state = State(
        time=0.0,
        end_s=scenario.days * DAY_S,
        week_offset_s=situation.week_s,
        timer_s=HOUR_S,
        event=Event.TIMER if situation.event == Event.BREAK and not scenario.has_breaks else situation.event,
        responder=next((index for index, each in enumerate(fleet) if each.name == situation.responder), None),
        failed_today=situation.failed_today,
        spike_size=np.array(situation.spike_sizes),
        queue_time=np.empty(0),
        queue_cell=np.empty(0, np.int64),
        crew=crews,
        starts_due=min(situation.starts_due, scenario.responders),
        **columns,
    )
    return Model(scenario, state), fleet, known


def call_xy(scenario: Scenario, call: Point) -> Any:
    return call.place[:2] if scenario.exact_places else scenario.city.cell_xy[call.place.cell]


def _whole_fleet(scenario: Scenario, situation: Situation) -> list[Responder]:
    """With just as many that are off duty as the scenario has room for."""
    off_duty = [each for each in situation.responders if each.status == Status.OFF_DUTY]
    spare, unlisted = scenario.responders - len(situation.working), copy.copy(situation.responders[0])
    unlisted.name, unlisted.status, unlisted.is_past_shift = "", Status.OFF_DUTY, True
    surplus = set(off_duty[spare:])
    return [each for each in situation.responders if each not in surplus] + [unlisted] * (spare - len(off_duty))


def _drive_s(scenario: Scenario, place: Place, cells: Any) -> np.ndarray:
    return scenario.drive_s(place, scenario.city.centres(cells))


def _stands_at(scenario: Scenario, responder: Responder, depot: int) -> bool:
    city = scenario.city
    distance_m = np.linalg.norm(city.cell_xy[city.depot_cell[depot]] - responder.place[:2])
    return responder.status == Status.WAITING and bool(distance_m <= city.cell_size_m)


def _seat(scenario: Scenario, fleet: list[Responder]) -> tuple[np.ndarray, np.ndarray]:
    """Whoever has no depot, a closed one or a full one gets the nearest with room; the waiting are seated first."""
    room, depots = scenario.city.depot_capacity.copy(), np.full(len(fleet), NOBODY)
    known = np.array([responder.depot_index for responder in fleet])
    drives_s = np.array([_drive_s(scenario, responder.place, scenario.city.depot_cell) for responder in fleet])
    order = sorted(range(len(fleet)), key=lambda index: fleet[index].status)
    for past_shift in (False, True):
        group = [index for index in order if fleet[index].is_past_shift == past_shift]
        for index in group:
            nearest = int(np.lexsort((room == 0, drives_s[index]))[0])
            if known[index] < 0 and _stands_at(scenario, fleet[index], nearest):
                known[index] = nearest
            if known[index] >= 0 and room[known[index]]:
                depots[index] = known[index]
                room[depots[index]] -= 1
        reseat_in_turn(drives_s, [index for index in group if depots[index] < 0], room, depots)
    return known, depots


def _hospital(scenario: Scenario, responder: Responder) -> int:
    """NOBODY leaves it to be drawn."""
    if not (has_patient(responder.status) and len(scenario.city.hospital_cell)):
        return NOBODY
    if responder.hospital is None and responder.status != Status.TRANSPORTING:
        closed = [each.closed for each in scenario.all_hospitals]
        return int(np.where(closed, np.inf, scenario.drive_s(responder.place, scenario.hospital_places)).argmin())
    return NOBODY if responder.hospital is None else responder.hospital


def _row(scenario: Scenario, responder: Responder, depot: int) -> dict[str, Any]:
    """One responder's fields of `State`."""
    r, status, status_s, call = responder, responder.status, responder.status_s, responder.own_call
    stages, hospital = scenario.call_classes[call.priority_index], _hospital(scenario, r)
    origin, left_s = (r.origin.place, r.origin.left_s) if r.origin else (r.place, 0.0)
    cell, cell_s, rolling, out_until_s = call.place.cell, 0.0, True, r.out_for_s or -1.0
    if status == Status.WAITING and not _stands_at(scenario, r, depot):
        status, status_s = Status.IN_TRANSIT, 0.0
    elif has_patient(status) and not len(scenario.city.hospital_cell):
        status = Status.SERVICING
    elif status == Status.WAITING_FOR_BAY and not scenario.all_hospitals[hospital].bays:
        status = Status.AT_HOSPITAL  # its handover, as fitted without bays, includes the wait
    elif status == Status.TRANSPORTING and r.call is None:
        status_s = 0.0  # as if it left from here, now
    elif status == Status.RESPONDING:
        pace = stages.pace * (scenario.unit_types[r.type_index].pace if scenario.unit_types else 1)
        cell_s = pace * float(_drive_s(scenario, r.place, cell)) if r.eta_s is None else r.eta_s
        rolling = status_s >= stages.delay.mean_s if r.rolling is None else r.rolling
    elif status == Status.OUT_OF_SERVICE:
        usual_s = max(_SHORTEST_OUTAGE_S, scenario.failure_hours * HOUR_S - status_s)
        out_until_s = usual_s if r.out_for_s is None else r.out_for_s
    if is_available(status):
        out_until_s = -1.0
    if status in (Status.IN_TRANSIT, Status.OUT_OF_SERVICE):
        cell, cell_s = origin.cell, -left_s if status == Status.IN_TRANSIT else max(out_until_s, -left_s)
    row = {"depot": depot, "status": status, "position": r.place[:2], "since_s": -status_s, "cell": cell}
    row |= {"cell_s": cell_s, "rolling": rolling, "out_until_s": out_until_s, "shift_end_s": shift_left_s(r)}
    row |= {
        "priority": call.priority_index,
        "ring_s": -max(status_s, call.waiting_s),
        "call_xy": call_xy(scenario, call),
    }
    row |= {"origin": origin[:2], "origin_cell": origin.cell, "origin_s": -left_s}
    row |= {"hospital": hospital, "backup": call.backup and status == Status.RESPONDING, "unit_type": r.type_index}
    return row | {"breaks_done": r.breaks_done, "on_overtime": r.on_overtime or r.is_past_shift}
