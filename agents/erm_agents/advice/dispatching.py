"""Whom to send to the calls of a situation: by the agent's choice where it dispatches, and otherwise the nearest."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from erm_agents.advice.live import live_model, places_of
from erm_agents.advice.situation import Call, Responder, Situation
from erm_agents.trial import trial_run
from erm_gym import Event, Model, Scenario, Status
from erm_gym.kernels.advance import follow_rule
from erm_gym.kernels.choosing import give_call_orders
from erm_gym.kernels.codes import is_available, is_return
from erm_gym.kernels.compiling import kernel
from erm_gym.kernels.layout import NOBODY, Run, World
from erm_gym.kernels.orders import scratch_size
from erm_gym.kernels.travel import Place


def dispatch_waiting(scenario: Scenario, situation: Situation, act: Callable[[Model], Any]) -> list[dict[str, Any]]:
    """Change the situation by the dispatches, and return them as the reply has them."""
    sent = _chosen(scenario, situation, act) if scenario.dispatch == "agent" else _nearest(scenario, situation)
    replies = []
    for responder, call in sent:
        pace = scenario.call_classes[call.priority].pace
        reply = {
            "responder": responder.name,
            "drive_s": round(pace * float(scenario.drive_s(responder.place, _goal(scenario, call)))),
        }
        turned = responder.status == Status.RESPONDING and responder.call
        replies.append(reply | call.named("call") | (turned.named("leaves_call") if turned else {}))
    for responder, call in sent:
        responder.status, responder.status_s, responder.call = Status.RESPONDING, 0.0, call
        responder.eta_s = responder.rolling = None
    return replies


def _goal(scenario: Scenario, call: Call) -> Place:
    return call.place if scenario.exact_places else scenario.city.centres(call.place.cell)


def _nearest(scenario: Scenario, situation: Situation) -> list[tuple[Responder, Call]]:
    """The most urgent and oldest call first."""
    free = [responder for responder in situation.responders if is_available(responder.status)]
    calls, situation.waiting[: len(free)] = situation.waiting[: len(free)], []
    places, taken, sent = places_of(free), np.zeros(len(free)), []
    for call in calls:
        index = int((scenario.drive_s(places, _goal(scenario, call)) + taken).argmin())
        taken[index] = np.inf
        sent.append((free[index], call))
    return sent


def _chosen(scenario: Scenario, situation: Situation, act: Callable[[Model], Any]) -> list[tuple[Responder, Call]]:
    """One dispatch epoch. A responder that is relieved of its call is available again, and that call may wait."""
    responders, waiting = situation.responders, situation.waiting
    back = situation.concerned if is_return(situation.event) else None
    back = back if back is not None and is_available(responders[back].status) else None
    if not waiting and back is None:
        return []
    model = live_model(scenario, dataclasses.replace(situation, event=Event.DISPATCH, concerned=back))[0]
    action = np.asarray(act(model))
    model.clone(0).step(action)  # which checks it
    run = trial_run(scenario.world, model.present)
    # Its pool has first the calls that responders are on their way to, in their order, and then those that wait.
    calls = [each.call or Call(each.place) for each in responders if each.status == Status.RESPONDING] + waiting
    slots_before = run.fleet["call"].tolist()
    _dispatch(scenario.world, run, action.astype(np.int64))
    slots = run.fleet["call"].tolist()
    situation.waiting[:] = sorted((call for slot, call in enumerate(calls) if slot not in slots), key=Call.turn)
    for responder, before, slot in zip(responders, slots_before, slots, strict=True):
        if before != NOBODY and slot == NOBODY:
            responder.status, responder.status_s, responder.call = Status.IN_TRANSIT, 0.0, None
    changed = sorted((slot, index) for index, slot in enumerate(slots) if slot not in (NOBODY, slots_before[index]))
    return [(responders[index], calls[slot]) for slot, index in changed]


@kernel(allocates=True)
def _dispatch(world: World, run: Run, action: np.ndarray) -> None:
    give_call_orders(world, run, action, np.empty(scratch_size(len(run.fleet), len(world.depots)), np.int64))
    follow_rule(world, run)
