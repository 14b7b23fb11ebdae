"""Training `regions-ppo` on the parallel env of one city."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnvWrapper, VecExtractDictObs

from erm_agents.agent import Agent
from erm_agents.allocation.high_level import HighLevelPlanner
from erm_agents.rl.envs import Centring, validate_agent
from erm_agents.rl.network import RegionPolicy
from erm_agents.rl.ppo_setup import PpoSetup
from erm_agents.rl.regions import RegionsConstant, RegionsPolicy
from erm_agents.rl.training_setup import Actor
from erm_agents.rl.weights import INPUTS, POWER, REGIONS_KIND, inputs_of
from erm_gym import parallel_env
from erm_gym.compiled import WEEK_HOURS
from erm_gym.wrappers import to_sb3

_SLOTS = 64  # regions side by side, about
_VALIDATION_CALLS = 3_000


class RegionsSetup(PpoSetup):
    """A step is one region's."""

    steps, round_steps = 1_048_576, 131_072
    kind, baseline = REGIONS_KIND, "regions-constant"

    def policy_and_env(self, baseline_s: float) -> dict[str, Any]:
        scenario, options = self.scenario, dict[str, Any](expected=True, power=POWER, reward="shared")
        count = max(1, _SLOTS // scenario.regions)
        cities = [parallel_env(scenario.by_rule, allocator=HighLevelPlanner(), **options) for _ in range(count)]
        env = _RegionsEnv(cities, self.shown, Centring(scenario, baseline_s, self.horizon_s, self.timed))
        return {"policy": RegionPolicy, "policy_kwargs": {"depots": scenario.city.depots}, "env": env}

    def validate(self, actor: Actor) -> float:
        return self._expected_s(RegionsPolicy(self.weights(actor)))

    def validate_baseline(self) -> float:
        return self._expected_s(RegionsConstant())

    def _expected_s(self, agent: Agent) -> float:
        days = min(365, _VALIDATION_CALLS / 24 / self.scenario.calls_per_hour)
        return validate_agent(self.scenario.replace(days=days), agent, episodes=1, until_s=np.inf)


class _RegionsEnv(VecEnvWrapper):
    """A region sees its depots' inputs and indices, and gets the whole city's centred reward."""

    def __init__(self, cities: list[Any], shown: np.ndarray, centring: Centring) -> None:
        envs, scenario = VecExtractDictObs(to_sb3(cities), "depots"), cities[0].scenario
        rows = np.bincount(scenario.depot_region).max()
        super().__init__(envs, Box(-1, scenario.city.depots, (rows, len(INPUTS) + 1)))
        self._depots = np.full((self.num_envs, rows, 1), -1, np.float32)
        for slot in range(self.num_envs):
            own = np.flatnonzero(scenario.depot_region == slot % scenario.regions)
            self._depots[slot, : len(own), 0] = own
        self._cities, self._shown, self._centring = cities, shown, centring

    def reset(self) -> np.ndarray:
        """At hours spread over the week."""
        hours = np.linspace(0, WEEK_HOURS, self.num_envs, endpoint=False)
        self.venv.set_options([{"hour_of_week": hour} for hour in hours])
        return self._inputs(self.venv.reset())

    def step_wait(self) -> Any:
        rates = np.repeat([city.model.forecast().sum() for city in self._cities], self.num_envs // len(self._cities))
        features, rewards, dones, infos = self.venv.step_wait()
        elapsed_s = np.array([info["elapsed"] for info in infos])
        for slot in np.flatnonzero(dones):
            infos[slot]["terminal_observation"] = self._inputs(infos[slot]["terminal_observation"], slot)
        return self._inputs(features), self._centring(rewards, rates * elapsed_s / 3600, elapsed_s), dones, infos

    def _inputs(self, features: Any, slots: Any = slice(None)) -> np.ndarray:
        return np.concatenate([inputs_of(features, self._shown), self._depots[slots]], axis=-1)
