"""One situation in, one piece of advice out."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from erm_agents.advice.live import dispatch_waiting, live_model, live_scenario
from erm_agents.advice.situation import read_situation
from erm_agents.agent import Agent
from erm_agents.lookahead.outlook import expected_response
from erm_agents.registry import make
from erm_gym import Scenario, load_scenario


def advise(
    env: str | os.PathLike[str] | Scenario,
    situation: Mapping[str, Any],
    agent: str | Agent = "lookahead",
    seed: int = 0,
) -> dict[str, Any]:
    """The moves that `agent`, freshly reset with `seed`, makes in the live situation; see docs/advice.md."""
    scenario = load_scenario(env).by_rule
    live = read_situation(situation, scenario)
    scenario = live_scenario(scenario, live)
    sent = dispatch_waiting(scenario, live)
    model, known = live_model(scenario, live)
    chooser = make(agent) if isinstance(agent, str) else agent
    if hasattr(chooser, "reset"):
        chooser.reset(model, seed)
    action = chooser.act(model.observation(), model)
    accepted = model.clone(0).step(action)[0]["depot"]  # checked, and fitted to the depots, as in an episode
    state, drive_s = model.state, model.seconds_to_depots()
    moves = []
    for index in np.flatnonzero((accepted != known) & (state.available | (known >= 0))):
        name, depot = live.responders[index].name, scenario.city.depot_names[accepted[index]]
        seconds, later = drive_s[index, accepted[index]], not state.available[index]
        text = f"{name} to {depot}{' when free' if later else ''}, {seconds / 60:.0f} min"
        moves.append({"responder": name, "depot": depot, "drive_s": round(seconds), "when_free": later, "text": text})
    before_s, after_s = (None if s is None else round(s, 1) for s in expected_response(model, [state.depot, accepted]))
    return {
        **({"id": situation["id"]} if "id" in situation else {}),
        "dispatches": [{"responder": responder.name, "drive_s": round(seconds)} for responder, seconds in sent],
        "moves": sorted(moves, key=lambda move: move["when_free"]),
        "expected_response_before_s": before_s,
        "expected_response_after_s": after_s,
    }
