"""One situation in, one piece of advice out."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from erm_agents.advice.budget import Budget
from erm_agents.advice.dispatching import dispatch_waiting
from erm_agents.advice.fleet import live_scenario
from erm_agents.advice.live import live_model
from erm_agents.advice.situation import Responder, read_situation
from erm_agents.agent import Agent
from erm_agents.lookahead.agent import Lookahead
from erm_agents.lookahead.outlook import expected_response
from erm_agents.registry import make
from erm_gym import Event, InputError, Model, Scenario, load_scenario
from erm_gym.compiled import give_moves, is_return, restored


def advise(
    env: str | os.PathLike[str] | Scenario,
    situation: Mapping[str, Any],
    agent: str | Agent = "lookahead",
    seed: int = 0,
    budget: Budget | None = None,
) -> dict[str, Any]:
    """The moves that `agent`, freshly reset with `seed`, makes in the live situation; see docs/advice.md.

    Give the same `Budget()` every time, and the agent's budget of moves carries from one situation to the next.
    """
    scenario, chooser = load_scenario(env), make(agent) if isinstance(agent, str) else agent
    live = read_situation(situation, scenario)
    moves_12h = chooser.max_moves_12h if isinstance(chooser, Lookahead) else None
    if budget is not None and moves_12h is None:
        raise InputError("The agent has no budget of moves to carry. Give it one: lookahead,max_moves_12h=4.")
    if budget is None and moves_12h is not None:
        live.warnings.append("The budget of moves begins anew with every situation. To carry it over, use --carry.")
    model, fleet, known = live_model(live_scenario(scenario, live), live)
    model, dispatches = dispatch_waiting(
        model, fleet, live.waiting_calls, lambda asked: _fresh(chooser, asked, seed).act(asked.observation(), asked)
    )
    _fresh(chooser, model, seed)
    if isinstance(chooser, Lookahead) and moves_12h is not None:
        chooser.grant(model, (budget or Budget()).in_hand(live.time.timestamp(), moves_12h * len(live.working)))
    state = model.state
    # The env asks for no moves when a responder that comes free is sent straight on.
    sent_on = dispatches and state.event == Event.FREE and not state.available[state.responder]
    accepted = state.depot if sent_on else _accepted(model, chooser.act(model.observation(), model))
    on_shift = np.array([not responder.is_past_shift for responder in fleet])
    moved = (accepted != known) & on_shift & (state.available | (known >= 0))
    seconds = expected_response(model, [state.depot, np.where(moved, accepted, state.depot)])
    before_s, after_s = (None if each is None else round(each, 1) for each in seconds)
    reply = {
        **({"id": situation["id"]} if "id" in situation else {}),
        "dispatches": dispatches,
        "moves": _moves(model, fleet, moved, accepted),
        "expected_response_before_s": before_s,
        "expected_response_after_s": after_s,
        "warnings": live.warnings,
    }
    if budget is not None:
        counted = state.available & (accepted != state.depot)
        if is_return(state.event) and state.responder is not None:
            counted[state.responder] = False
        reply["moves_left"] = budget.spend(int(counted.sum()))
    return reply


def _fresh(agent: Agent, model: Model, seed: int) -> Agent:
    if hasattr(agent, "reset"):
        agent.reset(model, seed)
    return agent


def _accepted(model: Model, action: Any) -> np.ndarray:
    """Each responder's depot once the env has fitted the action to the depots, before any time has passed."""
    model.clone(0).step(action)  # which checks it
    episode = restored(model.scenario.world, model.packed_state)
    give_moves(model.scenario.world, episode, np.array(action, np.int64))
    return episode.fleet["depot"]


def _moves(model: Model, fleet: list[Responder], moved: np.ndarray, accepted: np.ndarray) -> list[dict[str, Any]]:
    available, drive_s, moves = model.state.available, model.seconds_to_depots(), []
    for index in np.flatnonzero(moved):
        name, depot = fleet[index].name, model.scenario.city.depot_names[accepted[index]]
        seconds, later = drive_s[index, accepted[index]], not available[index]
        text = f"{name} to {depot}{' when free' if later else ''}, {seconds / 60:.0f} min"
        moves.append({"responder": name, "depot": depot, "drive_s": round(seconds), "when_free": later, "text": text})
    return sorted(moves, key=lambda move: move["when_free"])
