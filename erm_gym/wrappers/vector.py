"""The same wrappers for the vector env, a whole batch at a time."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from erm_gym.engine.observation import Observation
from erm_gym.envs.vector import ErmVectorEnv, masked
from erm_gym.errors import InputError, number
from erm_gym.wrappers.expected import check_by_rule, expected_reward
from erm_gym.wrappers.features import depot_features, feature_space
from erm_gym.wrappers.freed import open_depots, send_freed
from erm_gym.wrappers.observed import rows
from erm_gym.wrappers.scores import fill_best, score_space
from erm_gym.wrappers.single import check_takes_depots

__all__ = ["DepotFeatures", "DepotScores", "ExpectedResponseReward", "FreedResponder"]

_LEAST_PER_THREAD = 32  # envs; waking a thread costs about as much as it saves on fewer


class _Wrapper(VectorWrapper):
    def __init__(self, env: VectorEnv) -> None:
        if not isinstance(env.unwrapped, ErmVectorEnv):
            raise InputError(
                f"wrappers.vector.{type(self).__name__} wraps the env of gym.make_vec(id, num_envs). "
                "For single envs, also inside a SyncVectorEnv or AsyncVectorEnv, use erm_gym.wrappers."
            )
        super().__init__(env)
        self._base = env.unwrapped
        self.autoreset_mode = self._base.autoreset_mode  # where TorchRL looks for it

    def action_masks(self) -> np.ndarray:
        """Those of the env or action wrapper inside."""
        layer: Any = self.env
        while not hasattr(layer, "action_masks"):
            layer = layer.env
        return layer.action_masks()

    def _shared(self, work: Callable[[slice], np.ndarray]) -> np.ndarray:
        """`work` on all the envs, by the env's threads."""
        parts = self._base.batch().threads.map(work, self.num_envs, _LEAST_PER_THREAD)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _take_actions(self, space: gym.Space) -> None:
        check_takes_depots(self, self.env.single_action_space, self._base.scenario)
        self.single_action_space, self.action_space = space, batch_space(space, self.num_envs)


class DepotScores(_Wrapper):
    """See `erm_gym.wrappers.DepotScores`."""

    def __init__(self, env: VectorEnv, power: float = 1.0) -> None:
        super().__init__(env)
        self._power = number("power", power, 1, 4)
        self._take_actions(score_space(self._base.scenario.city.depots))

    def step(self, actions: Any) -> Any:
        scenario, observation = self._base.scenario, self._base.observation()
        scores = rows("the scores", actions, np.float64, (self.num_envs,), scenario.city.depots, span=None)
        return self.env.step(
            self._shared(lambda own: fill_best(scenario, _of(observation, own), scores[own], self._power))
        )

    def action_masks(self) -> np.ndarray:
        return np.tile(self._base.scenario.city.depot_capacity > 0, (self.num_envs, 1))


class FreedResponder(_Wrapper):
    """See `erm_gym.wrappers.FreedResponder`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._take_actions(gym.spaces.Discrete(self._base.scenario.city.depots))

    def step(self, actions: Any) -> Any:
        return self.env.step(send_freed(self._base.scenario, self._base.observation(), actions))

    def action_masks(self) -> np.ndarray:
        return open_depots(self._base.scenario, self._base.observation())


class ExpectedResponseReward(_Wrapper):
    """See `erm_gym.wrappers.ExpectedResponseReward`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        check_by_rule(self._base.scenario)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        figures = {name: np.zeros(self.num_envs) for name in ("sampled_reward", "expected_calls")}
        return observation, info | masked(figures, info["_event"])

    def step(self, actions: Any) -> Any:
        before = self._base.batch().snapshot()
        observation, sampled, terminated, truncated, info = self.env.step(actions)
        after = self._base.batch(as_stepped=True)

        def expected(own: slice) -> np.ndarray:
            return np.column_stack(expected_reward(after.scenario, before[own], after.episodes[own], sampled[own]))

        reward, calls = self._shared(expected).T.copy()
        figures = {"sampled_reward": sampled, "expected_calls": calls}
        if "final_info" in info:
            ended = info["_final_info"]
            info["final_info"] |= masked({name: column * ended for name, column in figures.items()}, ended)
            figures = {name: column * ~ended for name, column in figures.items()}
        return observation, reward, terminated, truncated, info | masked(figures, info["_event"])


class DepotFeatures(_Wrapper):
    """See `erm_gym.wrappers.DepotFeatures`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self.single_observation_space = feature_space(self._base.scenario.city.depots)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        info = self.env.reset(seed=seed, options=options)[1]
        return self._features(), info

    def step(self, actions: Any) -> Any:
        _, *outcome, info = self.env.step(actions)
        if "final_obs" in info:
            last = self._features(as_stepped=True)
            for index in np.flatnonzero(info["_final_obs"]):
                info["final_obs"][index] = last[index]
        return self._features(), *outcome, info

    def _features(self, as_stepped: bool = False) -> np.ndarray:
        batch = self._base.batch(as_stepped)
        observation, rates = batch.observation(), batch.forecast()
        return self._shared(lambda own: depot_features(batch.scenario, _of(observation, own), rates[own]))


def _of(observation: Observation, envs: slice) -> Observation:
    return {key: value[envs] for key, value in observation.items()}
