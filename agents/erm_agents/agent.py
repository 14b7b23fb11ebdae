"""What an agent is, and the base of the built-in ones."""

from typing import Any, Protocol

import numpy as np

from erm_gym import Model, Scenario
from erm_gym.compiled import DISPATCH, OPEN_CALLS, Dispatcher, restored

Observation = dict[str, Any]


class Agent(Protocol):
    """Anything with `act`. It may also have `reset(model, seed)`, which is called once per episode."""

    def act(self, observation: Observation, model: Model) -> np.ndarray: ...


class BuiltIn:
    """Resets itself with seed 0 when it is asked to act on a scenario that it was not reset for."""

    _scenario: Scenario | None = None

    def reset(self, model: Model, seed: int = 0) -> None:
        self.prepare(model, seed)
        self._dispatcher = self.dispatcher_for(model.scenario) if model.scenario.dispatch == "agent" else None
        if self._dispatcher:
            dispatch_action(model, self._dispatcher)  # so that no decision has to compile
        self._scenario = model.scenario

    def act(self, observation: Observation, model: Model) -> np.ndarray:
        if model.scenario is not self._scenario:
            self.reset(model)
        if int(observation["event"]) != DISPATCH:
            return self.decide(observation, model)
        return self.choose_responders(observation, model)

    def prepare(self, model: Model, seed: int) -> None:
        pass

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        raise NotImplementedError

    def dispatcher_for(self, scenario: Scenario) -> Dispatcher | None:
        """Without one, the scenario's rule dispatches."""
        return None

    def choose_responders(self, observation: Observation, model: Model) -> np.ndarray:
        """The action at a dispatch epoch. Depots alone leave every call to the rule."""
        return dispatch_action(model, self._dispatcher) if self._dispatcher else observation["depot"].copy()


def dispatch_action(model: Model, dispatcher: Dispatcher) -> np.ndarray:
    """The action at a dispatch epoch: the depots as they are, and then the dispatcher's orders."""
    world, packed = model.scenario.world, model.packed_state
    action = np.zeros(len(packed.fleet) + OPEN_CALLS, np.int64)
    action[:-OPEN_CALLS] = packed.fleet["depot"]
    dispatcher(world, restored(world, packed), action[-OPEN_CALLS:])
    return action


def usual_busy_share(scenario: Scenario) -> float:
    return busy_share(scenario, scenario.calls_per_hour, float(scenario.on_duty.mean()))


def busy_share(scenario: Scenario, calls_per_hour: float, responders: float) -> float:
    """Roughly how often each of `responders` is on a job, kept short of always."""
    return min(0.8, calls_per_hour * scenario.mean_job_s / 3600 / max(1, responders))
