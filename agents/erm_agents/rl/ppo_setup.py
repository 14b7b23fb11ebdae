"""Training `ppo` on one city."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from stable_baselines3 import PPO

from erm_agents.baselines.best_static import BestStatic
from erm_agents.rl.discount import by_elapsed_time
from erm_agents.rl.envs import Centring, PostingEnv, validate_agent, validate_weights
from erm_agents.rl.network import DepotPolicy
from erm_agents.rl.training_setup import Actor, Settings, TrainingSetup
from erm_agents.rl.weights import INPUTS, PPO_KIND, Origin, Weights
from erm_gym import Scenario
from erm_gym.errors import check_names
from erm_gym.wrappers import to_sb3

_ENVS, _ROLLOUT_STEPS, _BATCHES = 64, 64, 8
_LEARNING_RATE = 2e-3


class CitySetup(TrainingSetup):
    """What the runs on one city share."""

    horizon_s: float  # of the discount
    gae_lambda: float
    steps_per_call: int
    slowing_rounds: int  # after which the learning rate is half

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        self.scenario, self.settings, self.timed = scenario, settings, settings.discount == "time"

    def identity(self) -> dict[str, str]:
        return {"scenario": self.scenario.fingerprint}

    def policy_and_env(self, baseline_s: float) -> dict[str, Any]:
        """As arguments of `PPO`. `baseline_s` is the cost of a typical call."""
        raise NotImplementedError

    def learner(self, baseline_s: float) -> PPO:
        own = self.policy_and_env(baseline_s * self.scenario.mean_weight)
        step_s = 3600 / max(1.0, self.steps_per_call * self.scenario.calls_per_hour)
        return PPO(
            **own,
            n_steps=_ROLLOUT_STEPS,
            batch_size=own["env"].num_envs * _ROLLOUT_STEPS // _BATCHES,
            n_epochs=2,
            gamma=math.exp(-step_s / self.horizon_s),
            gae_lambda=self.gae_lambda,
            seed=self.settings.seed,
            device="cpu",
            **(by_elapsed_time(self.horizon_s) if self.timed else {}),
        )

    def learning_rate(self, steps: int) -> float:
        return _LEARNING_RATE / (1 + steps / (self.slowing_rounds * self.round_steps))


class PpoSetup(CitySetup):
    steps, round_steps, slowing_rounds = 524_288, 65_536, 4
    horizon_s = 900.0  # about as long as a move matters
    gae_lambda, steps_per_call, kind = 0.6, 2, PPO_KIND

    def __init__(self, scenario: Scenario, settings: Settings) -> None:
        super().__init__(scenario, settings)
        hidden = [name.strip() for name in settings.without.split(",") if name.strip()]
        check_names("feature", hidden, INPUTS)
        self.shown = ~np.isin(INPUTS, hidden)

    def policy_and_env(self, baseline_s: float) -> dict[str, Any]:
        centring = Centring(self.scenario, baseline_s, self.horizon_s, self.timed)
        return {"policy": DepotPolicy, "env": to_sb3(PostingEnv(self.scenario, _ENVS, self.shown, centring))}

    def validate(self, actor: Actor) -> float:
        return validate_weights(self.scenario, self.weights(actor))

    def validate_baseline(self) -> float:
        return validate_agent(self.scenario, BestStatic())

    def agent_file(self, actor: Actor, made: Mapping[str, Any]) -> bytes:
        return self.weights(actor).as_file(made, self.kind)

    def weights(self, actor: Actor) -> Weights:
        """With no weight on the features that were hidden."""
        return Weights(Origin.of(self.scenario), {**actor, "first.weight": actor["first.weight"] * self.shown})
