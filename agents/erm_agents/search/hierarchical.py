"""The paper's planners: a search in each region, with or without transfers between the regions."""

import numpy as np

from erm_agents.allocation.high_level import FORECAST_AHEAD_S, HighLevelPlanner
from erm_agents.search.candidates import Candidates
from erm_agents.search.occupying import fill_orders
from erm_agents.search.planner import Decision, TreeSearch, cheapest, room_left
from erm_agents.search.tree import Problem
from erm_gym import Model, Scenario, is_available
from erm_gym.compiled import NOBODY, restored
from erm_gym.placement.matching import transfers

_BUSY_PENALTY_S = 1e6  # a busy responder is transferred only if no available one can be


class LowLevel(TreeSearch):
    """Algorithm 3 in each region, which keeps the responders that it began with."""

    def prepare(self, model: Model, seed: int) -> None:
        super().prepare(model, seed)
        cell_region = self.split(model.scenario)
        self._depot_region = cell_region[model.scenario.city.depot_cell]
        self._region_cells = [cell_region == region for region in range(cell_region.max() + 1)]
        self._candidates = [Candidates(model.scenario, cells, self._actions) for cells in self._region_cells]
        world, roster = model.scenario.world, model.scenario.world.roster
        starts_in = self._depot_region[roster["base"]]
        self._worlds = [world.replace(roster=roster[starts_in == region]) for region in range(len(self._region_cells))]

    def split(self, scenario: Scenario) -> np.ndarray:
        return self._high_level.cell_region(scenario)

    def plan(self, decision: Decision, action: np.ndarray) -> None:
        model = decision.model
        rates = model.forecast(FORECAST_AHEAD_S)
        responder_region = np.where(decision.in_service, self._depot_region[action], NOBODY)
        teams, problems = [], []
        for region, cells in enumerate(self._region_cells):
            team = np.flatnonzero(responder_region == region)
            if len(team) and len(candidates := self._candidates[region].including(action[team], rates)) > 1:
                teams.append(team)
                problems.append(Problem(self._worlds[region], decision.state_for(team), candidates, True, cells))
        for team, problem, scores in zip(teams, problems, self.score(decision, problems), strict=True):
            if best := cheapest(scores):
                (stay, chosen), orders = problem.candidates[[0, best]], np.empty(len(team), np.int64)
                episode, room = (
                    restored(problem.world, problem.packed_state, decision.chains.key),
                    np.zeros_like(self._depot_region, np.int64),
                )
                fill_orders(problem.world, episode, stay, chosen, room, orders)
                action[team] = orders


class Hierarchical(LowLevel):
    """The paper's full planner: Algorithm 2 with the queueing model, transfers, and then Algorithm 3."""

    def plan(self, decision: Decision, action: np.ndarray) -> None:
        self._transfer(decision, action, self._high_level(decision.model))
        super().plan(decision, action)

    def _transfer(self, decision: Decision, action: np.ndarray, counts: np.ndarray) -> None:
        team = np.where(decision.in_service, self._depot_region[action], NOBODY)
        if (np.bincount(team[decision.in_service], minlength=len(counts)) != counts).any():
            seconds = decision.model.seconds_to_depots()
            seconds[~is_available(decision.packed_state.fleet["status"])] += _BUSY_PENALTY_S
            for responder, depot in transfers(seconds, team, self._depot_region, counts, room_left(decision, action)):
                action[responder] = depot


class HierarchicalForest(Hierarchical):
    """The full planner with the random-forest surrogate in place of the queueing model."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._high_level = HighLevelPlanner(self.regions, "forest")
