"""A nested compliance table: the depots to fill for each number of available responders."""

import functools

import numpy as np

from erm_agents.agent import BuiltIn, Observation, usual_busy_share
from erm_agents.rules.tuning import tuned
from erm_gym import Event, Model, Scenario, is_available
from erm_gym.coverage import assign, greedy_add, improve
from erm_gym.errors import number
from erm_gym.kernels.placement import cover_of, least_useful


class ComplianceTable(BuiltIn):
    """With k responders available, they are sent to the table's first k depots at the least cost.

    The table assumes each responder `busy` with that probability. A move costs its seconds raised to `power`, so that
    2 prefers a relay of short moves to one long one. What is not given is tuned by simulation.
    """

    def __init__(self, busy: float | None = None, power: float | None = None) -> None:
        self._given_busy = None if busy is None else number("busy", busy, 0, 1)
        self._given_power = None if power is None else number("power", power, 0, 8, above=True)

    def prepare(self, model: Model, seed: int) -> None:
        scenario = model.scenario
        usual = usual_busy_share(scenario)
        levels = [0.0, usual / 2, usual, min(0.9, 1.5 * usual)] if self._given_busy is None else [self._given_busy]
        powers = [1.0, 2.0] if self._given_power is None else [self._given_power]
        grid = [{"busy": busy, "power": power} for busy in levels for power in powers]
        settings = tuned("compliance-table", scenario, ComplianceTable, grid)
        self._table, self._power = nested_table(scenario, settings["busy"]), settings["power"]

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        if observation["event"] == Event.START and not model.scenario.shifts:
            return self._table.copy()
        available = np.flatnonzero(is_available(observation["status"]))
        wanted = self._table[: len(available)]
        if sorted(observation["depot"][available].tolist()) == sorted(wanted.tolist()):
            return observation["depot"].copy()
        return assign(model, available, wanted, self._power)


@functools.lru_cache(maxsize=16)
def nested_table(scenario: Scenario, busy: float) -> np.ndarray:
    """Depots in the order in which they are filled: the best set for the usual number, then drops and additions."""
    problem = (scenario.depot_travel_s, scenario.city.mean_calls_per_hour, scenario.city.depot_capacity)
    usual = max(1, round(scenario.on_duty.mean() * (1 - usual_busy_share(scenario))))
    kept, dropped = improve(*problem, greedy_add(*problem, usual, busy), busy).tolist(), []
    cover = cover_of(*problem[:2], busy)
    while kept:
        dropped.append(kept.pop(least_useful(cover, np.array(kept))))
    return greedy_add(*problem, scenario.responders, busy, start=dropped[::-1])
