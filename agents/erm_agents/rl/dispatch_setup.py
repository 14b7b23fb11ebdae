"""Training `ppo` to dispatch, while the available responders follow today's practice."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.wrappers.vector import TransformReward
from stable_baselines3 import PPO

from erm_agents.rl.discount import by_elapsed_time
from erm_agents.rl.dispatch_weights import DispatchWeights
from erm_agents.rl.network import DispatchPolicy
from erm_agents.rl.training_setup import FIRST_VALIDATION_SEED, Actor, Settings, TrainingSetup
from erm_gym import Scenario
from erm_gym.wrappers import to_sb3, vector

_HORIZON_S = 1800.0  # of the discount: about as long as a responder that is sent stays away
_ENVS, _ROLLOUT_STEPS, _BATCH = 128, 64, 1024
_LEARNING_RATE = 2e-3
_VALIDATION_EPISODES, _VALIDATION_DAYS = 64, 2


class DispatchSetup(TrainingSetup):
    steps, round_steps = 1_048_576, 262_144
    baseline, measure = "divert", "Score in validation (s)"

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self.scenario, self.settings = scenario, settings

    def identity(self) -> dict[str, str]:
        return {"scenario": self.scenario.fingerprint}

    def learner(self, baseline_s: float) -> PPO:
        envs = vector.DispatchChoice(
            vector.DispatchReward(gym.make_vec("ERM-Custom-v0", _ENVS, scenario=self.scenario))
        )
        unit_s = 2 * max(1.0, baseline_s * self.scenario.mean_weight)
        step_s = 3600 / max(1.0, 4 * self.scenario.calls_per_hour)  # a call makes up to four epochs
        return PPO(
            DispatchPolicy,
            to_sb3(TransformReward(envs, lambda reward: reward / unit_s)),
            n_steps=_ROLLOUT_STEPS,
            batch_size=_BATCH,
            n_epochs=2,
            gamma=math.exp(-step_s / _HORIZON_S),
            gae_lambda=0.8,
            seed=self.settings.seed,
            device="cpu",
            **(by_elapsed_time(_HORIZON_S) if self.settings.discount == "time" else {}),
        )

    def learning_rate(self, steps: int) -> float:
        return _LEARNING_RATE / (1 + steps / self.round_steps)

    def validate(self, actor: Actor) -> float:
        return self._score_s(DispatchWeights(actor).choose)

    def validate_baseline(self) -> float:
        return self._score_s(lambda features: np.zeros(len(features), np.int64))

    def agent_file(self, actor: Actor, made: Mapping[str, Any]) -> bytes:
        return DispatchWeights(actor).as_file(made)

    def _score_s(self, choose: Callable[[np.ndarray], np.ndarray]) -> float:
        """The cost of the validation episodes, over the weight of the calls that so many hours have on average."""
        scenario = self.scenario.replace(days=min(self.scenario.days, _VALIDATION_DAYS))
        envs = vector.DispatchChoice(gym.make_vec("ERM-Custom-v0", _VALIDATION_EPISODES, scenario=scenario))
        features, running, cost_s = envs.reset(seed=FIRST_VALIDATION_SEED)[0], np.ones(envs.num_envs, np.bool_), 0.0
        while running.any():
            features, reward, _, truncated, _ = envs.step(choose(features))
            cost_s -= reward @ running
            running &= ~truncated
        calls = envs.num_envs * 24 * scenario.days * scenario.calls_per_hour
        return float(cost_s / max(1e-9, calls * scenario.mean_weight))
