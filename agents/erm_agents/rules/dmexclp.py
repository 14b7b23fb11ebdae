"""Dynamic MEXCLP (Jagtenberg, Bhulai and van der Mei, 2015)."""

import numpy as np

from erm_agents.agent import BuiltIn, Observation
from erm_agents.rules.tuning import tuned
from erm_gym import Model
from erm_gym.coverage import expected_travel
from erm_gym.errors import number
from erm_gym.kernels.codes import is_available, is_return
from erm_gym.kernels.matching import take_places

_RADII = (0.7, 1.0, 1.3, 1.65, 2.0, 2.5, 3.2, 4.2)  # in mean drives to a call
_BUSY = (0.1, 0.25, 0.4, 0.6)


class Dmexclp(BuiltIn):
    """A responder that becomes free goes where it adds most expected coverage. Nobody else moves.

    A cell counts as covered from within `radius_s` of driving, and each responder as busy with probability `busy`.
    What is not given is tuned by simulation.
    """

    def __init__(self, radius_s: float | None = None, busy: float | None = None) -> None:
        self._given_radius_s = None if radius_s is None else number("radius_s", radius_s, 0, 86_400)
        self._given_busy = None if busy is None else number("busy", busy, 0, 1)

    def prepare(self, model: Model, seed: int) -> None:
        scenario = model.scenario
        drive_s = expected_travel(scenario.depot_travel_s, scenario.city.mean_calls_per_hour, scenario.placement)
        radii = [share * drive_s for share in _RADII] if self._given_radius_s is None else [self._given_radius_s]
        levels = _BUSY if self._given_busy is None else [self._given_busy]
        settings = tuned("dmexclp", scenario, Dmexclp, [{"radius_s": r, "busy": q} for r in radii for q in levels])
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
