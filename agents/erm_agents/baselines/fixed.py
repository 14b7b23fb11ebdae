"""Agents that take up one placement and stay there."""

import numpy as np

from erm_agents.agent import BuiltIn, Observation
from erm_gym import Event, Model
from erm_gym.coverage import assign


class FixedPlacement(BuiltIn):
    def placement(self, model: Model) -> np.ndarray:
        raise NotImplementedError

    def prepare(self, model: Model, seed: int) -> None:
        self._placement = self.placement(model)
        self._taken = self._placement

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        if observation["event"] == Event.START:
            self._taken = self._placement
        elif not np.array_equal(observation["depot"], self._taken):  # it joins an episode that is under way
            self._taken = assign(model, np.arange(len(self._placement)), self._placement)
        return self._taken.copy()


class Current(FixedPlacement):
    """Stays at the scenario's placement: a city's posting today."""

    def placement(self, model: Model) -> np.ndarray:
        return model.scenario.placement
