"""The vector env's speed beside Gymnasium's `SyncVectorEnv`, on one core."""

import itertools
from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from erm_benchmarks.studies.speed import Figure, best_time

_ENVS = 256


def vector_figures(scale: float) -> Iterator[Figure]:
    """`scale` shortens every measurement."""
    for work, random, target in [("nobody moves", False, 1e6), ("random actions", True, 0.5e6)]:
        ours = _steps_per_s("vector_entry_point", random, 2000 * scale)
        theirs = _steps_per_s("sync", random, 50 * scale)
        baseline = f"SyncVectorEnv {theirs:,.0f} ({ours / theirs:.0f}x)"
        measured = f"{ours / 1e6:.2f} million steps/s"
        yield Figure(f"{_ENVS} envs, {work}", measured, baseline, f"{target / 1e6:g} million", ours >= target)


def _steps_per_s(mode: str, random: bool, repeats: float) -> float:
    env = gym.make_vec("ERM-Nashville-v0", _ENVS, mode)
    observation: Any = env.reset(seed=0)[0]
    env.action_space.seed(0)
    actions = itertools.cycle(
        [env.action_space.sample() for _ in range(50)] if random else [observation["depot"].copy()]
    )
    return _ENVS / best_time(lambda: env.step(next(actions)), repeats)
