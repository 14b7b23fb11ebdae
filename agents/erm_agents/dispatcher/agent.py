"""The base of the agents that dispatch with the learned dispatcher."""

from typing import Literal

from erm_agents.agent import BuiltIn
from erm_agents.dispatcher.learned import learned_dispatcher
from erm_agents.rules.dispatching import TunedDispatch
from erm_gym import Scenario
from erm_gym.compiled import Dispatcher
from erm_gym.validation import checked


class Dispatching(BuiltIn):
    """`dispatch` is its "own" dispatcher, the "tuned" one that the rules have, or the scenario's "rule"."""

    def __init__(self, dispatch: str) -> None:
        self._dispatch = checked("dispatch", dispatch, Literal["own", "tuned", "rule"])

    def dispatcher_for(self, scenario: Scenario) -> Dispatcher | None:
        if self._dispatch == "rule":
            return None
        return learned_dispatcher(scenario) if self._dispatch == "own" else TunedDispatch(scenario).dispatcher
