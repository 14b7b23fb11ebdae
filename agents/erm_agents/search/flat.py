"""The two ends of the paper's Figure 1, on the hierarchical planner's search.

Their default iterations are set so that on ERM-Nashville-v0 a decision takes as much CPU as one of `hierarchical`.
"""

from dataclasses import dataclass

import numpy as np

from erm_agents.search.hierarchical import LowLevel
from erm_agents.search.planner import CandidateCount, Decision, Iterations, TreeSearch, cheapest, room_left
from erm_agents.search.tree import Problem
from erm_gym import Scenario


@dataclass(kw_only=True, eq=False)
class Centralized(LowLevel):
    """One search over the whole city. `regions` only shapes the first placement."""

    iterations: Iterations = 300

    def split(self, scenario: Scenario) -> np.ndarray:
        return scenario.city.regions(1)


@dataclass(kw_only=True, eq=False)
class Decentralized(TreeSearch):
    """Each responder searches its own moves to the nearest open depots, guessing that the others stay."""

    iterations: Iterations = 14
    candidates: CandidateCount = 6

    def plan(self, decision: Decision, action: np.ndarray) -> None:
        team, room = np.flatnonzero(decision.in_service), room_left(decision, action)
        if not room.any():
            return
        seen, everywhere = decision.state_for(team), np.ones(decision.model.scenario.city.cells, bool)
        problems = []
        for member, seconds in enumerate(decision.model.seconds_to_depots()[team]):
            nearest = np.argsort(seconds, kind="stable")
            goals = nearest[(room[nearest] > 0) & (nearest != action[team[member]])][: self._actions - 1]
            candidates = np.tile(action[team], (len(goals) + 1, 1))
            candidates[1:, member] = goals
            problems.append(Problem(decision.model.scenario.world, seen, candidates, False, everywhere))
        scores = self.score(decision, problems)
        # Where two want the same last place, the one that expects more from it gets it.
        for member in np.argsort([own.min() - own[0] for own in scores], kind="stable"):
            goal = problems[member].candidates[cheapest(scores[member]), member]
            if room[goal] > 0:
                room[goal] -= 1
                action[team[member]] = goal
