"""Adapters to stable-baselines3's `VecEnv`, which resets an env in the step that ends its episode."""

import contextlib
import copy
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorObservationWrapper
from gymnasium.vector.utils import concatenate, create_empty_array, iterate
from gymnasium.wrappers.vector import NormalizeObservation, NormalizeReward, RecordEpisodeStatistics
from pettingzoo import ParallelEnv
from stable_baselines3.common.vec_env import VecEnv

from erm_gym.errors import InputError

_TOTALS = {
    RecordEpisodeStatistics: ("episode_returns", "episode_lengths", "episode_start_times"),
    NormalizeReward: ("accumulated_reward",),
}


def adapt(env: Any) -> VecEnv:
    if isinstance(env, VectorEnv):
        return _FromVector(env)
    envs = list(env) if isinstance(env, list | tuple) else [env]
    if not envs or not all(isinstance(each, ParallelEnv) for each in envs):
        raise InputError("to_sb3 takes a vector env or parallel envs. stable-baselines3 takes a single env as it is.")
    return _FromParallel(envs)


class _Adapter(VecEnv):
    """`owners` has, for each slot, the env that holds its attributes."""

    def __init__(self, owners: Sequence[Any], observation_space: gym.Space, action_space: gym.Space) -> None:
        self._owners = owners
        super().__init__(len(owners), observation_space, action_space)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def close(self) -> None:
        for env in self._distinct(None):
            env.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(_holder(self._owners[slot], attr_name), attr_name) for slot in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        for env in self._distinct(indices):
            setattr(_holder(env, attr_name), attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """Calls each env once. Its slots share the answer."""
        answers = {
            id(env): getattr(_holder(env, method_name), method_name)(*args, **kwargs) for env in self._distinct(indices)
        }
        return [answers[id(self._owners[slot])] for slot in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        owners = (self._owners[slot] for slot in self._get_indices(indices))
        return [any(isinstance(layer, wrapper_class) for layer in _layers(env)) for env in owners]

    def _distinct(self, indices: Any) -> list[Any]:
        return list({id(self._owners[slot]): self._owners[slot] for slot in self._get_indices(indices)}.values())

    def _take_settings(self) -> tuple[list[Any], list[dict[str, Any]]]:
        """The seeds and options that were set for the next reset."""
        settings = self._seeds, self._options
        self._reset_seeds()
        self._reset_options()
        return settings


class _FromVector(_Adapter):
    def __init__(self, env: VectorEnv) -> None:
        self._env: Any = env
        # Under SAME_STEP these keys stand in the new episode's info, but are about the old one.
        self._statistics = [each._stats_key for each in _layers(env) if isinstance(each, RecordEpisodeStatistics)]
        super().__init__([env] * env.num_envs, env.single_observation_space, env.single_action_space)

    def reset(self) -> Any:
        seeds, options = self._take_settings()
        if any(each != options[0] for each in options):
            raise InputError("The envs of a vector env share their reset options. Give set_options one dict.")
        observation, info = self._env.reset(seed=seeds, options=options[0] or None)
        self.reset_infos = _split(info, self.num_envs)
        return observation

    def step_wait(self) -> Any:
        observation, reward, terminated, truncated, info = self._env.step(self._actions)
        done, infos = terminated | truncated, _split(info, self.num_envs)
        ended = np.flatnonzero(done).tolist()
        if "final_obs" in info:  # under SAME_STEP the env has begun anew by itself
            for slot in ended:
                self.reset_infos[slot] = fresh = infos[slot]
                infos[slot] = fresh.pop("final_info")
                infos[slot] |= {name: fresh.pop(name) for name in self._statistics if name in fresh}
                _mark_end(infos[slot], fresh.pop("final_obs"), terminated[slot])
        elif ended:
            last = list(iterate(self._env.observation_space, observation))
            for slot in ended:
                _mark_end(infos[slot], copy.deepcopy(last[slot]), terminated[slot])
            with _resetting_only(done, self._env):
                observation, info = self._env.reset(options={"reset_mask": done.copy()})
            fresh_infos = _split(info, self.num_envs)
            self.reset_infos = [new or old for new, old in zip(fresh_infos, self.reset_infos, strict=True)]
        return observation, reward.astype(np.float32), done, infos

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        """An answer with a row for each env, as from `action_masks`, is dealt out."""
        answer = super().env_method(method_name, *args, indices=0, **kwargs)[0]
        by_env = isinstance(answer, np.ndarray | tuple) and len(answer) == self.num_envs
        return [answer[slot] if by_env else answer for slot in self._get_indices(indices)]

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.env_method("render")


class _FromParallel(_Adapter):
    def __init__(self, envs: list[ParallelEnv]) -> None:
        self._envs = envs
        slots = [(env, name) for env in envs for name in env.possible_agents]
        spaces = [(env.observation_space(name), env.action_space(name)) for env, name in slots]
        if any(pair != spaces[0] for pair in spaces):
            raise InputError("All regions of all the parallel envs must have the same spaces. Use one scenario.")
        super().__init__([env for env, _ in slots], *spaces[0])

    def reset(self) -> Any:
        """Env `i` gets the seed plus `i`."""
        seeds, options = self._take_settings()
        observations: list[Any] = []
        for index, env in enumerate(self._envs):
            observations += self._begin(env, len(observations), seeds[index], options[len(observations)] or None)
        return self._stacked(observations)

    def step_wait(self) -> Any:
        rows: list[tuple[Any, ...]] = []
        for env in self._envs:
            names, first = env.possible_agents, len(rows)
            seen, reward, terminated, _, info = env.step(dict(zip(names, self._actions[first:], strict=False)))
            observations, done = [seen[name] for name in names], not env.agents
            if done:
                for name in names:
                    _mark_end(info[name], seen[name], terminated[name])
                observations = self._begin(env, first, None, None)
            rows += [(each, reward[name], done, info[name]) for name, each in zip(names, observations, strict=True)]
        observed, rewards, dones, infos = zip(*rows, strict=True)
        return self._stacked(observed), np.array(rewards, np.float32), np.array(dones), list(infos)

    def get_images(self) -> Sequence[np.ndarray | None]:
        return [env.render() for env in self._envs]

    def _begin(self, env: ParallelEnv, first: int, seed: int | None, options: dict[str, Any] | None) -> list[Any]:
        seen, info = env.reset(seed=seed, options=options)
        self.reset_infos[first : first + len(seen)] = [info[name] for name in env.possible_agents]
        return [seen[name] for name in env.possible_agents]

    def _stacked(self, observations: Sequence[Any]) -> Any:
        batch: Any = create_empty_array(self.observation_space, self.num_envs)
        return concatenate(self.observation_space, observations, batch)


def _layers(env: Any) -> Iterator[Any]:
    while env is not None:
        yield env
        env = vars(env).get("env")


@contextlib.contextmanager
def _resetting_only(done: np.ndarray, env: VectorEnv) -> Iterator[None]:
    """Keep Gymnasium's wrappers right through a reset of the envs that are `done`.

    Those that keep totals would start them anew for all envs, so the other envs get theirs back. `NormalizeObservation`
    would refuse, since it would count the other envs twice, so it normalizes and does not count.
    """
    with contextlib.ExitStack() as undo:
        for layer in _layers(env):
            for name in (name for kind, names in _TOTALS.items() if isinstance(layer, kind) for name in names):
                undo.callback(_restore, layer, name, ~done, getattr(layer, name)[~done])
            if isinstance(layer, NormalizeObservation):
                undo.callback(setattr, layer, "update_running_mean", layer.update_running_mean)
                undo.callback(delattr, layer, "reset")
                layer.update_running_mean = False
                vars(layer)["reset"] = functools.partial(VectorObservationWrapper.reset, layer)
        yield


def _restore(layer: Any, name: str, envs: np.ndarray, values: np.ndarray) -> None:
    getattr(layer, name)[envs] = values


def _holder(env: Any, name: str) -> Any:
    return next((layer for layer in _layers(env) if hasattr(layer, name)), env)


def _mark_end(info: dict[str, Any], observation: Any, terminated: bool) -> None:
    info |= {"terminal_observation": observation, "TimeLimit.truncated": not terminated}


def _split(info: dict[str, Any], size: int) -> list[dict[str, Any]]:
    infos: list[dict[str, Any]] = [{} for _ in range(size)]
    for name, column in info.items():
        if not name.startswith("_"):
            values = _split(column, size) if isinstance(column, dict) else column.tolist()
            for slot in np.flatnonzero(info.get(f"_{name}", [True] * size)).tolist():
                infos[slot][name] = values[slot]
    return infos
