"""Policy search by an evolution strategy: opposite changes of the weights play the same episode, and the better pulls."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from erm_agents.agent import usual_busy_share
from erm_agents.dispatcher.context import context_of
from erm_agents.dispatcher.costs import PRESSURES, TERMS, cheapest_orders
from erm_gym import Scenario
from erm_gym.compiled import TUNING, make_key, run_plan, table_plan
from erm_gym.coverage import greedy_add

_CALLS = 1200  # of an episode
_SPREAD = 0.5  # of a change in each weight
_FIRST_RATE, _LAST_RATE = 0.06, 0.012
_KEYS = 40  # the family of tuning keys
# A matching that was written by hand: a price on the time of a crew that is on shift, and a reluctance to change.
_START = {
    ("drive", "few to spare"): 0.5,
    ("job after the shift", "few to spare"): -3.5,
    ("own call", "always"): -1.0,
    ("back-up", "always"): 1.0,
    ("break lost", "few to spare"): 1.0,
    ("later drive", "few to spare"): 0.5,
    ("next free", "always"): 2.0,
    ("waiting", "always"): 1.0,
}


def first_weights() -> np.ndarray:
    return np.array([[_START.get((term, pressure), 0.0) for pressure in PRESSURES] for term in TERMS])


class Trials:
    """Episodes of one city, in which the idle responders follow a posting table."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario = scenario.replace(days=_CALLS / 24 / scenario.calls_per_hour)
        problem = scenario.depot_travel_s, scenario.mean_cell_rates, scenario.city.depot_capacity
        ranking = greedy_add(*problem, scenario.responders, usual_busy_share(scenario) / 3).tolist()
        self._plan = table_plan([ranking[: count + 1] for count in range(len(ranking))])
        self._context = context_of(scenario)
        self._differences: list[float] = []

    def cost_s(self, weights: np.ndarray, key: int) -> float:
        dispatcher = functools.partial(cheapest_orders, self._context, weights)
        return run_plan(self.scenario.world, self.scenario.placement.copy(), self._plan, key, dispatcher)[0]

    def slope(self, weights: np.ndarray, change: np.ndarray, key: int) -> float:
        """What the change costs against its opposite, in units of this city's usual difference, so all count alike."""
        self._differences.append(self.cost_s(weights + change, key) - self.cost_s(weights - change, key))
        usual_s = float(np.mean(np.abs(self._differences))) or 1.0
        return float(np.clip(self._differences[-1] / usual_s, -3, 3))


def train(
    cities: Sequence[Scenario], start: np.ndarray, pairs: int, seed: int, tick: Callable[[], object] = lambda: None
) -> np.ndarray:
    """The mean of the weights over the second half of `pairs` pairs of episodes."""
    random, trials = np.random.RandomState(seed), [Trials(city) for city in cities]
    weights, total = start.copy(), np.zeros_like(start)
    for pair, rate in enumerate(np.geomspace(_FIRST_RATE, _LAST_RATE, pairs)):
        change = _SPREAD * random.choice([-1.0, 1.0], weights.shape)
        weights -= rate * change * trials[pair % len(trials)].slope(weights, change, make_key(TUNING, _KEYS + seed, pair))
        total += weights * (pair >= pairs // 2)
        tick()
    return total / (pairs - pairs // 2)
