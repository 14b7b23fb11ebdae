"""The `lookahead` agent."""

import math
from collections.abc import Iterator

import numpy as np

from erm_agents.agent import BuiltIn, Observation
from erm_agents.lookahead.improve import Choices, improve
from erm_agents.lookahead.outlook import EDGES_S, Prospect
from erm_gym import Event, Model, Scenario, Status, coverage
from erm_gym.errors import number
from erm_gym.kernels.codes import is_return
from erm_gym.kernels.layout import NOBODY

_LEAST_PRICE_S = 0.02  # in response seconds, for a move
_TOP_PRICE_S = 200.0  # when the budget is spent
_ADVANCE_H = 3.0  # the budget is paid this far ahead; each such reserve lowers the price by a factor of e
_WHOLE_CITY = 64  # with more depots than this, a decision looks at a neighbourhood of
_NEIGHBOURHOOD = 40  # this many
_LIKELY = 0.2  # a busy responder that may be back with this chance gets an order too


class Lookahead(BuiltIn):
    """At every epoch, improves the assignment that has the least expected response time over the next half hour.

    `max_moves_12h` bounds an episode's moves per responder and 12 hours. It is kept by a price on moves, which rises
    as the budget runs low, so that the moves that gain most are the ones made.
    """

    def __init__(self, max_moves_12h: float | None = None) -> None:
        self._max_moves_12h = None if max_moves_12h is None else number("max_moves_12h", max_moves_12h, 0, 1e6)

    def prepare(self, model: Model, seed: int) -> None:
        self._moves = 0
        self._drive_weight = sum(each.share * each.weight * each.pace for each in model.scenario.call_classes)
        self._began_s = model.state.time

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        scenario, event = model.scenario, int(observation["event"])
        before = model.present.fleet["depot"].copy()  # kernels read it, so the observation's is not taken on trust
        action, moves = self._plan(model, before, event)  # at the start too, so that no later decision has to compile
        if event == Event.START:
            rates = model.forecast(0, float(EDGES_S[-1]))
            on_duty = np.flatnonzero(model.state.status != Status.OFF_DUTY)
            depots = coverage.improve(
                scenario.depot_travel_s, rates, scenario.city.depot_capacity, before[on_duty], 0.05
            )
            return coverage.assign(model, on_duty, depots) if scenario.shifts else depots
        self._moves += moves
        return action

    def _plan(self, model: Model, before: np.ndarray, event: int) -> tuple[np.ndarray, int]:
        """The improved assignment, and how many moves it takes."""
        scenario = model.scenario
        prospect, drive_s, action = Prospect(model), model.seconds_to_depots(), before
        clock, counted = prospect.present.clock[0], prospect.available.copy()
        if is_return(event) and clock["responder"] != NOBODY:
            counted[clock["responder"]] = False
        price_s, most_moves = self._terms(scenario, clock["time"], clock["end_s"])
        price_s += scenario.move_cost_s / self._drive_weight
        for depots in _neighbourhoods(model, prospect, drive_s):
            nearby = (action[:, None] == depots).any(axis=1) | (np.arange(len(action)) == clock["responder"])
            movers = np.flatnonzero(nearby & (prospect.chance.max(axis=1) > _LIKELY))
            if len(movers):
                whole = len(depots) == scenario.city.depots
                patch = (
                    prospect.points.everywhere if whole else prospect.points.around(np.append(depots, action[movers]))
                )
                choices = Choices(movers, depots, prospect.available, counted, drive_s, price_s, most_moves)
                action = improve(scenario.world, prospect.outlook(patch), choices, before, action)
        return action, int((counted & (action != before)).sum())

    def _terms(self, scenario: Scenario, time: float, end_s: float) -> tuple[float, int]:
        """The price of a move, and how many may be made now."""
        if self._max_moves_12h is None:
            return _LEAST_PRICE_S, scenario.responders
        hourly = self._max_moves_12h * scenario.on_duty.mean() / 12
        left = hourly * (min(time + _ADVANCE_H * 3600, end_s) - self._began_s) / 3600 - self._moves
        reserves = left / (hourly * _ADVANCE_H) if hourly else 0.0
        return max(_LEAST_PRICE_S, _TOP_PRICE_S * math.exp(-reserves)), int(left)


def _neighbourhoods(model: Model, prospect: Prospect, drive_s: np.ndarray) -> Iterator[np.ndarray]:
    """Sets of depots to work on: all, or those around the epoch's responder, or else enough to cover the city."""
    scenario, concerned = model.scenario, prospect.present.clock[0]["responder"]
    if scenario.city.depots <= _WHOLE_CITY:
        yield np.arange(scenario.city.depots)
    elif prospect.present.clock[0]["event"] != Event.FAILURE and concerned != NOBODY:
        yield np.argsort(drive_s[concerned], kind="stable")[:_NEIGHBOURHOOD]
    else:
        left = np.ones(scenario.city.depots, bool)
        while left.any():
            seconds = scenario.depot_travel_s[scenario.city.depot_cell[left.argmax()]]
            depots = np.lexsort((~left, seconds))[:_NEIGHBOURHOOD]
            left[depots] = False
            yield depots
