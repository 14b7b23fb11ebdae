"""The `lookahead` agent."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np

from erm_agents.agent import Observation, usual_busy_share
from erm_agents.baselines.best_static import BestStatic
from erm_agents.dispatcher.agent import Dispatching
from erm_agents.generalist.agent import Generalist
from erm_agents.lookahead.improve import Choices, improve
from erm_agents.lookahead.outlook import EDGES_S, Prospect
from erm_gym import Event, Model, Scenario, Status, coverage
from erm_gym.compiled import NOBODY, is_return
from erm_gym.validation import Range, checked

_LEAST_PRICE_S = 0.02  # in response seconds, for a move
_TOP_PRICE_S = 200.0  # when the budget is spent
_ADVANCE_H = 3.0  # the budget is paid this far ahead; each such reserve lowers the price by a factor of e
_FEW_MOVES = 1.0  # under such a budget it keeps near the depots of `best-static`
_WHOLE_CITY = 64  # with more depots than this, a decision looks at a neighbourhood of
_NEIGHBOURHOOD = 40  # this many
_LIKELY = 0.2  # a busy responder that may be back with this chance gets an order too


class Lookahead(Dispatching):
    """At every epoch, searches from `generalist`'s orders for those with the least expected cost over half an hour.

    `max_moves_12h` bounds an episode's moves per responder and 12 hours. It is kept by a price on moves, which rises
    as the budget runs low, so that the moves that gain most are the ones made. The search then begins with no orders.
    """

    def __init__(self, max_moves_12h: float | None = None, dispatch: str = "own") -> None:
        super().__init__(dispatch)
        self.max_moves_12h = checked("max_moves_12h", max_moves_12h, Annotated[float, Range(0, 1e6)] | None)
        self._proposer = Generalist(dispatch="rule") if max_moves_12h is None else None

    def prepare(self, model: Model, seed: int) -> None:
        scenario = model.scenario
        if self._proposer:
            self._proposer.reset(model, seed)
        self._moves, self._began_s, self._astray_s = 0.0, model.state.time, np.zeros(scenario.city.depots)
        # The search counts in seconds of an ordinary drive to a call.
        unit = sum(each.share * each.weight * each.pace for each in scenario.call_classes) or 1.0
        self._move_price_s = scenario.move_cost_s / unit
        self._km_price = scenario.km_cost_s * scenario.speed_mps / 1000 / unit

    def grant(self, model: Model, moves: float) -> None:
        """Right after a reset: let it have that many moves of its budget in hand."""
        self._moves = self._hourly(model.scenario) * min(_ADVANCE_H, (model.state.end_s - self._began_s) / 3600) - moves

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        event = int(observation["event"])
        # At the start too, so that no later decision has to compile
        action, moves = self._plan(observation, model, event)
        if event == Event.START:
            return self._first_placement(model)
        self._moves += moves
        return action

    def _first_placement(self, model: Model) -> np.ndarray:
        scenario, state = model.scenario, model.state
        if self.max_moves_12h is not None and self.max_moves_12h < _FEW_MOVES and not scenario.shifts:
            # Without moves, a poor depot is left only for a call. The more idle the fleet, the longer that takes.
            homes, busy = BestStatic().placement(model), max(0.01, usual_busy_share(scenario))
            self._astray_s = (1 / busy - 1) ** 2 * (np.bincount(homes, minlength=scenario.city.depots) == 0)
            return homes
        on_duty, rates = np.flatnonzero(state.status != Status.OFF_DUTY), model.forecast(0, float(EDGES_S[-1]))
        problem = scenario.depot_travel_s, rates, scenario.city.depot_capacity
        depots = coverage.improve(*problem, state.depot[on_duty], 0.05)
        return coverage.assign(model, on_duty, depots) if scenario.shifts else depots

    def _plan(self, observation: Observation, model: Model, event: int) -> tuple[np.ndarray, int]:
        """The improved assignment, and how many moves it takes."""
        scenario = model.scenario
        prospect = Prospect(model)
        clock, before = prospect.packed_state.clock[0], prospect.packed_state.fleet["depot"].copy()
        concerned = int(clock["responder"])
        price_s, most_moves = self._terms(scenario, clock["time"], clock["end_s"])
        drive_s, counted = model.seconds_to_depots(), prospect.available.copy()
        if is_return(event) and concerned != NOBODY:
            counted[concerned] = False
        likely = prospect.chance.max(axis=1)
        action = self._proposer.decide(observation, model) if self._proposer else before
        if (prospect.available & (likely <= _LIKELY) & (action != before)).any():  # it moves one whose shift is ending
            action = before
        toll_s = drive_s * (self._km_price * likely[:, None]) + self._astray_s * (price_s / _TOP_PRICE_S)
        elsewhere = np.arange(scenario.city.depots) != before[:, None]
        toll_s += ((price_s + self._move_price_s) * counted)[:, None] * elsewhere
        for depots in _neighbourhoods(model, prospect, drive_s):
            nearby = (action[:, None] == depots).any(axis=1) | (np.arange(len(action)) == concerned)
            movers = np.flatnonzero(nearby & (likely > _LIKELY) & (counted <= bool(most_moves)))
            if len(movers):
                whole = len(depots) == scenario.city.depots
                patch = (
                    prospect.points.everywhere if whole else prospect.points.around(np.append(depots, action[movers]))
                )
                choices = Choices(movers, depots, prospect.available, counted, drive_s, toll_s, most_moves)
                action = improve(scenario.world, prospect.outlook(patch), choices, before, action)
        return action, int((counted & (action != before)).sum())

    def _hourly(self, scenario: Scenario) -> float:
        return (self.max_moves_12h or 0.0) * scenario.on_duty.mean() / 12

    def _terms(self, scenario: Scenario, time: float, end_s: float) -> tuple[float, int]:
        """The price of a move, and how many may be made now."""
        if self.max_moves_12h is None:
            return _LEAST_PRICE_S, scenario.responders
        hourly = self._hourly(scenario)
        left = hourly * (min(time + _ADVANCE_H * 3600, end_s) - self._began_s) / 3600 - self._moves
        reserves = left / (hourly * _ADVANCE_H) if hourly else 0.0
        return max(_LEAST_PRICE_S, _TOP_PRICE_S * math.exp(-reserves)), int(left + 1e-9)


def _neighbourhoods(model: Model, prospect: Prospect, drive_s: np.ndarray) -> Iterator[np.ndarray]:
    """Sets of depots to work on: all, or those around the epoch's responder, or else enough to cover the city."""
    scenario, concerned = model.scenario, prospect.packed_state.clock[0]["responder"]
    if scenario.city.depots <= _WHOLE_CITY:
        yield np.arange(scenario.city.depots)
    elif prospect.packed_state.clock[0]["event"] != Event.FAILURE and concerned != NOBODY:
        yield np.argsort(drive_s[concerned], kind="stable")[:_NEIGHBOURHOOD]
    else:
        left = np.ones(scenario.city.depots, bool)
        while left.any():
            seconds = scenario.depot_travel_s[scenario.city.depot_cell[left.argmax()]]
            depots = np.lexsort((~left, seconds))[:_NEIGHBOURHOOD]
            left[depots] = False
            yield depots
