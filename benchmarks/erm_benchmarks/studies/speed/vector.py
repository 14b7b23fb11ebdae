"""The vector env's speed, beside Gymnasium's `SyncVectorEnv` and with two threads."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from erm_benchmarks.studies.speed.timing import Figure, best_times
from erm_gym.wrappers.vector import DepotFeatures, DepotScores, ExpectedResponseReward

_ENVS = 256
_NASHVILLE, _EMS = "ERM-Nashville-v0", "ERM-NashvilleEMS-v0"


def vector_figures(scale: float) -> Iterator[Figure]:
    for work, random, target in [("nobody moves", False, 1e6), ("random actions", True, 0.5e6)]:
        ours = _ENVS / best_times(_stepper(_NASHVILLE, random), repeats=1000 * scale)[0]
        theirs = _ENVS / best_times(_stepper(_NASHVILLE, random, vectorization_mode="sync"), repeats=25 * scale)[0]
        baseline = f"SyncVectorEnv {theirs:,.0f} ({ours / theirs:.0f}x)"
        yield Figure(f"{_ENVS} envs, {work}", _millions(ours), baseline, f"{target / 1e6:g} million", ours >= target)
    one = _ENVS / best_times(_stepper(_EMS, False), repeats=500 * scale)[0]
    yield Figure(f"{_ENVS} envs of {_EMS}", _millions(one), "nobody moves", "1.5 million", one >= 1.5e6)
    one, two = (_ENVS / each for each in best_times(_learner(1), _learner(2), repeats=40 * scale, wall=True))
    yield Figure(
        "  under a learner's wrappers", f"{one:,.0f} steps/s", "scores, features, reward", "100,000", one >= 1e5
    )
    yield Figure("  with threads=2", f"{two:,.0f} steps/s", f"{two / one:.2f}x one thread", "1.3x", two >= 1.3 * one)


def _millions(steps_per_s: float) -> str:
    return f"{steps_per_s / 1e6:.2f} million steps/s"


def _stepper(env_id: str, random: bool, **options: Any) -> Callable[[], object]:
    env = gym.make_vec(env_id, _ENVS, **options)
    observation: Any = env.reset(seed=0)[0]
    env.action_space.seed(0)
    actions = itertools.cycle(
        [env.action_space.sample() for _ in range(50)] if random else [observation["depot"].copy()]
    )
    return lambda: env.step(next(actions))


def _learner(threads: int) -> Callable[[], object]:
    """The stack of `erm train`. Scores are a fixed ranking, with the noise of a policy that explores."""
    env = DepotFeatures(DepotScores(ExpectedResponseReward(gym.make_vec(_EMS, _ENVS, threads=threads)), power=2))
    env.reset(seed=0)
    random, shape = np.random.default_rng(0), env.action_space.shape or ()
    scores = itertools.cycle((random.uniform(-1, 1, shape[1]) + random.normal(0, 0.1, (50, *shape))).clip(-1, 1))
    return lambda: env.step(next(scores))
