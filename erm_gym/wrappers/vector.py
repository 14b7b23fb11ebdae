"""The same wrappers for the vector env, a whole batch at a time."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from erm_gym.engine.episode import Episode
from erm_gym.engine.observation import Observation
from erm_gym.engine.restore import restored
from erm_gym.envs.vector import ErmVectorEnv, masked
from erm_gym.errors import InputError, number
from erm_gym.wrappers.dispatching.actions import chosen_orders, practice_depots
from erm_gym.wrappers.dispatching.candidates import CHOICES, Candidates, candidate_space, find_candidates
from erm_gym.wrappers.dispatching.reward import ShapedReward
from erm_gym.wrappers.expected import ExpectedReward
from erm_gym.wrappers.features import feature_space, features_of
from erm_gym.wrappers.freed import open_depots, send_freed
from erm_gym.wrappers.observed import Observed, rows
from erm_gym.wrappers.scores import fill_by_team, score_space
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

Part = TypeVar("Part")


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

    def _shared(self, work: Callable[[slice], Part]) -> list[Part]:
        """`work` on all the envs, by the env's threads."""
        return self._base.batch().threads.map(work, self.num_envs, _LEAST_PER_THREAD)

    def _seen(self, observation: Observation, envs: slice) -> Observed:
        return Observed(self._base.scenario, {key: value[envs] for key, value in observation.items()}, own=True)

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
        seen = self._base.latest()
        scores = rows("the scores", actions, np.float64, (self.num_envs,), self._base.scenario.city.depots, span=None)
        parts = self._shared(lambda own: fill_by_team(self._seen(seen, own), scores[own], self._power))
        return self.env.step(_joined(parts))

    def action_masks(self) -> np.ndarray:
        return np.tile(self._base.scenario.city.depot_capacity > 0, (self.num_envs, 1))


class FreedResponder(_Wrapper):
    """See `erm_gym.wrappers.FreedResponder`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._take_actions(gym.spaces.Discrete(self._base.scenario.city.depots))

    def step(self, actions: Any) -> Any:
        return self.env.step(send_freed(self._base.scenario, self._base.latest(), actions))

    def action_masks(self) -> np.ndarray:
        return open_depots(self._base.scenario, self._base.latest())


class _Rewarding(_Wrapper):
    """Replaces the reward by one of `_kind`."""

    _kind: type[ExpectedReward | ShapedReward]

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._kind.check(self._base.scenario)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._with_figures(info, *np.zeros((1 + len(self._kind.figures), self.num_envs)))

    def step(self, actions: Any) -> Any:
        scenario, before = self._base.scenario, self._base.batch().episodes
        opened = dict(self._shared(lambda own: (own.start, self._kind(scenario, before[own]))))
        observation, sampled, terminated, truncated, info = self.env.step(actions)
        after = self._base.batch(as_stepped=True).episodes
        parts = self._shared(lambda own: opened[own.start].reward(after[own], sampled[own]))
        reward, *figures = map(_joined, zip(*parts, strict=True))
        return observation, reward, terminated, truncated, self._with_figures(info, sampled, *figures)

    def _with_figures(self, info: dict[str, Any], *columns: np.ndarray) -> dict[str, Any]:
        """Those of an env that has already begun anew go to its `final_info`."""
        figures = dict(zip(["sampled_reward", *self._kind.figures], columns, strict=True))
        if "final_info" in info:
            ended = info["_final_info"]
            info["final_info"] |= masked({name: column * ended for name, column in figures.items()}, ended)
            figures = {name: column * ~ended for name, column in figures.items()}
        return info | masked(figures, info["_event"])


class ExpectedResponseReward(_Rewarding):
    """See `erm_gym.wrappers.ExpectedResponseReward`."""

    _kind = ExpectedReward


class _Observing(_Wrapper):
    """Replaces the observation by `_features`."""

    def _show(self, space: gym.Space) -> None:
        self.single_observation_space, self.observation_space = space, batch_space(space, self.num_envs)

    def _features(self, as_stepped: bool = False) -> np.ndarray:
        raise NotImplementedError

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


class DepotFeatures(_Observing):
    """See `erm_gym.wrappers.DepotFeatures`."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._show(feature_space(self._base.scenario.city.depots))

    def _features(self, as_stepped: bool = False) -> np.ndarray:
        batch = self._base.batch(as_stepped)
        seen, rates = batch.observation() if as_stepped else self._base.latest(), batch.forecast()
        return _joined(self._shared(lambda own: features_of(self._seen(seen, own), rates[own])))


class DispatchChoice(_Observing):
    """See `erm_gym.wrappers.DispatchChoice`. The idle responders follow today's practice."""

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._take_actions(gym.spaces.Discrete(CHOICES), dispatches=True)
        self._show(candidate_space())
        self._kept: tuple[Candidates, np.ndarray] | None = None

    def step(self, actions: Any) -> Any:
        candidates, depots = self._candidates()
        return super().step(np.hstack([depots, chosen_orders(candidates, actions)]))

    def action_masks(self) -> np.ndarray:
        return self._candidates()[0].allowed.copy()

    def _features(self, as_stepped: bool = False) -> np.ndarray:
        self._kept = None
        return self._candidates(as_stepped)[0].features

    def _candidates(self, as_stepped: bool = False) -> tuple[Candidates, np.ndarray]:
        """The candidates, and the depots of today's practice. They are kept for the masks and the next step."""
        batch, scenario = self._base.batch(as_stepped), self._base.scenario.as_modelled

        def look_at(known: Episode) -> tuple[np.ndarray, ...]:
            return *find_candidates(scenario, known), practice_depots(scenario, known)

        if self._kept is None:
            if batch.scenario.variation:  # the episodes hold the true drives, which a dispatcher does not know
                parts = [look_at(restored(scenario.world, batch.packed_state(row))) for row in range(self.num_envs)]
            else:
                parts = self._shared(lambda own: look_at(batch.episodes[own]))
            *candidates, depots = map(_joined, zip(*parts, strict=True))
            self._kept = Candidates(*candidates), depots
        return self._kept


class DispatchReward(_Rewarding):
    """See `erm_gym.wrappers.DispatchReward`."""

    _kind = ShapedReward


def _joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
