"""The vector env that `gym.make_vec` returns."""

import os
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from erm_gym.cities import ScenarioSource
from erm_gym.envs.batch import Batch
from erm_gym.envs.env import EVENT_NAMES, ErmEnv, Observation
from erm_gym.envs.replay import Replay
from erm_gym.errors import InputError, whole_number
from erm_gym.kernels import draws
from erm_gym.kernels.layout import END
from erm_gym.kernels.observe import describe
from erm_gym.model.simulation import NO_REPLAY, Simulation, seed_key
from erm_gym.scenario.scenario import Scenario

_EVENT_NAMES = np.array(EVENT_NAMES, object)
Seeds = int | Sequence[int | None] | None


class ErmVectorEnv(VectorEnv):
    """`num_envs` envs stepped in one compiled call. It equals a `SyncVectorEnv` of them, seed for seed.

    An env whose episode has ended is reset by the next step, which ignores its action. Options are those of `ErmEnv`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource | None = None,
        *,
        calls: str | os.PathLike[str] | Replay | None = None,
        strict: bool = False,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1, 1_000_000)
        self._single = single = ErmEnv(scenario, calls=calls, strict=strict, render_mode=render_mode, **options)
        self.metadata = single.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.render_mode = render_mode
        self.single_action_space, self.single_observation_space = single.action_space, single.observation_space
        self.action_space = batch_space(single.action_space, self.num_envs)
        self.observation_space = batch_space(single.observation_space, self.num_envs)
        self._replay = single._replay
        self._batch = Batch(single.scenario, self.num_envs, self._replay.calls if self._replay else NO_REPLAY)
        self._windows = np.full(self.num_envs, -1)
        self._ended = np.zeros(self.num_envs, np.bool_)
        self._begun = False

    @property
    def scenario(self) -> Scenario:
        return self._single.scenario

    def reset(self, *, seed: Seeds = None, options: dict[str, Any] | None = None) -> tuple[Observation, dict[str, Any]]:
        """Env `i` gets `seed + i`, or `seed[i]`. With `options={"reset_mask": mask}`, only those envs are reset."""
        seeds, options = self._seeds(seed), options or {}
        chosen = np.array(options.get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, one for each env.")
        if not chosen.all():
            self._running()
        for index in np.flatnonzero(chosen):
            self._begin(int(index), seeds[index], options.get("window"))
        self._begun, self._ended = True, self._ended & ~chosen
        start = np.zeros(self.num_envs, np.int64)
        info = _info(chosen, start, start.copy(), start.copy(), np.zeros(self.num_envs), np.zeros(self.num_envs))
        return self.observation(), info | self._replay_info(chosen)

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        batch, restarting = self._running(), self._ended
        actions = self._checked(actions)
        for index in restarting.nonzero()[0]:
            self._begin(int(index), None, None)
        codes, values, event, moves, cancelled, time, elapsed, reward = batch.step(actions, restarting)
        self._ended = event == END
        info = _info(np.ones(self.num_envs, np.bool_), event, moves, cancelled, time, elapsed)
        info |= self._replay_info(restarting)
        return _cut(codes, values), reward, np.zeros(self.num_envs, np.bool_), self._ended.copy(), info

    def observation(self) -> Observation:
        """The latest observation, afresh."""
        return _cut(*self._running().observe())

    def forecast(self) -> np.ndarray:
        """(envs, cells): calls per hour, now."""
        return self._running().forecast()

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        batch, frames = self._running(), []
        for clock, fleet, queue in zip(batch.clocks, batch.fleets, batch.queues, strict=True):
            self._single._start(
                Simulation.resumed(self.scenario, describe(self.scenario.world, clock, fleet, queue), 0), 0
            )
            frames.append(self._single.render())
        return tuple(frames)

    def _running(self) -> Batch:
        if not self._begun:
            raise gym.error.ResetNeeded("No episode has begun. Call reset() first.")
        return self._batch

    def _seeds(self, seed: Any) -> list[int | None]:
        if np.ndim(seed) == 0:
            first = None if seed is None else whole_number("seed", seed, 0, 2**128)
            return [None if first is None else first + index for index in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise InputError(f"Give one seed, or one for each of the {self.num_envs} envs, not {len(seed)}.")
        return [None if each is None else whole_number("seed", each, 0, 2**128) for each in seed]

    def _begin(self, index: int, seed: int | None, window: int | None) -> None:
        if seed is None and self._begun:
            key = draws.make_key(draws.NEXT_EPISODE, self._batch.clocks[index]["key"], 0)
        else:
            key = seed_key(draws.EPISODE, int(self.np_random.integers(2**63)) if seed is None else seed)
        if self._replay:
            self._windows[index] = self._replay.choose_window(window, seed, self._windows[index])
        self._batch.begin(index, key, self._replay.zero_s(self._windows[index]) if self._replay else 0.0)

    def _checked(self, given: Any) -> np.ndarray:
        shape = self._batch.fleets.shape
        try:
            actions = np.asarray(given)
        except ValueError:
            actions = np.empty(0)
        if actions.shape != shape or actions.dtype.kind not in "iu":
            raise InputError(f"The actions must be whole numbers of shape {shape}: a depot for each env's responders.")
        actions = np.array(actions, np.int64, order="C")
        refused = self._batch.first_refused(actions, self._ended, self._single._strict)
        if refused >= 0:
            action = actions[refused]
            cause = self._single._overfilled if action in self.single_action_space else self._single._outside
            raise InputError(f"Env {refused}: {cause(action)}")
        return actions

    def _replay_info(self, begun: np.ndarray) -> dict[str, Any]:
        if self._replay is None or not begun.any():
            return {}
        facts = {"window": self._windows, "windows": self._replay.windows, "calls_outside": self._replay.outside}
        return _masked({name: begun * value for name, value in facts.items()}, begun)


def _info(mask: np.ndarray, event: np.ndarray, *columns: np.ndarray) -> dict[str, Any]:
    names = ("event", "moves", "rejected_moves", "time", "elapsed")
    return _masked(dict(zip(names, (_EVENT_NAMES[event], *columns), strict=True)), mask)


def _masked(info: dict[str, Any], mask: np.ndarray) -> dict[str, Any]:
    """Gymnasium's convention: `_name` says which envs have `name`."""
    return info | {f"_{name}": mask.copy() for name in info}


def _cut(codes: np.ndarray, values: np.ndarray) -> Observation:
    """`spaces.cut` for a batch."""
    size = codes.shape[1] // 2 - 1
    two, three = 2 * size, 3 * size
    return {
        "depot": codes[:, :size],
        "status": codes[:, size:two],
        "position": values[:, :two].reshape(-1, size, 2),
        "status_s": values[:, two:three],
        "event": codes[:, two],
        "responder": codes[:, two + 1],
        "hour_of_week": values[:, three : three + 1],
        "queue_length": values[:, three + 1 : three + 2],
        "forecast": values[:, three + 2 :],
    }
