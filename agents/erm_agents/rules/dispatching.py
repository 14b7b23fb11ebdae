"""Dispatch for the simple rules: the `divert` rule with a margin of their own, and a reserve for urgent calls."""

import functools
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from erm_agents.agent import BuiltIn, Observation, usual_busy_share
from erm_agents.rules.tuning import ROUNDS, Axis, Settings, days_for, for_tuning, tuned_by
from erm_gym import Model, Scenario
from erm_gym.compiled import (
    BY_RULE,
    HOLD,
    NOBODY,
    OPEN_CALLS,
    SEND,
    TUNING,
    Episode,
    Plan,
    World,
    count_available,
    fit_call_orders,
    follow_rule,
    give_call_orders,
    holder_of,
    kernel,
    list_open,
    make_key,
    may_hold,
    restored,
    run_plan,
    table_plan,
)
from erm_gym.coverage import greedy_add
from erm_gym.validation import Checked, Range

_MARGINS_S = Axis((0, 20, 50, 100, 170, 270, 400, 600, 1000, 2000, 86_400), 2, 7)
_RESERVES = Axis(range(11), 0, 1)
_EPISODES = 20  # of each round's length, as compiled ones are cheap

Chance = Annotated[float, Range(0, 1)]


class TunedDispatch:
    """What is not given is tuned by simulation, with the idle responders following a posting table."""

    def __init__(self, scenario: Scenario, margin_s: float | None = None, reserve: int | None = None) -> None:
        axes = {"margin_s": _MARGINS_S.unless(margin_s), "reserve": _RESERVES.unless(reserve)}
        self.settings = tuned_by(functools.partial(_cost_s, for_tuning(scenario)), "dispatch", scenario, axes)
        self._world = scenario.replace(divert_margin_s=self.settings["margin_s"]).world

    def __call__(self, model: Model) -> np.ndarray:
        packed = model.packed_state
        tried, untouched = (restored(self._world, packed) for _ in range(2))
        _write_orders(self._world, tried, untouched, self.settings["reserve"], np.empty((2, OPEN_CALLS), np.int64))
        return np.append(packed.fleet["depot"], untouched.scratch[OPEN_CALLS : 2 * OPEN_CALLS])


@dataclass(kw_only=True, eq=False)
class Rule(BuiltIn, Checked):
    """A rule for the idle responders. Where the agent dispatches, `TunedDispatch` goes with it."""

    margin_s: Annotated[float, Range(0, 86_400)] | None = None
    reserve: Annotated[int, Range(0, 1000)] | None = None

    def prepare(self, model: Model, seed: int) -> None:
        if model.scenario.dispatch == "agent":
            self._send = TunedDispatch(model.scenario, self.margin_s, self.reserve)
            self._send(model)  # so that no decision has to compile

    def dispatch(self, observation: Observation, model: Model) -> np.ndarray:
        return self._send(model)


@functools.lru_cache(maxsize=1)
def _posting_table(scenario: Scenario) -> Plan:
    problem = scenario.depot_travel_s, scenario.mean_cell_rates, scenario.city.depot_capacity
    ranking = greedy_add(*problem, scenario.responders, usual_busy_share(scenario) / 3).tolist()
    return table_plan([ranking[: count + 1] for count in range(len(ranking))])


def _cost_s(scenario: Scenario, settings: Settings, stage: int) -> float:
    plan = _posting_table(scenario)
    trial = scenario.replace(divert_margin_s=settings["margin_s"], days=days_for(scenario, ROUNDS[stage]))
    keys = (make_key(TUNING, 3 + stage, episode) for episode in range(_EPISODES))
    return sum(
        run_plan(
            trial.world, scenario.placement.copy(), plan, key, functools.partial(keep_reserve, settings["reserve"])
        )[0]
        for key in keys
    )


@kernel(fixed_types=True)
def keep_reserve(reserve: int, world: World, episode: Episode, orders: np.ndarray) -> None:
    """Hold every waiting call that would leave fewer than `reserve` available, if it may be held."""
    list_open(episode, orders)
    spare = count_available(episode) - reserve
    for place in range(OPEN_CALLS):
        slot, orders[place] = orders[place], BY_RULE
        if reserve and slot != NOBODY and holder_of(episode, slot) == NOBODY:
            if spare <= 0 and may_hold(world, episode.pool[slot].call, episode.time):
                orders[place] = HOLD
            spare -= 1


@kernel()
def _write_orders(world: World, trial: Episode, untouched: Episode, reserve: int, work: np.ndarray) -> None:
    """Follow the rule of `world` on one copy of the present, and fit orders with the same outcome to the other."""
    orders, listed = work[0], work[1]
    list_open(trial, listed)
    keep_reserve(reserve, world, trial, orders)
    give_call_orders(world, trial, orders)
    follow_rule(world, trial)
    for place in range(OPEN_CALLS):
        holder = NOBODY if listed[place] == NOBODY else holder_of(trial, listed[place])
        orders[place] = HOLD if holder == NOBODY else SEND + holder
    fit_call_orders(world, untouched, orders)
