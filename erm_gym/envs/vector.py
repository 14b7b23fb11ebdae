"""The vector env that `gym.make_vec` returns."""

import os
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from erm_gym.cities import ScenarioSource
from erm_gym.engine import draws
from erm_gym.engine.codes import END, NOBODY
from erm_gym.engine.observation import Observation
from erm_gym.envs import rendering
from erm_gym.envs.env import ErmEnv
from erm_gym.envs.events import NamedEvents
from erm_gym.envs.replay import Replay
from erm_gym.envs.starting import Start, start_of
from erm_gym.errors import InputError, flag, unknown, whole_number
from erm_gym.model.actions import as_actions, described, refusal
from erm_gym.model.batch import Batch
from erm_gym.model.generative import GenerativeModel
from erm_gym.model.simulation import seed_key
from erm_gym.scenario.scenario import Scenario

Seeds = int | Sequence[int | None] | None


class ErmVectorEnv(VectorEnv):
    """`num_envs` envs stepped in one compiled call. It equals a `SyncVectorEnv` of them, seed for seed.

    By default an env whose episode has ended is reset by the next step, which ignores its action. `autoreset_mode` and
    `max_episode_steps` are as in Gymnasium. `threads` share each step, with equal results. Other options are those of
    `ErmEnv`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource | None = None,
        *,
        calls: str | os.PathLike[str] | Replay | None = None,
        strict: bool = False,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        threads: int = 1,
        **options: Any,
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1, 1_000_000)
        self._strict, self.autoreset_mode = flag("strict", strict), _autoreset_mode(autoreset_mode)
        unlimited = max_episode_steps is None or max_episode_steps == -1  # as gym.make takes it
        self._max_steps = None if unlimited else whole_number("max_episode_steps", max_episode_steps, 1, 2**62)
        threads = whole_number("threads", threads, 1, 256)
        single = ErmEnv(scenario, render_mode=render_mode, **options)
        self.metadata = single.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode
        self.single_action_space, self.single_observation_space = single.action_space, single.observation_space
        self.action_space = batch_space(single.action_space, self.num_envs)
        self.observation_space = batch_space(single.observation_space, self.num_envs)
        self._replay = None if calls is None else Replay.of(calls, single.scenario)
        recorded = self._replay.records(single.scenario) if self._replay else None
        self._batch = Batch(single.scenario, self.num_envs, recorded, threads)
        self._stepped = self._batch
        self._steps = np.zeros(self.num_envs, np.int64)  # of each episode, counted only under `max_episode_steps`
        self._windows = np.full(self.num_envs, -1)
        self._ended = np.zeros(self.num_envs, np.bool_)
        self._everyone = np.ones(self.num_envs, np.bool_)
        self._begun = False
        self._latest: Observation | None = None  # kept only once a wrapper has asked for it

    @property
    def scenario(self) -> Scenario:
        return self._batch.scenario

    def reset(self, *, seed: Seeds = None, options: dict[str, Any] | None = None) -> tuple[Observation, dict[str, Any]]:
        """Env `i` gets `seed + i`, or `seed[i]`. Options are as for one env; a `reset_mask` picks the envs to reset."""
        seeds, start = self._seeds(seed), start_of(options, self.scenario, self._replay is not None, "reset_mask")
        chosen = np.array((options or {}).get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, one for each env.")
        if not chosen.all():
            self.batch()
        for index in np.flatnonzero(chosen):
            self._begin(int(index), seeds[index], start)
        self._begun, self._ended = True, self._ended & ~chosen
        counts, seconds = np.zeros((len(self._batch.counted), self.num_envs), np.int64), np.zeros((2, self.num_envs))
        counts[0], seconds[0] = chosen * self._batch.episodes.rows["event"], chosen * self._batch.episodes.rows["time"]
        return self._kept(self.observation()), self._info(chosen, counts, seconds)

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        batch, restarting = self.batch(), self._ended
        actions, rows = self._checked(actions), restarting.nonzero()[0].tolist()
        if rows and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(f"Env {rows[0]} has ended. Call reset(options={{'reset_mask': mask}}) first.")
        for index in rows:
            self._begin(index, None, Start())
        observation, counts, seconds = batch.step(actions, restarting)
        self._stepped, self._ended = batch, counts[0] == END
        if self._max_steps is not None:
            self._steps += ~restarting
            self._ended |= self._steps >= self._max_steps
        truncated, final = self._ended.copy(), {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            final = self._restart_now(observation, counts, seconds[:2])
            observation = batch.observation()
        info = self._info(self._everyone, counts, seconds)
        info |= final
        return self._kept(observation), seconds[2], np.zeros(self.num_envs, np.bool_), truncated, info

    def observation(self) -> Observation:
        """The latest observation, afresh."""
        return self.batch().observation()

    def action_masks(self) -> np.ndarray:
        """A row of `ErmEnv.action_masks` for each env."""
        return self.batch().action_masks()

    def forecast(self) -> np.ndarray:
        """(envs, cells): calls per hour, now."""
        return self.batch().forecast()

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        models = (GenerativeModel(self.batch().redrawn(index)) for index in range(self.num_envs))
        return tuple(rendering.render(model, self.render_mode) for model in models)

    def close_extras(self, **_: Any) -> None:
        if hasattr(self, "_batch"):  # Gymnasium also closes an env whose options were refused
            self._batch.threads.close()

    def batch(self, as_stepped: bool = False) -> Batch:
        """The running episodes, for the wrappers; outside the compatibility promise.

        `as_stepped` shows them as the latest step left them, before it began new ones under `SAME_STEP`.
        """
        if not self._begun:
            raise gym.error.ResetNeeded("No episode has begun. Call reset() first.")
        return self._stepped if as_stepped else self._batch

    def latest(self) -> Observation:
        """The latest observation, for the wrappers, which must not change it; outside the compatibility promise."""
        self._latest = self._latest or self.observation()
        return self._latest

    def _kept(self, observation: Observation) -> Observation:
        """A copy costs a tenth of observing again, and the caller is free to change the original."""
        if self._latest:
            self._latest = {key: value.copy() for key, value in observation.items()}
        return observation

    def _restart_now(self, observation: Observation, counts: np.ndarray, seconds: np.ndarray) -> dict[str, Any]:
        """Begin anew where an episode has just ended. Its last figures move from the rows into the info returned."""
        ended, last = self._ended, np.full(self.num_envs, None)
        self._stepped, self._ended = self._batch.kept(), np.zeros(self.num_envs, np.bool_)
        final_info = self._info(ended, counts * ended, seconds * ended)
        for index in np.flatnonzero(ended).tolist():
            last[index] = {key: value[index].copy() for key, value in observation.items()}
            self._begin(index, None, Start())
        counts[:, ended], seconds[:, ended] = 0, 0.0
        return masked({"final_obs": last, "final_info": final_info}, ended)

    def _seeds(self, seed: Any) -> list[int | None]:
        if np.ndim(seed) == 0:
            first = None if seed is None else whole_number("seed", seed, 0, 2**128)
            return [None if first is None else first + index for index in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"Give one seed, or one for each of the {self.num_envs} envs, not {len(seed)}.")
        return [None if each is None else whole_number("seed", each, 0, 2**128) for each in seed]

    def _begin(self, index: int, seed: int | None, start: Start) -> None:
        if seed is None and self._begun:
            key = draws.make_key(draws.NEXT_EPISODE, self._batch.episodes.rows["key"][index], 0)
        else:
            key = seed_key(draws.EPISODE, int(self.np_random.integers(2**63)) if seed is None else seed)
        if self._replay:
            self._windows[index] = self._replay.choose_window(start.window, seed, self._windows[index])
        self._steps[index] = 0
        if start.packed_state is not None:
            self._batch.resume(index, key, start.packed_state)
        else:
            self._batch.begin(index, key, self._replay.zero_s(self._windows[index]) if self._replay else start.zero_s)

    def _checked(self, given: Any) -> np.ndarray:
        actions = as_actions(given, self.scenario, (self.num_envs,))
        if actions is None:
            shape = self.action_space.shape
            raise InputError(
                f"The actions must be whole numbers of shape {shape}: for each env {described(self.scenario)}."
            )
        refused = self._batch.first_refused(actions, self._ended, self._strict)
        if refused != NOBODY:
            cause = refusal(self.scenario, actions[refused], self._batch.episodes.rows["event"][refused])
            raise InputError(f"Env {refused}: {cause}")
        return actions

    def _info(self, mask: np.ndarray, counts: np.ndarray, seconds: np.ndarray) -> dict[str, Any]:
        """From the rows of `Batch.step`."""
        columns = dict(zip(self._batch.counted, counts, strict=True))
        columns["event"], columns["time"], columns["elapsed"] = counts[0].view(NamedEvents), seconds[0], seconds[1]
        if self._replay:
            columns |= {name: mask * value for name, value in self._replay.info(self._windows).items()}
        return masked(columns, mask)


def _autoreset_mode(given: Any) -> AutoresetMode:
    try:
        return AutoresetMode(given)
    except ValueError:
        raise unknown("autoreset_mode", given, (mode.value for mode in AutoresetMode)) from None


def masked(info: dict[str, Any], mask: np.ndarray) -> dict[str, Any]:
    """Add Gymnasium's masks: `_name` says which envs have `name`."""
    for name in list(info):
        info["_" + name] = mask.copy()
    return info
