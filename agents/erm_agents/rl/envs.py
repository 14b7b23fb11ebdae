"""The envs that `ppo` learns on and validates on. Their seeds lie apart, and below the benchmark's."""

from dataclasses import dataclass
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


@dataclass(frozen=True)
class Centring:
    """Rewards as seconds saved against `baseline_s` for each call, so that a step is not bad just for being long."""

    scenario: Scenario
    baseline_s: float  # the cost of a typical call
    horizon_s: float
    timed: bool  # whether rewards are discounted within their step too

    def __call__(self, reward: np.ndarray, calls: np.ndarray, elapsed_s: np.ndarray) -> np.ndarray:
        unit_s = 0.1 * max(self.baseline_s, 1.0) * self.scenario.calls_per_hour * self.horizon_s / 3600
        saved = (reward + self.baseline_s * calls) / unit_s
        return saved * within_step(elapsed_s, self.horizon_s) if self.timed else saved


def vector_env(scenario: Scenario, envs: int) -> VectorEnv:
    return gym.make_vec("ERM-Custom-v0", envs, scenario=scenario)


def validate_weights(scenario: Scenario, weights: Weights) -> float:
    """The mean expected score on the validation episodes: each env's first, or about a week of it."""
    envs = _scored(vector_env(scenario.by_rule, _VALIDATION_EPISODES))
    features: Any = envs.reset(seed=FIRST_VALIDATION_SEED)[0]
    running, cost_s, calls = np.ones(envs.num_envs, np.bool_), 0.0, 1e-9
    while running.any():
        features, reward, _, truncated, info = envs.step(weights.scores(inputs_of(features)))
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


def _scored(env: VectorEnv) -> VectorEnv:
    return vector.DepotFeatures(vector.DepotScores(vector.ExpectedResponseReward(env), POWER))


class PostingEnv(VectorObservationWrapper):
    """The policy sees the inputs that are `shown`, and gets centred rewards."""

    def __init__(self, scenario: Scenario, envs: int, shown: np.ndarray, centring: Centring) -> None:
        super().__init__(_scored(_Staggered(vector_env(scenario.by_rule, envs))))
        self._shown, self._centring = shown, centring
        self.single_observation_space = gym.spaces.Box(0, 1, (scenario.city.depots, len(INPUTS)))
        self.observation_space = batch_space(self.single_observation_space, envs)

    def observations(self, observations: np.ndarray) -> np.ndarray:
        return inputs_of(observations, self._shown)

    def step(self, actions: Any) -> Any:
        inputs, reward, terminated, truncated, info = super().step(actions)
        reward = self._centring(reward, info["expected_calls"], info["elapsed"])
        return inputs, reward, terminated, truncated, {"elapsed": info["elapsed"]}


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
