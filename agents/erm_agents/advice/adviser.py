"""One situation in, one piece of advice out."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from erm_agents.advice.budget import Budget
from erm_agents.advice.dispatching import dispatch_waiting
from erm_agents.advice.live import live_model, live_scenario
from erm_agents.advice.situation import Situation, read_situation
from erm_agents.agent import Agent
from erm_agents.lookahead.agent import Lookahead
from erm_agents.lookahead.outlook import expected_response
from erm_agents.registry import make
from erm_gym import InputError, Model, Scenario, load_scenario
from erm_gym.kernels.codes import is_return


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
    live, limited = (
        read_situation(situation, scenario),
        isinstance(chooser, Lookahead) and chooser.max_moves_12h is not None,
    )
    if budget is not None and not limited:
        raise InputError("The agent has no budget of moves to carry. Give it one: lookahead,max_moves_12h=4.")
    if limited and budget is None:
        live.warnings.append("The budget of moves begins anew with every situation. To carry it over, use --carry.")
    scenario = live_scenario(scenario, live)
    dispatches = dispatch_waiting(
        scenario, live, lambda model: _fresh(chooser, model, seed).act(model.observation(), model)
    )
    model, known = live_model(scenario, live)
    _fresh(chooser, model, seed)
    if isinstance(chooser, Lookahead) and chooser.max_moves_12h is not None:
        chooser.grant(model, (budget or Budget()).in_hand(live.clock_s, chooser.max_moves_12h * scenario.responders))
    action = chooser.act(model.observation(), model)
    accepted = model.clone(0).step(action)[0]["depot"]  # checked, and fitted to the depots, as in an episode
    before_s, after_s = (
        None if s is None else round(s, 1) for s in expected_response(model, [model.state.depot, accepted])
    )
    reply = {
        **({"id": situation["id"]} if "id" in situation else {}),
        "dispatches": dispatches,
        "moves": _moves(model, live, known, accepted),
        "expected_response_before_s": before_s,
        "expected_response_after_s": after_s,
        "warnings": live.warnings,
    }
    if budget is not None:
        counted = model.state.available & (accepted != model.state.depot)
        if is_return(live.event):
            counted[live.concerned] = False
        reply["moves_left"] = budget.spend(int(counted.sum()))
    return reply


def _fresh(agent: Agent, model: Model, seed: int) -> Agent:
    if hasattr(agent, "reset"):
        agent.reset(model, seed)
    return agent


def _moves(model: Model, live: Situation, known: np.ndarray, accepted: np.ndarray) -> list[dict[str, Any]]:
    available, drive_s, moves = model.state.available, model.seconds_to_depots(), []
    for index in np.flatnonzero((accepted != known) & (available | (known >= 0))):
        name, depot = live.responders[index].name, model.scenario.city.depot_names[accepted[index]]
        seconds, later = drive_s[index, accepted[index]], not available[index]
        text = f"{name} to {depot}{' when free' if later else ''}, {seconds / 60:.0f} min"
        moves.append({"responder": name, "depot": depot, "drive_s": round(seconds), "when_free": later, "text": text})
    return sorted(moves, key=lambda move: move["when_free"])
