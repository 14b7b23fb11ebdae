"""The `generalist` agent."""

import functools
import os

import numpy as np

from erm_agents.agent import Observation
from erm_agents.dispatcher.agent import Dispatching
from erm_agents.generalist.candidates import CANDIDATES, ORDERS
from erm_agents.generalist.context import FORECAST_S, Context, context_of
from erm_agents.generalist.features import COLUMNS, TURNS, accept, featurize, new_rows
from erm_agents.generalist.network import SHIPPED, Network, network_of, read_weights, scores
from erm_agents.rl.archive import trained_path
from erm_gym import Model
from erm_gym.compiled import PackedState, World, kernel


class Generalist(Dispatching):
    """Takes the candidate that its network scores highest, until that is to move nobody.

    The weights are those at `path`, or else the shipped ones, which were trained on generated cities only.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None, dispatch: str = "own") -> None:
        super().__init__(dispatch)
        own = trained_path(path)
        self._network = network_of(read_weights(own)) if own else _shipped_network()

    def prepare(self, model: Model, seed: int) -> None:
        context = context_of(model.scenario)
        self._decide = functools.partial(_decide, model.scenario.world, context, new_rows(context), self._network)

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        return self._decide(model.packed_state, model.forecast(0.0, FORECAST_S))


@functools.cache
def _shipped_network() -> Network:
    return network_of(read_weights(SHIPPED))


@kernel(allocates=True, fixed_types=True)
def _decide(
    world: World, context: Context, rows: np.ndarray, network: Network, packed: PackedState, rates: np.ndarray
) -> np.ndarray:
    seen, action = packed.fleet, np.empty(len(packed.fleet), np.int64)
    for index in range(len(seen)):
        action[index] = seen[index].depot
    candidates, figures = np.empty((CANDIDATES, ORDERS, 2), np.int64), np.empty((CANDIDATES, COLUMNS), np.float32)
    for turn in range(TURNS):
        featurize(world, context, rows, packed.clock[0], seen, rates, action, turn, candidates, figures)
        choice = scores(network, figures).argmax()
        if choice == 0:
            break
        accept(world, seen, candidates[choice], action)
    return action
