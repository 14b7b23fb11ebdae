"""Discounting by elapsed time, as steps last from a second to an hour."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.callbacks import BaseCallback


class TimedBuffer(RolloutBuffer):
    """Generalised advantage estimation in which a step of t seconds is discounted by exp(-t / horizon_s)."""

    def __init__(self, *arguments: Any, horizon_s: float, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.horizon_s = horizon_s
        self.elapsed_s = np.zeros((self.buffer_size, self.n_envs), np.float32)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        next_values = np.vstack([self.values[1:], last_values.cpu().numpy().ravel()])
        discounts = np.exp(-self.elapsed_s / self.horizon_s) * (1 - np.vstack([self.episode_starts[1:], dones]))
        errors = self.rewards + discounts * next_values - self.values
        advantage = np.zeros(self.n_envs)
        for step in reversed(range(self.buffer_size)):
            self.advantages[step] = advantage = errors[step] + self.gae_lambda * discounts[step] * advantage
        self.returns = self.advantages + self.values


class RecordElapsed(BaseCallback):
    """Tells a `TimedBuffer` how long each step took."""

    def _on_step(self) -> bool:
        buffer = self.locals["rollout_buffer"]
        if isinstance(buffer, TimedBuffer):
            buffer.elapsed_s[buffer.pos] = [info["elapsed"] for info in self.locals["infos"]]
        return True
