"""Dynamic MEXCLP (Jagtenberg, Bhulai and van der Mei, 2015)."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from erm_agents.agent import Observation
from erm_agents.rules.dispatching import Chance, Rule, mean_drive_s
from erm_agents.rules.tuning import Axis, tuned
from erm_gym import Model
from erm_gym.compiled import is_available, is_return, take_places
from erm_gym.validation import Range

_RADII = Axis(
    (0.2, 0.35, 0.5, 0.7, 1.0, 1.3, 1.65, 2.0, 2.5, 3.2, 4.2, 5.5, 7, 9, 12, 20), 3, 10
)  # in mean drives to a call
_BUSY = Axis((0, 0.01, 0.04, 0.1, 0.25, 0.4, 0.6, 0.75, 0.87, 0.95, 1), 3, 6)


@dataclass(kw_only=True, eq=False)
class Dmexclp(Rule):
    """A responder that becomes free goes where it adds most expected coverage. Nobody else moves.

    A cell counts as covered from within `radius_s` of driving, and each responder as busy with probability `busy`.
    What is not given is tuned by simulation.
    """

    radius_s: Annotated[float, Range(0, 86_400)] | None = None
    busy: Chance | None = None

    def prepare(self, model: Model, seed: int) -> None:
        super().prepare(model, seed)
        scenario = model.scenario
        drive_s = mean_drive_s(scenario)
        radii, levels = _RADII.times(min(drive_s, 4000)).unless(self.radius_s), _BUSY.unless(self.busy)
        self.settings = settings = tuned("dmexclp", scenario, Dmexclp, radius_s=radii, busy=levels)
        self._covers = np.ascontiguousarray(settings["radius_s"] >= scenario.depot_travel_s.T, np.float64)
        self._all_busy = settings["busy"] ** np.arange(scenario.responders)

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        if not is_return(int(observation["event"])):
            return observation["depot"].copy()
        seen = model.observation()  # a kernel reads it, so it is not taken on trust
        action, freed = seen["depot"], seen["responder"]
        others = is_available(seen["status"])
        if freed == len(action) or not others[freed]:
            return action
        others[freed] = False
        capacity = model.scenario.city.depot_capacity
        idle = np.bincount(action[others], minlength=len(capacity))
        gains = self._covers @ (model.forecast() * self._all_busy[(idle @ self._covers).astype(np.int64)])
        gains[idle >= capacity] = -np.inf
        best, old = gains.argmax(), action[freed]
        if gains[best] > gains[old] * (1 + 1e-9):
            take_places(capacity, others[None], np.array([freed]), np.array([best]), action[None])
        return action
