"""The planners' CPU per decision, in the bundled cities and in one ten times their size."""

import multiprocessing
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import erm_agents
from erm_agents.advice import advise, situation_of
from erm_agents.advice.situation import MAX_ITEMS
from erm_benchmarks.studies.speed.timing import Figure
from erm_gym import City, ErmEnv, Scenario, load_scenario

_NASHVILLE, _ROADS, _EMS = "ERM-Nashville-v0", "ERM-NashvilleRoads-v0", "ERM-NashvilleEMS-v0"


def planner_figures(scale: float) -> Iterator[Figure]:
    for study in (_hierarchical, _lookahead, _generalist, _advice):
        yield from study(scale)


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
    return _work(scenario, agent, days)[0]


def _work(scenario: Scenario, agent: str, days: float, **options: object) -> tuple[float, float]:
    """Milliseconds of CPU and rollouts per decision, over the epochs at which the agent plans."""
    events: list[str] = []
    env = ErmEnv(scenario, days=max(days, 0.05))
    episode = erm_agents.run_episode(
        env, erm_agents.make(agent, **options), 0, on_epoch=lambda _, info: events.append(info["event"])
    )
    planned = max(1, episode.decisions - (events.count("free") if agent == "hierarchical" else 0))
    return 1000 * episode.decision_cpu_s / planned, (episode.rollouts or 0) / (planned + 1)


def _hierarchical(scale: float) -> Iterator[Figure]:
    plain_ms, rollouts = _work(load_scenario(_NASHVILLE), "hierarchical", 7 * scale)
    yield Figure("hierarchical decision", f"{plain_ms:.1f} ms", f"{rollouts:,.0f} rollouts", "40 ms", plain_ms <= 40)
    full_ms, rollouts = _work(load_scenario(_NASHVILLE), "hierarchical", scale, candidates=1000, stop_early=False)
    measured = f"{full_ms:.0f} ms, {rollouts:,.0f} rollouts"
    yield Figure("  with the paper's full work", measured, "the paper reports 180 s", "1 s", full_ms <= 1000)
    roads_ms = decision_ms(load_scenario(_ROADS), "hierarchical", 7 * scale)
    baseline = f"{roads_ms / plain_ms:.1f}x the stationary"
    yield Figure("  roads and hospitals", f"{roads_ms:.1f} ms", baseline, "2x", roads_ms <= 2 * plain_ms)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        large_ms, megabytes = fresh.submit(_large_decision, 0.1 * scale).result()
    baseline, met = f"{large_ms / plain_ms:.1f}x the stationary", large_ms <= 15 * plain_ms and megabytes < 1000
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


def _lookahead(scale: float) -> Iterator[Figure]:
    for env in (_NASHVILLE, _EMS):
        scenario = load_scenario(env)
        own_ms = decision_ms(scenario, "lookahead", 3 * scale)
        yield Figure(f"lookahead, {env}", f"{own_ms:.2f} ms", "", "0.5 ms", own_ms <= 0.5)
        large_ms = decision_ms(ten_times(scenario), "lookahead", 0.1 * scale)
        yield Figure("  ten-times city", f"{large_ms:.1f} ms", f"{large_ms / own_ms:.1f}x", "100 ms", large_ms <= 100)
    for env in ("ERM-SanFrancisco-v0", "ERM-SanFranciscoDispatch-v0"):
        own_ms = decision_ms(load_scenario(env), "lookahead", 3 * scale)
        yield Figure(f"lookahead, {env}", f"{own_ms:.2f} ms", "", "2 ms", own_ms <= 2)


def _generalist(scale: float) -> Iterator[Figure]:
    for env in (_EMS, "ERM-SanFrancisco-v0"):
        own_ms = decision_ms(load_scenario(env), "generalist", 10 * scale)
        yield Figure(f"generalist, {env}", f"{own_ms:.2f} ms", "", "0.2 ms", own_ms <= 0.2)


def _advice(scale: float) -> Iterator[Figure]:
    env, waits_ms = ErmEnv(_EMS), []
    observation = env.reset(seed=0)[0]
    for _ in range(2 + round(200 * scale)):
        observation = env.step(observation["depot"])[0]
        situation, began = situation_of(env.model), time.perf_counter()
        advise(_EMS, situation)
        waits_ms.append(1000 * (time.perf_counter() - began))
    slowest_ms, typical = max(waits_ms[1:]), f"median {np.median(waits_ms):.1f} ms"
    yield Figure("Advice, the slowest answer", f"{slowest_ms:.1f} ms", typical, "50 ms", slowest_ms <= 50)
    size = MAX_ITEMS if scale >= 1 else 50
    scenario, situation = _crowd(size)
    advise(scenario, situation | {"responders": situation["responders"][1:]})  # which compiles, for another fleet
    began = time.perf_counter()
    advise(scenario, situation)
    wait_s = time.perf_counter() - began
    yield Figure(f"  for {size:,} responders", f"{wait_s:.2f} s", "a fleet that is new to it", "1 s", wait_s <= 1)


def _crowd(size: int) -> tuple[Scenario, dict[str, Any]]:
    """That many responders all over Nashville, of which half are busy."""
    scenario = load_scenario(_EMS, capacity=size // 20)
    degrees = scenario.city.to_degrees(np.random.default_rng(0).choice(scenario.city.cell_xy, size)).tolist()
    responders = [
        {"name": f"M{index}", "latitude": north, "longitude": east, "status": ("in_transit", "servicing")[index % 2]}
        for index, (north, east) in enumerate(degrees)
    ]
    return scenario, {"time": "2026-03-06T17:30:00", "responders": responders}
