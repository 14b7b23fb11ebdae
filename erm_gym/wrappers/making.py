"""`erm_gym.parallel_env`, apart from its class so that PettingZoo loads only when it is called."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym

from erm_gym.cities import ScenarioSource
from erm_gym.envs.env import ErmEnv
from erm_gym.errors import InputError

if TYPE_CHECKING:
    from erm_gym.wrappers.parallel import RegionsEnv
    from erm_gym.wrappers.teams import Allocator


def parallel_env(
    env_id: ScenarioSource | gym.Env = "ERM-Nashville-v0",
    *,
    allocator: "Allocator | None" = None,
    reward: str = "local",
    expected: bool = False,
    power: float = 1.0,
    flat: bool = False,
    **options: Any,
) -> "RegionsEnv":
    """A PettingZoo parallel env with an agent for each region, from an id, a scenario, its path or an unwrapped env.

    `allocator(model)` returns how many of the responders in service each region has; by default they follow demand.
    `reward` is "local", for the calls of the region's own cells, or "shared", for all. `expected` is as under
    `ExpectedResponseReward`, and `power` as in `DepotScores`. With `flat`, a region's observation is one vector.
    Other options are those of `gym.make`.
    """
    from erm_gym.wrappers.parallel import RegionsEnv

    human = options.get("render_mode") == "human"
    if not isinstance(env_id, gym.Env):
        options |= {"render_mode": "rgb_array"} if human else {}
        env_id = ErmEnv(options.pop("scenario", env_id), **options)
    elif options or env_id is not env_id.unwrapped or not hasattr(env_id, "model"):
        raise InputError("Give parallel_env an id with options, or an unwrapped erm-gym env without any.")
    return RegionsEnv(env_id, allocator, reward, expected, power, flat, human)
