"""`erm speed`: each figure beside its baseline from the same run, on one core."""

import multiprocessing
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np

import erm_agents
from erm_benchmarks.studies.plain import plain_rollout
from erm_gym import City, ErmEnv, Scenario, load_scenario

_NASHVILLE = "ERM-Nashville-v0"
_FIRST_STEP = "import gymnasium as g; e = g.make('erm_gym:ERM-Nashville-v0'); e.step(e.reset(seed=0)[0]['depot'])"


class Figure(NamedTuple):
    work: str
    measured: str
    baseline: str
    target: str
    met: bool


def measure(scale: float = 1.0) -> Iterator[Figure]:
    """`scale` shortens every measurement."""
    for study in (_steps, _rollouts, _decisions, _start_up):
        yield from study(scale)


def best_time(work: Callable[[], object], repeats: float) -> float:
    """CPU seconds per call, in the best of five rounds."""
    work()
    number = max(1, round(repeats))
    return min(timeit.repeat(work, timer=time.process_time, number=number, repeat=5)) / number


def ten_times(scenario: Scenario) -> Scenario:
    """Ten copies side by side: ten times the cells, depots, responders, calls and regions."""
    city = scenario.city
    shifts = np.array([(column, row) for column in range(5) for row in range(2)]) * np.ptp(city.cell_xy, axis=0) * 1.02
    first_cells = city.cells * np.arange(10)[:, None]
    larger = City(
        cell_xy=np.concatenate(city.cell_xy + shifts[:, None]),
        calls_per_hour=np.tile(city.calls_per_hour, 10),
        depot_cell=np.concatenate(city.depot_cell + first_cells),
        hospital_cell=np.concatenate(city.hospital_cell + first_cells),
        origin=city.origin,
    )
    return scenario.replace(city=larger, responders=10 * scenario.responders, regions=10 * scenario.regions)


def decision_ms(scenario: Scenario, agent: str, days: float) -> float:
    """CPU per decision, over the epochs at which the agent plans."""
    events: list[str] = []
    env = ErmEnv(scenario, days=max(days, 0.05))
    episode = erm_agents.run_episode(
        env, erm_agents.make(agent), 0, on_epoch=lambda _, info: events.append(info["event"])
    )
    skipped = events.count("free") if agent == "hierarchical" else 0
    return 1000 * episode.decision_cpu_s / max(1, episode.decisions - skipped)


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


def _decisions(scale: float) -> Iterator[Figure]:
    plain_ms = decision_ms(load_scenario(_NASHVILLE), "hierarchical", 5 * scale)
    yield Figure("hierarchical decision", f"{plain_ms:.1f} ms", "the paper reports 180 s", "40 ms", plain_ms <= 40)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        large_ms, megabytes = fresh.submit(_large_decision, 0.3 * scale).result()
    baseline, met = f"{large_ms / plain_ms:.1f}x Nashville's", large_ms <= 15 * plain_ms and megabytes < 1024
    yield Figure("  ten-times city", f"{large_ms:.1f} ms, {megabytes:.0f} MB", baseline, "15x, 1 GB", met)


def _large_decision(days: float) -> tuple[float, float]:
    """With the peak megabytes of the process, which is a new one; NaN on Windows."""
    milliseconds = decision_ms(ten_times(load_scenario(_NASHVILLE)), "hierarchical", days)
    if sys.platform == "linux":  # its `ru_maxrss` would start from the parent's
        return milliseconds, int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    if sys.platform == "darwin":
        import resource

        return milliseconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return milliseconds, float("nan")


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
