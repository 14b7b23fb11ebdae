"""The learned counterpart of the paper's hierarchy: its allocator sizes the regions, and each scores its own depots."""

import os

import numpy as np

from erm_agents.agent import BuiltIn, Observation
from erm_agents.allocation.high_level import HighLevelPlanner
from erm_agents.rl.ppo import StoredWeights
from erm_agents.rl.weights import POWER, REGIONS_KIND, Weights, inputs_of
from erm_gym import Model
from erm_gym.coverage import depot_features, greedy_add
from erm_gym.errors import flag
from erm_gym.wrappers.observed import Observed
from erm_gym.wrappers.scores import fill_by_team
from erm_gym.wrappers.teams import form_teams


class Regions(BuiltIn):
    """Acts as `parallel_env(allocator=HighLevelPlanner(), power=2)` does on the regions' scores."""

    def prepare(self, model: Model, seed: int) -> None:
        self._allocator = HighLevelPlanner()

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        seen, team = Observed(model.scenario, observation), form_teams(model, self._allocator)
        return fill_by_team(seen, self.scores(observation, model), POWER, team)

    def scores(self, observation: Observation, model: Model) -> np.ndarray:
        raise NotImplementedError


class RegionsPolicy(Regions):
    def __init__(self, weights: Weights) -> None:
        self.weights = weights

    def scores(self, observation: Observation, model: Model) -> np.ndarray:
        features = inputs_of(depot_features(model.scenario, observation, model.forecast()))
        return self.weights.scores(features, model.scenario.depot_region)


class RegionsPpo(RegionsPolicy):
    """One trained policy for all the regions: that at `path`, or else the shipped one that fits the scenario."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._stored = StoredWeights(REGIONS_KIND, path)

    def prepare(self, model: Model, seed: int) -> None:
        super().prepare(model, seed)
        self.weights = self._stored.fitting(model.scenario)


class RegionsConstant(Regions):
    """What the allocator gives without learning. The scores follow Greedy-Add's order, or unless `ranked` are equal."""

    def __init__(self, ranked: bool = True) -> None:
        self._ranked = flag("ranked", ranked)

    def prepare(self, model: Model, seed: int) -> None:
        super().prepare(model, seed)
        city = model.scenario.city
        self._scores, places = np.zeros(city.depots), np.minimum(city.depot_capacity, 1)
        if self._ranked:
            order = greedy_add(model.scenario.depot_travel_s, model.scenario.mean_cell_rates, places, int(places.sum()))
            self._scores[order] = np.linspace(1, 0, len(order))

    def scores(self, observation: Observation, model: Model) -> np.ndarray:
        return self._scores
