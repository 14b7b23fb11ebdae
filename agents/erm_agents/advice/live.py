"""From a situation to a model. Where life breaks the simulator's rules, this mends it as a dispatcher would."""

import functools
from typing import Any

import numpy as np

from erm_agents.advice.situation import Call, Responder, Situation
from erm_gym import Model, Scenario, Shift, State, Status
from erm_gym.errors import InputError
from erm_gym.kernels.codes import has_patient, is_available
from erm_gym.kernels.layout import NOBODY
from erm_gym.kernels.travel import Place
from erm_gym.placement.matching import reseat_in_turn

_SHORTEST_OUTAGE_S = 3600.0  # assumed of one that is out for longer than the scenario's failures last
_PLACED_WITH_CARE = 100  # responders; Greedy-Add for many more takes seconds
_LONG_SHIFT_S = 86_400.0  # what is left of one whose end is not given


def live_scenario(scenario: Scenario, situation: Situation) -> Scenario:
    """The scenario with this fleet and without the closed depots. It knows of no shift that is yet to start."""
    size, shifts = len(situation.responders), any(each.shift_left_s is not None for each in situation.responders)
    if size == scenario.responders and not (situation.closed or scenario.shifts or shifts):
        return scenario
    return _changed(scenario, size, situation.closed, shifts)


@functools.lru_cache(maxsize=32)
def _changed(scenario: Scenario, responders: int, closed: frozenset[int], shifts: bool) -> Scenario:
    capacity = scenario.city.depot_capacity.copy()
    capacity[list(closed)] = 0
    if responders > capacity.sum():
        raise InputError(
            f"{responders} responders do not fit in the {capacity.sum()} places of the open depots. "
            "Leave out those that are off duty, or raise the capacity: --env ID,capacity=2."
        )
    changes: dict[str, Any] = {"responders": responders, "failures": min(scenario.failures, responders)}
    changes |= {"capacity": capacity, "posting": None, "shifts": [Shift(0, 24, responders)] * shifts}
    if responders > _PLACED_WITH_CARE:
        changes["posting"] = _near_the_usual(scenario, capacity, responders)
    return scenario.replace(**changes, **({"posting_table": None} if closed else {}))


def _near_the_usual(scenario: Scenario, capacity: np.ndarray, responders: int) -> list[int]:
    """A placement that takes no search: a first place at the usual depots, then at the others, and so on."""
    depots = np.array(list(dict.fromkeys([*scenario.placement.tolist(), *range(len(capacity))])))
    places = np.nonzero(np.arange(responders)[:, None] < capacity[depots])[1]
    return depots[places[:responders]].tolist()


def places_of(responders: list[Responder]) -> Place:
    """As one `Place` of arrays."""
    x, y, cell = np.reshape([responder.place for responder in responders], (-1, 3)).T
    return Place(x, y, cell.astype(np.int64))


def live_model(scenario: Scenario, situation: Situation) -> tuple[Model, np.ndarray]:
    """The model at time 0, and the depot that each responder is known or seen to have (-1 for none)."""
    responders, waiting = situation.responders, situation.waiting
    known, depots = _seat(scenario, responders)
    rows = [_row(scenario, responder, depot) for responder, depot in zip(responders, depots, strict=True)]
    columns: dict[str, Any] = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    state = State(
        time=0.0,
        end_s=scenario.days * 86400,
        week_offset_s=situation.week_s,
        timer_s=3600.0,
        event=situation.event,
        responder=situation.concerned,
        failed_today=situation.failed_today,
        spike_size=np.array(situation.spike_sizes),
        queue_time=np.array([-(call.waiting_s or 0.0) for call in waiting]),
        queue_cell=np.array([call.place.cell for call in waiting], np.int64),
        queue_priority=np.array([call.priority for call in waiting], np.int64),
        queue_xy=np.reshape([_call_xy(scenario, call) for call in waiting], (-1, 2)),
        crew=np.arange(len(responders)),
        **columns,
    )
    return Model(scenario, state), known


def _call_xy(scenario: Scenario, call: Call) -> Any:
    return call.place[:2] if scenario.exact_places else scenario.city.cell_xy[call.place.cell]


def _drive_s(scenario: Scenario, place: Place, cells: Any) -> np.ndarray:
    return scenario.drive_s(place, scenario.city.centres(cells))


def _stands_at(scenario: Scenario, responder: Responder, depot: int) -> bool:
    city = scenario.city
    distance_m = np.linalg.norm(city.cell_xy[city.depot_cell[depot]] - responder.place[:2])
    return responder.status == Status.WAITING and bool(distance_m <= city.cell_size_m)


def _seat(scenario: Scenario, responders: list[Responder]) -> tuple[np.ndarray, np.ndarray]:
    """Whoever has no depot, a closed one or a full one gets the nearest with room; the waiting are seated first."""
    room, depots = scenario.city.depot_capacity.copy(), np.full(len(responders), NOBODY)
    known = np.array([-1 if responder.depot is None else responder.depot for responder in responders])
    order = sorted(range(len(responders)), key=lambda index: responders[index].status)
    drives_s = np.array([_drive_s(scenario, responder.place, scenario.city.depot_cell) for responder in responders])
    for index in order:
        nearest = int(np.lexsort((room == 0, drives_s[index]))[0])
        if known[index] < 0 and _stands_at(scenario, responders[index], nearest):
            known[index] = nearest
        if known[index] >= 0 and room[known[index]]:
            depots[index] = known[index]
            room[depots[index]] -= 1
    unseated = [index for index in order if depots[index] < 0]
    reseat_in_turn(drives_s, unseated, room, depots)
    return known, depots


def _row(scenario: Scenario, responder: Responder, depot: int) -> dict[str, Any]:
    """One responder's fields of `State`."""
    r, status, status_s = responder, responder.status, responder.status_s
    call = r.call or Call(r.place)
    stages = scenario.call_classes[call.priority]
    cell, cell_s, rolling, out_until_s = call.place.cell, 0.0, True, r.out_for_s or -1.0
    if status == Status.WAITING and not _stands_at(scenario, r, depot):
        status, status_s = Status.IN_TRANSIT, 0.0
    elif has_patient(status) and not len(scenario.city.hospital_cell):
        status = Status.SERVICING
    elif status == Status.TURNAROUND and not scenario.turnaround.mean_s:
        raise InputError(f"{r.name} is in turnaround, but the scenario has none. Give it as servicing or at_hospital.")
    elif status == Status.TRANSPORTING and r.call is None:
        status_s = 0.0  # as if it left from here, now
    elif status == Status.RESPONDING:
        cell_s = stages.pace * float(_drive_s(scenario, r.place, cell)) if r.eta_s is None else r.eta_s
        rolling = status_s >= stages.delay.mean_s if r.rolling is None else r.rolling
    elif status == Status.OUT_OF_SERVICE:
        usual_s = max(_SHORTEST_OUTAGE_S, scenario.failure_hours * 3600 - status_s)
        out_until_s = usual_s if r.out_for_s is None else r.out_for_s
    if is_available(status):
        out_until_s = -1.0
    if status in (Status.IN_TRANSIT, Status.OUT_OF_SERVICE):
        cell = (r.origin or r.place).cell
        cell_s = -r.left_s if status == Status.IN_TRANSIT else max(out_until_s, -r.left_s)
    row = {"depot": depot, "status": status, "position": r.place[:2], "since_s": -status_s, "cell": cell}
    row |= {
        "priority": call.priority,
        "ring_s": -max(status_s, call.waiting_s or 0.0),
        "call_xy": _call_xy(scenario, call),
    }
    row["shift_end_s"] = _LONG_SHIFT_S if r.shift_left_s is None else max(1.0, r.shift_left_s)
    return row | {"cell_s": cell_s, "rolling": rolling, "out_until_s": out_until_s}
