"""The envs that `ppo` learns on and validates on. Their seeds lie apart, and below the benchmark's."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorObservationWrapper, VectorWrapper
from gymnasium.vector.utils import batch_space

from erm_agents.rl.course import FIRST_VALIDATION_SEED
from erm_agents.rl.discount import within_step
from erm_agents.rl.weights import INPUTS, POWER, Weights, inputs_of
from erm_gym import Event, Scenario
from erm_gym.kernels.plans import home_plan, planned_action
from erm_gym.wrappers import vector

_VALIDATION_EPISODES = 8
_WEEK_S = 7 * 86_400
_WARM_UP_STEPS = 5_000


def training_env(
    scenario: Scenario, envs: int, shown: np.ndarray, par_s: float, horizon_s: float, timed: bool
) -> VectorEnv:
    """`par_s` is the cost of a typical call. With `timed`, rewards are discounted within their step too."""
    calls = scenario.calls_per_hour * horizon_s / 3600
    scored = _scored(_Staggered(_plain(scenario.by_rule, envs)), shown)
    return _AgainstPar(scored, par_s, 0.1 * max(par_s, 1.0) * calls, horizon_s if timed else None)


def validate(scenario: Scenario, weights: Weights) -> float:
    """The mean expected score on the validation episodes."""
    return _mean_score_s(_scored(_plain(scenario.by_rule, _VALIDATION_EPISODES)), weights.scores)


def validate_placement(scenario: Scenario, placement: np.ndarray) -> float:
    """As `validate`, for a home for each crew."""
    envs: Any = _plain(scenario.by_rule, _VALIDATION_EPISODES)

    def go_home(observation: Any) -> np.ndarray:
        if not scenario.shifts:
            return np.tile(placement, (envs.num_envs, 1))
        actions = observation["depot"].copy()
        for row in np.flatnonzero(np.isin(observation["event"], [Event.START, Event.SHIFT])):
            actions[row] = planned_action(scenario.world, envs.batch().redrawn(row).present(), home_plan(placement))
        return actions

    return _mean_score_s(vector.ExpectedResponseReward(envs), go_home)


def hiding(inputs: np.ndarray, shown: np.ndarray | bool) -> np.ndarray:
    """The network reads a half as 0."""
    return np.where(shown, inputs, np.float32(0.5))


def _plain(scenario: Scenario, envs: int) -> VectorEnv:
    return gym.make_vec("ERM-Custom-v0", envs, scenario=scenario)


def _scored(env: VectorEnv, shown: np.ndarray | bool = True) -> VectorEnv:
    return _Inputs(vector.DepotFeatures(vector.DepotScores(vector.ExpectedResponseReward(env), POWER)), shown)


def _mean_score_s(env: VectorEnv, policy: Callable[[Any], np.ndarray]) -> float:
    """Over each env's first episode, or about a week of it."""
    observation: Any = env.reset(seed=FIRST_VALIDATION_SEED)[0]
    running, seconds, calls = np.ones(env.num_envs, np.bool_), 0.0, 0.0
    while running.any():
        observation, reward, _, truncated, info = env.step(policy(observation))
        seconds, calls = seconds - reward @ running, calls + info["expected_calls"] @ running
        running &= ~truncated & (info["time"] < _WEEK_S)
    return float(seconds / max(calls, 1e-9)) / env.unwrapped.scenario.mean_weight  # type: ignore[attr-defined]


class _Inputs(VectorObservationWrapper):
    def __init__(self, env: VectorEnv, shown: np.ndarray | bool) -> None:
        super().__init__(env)
        self._shown = shown
        depots, _ = env.single_observation_space.shape or ()
        self.single_observation_space = gym.spaces.Box(0, 1, (depots, len(INPUTS)))
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def observations(self, observations: np.ndarray) -> np.ndarray:
        return hiding(inputs_of(observations), self._shown)


class _Staggered(VectorWrapper):
    """A full reset leaves the envs at different hours of the week, so that every batch sees all of them."""

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        if options:
            return observation, info
        scenario: Scenario = self.unwrapped.scenario  # type: ignore[attr-defined]
        epochs = min(_WARM_UP_STEPS, 2 * 24 * min(7, scenario.days) * scenario.calls_per_hour)
        for index in range(self.num_envs):
            for _ in range(int(epochs / self.num_envs)):
                observation, _, _, truncated, _ = self.env.step(observation["depot"])
                if truncated.any():
                    observation, _ = self.env.reset(options={"reset_mask": truncated})
            observation, info = self.env.reset(options={"reset_mask": np.arange(self.num_envs) == index})
        return observation, info


class _AgainstPar(VectorWrapper):
    """Rewards as seconds saved against `par_s` for each call, so that a long step is not a bad one by its length."""

    def __init__(self, env: VectorEnv, par_s: float, unit_s: float, horizon_s: float | None) -> None:
        super().__init__(env)
        self._par_s, self._unit_s, self._horizon_s = par_s, unit_s, horizon_s

    def step(self, actions: Any) -> Any:
        observation, reward, terminated, truncated, info = self.env.step(actions)
        reward = (reward + self._par_s * info["expected_calls"]) / self._unit_s
        if self._horizon_s:
            reward *= within_step(info["elapsed"], self._horizon_s)
        return observation, reward, terminated, truncated, {"elapsed": info["elapsed"]}
