"""Training `ppo` to dispatch, while the available responders follow today's practice."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gymnasium.wrappers.vector import TransformReward

from erm_agents.rl.dispatch_weights import DispatchWeights
from erm_agents.rl.envs import vector_env
from erm_agents.rl.network import DispatchPolicy
from erm_agents.rl.ppo_setup import CitySetup
from erm_agents.rl.training_setup import FIRST_VALIDATION_SEED, Actor
from erm_gym.wrappers import to_sb3, vector

_ENVS = 128
_VALIDATION_EPISODES, _VALIDATION_DAYS = 64, 2


class DispatchSetup(CitySetup):
    steps, round_steps, slowing_rounds = 1_048_576, 262_144, 1
    horizon_s = 1800.0  # about as long as a responder that is sent stays away
    gae_lambda, steps_per_call = 0.8, 4
    baseline, measure = "divert", "Score in validation (s)"

    def policy_and_env(self, baseline_s: float) -> dict[str, Any]:
        envs = vector.DispatchChoice(vector.DispatchReward(vector_env(self.scenario, _ENVS)))
        unit_s = 2 * max(1.0, baseline_s)
        return {"policy": DispatchPolicy, "env": to_sb3(TransformReward(envs, lambda reward: reward / unit_s))}

    def validate(self, actor: Actor) -> float:
        return self._score_s(DispatchWeights(actor).choose)

    def validate_baseline(self) -> float:
        return self._score_s(lambda features: np.zeros(len(features), np.int64))

    def agent_file(self, actor: Actor, made: Mapping[str, Any]) -> bytes:
        return DispatchWeights(actor).as_file(made)

    def _score_s(self, choose: Callable[[np.ndarray], np.ndarray]) -> float:
        """The cost of the validation episodes, over the weight of the calls that so many hours have on average."""
        scenario = self.scenario.replace(days=min(self.scenario.days, _VALIDATION_DAYS))
        envs = vector.DispatchChoice(vector_env(scenario, _VALIDATION_EPISODES))
        features, running, cost_s = envs.reset(seed=FIRST_VALIDATION_SEED)[0], np.ones(envs.num_envs, np.bool_), 0.0
        while running.any():
            features, reward, _, truncated, _ = envs.step(choose(features))
            cost_s -= reward @ running
            running &= ~truncated
        calls = envs.num_envs * 24 * scenario.days * scenario.calls_per_hour
        return float(cost_s / max(1e-9, calls * scenario.mean_weight))
