"""The vector env's speed, beside Gymnasium's `SyncVectorEnv` and with two threads."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym

from erm_benchmarks.runs.local import all_cores
from erm_benchmarks.studies.speed.timing import Figure, best_times

_ENVS = 256
_NASHVILLE, _EMS = "ERM-Nashville-v0", "ERM-NashvilleEMS-v0"


def vector_figures(scale: float) -> Iterator[Figure]:
    for work, random, target in [("nobody moves", False, 1e6), ("random actions", True, 0.5e6)]:
        ours = _ENVS / best_times(_stepper(_NASHVILLE, random), repeats=1000 * scale)[0]
        theirs = _ENVS / best_times(_stepper(_NASHVILLE, random, vectorization_mode="sync"), repeats=25 * scale)[0]
        baseline = f"SyncVectorEnv {theirs:,.0f} ({ours / theirs:.0f}x)"
        yield Figure(f"{_ENVS} envs, {work}", _millions(ours), baseline, f"{target / 1e6:g} million", ours >= target)
    steppers = (_stepper(_EMS, False, threads=threads) for threads in (1, 2))
    one, two = (_ENVS / seconds for seconds in best_times(*steppers, repeats=500 * scale, wall=True))
    yield Figure(f"{_ENVS} envs of {_EMS}", _millions(one), "nobody moves", "1.5 million", one >= 1.5e6)
    baseline = f"{two / one:.2f}x one thread, {all_cores()} cores"
    yield Figure("  threads=2", _millions(two), baseline, "1.6x", two >= 1.6 * one)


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
