"""Each responder's crew, and what follows from it: its unit type, its breaks, and whether it waits for back-up."""

import copy
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from erm_agents.advice.fleet import rostered_s
from erm_agents.advice.situation import Call, Responder, Situation
from erm_gym import InputError, Scenario, Status
from erm_gym.compiled import DAY_S, HOUR_S, NOBODY, has_patient

_LONG_SHIFT_S = DAY_S  # what is left of one whose end is not given
_OTHER_TYPE_S = 1e7  # in matching responders to crews, more than any difference in their shifts
_SAME_M = 200.0  # a call for back-up so near a responder that waits for one is taken to be its own
_BREAK_S, _LEAST_LEFT_S = 1800.0, 60.0  # assumed of a break that the roster does not have


def shift_left_s(responder: Responder) -> float:
    left_s = _LONG_SHIFT_S if responder.shift_left_s is None else responder.shift_left_s
    return min(left_s, 0.0) if responder.is_past_shift else left_s


def match_crews(scenario: Scenario, week_s: float, fleet: list[Responder], depots: np.ndarray) -> np.ndarray:
    """Without a given crew, it is the roster's of its type whose shift ends alike and whose base is nearest."""
    crews = np.array([NOBODY if each.crew is None or each.is_past_shift else each.crew for each in fleet])
    crews[crews >= len(scenario.bases)] = NOBODY  # where the roster had to be left out
    unknown = [index for index, each in enumerate(fleet) if crews[index] == NOBODY and not each.is_past_shift]
    roster, due_s = scenario.world.roster, rostered_s(scenario, week_s)
    kinds = np.array([fleet[index].type_index for index in unknown])
    row_kinds = scenario.world.crews["unit_type"][roster["crew"]]
    order = np.lexsort((-due_s, np.isin(roster["crew"], crews)))
    of_each_type = (order[row_kinds[order] == kind][: (kinds == kind).sum()] for kind in np.unique(kinds))
    rows = order[np.isin(order, np.concatenate([order[: len(fleet)], *of_each_type]))]
    left_s = np.array([shift_left_s(fleet[index]) for index in unknown])
    costs_s = scenario.depot_travel_s[scenario.city.depot_cell[depots[unknown], None], roster["base"][rows]]
    costs_s = costs_s + _OTHER_TYPE_S * ((kinds[:, None] != NOBODY) & (kinds[:, None] != row_kinds[rows]))
    crews[unknown] = roster["crew"][rows[linear_sum_assignment(np.abs(left_s[:, None] - due_s[rows]) + costs_s)[1]]]
    return crews


def settle_crews(scenario: Scenario, situation: Situation, fleet: Sequence[Responder], crews: Sequence[int]) -> None:
    """Fill in types and breaks. A status that the scenario's rules do not allow becomes the nearest that they do."""
    shifts, types = scenario.crew_shifts, scenario.world.crews["unit_type"]
    if not scenario.unit_types and any(each.unit_type for each in fleet):
        situation.warnings.append("The scenario has no unit types, so every responder can take every call.")
    unsure = [each.name for each in situation.working if each.type_index == NOBODY and each.crew is None]
    if unsure and len(scenario.unit_types) > 1:
        situation.warnings.append(f"Without a unit_type, that of {', '.join(unsure[:20])} is guessed from the roster.")
    has_transports = any(each.transport_share for each in scenario.call_classes)
    for each, crew in zip(fleet, crews, strict=True):
        if each.type_index == NOBODY:
            each.type_index = 0 if crew == NOBODY else int(types[crew])
        if each.status == Status.TURNAROUND and not scenario.turnaround.mean_s:
            each.status = Status.AT_HOSPITAL if has_transports else Status.SERVICING
        if _transports(scenario, each):
            each.status = Status.SERVICING if each.status == Status.WAITING_FOR_BACKUP else each.status
        elif has_patient(each.status):  # its crew rides along in another unit
            each.status = Status.SERVICING
        breaks = () if crew == NOBODY else shifts[crew].breaks
        on_break = each.status == Status.ON_BREAK
        if each.breaks_done is None:
            due = sum(one.after_h * HOUR_S + shift_left_s(each) < shifts[crew].hours * HOUR_S for one in breaks)
            each.breaks_done = due - on_break
        each.breaks_done = max(0, min(each.breaks_done, len(breaks) - on_break))
        if on_break and not breaks:
            each.status = Status.OUT_OF_SERVICE
            each.out_for_s = max(_LEAST_LEFT_S, _BREAK_S - each.status_s) if each.out_for_s is None else each.out_for_s


def queue_with_backups(scenario: Scenario, situation: Situation) -> list[Call]:
    """The waiting calls in the order of service, with one for each responder whose back-up is not listed.

    The engine knows a responder's back-up by the call's age and cell, so the two get the same.
    """
    waiting = list(situation.waiting_calls)
    sent = {each.own_call: each for each in situation.working if each.status == Status.RESPONDING}
    free = [*sent, *waiting]
    for car in (each for each in situation.working if each.status == Status.WAITING_FOR_BACKUP):
        own = car.own_call
        same = [call for call in free if own.id is not None and call.id == own.id]
        here = [call for call in free if call.backup and np.hypot(*np.subtract(call.place, own.place)[:2]) < _SAME_M]
        if call := min(same or here, key=lambda each: abs(each.waiting_s - own.waiting_s), default=None):
            free.remove(call)
        else:
            waiting.append(call := copy.copy(own))
        own.waiting_s = max(own.waiting_s, call.waiting_s, car.status_s, sent[call].status_s if call in sent else 0)
        call.backup, call.waiting_s = True, own.waiting_s
        call.place, call.priority_index = own.place, own.priority_index
    for call, each in sent.items():
        if call.backup and not _transports(scenario, each):
            raise InputError(f"{each.name} is on its way as back-up, but does not transport. Check its unit_type.")
    return sorted(waiting, key=lambda call: (call.priority_index, -call.waiting_s))


def _transports(scenario: Scenario, responder: Responder) -> bool:
    return not scenario.unit_types or scenario.unit_types[responder.type_index].transports
