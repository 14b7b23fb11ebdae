"""The envs that `ppo` learns on and validates on. Their seeds lie apart, and below the benchmark's."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorObservationWrapper, VectorWrapper
from gymnasium.vector.utils import batch_space

from erm_agents.agent import Agent
from erm_agents.rl.discount import within_step
from erm_agents.rl.training_setup import FIRST_VALIDATION_SEED
from erm_agents.rl.weights import INPUTS, POWER, Weights, inputs_of
from erm_gym import ErmEnv, Scenario
from erm_gym.wrappers import ExpectedResponseReward, vector

_VALIDATION_EPISODES = 8
_WEEK_S = 7 * 86_400
_WARM_UP_STEPS = 5_000


def training_env(
    scenario: Scenario, envs: int, shown: np.ndarray, baseline_s: float, horizon_s: float, timed: bool
) -> VectorEnv:
    """`baseline_s` is the cost of a typical call. With `timed`, rewards are discounted within their step too."""
    calls = scenario.calls_per_hour * horizon_s / 3600
    scored = _scored(_Staggered(_plain(scenario.by_rule, envs)), shown)
    return _CenteredReward(scored, baseline_s, 0.1 * max(baseline_s, 1.0) * calls, horizon_s if timed else None)


def validate_weights(scenario: Scenario, weights: Weights) -> float:
    """The mean expected score on the validation episodes: each env's first, or about a week of it."""
    envs = _scored(_plain(scenario.by_rule, _VALIDATION_EPISODES))
    observation: Any = envs.reset(seed=FIRST_VALIDATION_SEED)[0]
    running, cost_s, calls = np.ones(envs.num_envs, np.bool_), 0.0, 1e-9
    while running.any():
        observation, reward, _, truncated, info = envs.step(weights.scores(observation))
        cost_s, calls = cost_s - reward @ running, calls + info["expected_calls"] @ running
        running &= ~truncated & (info["time"] < _WEEK_S)
    return float(cost_s / calls / scenario.mean_weight)


def validate_agent(
    scenario: Scenario, agent: Agent, episodes: int = _VALIDATION_EPISODES, until_s: float = _WEEK_S
) -> float:
    """As `validate_weights`, for any agent, one episode after the other."""
    env, cost_s, calls = ExpectedResponseReward(ErmEnv(scenario.by_rule)), 0.0, 1e-9
    for episode in range(episodes):
        observation, info = env.reset(seed=FIRST_VALIDATION_SEED + episode)
        while info["event"] != "end" and info["time"] < until_s:
            observation, reward, _, _, info = env.step(agent.act(observation, env.model))
            cost_s, calls = cost_s - reward, calls + info["expected_calls"]
    return cost_s / calls / scenario.mean_weight


def hiding(inputs: np.ndarray, shown: np.ndarray | bool) -> np.ndarray:
    """The network reads a half as 0."""
    return np.where(shown, inputs, np.float32(0.5))


def _plain(scenario: Scenario, envs: int) -> VectorEnv:
    return gym.make_vec("ERM-Custom-v0", envs, scenario=scenario)


def _scored(env: VectorEnv, shown: np.ndarray | bool = True) -> VectorEnv:
    return _Inputs(vector.DepotFeatures(vector.DepotScores(vector.ExpectedResponseReward(env), POWER)), shown)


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


class _CenteredReward(VectorWrapper):
    """Rewards as seconds saved against `baseline_s` for each call, so that a step is not bad just for being long."""

    def __init__(self, env: VectorEnv, baseline_s: float, unit_s: float, horizon_s: float | None) -> None:
        super().__init__(env)
        self._baseline_s, self._unit_s, self._horizon_s = baseline_s, unit_s, horizon_s

    def step(self, actions: Any) -> Any:
        observation, reward, terminated, truncated, info = self.env.step(actions)
        reward = (reward + self._baseline_s * info["expected_calls"]) / self._unit_s
        if self._horizon_s:
            reward *= within_step(info["elapsed"], self._horizon_s)
        return observation, reward, terminated, truncated, {"elapsed": info["elapsed"]}
