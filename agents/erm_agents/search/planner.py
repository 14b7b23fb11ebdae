"""What all tree-search agents share: their settings, and Algorithm 3's average over sampled chains."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from erm_agents.agent import BuiltIn, Observation
from erm_agents.allocation.high_level import HighLevelPlanner
from erm_agents.baselines.static import busiest_cells
from erm_agents.search.tree import Problem, Settings, search_chains
from erm_gym import Chains, Event, InputError, Model, Status
from erm_gym.compiled import NOBODY, PackedState, new_episodes, whole_chains
from erm_gym.placement.matching import reseat_in_turn
from erm_gym.validation import Checked, Flag, Range

_MAX_TREE_BYTES = 2**30
_TIE_S = 1e-6
_OTHER_REGION_S = 1e6  # longer than any drive

Iterations = Annotated[int, Range(1, 1_000_000)]
CandidateCount = Annotated[int, Range(1, 10_000)]
_Seconds = Annotated[float, Range(0, 86_400, above=True)]


@dataclass(frozen=True)
class Decision:
    """One decision's view of the present."""

    model: Model
    packed_state: PackedState
    in_service: np.ndarray  # bool (responders,)
    chains: Chains
    deadline: float | None  # on `time.perf_counter`

    def state_for(self, team: np.ndarray) -> PackedState:
        """With only `team`, and after it those that are off duty, for the crews that are to start."""
        clock, fleet, queue = self.packed_state
        members, own = np.append(team, np.flatnonzero(fleet["status"] == Status.OFF_DUTY)), clock.copy()
        concerned = np.flatnonzero(members == clock["responder"][0])
        own["responder"], own["starts_due"] = concerned[0] if len(concerned) else NOBODY, 0  # each start is an epoch
        own["event"] = (
            Event.TIMER if clock["event"][0] == Event.START else clock["event"]
        )  # or moves would take no time
        return PackedState(own, fleet[members], queue[:0])


@dataclass(kw_only=True, eq=False)
class TreeSearch(BuiltIn, Checked):
    """The defaults are the paper's Table 2. It plans at every epoch but `free`, starting from `static`'s placement."""

    regions: Annotated[int, Range(1, 200)] | None = None  # the scenario's
    iterations: Iterations = 1000  # per tree
    chains: Annotated[int, Range(1, 100_000)] = 50
    candidates: CandidateCount = 12  # actions at each node, "stay" included
    horizon_s: _Seconds = 5400.0
    discount: Annotated[float, Range(0, 1, above=True)] = 0.99995  # per second
    exploration: Annotated[float, Range(0, 1e6)] = 1.44
    time_budget_s: _Seconds | None = None  # of wall time per decision, after which no further chain is searched
    threads: Annotated[int, Range(1, 256)] = 1
    stop_early: Flag = True  # once a tree is exhausted; the paper's search spends all its iterations

    def __post_init__(self) -> None:
        super().__post_init__()
        self._settings = Settings(self.iterations, self.exploration, math.log(self.discount), self.stop_early)
        self.rollouts_run = 0  # since the latest reset
        self._actions = min(self.candidates, self.iterations)  # so that every root action has a score in every tree
        self._high_level = HighLevelPlanner(self.regions)

    def prepare(self, model: Model, seed: int) -> None:
        node_bytes = new_episodes(model.scenario.world, model.scenario.responders).memory.nbytes
        if self.iterations * (node_bytes + 32 * self._actions) > _MAX_TREE_BYTES:
            raise InputError("A tree of that many iterations and candidates could exceed 1 GB. Use fewer of them.")
        self._seeds, self.rollouts_run = np.random.default_rng(seed), 0
        self._first_placement = busiest_cells(model.scenario, self._high_level)

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        if observation["event"] == Event.FREE:
            return observation["depot"].copy()
        deadline = None if self.time_budget_s is None else time.perf_counter() + self.time_budget_s
        packed, state = model.packed_state, model.state
        if observation["event"] == Event.START:
            on_duty_first = np.argsort(~state.in_service, kind="stable")
            packed.fleet["depot"][on_duty_first] = self._first_placement
        chains = model.sample_calls(self.horizon_s, self.chains, int(self._seeds.integers(2**63)))
        decision = Decision(model, packed, state.in_service, whole_chains(chains, model.scenario, state.time), deadline)
        action = packed.fleet["depot"].copy()
        self.plan(decision, action)
        self._seat_failed(decision, action)
        return action

    def plan(self, decision: Decision, action: np.ndarray) -> None:
        """Change `action` for the responders in service, as if the others held no place."""
        raise NotImplementedError

    def score(self, decision: Decision, problems: list[Problem]) -> list[np.ndarray]:
        """Each problem's mean cost for each of its candidates. The result does not depend on the threads."""
        chains = decision.chains

        def run(task: tuple[Problem, int, int]) -> tuple[np.ndarray, int]:
            problem, first, last = task
            return search_chains(problem, self._settings, decision.packed_state, chains, first, last)

        per_task = 1 if decision.deadline else math.ceil(len(chains) / self.threads)
        scores: list[list[np.ndarray]] = [[] for _ in problems]
        with ThreadPoolExecutor(self.threads) as pool:
            for begin in range(0, len(chains), per_task * self.threads):
                firsts = range(begin, min(begin + per_task * self.threads, len(chains)), per_task)
                tasks = [
                    (problem, first, min(first + per_task, len(chains))) for problem in problems for first in firsts
                ]
                for index, (rows, ran) in enumerate(pool.map(run, tasks) if self.threads > 1 else map(run, tasks)):
                    self.rollouts_run += ran
                    scores[index // len(firsts)].append(rows)
                if decision.deadline and time.perf_counter() > decision.deadline:
                    break
        return [np.vstack(rows).mean(axis=0) for rows in scores]

    def _seat_failed(self, decision: Decision, action: np.ndarray) -> None:
        """One that is not in service and lost its place gets the nearest free one, in its own region if it can."""
        scenario, failed = decision.model.scenario, np.flatnonzero(~decision.in_service)
        if len(failed):
            own_cell, room = scenario.city.depot_cell[action], room_left(decision, action)
            cell_region = self._high_level.cell_region(scenario)
            elsewhere = cell_region[own_cell, None] != cell_region[scenario.city.depot_cell]
            seconds = scenario.depot_travel_s[own_cell] + _OTHER_REGION_S * elsewhere
            reseat_in_turn(seconds, sorted(failed, key=lambda index: room[action[index]] == 0), room, action)


def room_left(decision: Decision, action: np.ndarray) -> np.ndarray:
    """(depots,): the places that no responder in service holds."""
    city = decision.model.scenario.city
    return city.depot_capacity - np.bincount(action[decision.in_service], minlength=city.depots)


def cheapest(scores: np.ndarray) -> int:
    """The best candidate; among equals the earliest, which puts "stay" first."""
    return int(np.argmax(scores <= scores.min() + _TIE_S))
