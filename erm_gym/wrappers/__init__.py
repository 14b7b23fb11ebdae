"""Actions, rewards and observations that are easier to learn from, and the way into stable-baselines3."""

from typing import TYPE_CHECKING, Any

from erm_gym.errors import require as _require
from erm_gym.wrappers import vector
from erm_gym.wrappers.single import (
    DepotFeatures,
    DepotScores,
    DispatchChoice,
    DispatchReward,
    ExpectedResponseReward,
    FreedResponder,
)

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

__all__ = [
    "DepotFeatures",
    "DepotScores",
    "DispatchChoice",
    "DispatchReward",
    "ExpectedResponseReward",
    "FreedResponder",
    "to_sb3",
    "vector",
]


def to_sb3(env: Any) -> "VecEnv":
    """A stable-baselines3 `VecEnv` of a vector env, or of one or more parallel envs with a slot for each region."""
    _require("stable_baselines3", "rl")
    from erm_gym.wrappers.sb3 import adapt

    return adapt(env)
