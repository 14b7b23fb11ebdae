"""The `generalist` agent."""

import os

import numpy as np

from erm_agents.agent import BuiltIn, Observation
from erm_agents.generalist.network import SHIPPED, Network, network_of, read_weights, scores
from erm_agents.generalist.offers import OFFERS, ORDERS
from erm_agents.generalist.survey import COLUMNS, TURNS, accept, survey
from erm_agents.generalist.town import FORECAST_S, Town, town_of
from erm_agents.rl.archive import trained_path
from erm_gym import Model
from erm_gym.kernels.compiling import direct, kernel
from erm_gym.kernels.layout import Present, World


class Generalist(BuiltIn):
    """Takes the offer that its network scores highest, until that is to move nobody. Dispatch stays with the rule.

    The weights are those at `path`, or else the shipped ones, which were trained on generated cities only.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._network = network_of(read_weights(trained_path(path) or SHIPPED))

    def prepare(self, model: Model, seed: int) -> None:
        self._town = town_of(model.scenario)

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        return _decide(model.scenario.world, self._town, self._network, model.present, model.forecast(0, FORECAST_S))


@direct
@kernel(allocates=True)
def _decide(world: World, town: Town, network: Network, present: Present, rates: np.ndarray) -> np.ndarray:
    seen, action = present.fleet, np.empty(len(present.fleet), np.int64)
    for index in range(len(seen)):
        action[index] = seen[index].depot
    offers, figures = np.empty((OFFERS, ORDERS, 2), np.int64), np.empty((OFFERS, COLUMNS), np.float32)
    for turn in range(TURNS):
        survey(world, town, present.clock[0], seen, rates, action, turn, offers, figures)
        choice = scores(network, figures).argmax()
        if choice == 0:
            break
        accept(world, seen, offers[choice], action)
    return action
