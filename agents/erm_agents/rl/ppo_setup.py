"""Training `ppo` on one city."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from stable_baselines3 import PPO

from erm_agents.baselines.best_static import BestStatic
from erm_agents.rl.discount import by_elapsed_time
from erm_agents.rl.envs import training_env, validate_agent, validate_weights
from erm_agents.rl.network import DepotPolicy
from erm_agents.rl.training_setup import Actor, Settings, TrainingSetup
from erm_agents.rl.weights import INPUTS, PPO_KIND, Origin, Weights
from erm_gym import Scenario
from erm_gym.errors import check_names
from erm_gym.wrappers import to_sb3

HORIZON_S = 900.0  # of the discount: about as long as a move matters
_ENVS, _ROLLOUT_STEPS, _BATCHES = 64, 64, 8
_LEARNING_RATE = 2e-3


class PpoSetup(TrainingSetup):
    steps, round_steps = 524_288, 65_536
    kind = PPO_KIND

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self.scenario, self.settings = scenario, settings
        hidden = [name.strip() for name in settings.without.split(",") if name.strip()]
        check_names("feature", hidden, INPUTS)
        self.shown = ~np.isin(INPUTS, hidden)

    def identity(self) -> dict[str, str]:
        return {"scenario": self.scenario.fingerprint}

    def learner(self, baseline_s: float) -> PPO:
        timed = self.settings.discount == "time"
        step_s = 3600 / max(1.0, 2 * self.scenario.calls_per_hour)  # a call makes two epochs
        envs = self.envs(baseline_s * self.scenario.mean_weight, timed)
        return PPO(
            env=envs,
            **self.policy(),
            n_steps=_ROLLOUT_STEPS,
            batch_size=envs.num_envs * _ROLLOUT_STEPS // _BATCHES,
            n_epochs=2,
            gamma=math.exp(-step_s / HORIZON_S),
            gae_lambda=0.6,
            seed=self.settings.seed,
            device="cpu",
            **(by_elapsed_time(HORIZON_S) if timed else {}),
        )

    def policy(self) -> dict[str, Any]:
        return {"policy": DepotPolicy}

    def envs(self, baseline_s: float, timed: bool) -> Any:
        """`baseline_s` is the cost of a typical call."""
        return to_sb3(training_env(self.scenario, _ENVS, self.shown, baseline_s, HORIZON_S, timed))

    def learning_rate(self, steps: int) -> float:
        return _LEARNING_RATE / (1 + steps / (4 * self.round_steps))

    def validate(self, actor: Actor) -> float:
        return validate_weights(self.scenario, self.weights(actor))

    def validate_baseline(self) -> float:
        return validate_agent(self.scenario, BestStatic())

    def agent_file(self, actor: Actor, made: Mapping[str, Any]) -> bytes:
        return self.weights(actor).as_file(made, self.kind)

    def weights(self, actor: Actor) -> Weights:
        """With no weight on the features that were hidden."""
        return Weights(Origin.of(self.scenario), {**actor, "first.weight": actor["first.weight"] * self.shown})
