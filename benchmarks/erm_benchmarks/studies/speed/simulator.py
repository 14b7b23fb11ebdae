"""The simulator's speed, each figure beside its baseline from the same run, on one core."""

import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterator

import gymnasium as gym
import numpy as np

from erm_agents import make, run_episode
from erm_agents.baselines.instant import BestDepots
from erm_benchmarks.studies.speed.plain import plain_rollout
from erm_benchmarks.studies.speed.timing import Figure, best_times
from erm_gym import City, ErmEnv, Scenario
from erm_gym.scenario import limits

_NASHVILLE, _EMS = "ERM-Nashville-v0", "ERM-NashvilleEMS-v0"
_FIRST_STEP = "import gymnasium as g; e = g.make('erm_gym:ERM-Nashville-v0'); e.step(e.reset(seed=0)[0]['depot'])"


def simulator_figures(scale: float) -> Iterator[Figure]:
    for study in (_steps, _rollouts, _reference, _start_up, _largest):
        yield from study(scale)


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
    pole = _stepper(gym.make("CartPole-v1"), lambda index: index % 2)
    for env_id, target in [(_NASHVILLE, 2), (_EMS, 0.7), ("ERM-SanFrancisco-v0", 1.2)]:
        env = ErmEnv(env_id)
        ours = _stepper(env, lambda _, env=env: env.scenario.placement.copy())  # type: ignore[misc]
        step_us, pole_us = (1e4 * seconds for seconds in best_times(ours, pole, repeats=100 * scale))
        baseline, met = f"CartPole step {pole_us:.1f} µs ({step_us / pole_us:.2f}x)", step_us <= target * pole_us
        yield Figure(f"env.step, {env_id}", f"{step_us:.1f} µs", baseline, f"{target:g} CartPole steps", met)
    env = ErmEnv(_NASHVILLE, days=3000)
    stay = env.reset(seed=0)[0]["depot"]
    for steps in (0, round(200_000 * scale)):
        for _ in range(steps):
            env.step(stay)
        clone_us = best_times(env.clone, repeats=5000 * scale)[0] * 1e6
        work = f"env.clone after {steps:,} steps"
        yield Figure(
            work, f"{clone_us:.1f} µs", f"CartPole step {pole_us:.1f} µs", "3 CartPole steps", clone_us <= 3 * pole_us
        )


def _rollouts(scale: float) -> Iterator[Figure]:
    env = ErmEnv(_NASHVILLE)
    stay = env.reset(seed=0)[0]["depot"]
    chains = env.model.sample_calls(86_400, 200, seed=0)
    works = (lambda: env.model.rollout([stay], chains), lambda: plain_rollout(env.scenario, chains[0]))
    compiled, plain = np.divide([len(chains.calls), len(chains[0])], best_times(*works, repeats=25 * scale))
    baseline = f"plain Python {plain:,.0f} ({compiled / plain:.0f}x)"
    met = compiled >= max(2e6, 100 * plain)
    yield Figure("Rollouts", f"{compiled / 1e6:.1f} million calls/s", baseline, "2 million, and 100x", met)


def _reference(scale: float) -> Iterator[Figure]:
    days = max(0.05, 10 * scale)
    ours_s, current_s = best_times(
        lambda: run_episode(ErmEnv(_EMS, days=days, instant_moves=True), BestDepots(), 0),
        lambda: run_episode(ErmEnv(_EMS, days=days), make("current"), 0),
        repeats=1,
    )
    baseline = f"current {current_s:.2f} s ({ours_s / current_s:.1f}x)"
    yield Figure(f"The reference, {_EMS}", f"{ours_s:.2f} s an episode", baseline, "3x", ours_s <= 3 * current_s)


def _largest(scale: float) -> Iterator[Figure]:
    """From the arrays of a city at the limits, with straight lines, to its first observation."""
    most = (limits.MAX_CELLS, limits.MAX_DEPOTS, limits.MAX_RESPONDERS, limits.MAX_REGIONS)
    cells, depots, responders, regions = (max(1, round(limit * min(1, scale))) for limit in most)
    random, began = np.random.default_rng(0), time.perf_counter()
    city = City(
        cell_xy=500 * np.column_stack(np.divmod(np.arange(cells), round(cells**0.5))),
        calls_per_hour=random.gamma(1, 200 / cells, cells),
        depot_cell=random.choice(cells, depots, replace=False),
    )
    ErmEnv(Scenario(city=city, responders=responders, regions=regions)).reset(seed=0)
    wall_s, size = time.perf_counter() - began, f"{cells:,} cells, {responders:,} responders"
    yield Figure("First reset at the limits", f"{wall_s:.1f} s", size, "15 s", wall_s <= 15)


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
