"""The planners' CPU per decision, in the bundled cities and in one ten times their size."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import erm_agents
from erm_agents.advice import advise, situation_of
from erm_agents.baselines.instant import BestDepots
from erm_gym import City, ErmEnv, Scenario, load_scenario

_NASHVILLE, _EMS, _SERVICE = "ERM-Nashville-v0", "ERM-NashvilleEMS-v0", "ERM-SanFrancisco-v0"
_IDS = {
    "hierarchical": (_NASHVILLE, "ERM-NashvilleRoads-v0"),
    "lookahead": (_NASHVILLE, _EMS, _SERVICE, "ERM-SanFranciscoDispatch-v0"),
    "generalist": (_EMS, _SERVICE),
}


def decisions(scale: float) -> Iterator[tuple[str, float, str]]:
    for agent, env_ids in _IDS.items():
        for env_id in env_ids:
            yield f"A decision of {agent}, {env_id}", _decision_ms(load_scenario(env_id), agent, 5 * scale), "ms"
    nashville = load_scenario(_NASHVILLE)
    for agent in ("hierarchical", "lookahead"):
        yield f"A decision of {agent}, ten-times city", _decision_ms(ten_times(nashville), agent, 0.1 * scale), "ms"
    full_ms = _decision_ms(nashville, "hierarchical", scale, candidates=1000, stop_early=False)
    yield "A decision of hierarchical with the paper's full work", full_ms, "ms"
    reference = erm_agents.run_episode(ErmEnv(_EMS, days=max(0.05, 10 * scale), instant_moves=True), BestDepots(), 0)
    yield f"A decision of the reference, {_EMS}", 1000 * reference.decision_cpu_s / reference.decisions, "ms"
    yield f"Advice, the slowest answer, {_EMS}", _slowest_advice_ms(1 + round(200 * scale)), "ms"
    size = 1000 if scale >= 1 else 50
    yield f"Advice for a new fleet of {size:,} responders", _crowded_advice_ms(size), "ms"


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


def _decision_ms(scenario: Scenario, agent: str, days: float, **options: object) -> float:
    """CPU per decision, over the epochs at which the agent plans."""
    events: list[str] = []
    env = ErmEnv(scenario, days=max(days, 0.05))
    episode = erm_agents.run_episode(
        env, erm_agents.make(agent, **options), 0, on_epoch=lambda _, info: events.append(info["event"])
    )
    planned = max(1, episode.decisions - (events.count("free") if agent == "hierarchical" else 0))
    return 1000 * episode.decision_cpu_s / planned


def _advice_ms(scenario: Scenario, situation: dict[str, Any]) -> float:
    began = time.perf_counter()
    advise(scenario, situation)
    return 1000 * (time.perf_counter() - began)


def _slowest_advice_ms(answers: int) -> float:
    env, waits_ms = ErmEnv(_EMS), []
    observation = env.reset(seed=0)[0]
    for _ in range(1 + answers):
        observation = env.step(observation["depot"])[0]
        waits_ms.append(_advice_ms(env.scenario, situation_of(env.model)))
    return max(waits_ms[1:])  # the first may compile


def _crowded_advice_ms(size: int) -> float:
    """Milliseconds to advise `size` responders all over Nashville, of which half are busy."""
    scenario = load_scenario(_EMS, capacity=size // 20)
    degrees = scenario.city.to_degrees(np.random.default_rng(0).choice(scenario.city.cell_xy, size)).tolist()
    responders = [
        {"name": f"M{index}", "latitude": north, "longitude": east, "status": ("in_transit", "servicing")[index % 2]}
        for index, (north, east) in enumerate(degrees)
    ]
    situation = {"time": "2026-03-06T17:30:00", "responders": responders}
    advise(scenario, situation | {"responders": responders[1:]})  # which compiles, for another fleet
    return _advice_ms(scenario, situation)
