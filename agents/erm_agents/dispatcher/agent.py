"""The base of the agents that dispatch with the learned dispatcher."""

import functools
from collections.abc import Callable
from typing import Literal

import numpy as np

from erm_agents.agent import BuiltIn, Observation, dispatch_action
from erm_agents.dispatcher.learned import learned_dispatcher
from erm_agents.rules.dispatching import TunedDispatch
from erm_gym import Model
from erm_gym.validation import checked


class Dispatching(BuiltIn):
    """`dispatch` is its "own" dispatcher, the "tuned" one that the rules have, or the scenario's "rule"."""

    def __init__(self, dispatch: str) -> None:
        self._dispatch = checked("dispatch", dispatch, Literal["own", "tuned", "rule"])

    def prepare(self, model: Model, seed: int) -> None:
        scenario = model.scenario
        self._send: Callable[[Model], np.ndarray] | None = None
        if scenario.dispatch == "agent" and self._dispatch != "rule":
            own = functools.partial(dispatch_action, dispatcher=learned_dispatcher(scenario))
            self._send = own if self._dispatch == "own" else TunedDispatch(scenario)
            self._send(model)  # so that no decision has to compile

    def dispatch(self, observation: Observation, model: Model) -> np.ndarray:
        return self._send(model) if self._send else super().dispatch(observation, model)
