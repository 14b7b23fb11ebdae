"""Agents that take up one placement and stay there."""

import numpy as np

from erm_agents.agent import BuiltIn, Observation
from erm_gym import Event, Model
from erm_gym.compiled import home_plan, planned_action
from erm_gym.coverage import assign


class FixedPlacement(BuiltIn):
    """Its placement has a home for each crew; without shifts, that is for each responder."""

    def placement(self, model: Model) -> np.ndarray:
        raise NotImplementedError

    def prepare(self, model: Model, seed: int) -> None:
        self._placement = self.placement(model)
        self._taken, self._joining = self._placement, True

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        if model.scenario.shifts:
            if int(observation["event"]) in (Event.START, Event.SHIFT) or self._joining:
                self._joining = False
                return planned_action(model.scenario.world, model.packed_state, home_plan(self._placement))
            return observation["depot"].copy()
        if observation["event"] == Event.START:
            self._taken = self._placement
        elif not np.array_equal(observation["depot"], self._taken):  # it joins an episode that is under way
            self._taken = assign(model, np.arange(len(self._placement)), self._placement)
        return self._taken.copy()


class Current(FixedPlacement):
    """A city's practice today: its posting table if it has one, or else a home for each crew."""

    def prepare(self, model: Model, seed: int) -> None:
        super().prepare(model, seed)
        self._table = model.scenario.world.practice if model.scenario.posting_table else None

    def placement(self, model: Model) -> np.ndarray:
        return model.scenario.bases

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        if self._table:
            return planned_action(model.scenario.world, model.packed_state, self._table)
        return super().decide(observation, model)
