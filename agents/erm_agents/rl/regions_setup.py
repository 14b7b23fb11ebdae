"""Training `regions-ppo` on the parallel env of one city."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnvWrapper, VecExtractDictObs

from erm_agents.agent import Agent
from erm_agents.allocation.high_level import HighLevelPlanner
from erm_agents.rl.discount import within_step
from erm_agents.rl.envs import hiding, validate_agent
from erm_agents.rl.network import RegionPolicy
from erm_agents.rl.ppo_setup import HORIZON_S, PpoSetup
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

    def policy(self) -> dict[str, Any]:
        return {"policy": RegionPolicy, "policy_kwargs": {"depots": self.scenario.city.depots}}

    def envs(self, baseline_s: float, timed: bool) -> Any:
        options: dict[str, Any] = {"expected": True, "power": POWER, "reward": "shared"}
        count = max(1, _SLOTS // self.scenario.regions)
        cities = [parallel_env(self.scenario.by_rule, allocator=HighLevelPlanner(), **options) for _ in range(count)]
        return _CenteredReward(cities, self.shown, baseline_s, timed)

    def validate(self, actor: Actor) -> float:
        return self._expected_s(RegionsPolicy(self.weights(actor)))

    def validate_baseline(self) -> float:
        return self._expected_s(RegionsConstant())

    def _expected_s(self, agent: Agent) -> float:
        days = min(365, _VALIDATION_CALLS / 24 / self.scenario.calls_per_hour)
        return validate_agent(self.scenario.replace(days=days), agent, episodes=1, until_s=np.inf)


class _CenteredReward(VecEnvWrapper):
    """A region sees its depots' features and indices. All get the seconds saved against `baseline_s` for each call."""

    def __init__(self, cities: list[Any], shown: np.ndarray, baseline_s: float, timed: bool) -> None:
        envs, scenario = VecExtractDictObs(to_sb3(cities), "depots"), cities[0].scenario
        rows = np.bincount(scenario.depot_region).max()
        super().__init__(envs, Box(-1, scenario.city.depots, (rows, len(INPUTS) + 1)))
        self._depots = np.full((self.num_envs, rows, 1), -1, np.float32)
        for slot in range(self.num_envs):
            own = np.flatnonzero(scenario.depot_region == slot % scenario.regions)
            self._depots[slot, : len(own), 0] = own
        self._cities, self._shown, self._baseline_s, self._timed = cities, shown, baseline_s, timed
        self._unit_s = 0.1 * max(baseline_s, 1.0) * scenario.calls_per_hour * HORIZON_S / 3600

    def reset(self) -> np.ndarray:
        """At hours spread over the week."""
        hours = np.linspace(0, WEEK_HOURS, self.num_envs, endpoint=False)
        self.venv.set_options([{"hour_of_week": hour} for hour in hours])
        return self._inputs(self.venv.reset())

    def step_wait(self) -> Any:
        calls_per_hour = np.repeat(
            [city.model.forecast().sum() for city in self._cities], self.num_envs // len(self._cities)
        )
        features, rewards, dones, infos = self.venv.step_wait()
        elapsed_s = np.array([info["elapsed"] for info in infos])
        rewards = (rewards + self._baseline_s * calls_per_hour * elapsed_s / 3600) / self._unit_s
        for slot in np.flatnonzero(dones):
            infos[slot]["terminal_observation"] = self._inputs(infos[slot]["terminal_observation"], slot)
        return self._inputs(features), rewards * (within_step(elapsed_s, HORIZON_S) if self._timed else 1), dones, infos

    def _inputs(self, features: Any, slots: Any = slice(None)) -> np.ndarray:
        return np.concatenate([hiding(inputs_of(features), self._shown), self._depots[slots]], axis=-1)
