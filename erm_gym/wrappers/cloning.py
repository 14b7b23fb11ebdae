"""`erm_gym.clone`."""

import copy
from typing import Any, TypeVar

import gymnasium as gym
import numpy as np

from erm_gym.errors import InputError
from erm_gym.model.generative import simulation_of

Wrapped = TypeVar("Wrapped")


def clone(env: Wrapped, seed: int | None = None) -> Wrapped:
    """The same present with a newly drawn future, under copies of all of `env`'s wrappers and of what they remember.

    `env` is one env or a parallel env, in anybody's wrappers.
    """
    base: Any = getattr(env, "unwrapped", None)
    if not (hasattr(base, "clone") and hasattr(base, "model")):
        raise InputError(f"clone takes one erm-gym env or a parallel env, wrapped or not, and not {env!r}.")
    inner = base.clone(seed)
    if isinstance(inner, gym.Env) and seed is not None:
        inner.np_random = np.random.default_rng(seed)  # which wrappers draw from
    # A wrapper may hold the model, and a copy of that would have the real future.
    twin = copy.deepcopy(env, {id(base): inner, id(simulation_of(base.model)): simulation_of(inner.model)})
    layer: Any = twin
    while isinstance(layer, gym.Wrapper):
        layer._cached_spec, layer = None, layer.env  # the original's, which may name a file of future calls
    return twin
