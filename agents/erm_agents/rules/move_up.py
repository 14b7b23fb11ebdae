"""A move-up by integer programming. Like Zhang's in JEMSS, it trades the worth of depots against the drives to them."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from erm_agents.agent import Observation
from erm_agents.rules.dispatching import mean_drive_s
from erm_agents.rules.expected_travel import BestMove
from erm_agents.rules.relocation import best_sites
from erm_agents.rules.tuning import Axis, tuned
from erm_gym import Model, coverage
from erm_gym.compiled import is_available, is_return, neighbour_costs, placement_cost
from erm_gym.validation import Range

_TRIGGER = 0.1  # in mean drives to a call, as is the cost of a move
_MOVES = Axis((0.001, 0.005, 0.015, 0.04, 0.1, 0.25), 2, 2)
_PRICES = Axis((0.25, 0.5, 1, 2, 4, 8), 2, 3)
_EMPTY_DEPOTS = 8  # that the program may fill
_NEAREST, _BEST_PLACED = 5, 2  # a responder may go to its nearest sites, and to those for which it is among the best


@dataclass(kw_only=True, eq=False)
class MoveUp(BestMove):
    """`best-move`, until a single move would gain `trigger_s`. Then a program may move any number of responders.

    It charges `move_s` for each move, and for driving `drive_price` times what `best-move` would take off that single
    move's gain. Both are tuned unless given.
    """

    trigger_s: Annotated[float, Range(0, 1e12)] | None = None
    move_s: Annotated[float, Range(0, 1e12)] | None = None
    drive_price: Annotated[float, Range(0, 1e6)] | None = None

    def prepare(self, model: Model, seed: int) -> None:
        super().prepare(model, seed)
        drive_s = mean_drive_s(model.scenario)
        self.settings = tuned(
            "move-up",
            model.scenario,
            MoveUp,
            **{name: Axis([value]) for name, value in self.settings.items()},
            trigger_s=Axis([_TRIGGER * drive_s]).unless(self.trigger_s),
            move_s=_MOVES.times(drive_s).unless(self.move_s),
            drive_price=_PRICES.unless(self.drive_price),
        )

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        action = super().decide(observation, model)
        if is_return(int(observation["event"])) or self._gain_s <= self.settings["trigger_s"]:
            return action
        seen, rates, capacity = model.observation(), model.forecast(), model.scenario.city.depot_capacity
        team = np.flatnonzero(is_available(seen["status"]))
        cover, own = self._cover._replace(weights=rates / (rates.sum() or 1.0)), seen["depot"][team]
        price = self.settings["drive_price"] * self._gain_s / self.settings["patience_s"]
        rows, costs_s = np.arange(len(team)), price * model.seconds_to_depots()[team]
        costs_s -= costs_s[rows, own, None] - self.settings["move_s"]
        costs_s[rows, own] = 0.0

        singles_s = neighbour_costs(cover, own, True)[1] + costs_s
        empty = np.setdiff1d(np.arange(len(capacity)), own)
        empty = empty[singles_s[:, empty].min(axis=0).argsort(kind="stable")[:_EMPTY_DEPOTS]]
        sites = np.union1d(own, empty)
        allowed = (_ranks(costs_s[:, sites], 1) < _NEAREST) | (_ranks(singles_s[:, sites], 0) < _BEST_PLACED)
        allowed_s = np.where(allowed | (sites == own[:, None]), costs_s[:, sites], np.inf)
        problem = cover.travel_s[:, sites], cover.weights, self.settings["busy"], capacity[sites]
        goals = sites[best_sites(*problem, sites.searchsorted(own), allowed_s)]

        # The program simplifies, so the exact expected travel decides between its answer and the single move.
        solved_s, single_s = (placement_cost(cover, each) + costs_s[rows, each].sum() for each in (goals, action[team]))
        if solved_s >= single_s:
            return action
        action = coverage.assign(model, team, goals)  # for the places of the busy
        action[team] = goals
        return action


def _ranks(values: np.ndarray, axis: int) -> np.ndarray:
    return values.argsort(axis, kind="stable").argsort(axis)
