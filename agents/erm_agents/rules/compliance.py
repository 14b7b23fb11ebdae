"""A nested compliance table: the depots to fill for each number of available responders."""

import functools
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from erm_agents.agent import Observation, usual_busy_share
from erm_agents.rules.dispatching import Chance, Rule
from erm_agents.rules.tuning import Axis, tuned
from erm_gym import Event, Model, Scenario, is_available
from erm_gym.compiled import cover_of, least_useful
from erm_gym.coverage import assign, greedy_add, improve
from erm_gym.validation import Range

_BUSY_SHARES = (0, 0.25, 0.5, 1, 1.5, 2.5, 4, 8)  # of the fleet's own
_POWERS = Axis((0.05, 0.2, 0.5, 1.0, 2.0, 3.0, 5.0, 8.0), 3, 4)


@dataclass(kw_only=True, eq=False)
class ComplianceTable(Rule):
    """With k responders available, they are sent to the table's first k depots at the least cost.

    The table assumes each responder `busy` with that probability. A move costs its seconds raised to `power`, so that
    2 prefers a relay of short moves to one long one. What is not given is tuned by simulation.
    """

    busy: Chance | None = None
    power: Annotated[float, Range(0, 8, above=True)] | None = None

    def prepare(self, model: Model, seed: int) -> None:
        super().prepare(model, seed)
        scenario = model.scenario
        usual = usual_busy_share(scenario)
        levels = Axis(sorted({min(1.0, usual * share) for share in _BUSY_SHARES} | {1.0}))
        levels = levels._replace(last=min(3, len(levels.values) - 1)).unless(self.busy)
        powers = _POWERS.unless(self.power)
        self.settings = settings = tuned("compliance-table", scenario, ComplianceTable, busy=levels, power=powers)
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
    problem = (scenario.depot_travel_s, scenario.mean_cell_rates, scenario.city.depot_capacity)
    usual = max(1, round(scenario.on_duty.mean() * (1 - usual_busy_share(scenario))))
    kept, dropped = improve(*problem, greedy_add(*problem, usual, busy), busy).tolist(), []
    cover = cover_of(*problem[:2], busy)
    while kept:
        dropped.append(kept.pop(least_useful(cover, np.array(kept))))
    return greedy_add(*problem, scenario.responders, busy, start=dropped[::-1])
