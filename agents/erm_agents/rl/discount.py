"""Discounting by elapsed time, as steps last from a second to an hour."""

import sys
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.buffers import DictRolloutBuffer, RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback

from erm_gym.errors import InputError, number


def by_elapsed_time(horizon_s: float) -> dict[str, Any]:
    """Options for PPO, A2C or MaskablePPO under which a step of t seconds is discounted by exp(-t / horizon_s).

    Give `learn` the callback `RecordElapsed()` too. `gamma` then only weighs the value after an episode's last step.
    """
    horizon_s = number("horizon_s", horizon_s, 0, 1e12, above=True)
    return {"rollout_buffer_class": _timed_buffer, "rollout_buffer_kwargs": {"horizon_s": horizon_s}}


def within_step(elapsed_s: np.ndarray, horizon_s: float) -> np.ndarray:
    """The mean discount over a step, for a reward that accrues evenly during it."""
    span = np.maximum(elapsed_s / horizon_s, 1e-9)
    return -np.expm1(-span) / span


class TimedBuffer(RolloutBuffer):
    """Generalised advantage estimation with a discount for each step."""

    def __init__(self, *arguments: Any, horizon_s: float, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.horizon_s = horizon_s
        self.elapsed_s = np.full((self.buffer_size, self.n_envs), np.nan, np.float32)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        if np.isnan(self.elapsed_s).any():
            raise InputError("Discounting by elapsed time needs its callback: model.learn(steps, RecordElapsed()).")
        next_values = np.vstack([self.values[1:], last_values.cpu().numpy().ravel()])
        discounts = np.exp(-self.elapsed_s / self.horizon_s) * (1 - np.vstack([self.episode_starts[1:], dones]))
        errors = self.rewards + discounts * next_values - self.values
        advantage = np.zeros(self.n_envs)
        for step in reversed(range(self.buffer_size)):
            self.advantages[step] = advantage = errors[step] + self.gae_lambda * discounts[step] * advantage
        self.returns = self.advantages + self.values
        self.elapsed_s = np.full_like(self.elapsed_s, np.nan)


def _timed_buffer(size: int, observed: spaces.Space, actions: spaces.Space, *arguments: Any, **options: Any) -> Any:
    """The algorithm does not say who it is. MaskablePPO needs a buffer with masks, which the others can use too."""
    kinds: tuple[type, type] = RolloutBuffer, DictRolloutBuffer
    masking = sys.modules.get("sb3_contrib.common.maskable.buffers")
    if masking and isinstance(actions, spaces.Discrete | spaces.MultiDiscrete):
        kinds = masking.MaskableRolloutBuffer, masking.MaskableDictRolloutBuffer
    timed = type("TimedBuffer", (TimedBuffer, kinds[isinstance(observed, spaces.Dict)]), {})
    return timed(size, observed, actions, *arguments, **options)


class RecordElapsed(BaseCallback):
    """Tells a model that was made with `by_elapsed_time` how long each step took."""

    def _on_step(self) -> bool:
        buffer = self.locals["rollout_buffer"]
        if isinstance(buffer, TimedBuffer):
            buffer.elapsed_s[buffer.pos] = [info["elapsed"] for info in self.locals["infos"]]
        return True
