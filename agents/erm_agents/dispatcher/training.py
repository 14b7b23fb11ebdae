"""An evolution strategy: opposite changes of the weights play the same episode, and the better one is followed."""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from erm_agents.dispatcher.context import context_of
from erm_agents.dispatcher.costs import PRESSURES, TERMS, cheapest_orders
from erm_agents.rules.dispatching import posting_plan
from erm_gym import Scenario
from erm_gym.compiled import TUNING, make_key, run_plan

_CALLS = 1200  # of an episode
_SPREAD = 0.5  # of a change in each weight
_FIRST_RATE, _LAST_RATE = 0.06, 0.008
_KEYS = 40  # the family of tuning keys


class Trials:
    """Episodes of one city, in which the idle responders follow a posting table."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario = scenario.replace(days=_CALLS / 24 / scenario.calls_per_hour)
        self._plan = posting_plan(scenario)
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


def train(cities: Sequence[Scenario], pairs: int, seed: int, tick: Callable[[], object] = lambda: None) -> np.ndarray:
    """From weights of 0: their mean over the second half of `pairs` pairs of episodes."""
    random, trials = np.random.RandomState(seed), [Trials(city) for city in cities]
    weights, total = np.zeros((2, len(TERMS), len(PRESSURES)))
    for pair, rate in enumerate(np.geomspace(_FIRST_RATE, _LAST_RATE, pairs)):
        change, key = _SPREAD * random.choice([-1.0, 1.0], weights.shape), make_key(TUNING, _KEYS + seed, pair)
        weights -= rate * change * trials[pair % len(trials)].slope(weights, change, key)
        total += weights * (pair >= pairs // 2)
        tick()
    return total / (pairs - pairs // 2)
