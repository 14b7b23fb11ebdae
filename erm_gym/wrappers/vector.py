"""The same wrappers for the vector env, a whole batch at a time."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from erm_gym.engine.observation import Observation
from erm_gym.engine.restore import restored
from erm_gym.envs.vector import ErmVectorEnv, masked
from erm_gym.errors import InputError, number
from erm_gym.model.batch import Batch
from erm_gym.wrappers.dispatching.actions import check_agent_dispatches, chosen_orders, practice_depots
from erm_gym.wrappers.dispatching.candidates import CHOICES, Candidates, candidate_space, find_candidates
from erm_gym.wrappers.dispatching.reward import Owed
from erm_gym.wrappers.expected import check_by_rule, expected_reward
from erm_gym.wrappers.features import depot_features, feature_space
from erm_gym.wrappers.freed import open_depots, send_freed
from erm_gym.wrappers.observed import rows
from erm_gym.wrappers.scores import fill_best, score_space
from erm_gym.wrappers.single import check_takes_actions

__all__ = [
    "DepotFeatures",
    "DepotScores",
    "DispatchChoice",
    "DispatchReward",
    "ExpectedResponseReward",
    "FreedResponder",
]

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

    def _take_actions(self, space: gym.Space, dispatches: bool = False) -> None:
        check_takes_actions(self, self.env.single_action_space, self._base.scenario, dispatches)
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
        sampled, calls = np.zeros((2, self.num_envs))
        return observation, _with_figures(info, sampled_reward=sampled, expected_calls=calls)

    def step(self, actions: Any) -> Any:
        before = self._base.batch().snapshot()
        observation, sampled, terminated, truncated, info = self.env.step(actions)
        after = self._base.batch(as_stepped=True)

        def expected(own: slice) -> np.ndarray:
            return np.column_stack(expected_reward(after.scenario, before[own], after.episodes[own], sampled[own]))

        reward, calls = self._shared(expected).T.copy()
        info = _with_figures(info, sampled_reward=sampled, expected_calls=calls)
        return observation, reward, terminated, truncated, info


class _Observing(_Wrapper):
    """Replaces the observation by `_features`."""

    def _show(self, space: gym.Space) -> None:
        self.single_observation_space, self.observation_space = space, batch_space(space, self.num_envs)

    def _features(self, batch: Batch) -> np.ndarray:
        raise NotImplementedError

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        info = self.env.reset(seed=seed, options=options)[1]
        return self._features(self._base.batch()), info

    def step(self, actions: Any) -> Any:
        _, *outcome, info = self.env.step(actions)
        if "final_obs" in info:
            last = self._features(self._base.batch(as_stepped=True))
            for index in np.flatnonzero(info["_final_obs"]):
                info["final_obs"][index] = last[index]
        return self._features(self._base.batch()), *outcome, info


class DepotFeatures(_Observing):
    """See `erm_gym.wrappers.DepotFeatures`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._show(feature_space(self._base.scenario.city.depots))

    def _features(self, batch: Batch) -> np.ndarray:
        observation, rates = batch.observation(), batch.forecast()
        return self._shared(lambda own: depot_features(batch.scenario, _of(observation, own), rates[own]))


class DispatchChoice(_Observing):
    """See `erm_gym.wrappers.DispatchChoice`. The idle responders follow today's practice."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._take_actions(gym.spaces.Discrete(CHOICES), dispatches=True)
        self._show(candidate_space())

    def step(self, actions: Any) -> Any:
        batch = self._base.batch()
        orders = chosen_orders(self._candidates, actions)
        return super().step(np.hstack([practice_depots(batch.scenario, batch.episodes), orders]))

    def action_masks(self) -> np.ndarray:
        self._base.batch()  # raises before the first reset
        return self._candidates.allowed.copy()

    def _features(self, batch: Batch) -> np.ndarray:
        """Keeps the candidates for the masks and the next step."""
        scenario = batch.scenario
        if scenario.variation:  # the episodes hold their drives' true lengths, which a dispatcher does not know
            known = (restored(scenario.world, batch.packed_state(row)) for row in range(self.num_envs))
            parts = [find_candidates(scenario.as_modelled, each) for each in known]
        else:
            parts = batch.threads.map(
                lambda own: find_candidates(scenario, batch.episodes[own]), self.num_envs, _LEAST_PER_THREAD
            )
        self._candidates = Candidates(*map(np.concatenate, zip(*parts, strict=True)))
        return self._candidates.features


class DispatchReward(_Wrapper):
    """See `erm_gym.wrappers.DispatchReward`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        check_agent_dispatches(type(self).__name__, self._base.scenario)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, _with_figures(info, sampled_reward=np.zeros(self.num_envs))

    def step(self, actions: Any) -> Any:
        owed = Owed(self._base.scenario, self._base.batch().episodes)
        observation, sampled, terminated, truncated, info = self.env.step(actions)
        reward = owed.reward(self._base.batch(as_stepped=True).episodes, sampled)
        return observation, reward, terminated, truncated, _with_figures(info, sampled_reward=sampled)


def _with_figures(info: dict[str, Any], **figures: np.ndarray) -> dict[str, Any]:
    """Those of an env that has already begun anew go to its `final_info`."""
    if "final_info" in info:
        ended = info["_final_info"]
        info["final_info"] |= masked({name: column * ended for name, column in figures.items()}, ended)
        figures = {name: column * ~ended for name, column in figures.items()}
    return info | masked(figures, info["_event"])


def _of(observation: Observation, envs: slice) -> Observation:
    return {key: value[envs] for key, value in observation.items()}
