"""The PettingZoo env: one agent for each region. It wraps an env, and acts by scores on features."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from erm_gym.engine.codes import is_available
from erm_gym.engine.episode import Episode
from erm_gym.engine.observation import Observation
from erm_gym.envs.env import ErmEnv, Model
from erm_gym.errors import InputError, check_names, flag, number
from erm_gym.model.generative import simulation_of
from erm_gym.scenario.scenario import Scenario
from erm_gym.wrappers.dispatching.candidates import CHOICES, candidate_space, find_candidates, present_of
from erm_gym.wrappers.expected import ExpectedReward, check_by_rule, effort_of
from erm_gym.wrappers.features import FEATURES, depot_features, feature_space
from erm_gym.wrappers.observed import Observed, rows
from erm_gym.wrappers.region_costs import RegionCosts
from erm_gym.wrappers.scores import fill_by_team, score_space
from erm_gym.wrappers.teams import Allocator, form_teams, places_by_region
from erm_gym.wrappers.window import Window


class RegionsEnv(ParallelEnv[str, Observation, np.ndarray]):
    """Made by `erm_gym.parallel_env`. All regions act at every epoch, and all stay alive until the end.

    A region's action is a score for each of its depots, as in `DepotScores`. It observes `depots`, their features;
    `open`, which of those rows can take a responder; and `responders`, a row of (1, available, x, y) for each of its
    own. All are padded with zeros to the size of the largest region. A flat observation has them end to end.

    Under `dispatch="agent"`, the action goes on with a score for each choice of `DispatchChoice`. A choice is scored by
    the region whose call it is for, and the best is carried out. That region alone observes it, in `calls`.
    """

    metadata = ErmEnv.metadata | {"name": "erm_regions_v0", "render_modes": ["ansi", "rgb_array", "human"]}

    def __init__(
        self, env: Any, allocator: Allocator | None, reward: str, expected: bool, power: float, flat: bool, human: bool
    ) -> None:
        check_names("reward", [reward], ["local", "shared"])
        if allocator is not None and (isinstance(allocator, type) or not callable(allocator)):
            raise InputError(f"allocator must be a function of the model, as HighLevelPlanner() is, not {allocator!r}.")
        self._env, self._allocator, self._shared = env, allocator, reward == "shared"
        self._expected, self._power = flag("expected", expected), number("power", power, 1, 4)
        if self._expected:
            check_by_rule(env.scenario)
        self._flat, self._window = flag("flat", flat), Window(ErmEnv.metadata["render_fps"])
        self.render_mode = "human" if human else env.render_mode
        self.possible_agents = [f"region_{region}" for region in range(self.scenario.regions)]
        self.agents: list[str] = []
        self._depots = [np.flatnonzero(self.scenario.depot_region == each) for each in range(self.scenario.regions)]
        self._choices = CHOICES * (self.scenario.dispatch == "agent")
        self._make_spaces()

    @property
    def scenario(self) -> Scenario:
        return self._env.scenario

    @property
    def model(self) -> Model:
        return self._env.model

    def observation_space(self, agent: str) -> spaces.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        self.agents = []
        observations, infos = self._observe(*self._env.reset(seed=seed, options=options))
        self.agents = self.possible_agents.copy()
        return observations, infos

    def step(self, actions: Mapping[str, np.ndarray]) -> tuple[dict, dict, dict, dict, dict]:
        if not self.agents:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        names, simulation = self.possible_agents, simulation_of(self.model)
        action = self._action(actions)
        expected = ExpectedReward(self.scenario, simulation.episode) if self._expected else None
        sampled = RegionCosts(simulation, at_once=self._expected)
        observation, _, _, truncated, info = self._env.step(action)
        cost_s = self._cost_s(simulation.episode, expected, sampled)
        rewards = dict(zip(names, (0.0 - cost_s).tolist(), strict=True))
        observations, infos = self._observe(observation, info)
        if truncated:
            self.agents = []
        return observations, rewards, dict.fromkeys(names, False), dict.fromkeys(names, truncated), infos

    def state(self) -> np.ndarray:
        """The features of all the city's depots, flat, for a central critic."""
        return depot_features(self.scenario, self.model.observation(), self.model.forecast()).ravel()

    def clone(self, seed: int | None = None) -> Self:
        """An independent env with the same present and a newly drawn future."""
        return copy.deepcopy(self, {id(self._env): self._env.clone(seed)})

    def call_log(self) -> np.ndarray:
        return self._env.call_log()

    def render(self) -> Any:
        frame = self._env.render()
        return self._window.show(frame) if self.render_mode == "human" else frame

    def close(self) -> None:
        self._window.close()

    def _make_spaces(self) -> None:
        scenario, depots = self.scenario, max(map(len, self._depots))
        self._shapes = {
            "depots": (depots, len(FEATURES)),
            "open": (depots,),
            "responders": (int(min(scenario.responders, places_by_region(scenario).max())), 4),
        }
        parts: dict[str, spaces.Space] = {key: spaces.Box(0, 1, shape) for key, shape in self._shapes.items()}
        parts |= {"calls": candidate_space()} if self._choices else {}
        self.action_spaces = {name: score_space(depots + self._choices) for name in self.possible_agents}
        self.observation_spaces: dict[str, spaces.Space] = {
            name: spaces.Dict(list(copy.deepcopy(parts).items())) for name in self.possible_agents
        }
        if self._flat:
            self.observation_spaces = {
                name: spaces.flatten_space(each) for name, each in self.observation_spaces.items()
            }
        self.state_space = spaces.flatten_space(feature_space(scenario.city.depots))

    def _action(self, actions: Mapping[str, np.ndarray]) -> np.ndarray:
        """The wrapped env's action, from those of the regions."""
        if not isinstance(actions, Mapping) or actions.keys() != set(self.possible_agents):
            raise InputError(f"The actions must be a dict with an entry for each of {', '.join(self.possible_agents)}.")
        scenario, scores, width = self.scenario, np.empty(self.scenario.city.depots), self._shapes["open"][0]
        given = np.vstack(
            [
                rows(f"the action of {name}", actions[name], np.float64, (), width + self._choices, span=None)
                for name in self.possible_agents
            ]
        )
        for own, depots in zip(given, self._depots, strict=True):
            scores[depots] = own[: len(depots)]
        action = fill_by_team(Observed(scenario, self._observation), scores, self._power, self._team)
        if not self._choices:
            return action
        offered = self._candidates
        own = rows("the scores", given[offered.region, width + np.arange(CHOICES)], float, (), CHOICES, span=(-1, 1))
        return np.append(action, offered.orders[np.where(offered.allowed, own, -np.inf).argmax()])

    def _cost_s(self, after: Episode, expected: ExpectedReward | None, sampled: RegionCosts) -> np.ndarray:
        """(regions,): the step's cost. That of moves, kilometres and overtime is shared equally."""
        scenario, response = self.scenario, expected and expected.response(after)
        if response and response.covered[0]:
            cost_s = np.bincount(scenario.cell_region, response.by_cell, scenario.regions)
        else:
            cost_s = sampled.charged_since()
        cost_s = cost_s + effort_of(after)[0] / scenario.regions
        return np.full(scenario.regions, cost_s.sum()) if self._shared else cost_s

    def _observe(self, observation: Observation, info: dict[str, Any]) -> tuple[dict, dict]:
        city, model = self.scenario.city, self.model
        self._observation, self._team = observation, form_teams(model, self._allocator)
        features = depot_features(self.scenario, observation, model.forecast())
        bounds = self._env.observation_space["position"]
        fleet = np.ones((len(self._team), 4), np.float32)
        fleet[:, 1] = is_available(observation["status"])
        fleet[:, 2:] = (observation["position"] - bounds.low) / (bounds.high - bounds.low)
        if self._choices:
            self._candidates = find_candidates(self.scenario, present_of(model), by_region=True).first()
        observations, infos = {}, {}
        for region, (name, depots) in enumerate(zip(self.possible_agents, self._depots, strict=True)):
            team = np.flatnonzero(self._team == region)
            own = {"depots": features[depots], "open": city.depot_capacity[depots] > 0, "responders": fleet[team]}
            parts = {key: _padded(own[key], shape) for key, shape in self._shapes.items()}
            parts |= {"calls": self._candidates.features_for(region)} if self._choices else {}
            observations[name] = np.concatenate([part.ravel() for part in parts.values()]) if self._flat else parts
            infos[name] = info | {"responders": team}
        if self.render_mode == "human":
            self.render()
        return observations, infos


def _padded(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    padded = np.zeros(shape, np.float32)
    padded[: len(array)] = array
    return padded
