"""Discounting by elapsed time for your own stable-baselines3 PPO. It needs the `rl` extra."""

from erm_gym.errors import require as _require

_require("stable_baselines3", "rl")

from erm_agents.rl.discount import RecordElapsed, by_elapsed_time  # noqa: E402

__all__ = ["RecordElapsed", "by_elapsed_time"]
