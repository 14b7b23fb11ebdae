"""The paper's planners: a search in each region, with or without transfers between the regions."""

import numpy as np

from erm_agents.allocation.high_level import FORECAST_AHEAD_S, HighLevelPlanner
from erm_agents.search.candidates import Candidates
from erm_agents.search.matching import orders_for
from erm_agents.search.planner import Situation, TreeSearch, cheapest, room_left
from erm_agents.search.tree import Problem
from erm_gym import Model, Scenario, Status

_BUSY_PENALTY_S = 1e6  # a busy responder is transferred only if no available one can be


class LowLevel(TreeSearch):
    """Algorithm 3 in each region, which keeps the responders that it began with."""

    def prepare(self, model: Model, seed: int) -> None:
        super().prepare(model, seed)
        cell_region = self.split(model.scenario)
        self._depot_region = cell_region[model.scenario.city.depot_cell]
        self._region_cells = [cell_region == region for region in range(cell_region.max() + 1)]
        self._candidates = [Candidates(model.scenario, cells, self._actions) for cells in self._region_cells]

    def split(self, scenario: Scenario) -> np.ndarray:
        return self._high_level.cell_region(scenario)

    def plan(self, situation: Situation, action: np.ndarray) -> None:
        model, present = situation.model, situation.present
        rates = model.forecast(FORECAST_AHEAD_S)
        responder_region = np.where(situation.in_service, self._depot_region[action], -1)
        teams, problems = [], []
        for region, cells in enumerate(self._region_cells):
            team = np.flatnonzero(responder_region == region)
            if len(team) and len(candidates := self._candidates[region].including(action[team], rates)) > 1:
                teams.append(team)
                problems.append(Problem(present.fleet[team], candidates, True, cells))
        for team, problem, scores in zip(teams, problems, self.score(situation, problems), strict=True):
            if best := cheapest(scores):
                stay, chosen = problem.candidates[[0, best]]
                time = present.clock[0]["time"]
                action[team] = orders_for(model.scenario.world, problem.team, stay, chosen, time, situation.chains.key)


class Hierarchical(LowLevel):
    """The paper's full planner: Algorithm 2 with the queueing model, transfers, and then Algorithm 3."""

    def plan(self, situation: Situation, action: np.ndarray) -> None:
        self._transfer(situation, action, self._high_level(situation.model))
        super().plan(situation, action)

    def _transfer(self, situation: Situation, action: np.ndarray, counts: np.ndarray) -> None:
        """Until the counts hold, make the shortest drive from a region with too many to one with too few."""
        regions, in_service = self._depot_region, situation.in_service
        while (surplus := np.bincount(regions[action[in_service]], minlength=len(counts)) - counts).any():
            seconds = situation.model.seconds_to_depots()
            seconds[situation.present.fleet["status"] > Status.IN_TRANSIT] += _BUSY_PENALTY_S
            seconds[~in_service | (surplus[regions[action]] <= 0)] = np.inf
            seconds[:, (surplus[regions] >= 0) | (room_left(situation, action) == 0)] = np.inf
            responder, depot = np.unravel_index(seconds.argmin(), seconds.shape)
            action[responder] = depot


class HierarchicalForest(Hierarchical):
    """The full planner with the random-forest surrogate in place of the queueing model."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._high_level = HighLevelPlanner(self.regions, "forest")
