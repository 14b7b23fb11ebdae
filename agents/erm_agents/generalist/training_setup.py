"""Training `generalist`: from random weights on generated cities, or from trained ones on one city."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO

from erm_agents.generalist import network
from erm_agents.generalist.policy import CandidatePolicy
from erm_agents.generalist.training_env import TrainingEnv, excess_score_s
from erm_agents.rl.archive import as_archive
from erm_agents.rl.discount import by_elapsed_time
from erm_agents.rl.training_setup import FIRST_VALIDATION_SEED, Actor, Settings, TrainingSetup
from erm_gym import InputError, Scenario, generate_scenario
from erm_gym.storage import digest_files
from erm_gym.wrappers import to_sb3

_FIRST_VALIDATION_CITY = 999_000  # training draws its cities from the seeds below
_CITIES, _ENVS, _ROLLOUT_STEPS = 16, 256, 32
_VALIDATION_CITIES, _VALIDATION_CALLS = 10, 8_000
_HORIZON_S = 1200.0
_LEARNING_RATE, _FINE_RATE = 3e-3, 3e-4


class GeneralistSetup(TrainingSetup):
    round_steps = 131_072
    baseline = "static"
    measure = "Expected score above the baseline in validation (s)"

    def __init__(self, scenario: Scenario | None, settings: Settings) -> None:
        if settings.discount != "time" or settings.without:
            raise InputError(
                "generalist discounts by time and has no depot features. Leave out --discount and --without."
            )
        self._scenario, self.settings = scenario, settings
        self.steps = (4 if scenario else 16) * self.round_steps

    def identity(self) -> dict[str, str]:
        if self._scenario is None:
            return {"scenario": "generated"}
        return {"scenario": self._scenario.fingerprint, "shipped generalist": digest_files([network.SHIPPED])}

    def learner(self, baseline_s: float) -> PPO:
        envs = to_sb3(TrainingEnv(self._cities, _ENVS, _HORIZON_S))
        options: dict[str, Any] = {
            "n_steps": _ROLLOUT_STEPS,
            "batch_size": 512,
            "n_epochs": 2,
            "gae_lambda": 0.5,
            "ent_coef": 0.005,
        }
        model = PPO(
            CandidatePolicy, envs, **options, **by_elapsed_time(_HORIZON_S), seed=self.settings.seed, device="cpu"
        )
        if self._scenario:
            shipped = {name: torch.tensor(array) for name, array in network.read_weights(network.SHIPPED).items()}
            model.policy.get_submodule("mlp_extractor.actor").load_state_dict(shipped)
        return model

    def learning_rate(self, steps: int) -> float:
        return (_FINE_RATE if self._scenario else _LEARNING_RATE) / (1 + steps / self.round_steps)

    def validate(self, actor: Actor) -> float:
        weights = network.network_of(actor)
        return self._excess_score_s(lambda batch: np.array([network.scores(weights, each).argmax() for each in batch]))

    def validate_baseline(self) -> float:
        return self._excess_score_s(lambda batch: np.zeros(len(batch), np.int64))

    def agent_file(self, actor: Actor, made: Mapping[str, Any]) -> bytes:
        city = self._scenario.city.name if self._scenario else None
        return as_archive(network.KIND, {"training": {**made, "fine_tuned_on": city}}, actor)

    def _cities(self, seed: int) -> list[Scenario]:
        if self._scenario:
            return [self._scenario]
        seeds = np.random.default_rng(seed).integers(_FIRST_VALIDATION_CITY, size=_CITIES)
        return [generate_scenario(each) for each in seeds.tolist()]

    @functools.cached_property
    def _validation_cities(self) -> list[Scenario]:
        if self._scenario:
            return [self._scenario]
        return [generate_scenario(_FIRST_VALIDATION_CITY + index) for index in range(_VALIDATION_CITIES)]

    def _excess_score_s(self, choose: Callable[[np.ndarray], np.ndarray]) -> float:
        cities = self._validation_cities
        calls = _VALIDATION_CALLS / len(cities)
        return float(np.mean([excess_score_s(city, choose, calls, FIRST_VALIDATION_SEED) for city in cities]))
