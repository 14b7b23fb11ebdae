"""Two rules that lower the mean drive to the next call, one responder at a time."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from erm_agents.agent import Observation, usual_busy_share
from erm_agents.rules.dispatching import Chance, Rule, mean_drive_s
from erm_agents.rules.tuning import Axis, tuned
from erm_gym import Event, Model, coverage
from erm_gym.compiled import (
    LEAST_GAIN_S,
    cover_of,
    is_available,
    is_return,
    neighbour_costs,
    placement_cost,
    take_places,
)
from erm_gym.validation import Range

_BUSY = (0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 1)
# In mean drives to a call
_THRESHOLDS = Axis((0, 0.002, 0.006, 0.015, 0.04, 0.1, 0.25, 0.6, 1000), 0, 2)
_PATIENCES = Axis((0.5, 1, 2, 4, 8, 16, 40, 120, 10_000), 4, 5)


@dataclass(kw_only=True, eq=False)
class ExpectedTravel(Rule):
    """A responder that becomes free goes where it lowers the expected travel to a call most. Nobody else moves.

    Each responder counts as busy with probability `busy`. A gain counts e times less for each `patience_s` of driving,
    and an order is changed only to gain `threshold_s` a call. What is not given is tuned by simulation.
    """

    _name, _moves_others = "expected-travel", False

    busy: Chance | None = None
    threshold_s: Annotated[float, Range(0, 1e12)] | None = None
    patience_s: Annotated[float, Range(0, 1e12, above=True)] | None = None

    def prepare(self, model: Model, seed: int) -> None:
        super().prepare(model, seed)
        scenario, rates = model.scenario, model.scenario.mean_cell_rates
        drive_s = max(1.0, mean_drive_s(scenario))
        likely = int(np.searchsorted(_BUSY, usual_busy_share(scenario) / 2).clip(1, len(_BUSY) - 2))
        self.settings = tuned(
            self._name,
            scenario,
            BestMove if self._moves_others else ExpectedTravel,  # a subclass must not decide what is cached for these
            busy=Axis(_BUSY, likely - 1, likely + 1).unless(self.busy),
            threshold_s=_THRESHOLDS.times(drive_s).unless(self.threshold_s),
            patience_s=_PATIENCES.times(drive_s).unless(self.patience_s),
        )
        self._cover = cover_of(scenario.depot_travel_s, rates, self.settings["busy"])

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        scenario, event, self._gain_s = model.scenario, int(observation["event"]), 0.0
        if event == Event.START and not scenario.shifts:
            problem = scenario.depot_travel_s, model.forecast(), scenario.city.depot_capacity
            return coverage.improve(*problem, observation["depot"], self.settings["busy"])
        if not (self._moves_others or is_return(event)):
            return observation["depot"].copy()
        seen = model.observation()  # kernels read it, so it is not taken on trust
        action, available, capacity = seen["depot"], is_available(seen["status"]), scenario.city.depot_capacity
        team = np.flatnonzero(available)
        freed = np.flatnonzero(team == seen["responder"])[: is_return(event)]
        if len(freed) or (self._moves_others and len(team)):
            gains_s = self._gains_s(model, team, action[team], freed)
            gains_s[:, np.bincount(action[team], minlength=len(capacity)) >= capacity] = -np.inf
            row, goal = np.unravel_index(gains_s.argmax(), gains_s.shape)
            self._gain_s = float(gains_s[row, goal])  # of the latest decision's best move
            if self._gain_s > LEAST_GAIN_S:
                take_places(capacity, available[None], team[[row]], np.array([goal]), action[None])
        return action

    def _gains_s(self, model: Model, team: np.ndarray, depots: np.ndarray, freed: np.ndarray) -> np.ndarray:
        """(team, depots), beyond the threshold. If `freed` has a row of it, that one alone may be sent."""
        rates, threshold_s = model.forecast(), self.settings["threshold_s"]
        cover = self._cover._replace(weights=rates / (rates.sum() or 1.0))
        cost_s, moved_s = neighbour_costs(cover, depots, True)
        worth = np.exp(-model.seconds_to_depots()[team] / self.settings["patience_s"])
        if not len(freed):
            return (cost_s - moved_s) * worth - threshold_s
        # It has yet to reach its own depot, so that one's gain is discounted too.
        (row,), gains_s = freed, np.zeros(moved_s.shape)
        added_s = (placement_cost(cover, np.delete(depots, row)) - moved_s[row]) * worth[row]
        gains_s[row] = added_s - added_s[depots[row]] - threshold_s * (not self._moves_others)
        return gains_s


class BestMove(ExpectedTravel):
    """Also, at other epochs, the single move that lowers the expected travel most. The threshold is for those moves."""

    _name, _moves_others = "best-move", True
