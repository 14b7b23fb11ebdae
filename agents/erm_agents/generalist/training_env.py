"""The env that `generalist` learns on: episodes of several cities side by side, in which a step takes one candidate."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from erm_agents.generalist.candidates import CANDIDATES, ORDERS
from erm_agents.generalist.context import FORECAST_S, context_of
from erm_agents.generalist.features import COLUMNS, TURNS, accept, featurize, new_rows
from erm_agents.rl.discount import within_step
from erm_gym import Scenario
from erm_gym.compiled import WEEK_HOURS
from erm_gym.wrappers.expected import ExpectedReward, effort_of
from erm_gym.wrappers.integrating import call_cost

_DAYS = 365  # longer than any round of training


class CityEpisodes:
    """Episodes of one city, which begin at hours spread over the week.

    Their cost is the expected score above a baseline, with the moves' price. The baseline depends on how many are
    available, which orders hardly change, so it takes out noise and leaves the best policy as it is. Calls that find
    nobody are left out, and so is overtime, which depots hardly change either.
    """

    def __init__(self, scenario: Scenario, episodes: int, seed: int) -> None:
        self.scenario = scenario = scenario.by_rule.replace(days=_DAYS)
        self.context = context_of(scenario)
        self._featurize = functools.partial(featurize, scenario.world, self.context, new_rows(self.context))
        envs: Any = gym.make_vec("ERM-Custom-v0", episodes, scenario=scenario)
        envs.reset(seed=seed)
        for index, hour in enumerate(np.random.default_rng(seed).uniform(0, WEEK_HOURS, episodes)):
            envs.reset(options={"reset_mask": np.arange(episodes) == index, "hour_of_week": hour})
        self._batch = envs.batch()
        self._actions, self._turns = envs.observation()["depot"].copy(), np.zeros(episodes, np.int64)
        self._candidates, self._baseline_s = np.empty((episodes, CANDIDATES, ORDERS, 2), np.int64), np.empty(episodes)
        self._look()

    def step(self, choices: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Returns the cost of the calls and of the moves, the calls expected, and the seconds that passed."""
        scenario, batch = self.scenario, self._batch
        for packed, candidates, choice, action in zip(
            self._states, self._candidates, choices, self._actions, strict=True
        ):
            accept(scenario.world, packed.fleet, candidates[choice], action)
        self._turns = np.where(choices == 0, 0, (self._turns + 1) % TURNS)
        expected, resting = ExpectedReward(scenario, batch.episodes), self._turns > 0
        observation, _, (_, elapsed_s, _) = batch.step(self._actions, resting)
        self._actions = np.where(resting[:, None], self._actions, observation["depot"])
        effort_s, (fixed_s, pace) = ~resting * effort_of(batch.episodes, with_overtime=False), call_cost(scenario)
        seconds, calls, _, covered = expected.response(batch.episodes)
        above_s = covered * (seconds - calls * (fixed_s + pace * self._baseline_s))
        self._look()
        return above_s, effort_s, calls, elapsed_s

    def _look(self) -> None:
        self._states = [self._batch.packed_state(row) for row in range(len(self._turns))]
        self.figures = np.empty((len(self._turns), CANDIDATES, COLUMNS), np.float32)
        for row, rates in enumerate(self._batch.forecast(FORECAST_S)):
            (clocks, seen, _), sofar = self._states[row], (self._actions[row], self._turns[row])
            out = self._candidates[row], self.figures[row]
            self._baseline_s[row] = self._featurize(clocks[0], seen, rates, *sofar, *out)


class TrainingEnv(VectorEnv):
    """Each full reset draws new `cities`. Rewards are in each city's own unit, so that all count alike."""

    def __init__(self, cities: Callable[[int], Sequence[Scenario]], num_envs: int, horizon_s: float) -> None:
        self._cities, self._horizon_s, self.num_envs = cities, horizon_s, num_envs
        self.single_observation_space = gym.spaces.Box(-np.inf, np.inf, (CANDIDATES, COLUMNS))
        self.single_action_space = gym.spaces.Discrete(CANDIDATES)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict[str, Any]]:
        cities = self._cities(seed[0])
        each = self.num_envs // len(cities)
        self._episodes = [CityEpisodes(city, each, seed[index * each]) for index, city in enumerate(cities)]
        return self._figures(), {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        choices = np.reshape(actions, (len(self._episodes), -1))
        outcomes = [city.step(own) for city, own in zip(self._episodes, choices, strict=True)]
        above_s, effort_s, _, elapsed_s = np.concatenate(outcomes, axis=1)
        units_s = np.repeat([city.context.cost_s for city in self._episodes], choices.shape[1])
        rewards = -(above_s * within_step(elapsed_s, self._horizon_s) + effort_s) / units_s
        never = np.zeros(self.num_envs, np.bool_)
        return self._figures(), rewards, never, never, {"elapsed": elapsed_s}

    def _figures(self) -> np.ndarray:
        return np.concatenate([city.figures for city in self._episodes])


def excess_score_s(scenario: Scenario, choose: Callable[[np.ndarray], np.ndarray], calls: float, seed: int) -> float:
    """The score above the baseline of a policy, over about that many calls."""
    city = CityEpisodes(scenario, 16, seed)
    left_s = np.full(16, min(calls / 16 / scenario.calls_per_hour * 3600, (_DAYS - 1) * 86_400))
    total_s, total = 0.0, 1e-9
    while (running := left_s > 0).any():
        above_s, effort_s, expected, elapsed_s = city.step(np.where(running, choose(city.figures), 0))
        total_s, total = total_s + (above_s + effort_s) @ running, total + expected @ running
        left_s -= elapsed_s
    return float(total_s / total / scenario.mean_weight)
