"""The simulator's speed, each figure beside its baseline from the same run, on one core."""

import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterator
from typing import NamedTuple

import gymnasium as gym

from erm_benchmarks.studies.plain import plain_rollout
from erm_gym import ErmEnv

_NASHVILLE = "ERM-Nashville-v0"
_FIRST_STEP = "import gymnasium as g; e = g.make('erm_gym:ERM-Nashville-v0'); e.step(e.reset(seed=0)[0]['depot'])"


class Figure(NamedTuple):
    work: str
    measured: str
    baseline: str
    target: str
    met: bool


def simulator_figures(scale: float) -> Iterator[Figure]:
    """`scale` shortens every measurement."""
    for study in (_steps, _rollouts, _start_up):
        yield from study(scale)


def best_time(work: Callable[[], object], repeats: float) -> float:
    """CPU seconds per call, in the best of five rounds."""
    work()
    number = max(1, round(repeats))
    return min(timeit.repeat(work, timer=time.process_time, number=number, repeat=5)) / number


def _stepper(env: gym.Env, action: Callable[[int], object]) -> Callable[[], None]:
    env.reset(seed=0)
    actions = [action(index) for index in range(100)]

    def hundred_steps() -> None:
        for each in actions:
            _, _, terminated, truncated, _ = env.step(each)
            if terminated or truncated:
                env.reset()

    return hundred_steps


def _steps(scale: float) -> Iterator[Figure]:
    pole_us = best_time(_stepper(gym.make("CartPole-v1"), lambda index: index % 2), 200 * scale) * 1e4
    baseline = f"CartPole step {pole_us:.1f} µs"
    env = ErmEnv(_NASHVILLE)
    stay = env.scenario.placement.copy()
    step_us = best_time(_stepper(env, lambda _: stay), 200 * scale) * 1e4
    yield Figure("env.step", f"{step_us:.1f} µs", baseline, "2 CartPole steps", step_us <= 2 * pole_us)
    env = ErmEnv(_NASHVILLE, days=3000)
    env.reset(seed=0)
    for steps in (0, round(200_000 * scale)):
        for _ in range(steps):
            env.step(stay)
        clone_us = best_time(env.clone, 10_000 * scale) * 1e6
        work = f"env.clone after {steps:,} steps"
        yield Figure(work, f"{clone_us:.1f} µs", baseline, "3 CartPole steps", clone_us <= 3 * pole_us)


def _rollouts(scale: float) -> Iterator[Figure]:
    env = ErmEnv(_NASHVILLE)
    stay = env.reset(seed=0)[0]["depot"]
    chains = env.model.sample_calls(86_400, 200, seed=0)
    compiled = len(chains.calls) / best_time(lambda: env.model.rollout([stay], chains), 50 * scale)
    plain = len(chains[0]) / best_time(lambda: plain_rollout(env.scenario, chains[0]), 50 * scale)
    baseline = f"plain Python {plain:,.0f} ({compiled / plain:.0f}x)"
    met = compiled >= max(2e6, 100 * plain)
    yield Figure("Rollouts", f"{compiled / 1e6:.1f} million calls/s", baseline, "2 million, and 100x", met)


def _start_up(scale: float) -> Iterator[Figure]:
    def wall_s(code: str) -> float:
        command = [sys.executable, "-c", code]
        return min(
            timeit.repeat(lambda: subprocess.run(command, check=True), number=1, repeat=max(1, round(3 * scale)))
        )

    ours_s, theirs_s = wall_s(_FIRST_STEP), wall_s("import gymnasium, numba")
    yield Figure(
        "Import to first step", f"{ours_s:.2f} s", f"importing the libraries {theirs_s:.2f} s", "2 s", ours_s <= 2
    )
