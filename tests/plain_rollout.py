"""A rollout in plain Python: straight lines, no delay, no hospital, nobody moves."""

import math

import numpy as np

from erm_gym import Scenario


def plain_rollout(scenario: Scenario, calls: np.ndarray) -> float:
    """Total response seconds, from the scenario's placement."""
    cells, speed = scenario.city.cell_xy.tolist(), scenario.speed_mps
    homes = [cells[cell] for cell in scenario.city.depot_cell[scenario.placement]]
    last_scenes, free_s, total_s = list(homes), [0.0] * len(homes), 0.0

    def position(responder: int, time: float) -> list[float]:
        origin, home = last_scenes[responder], homes[responder]
        length, driven = math.dist(origin, home), (time - free_s[responder]) * speed
        return home if driven >= length else [a + (b - a) * driven / length for a, b in zip(origin, home, strict=True)]

    for called_s, cell, _, scene_s, _ in calls.tolist():
        time = max(called_s, min(free_s))
        drives = {r: math.dist(position(r, time), cells[cell]) / speed for r in range(len(homes)) if free_s[r] <= time}
        shortest_s = min(drives.values())
        chosen = next(responder for responder, seconds in drives.items() if seconds <= shortest_s + 1e-3)
        total_s += time - called_s + drives[chosen]
        last_scenes[chosen], free_s[chosen] = cells[cell], time + drives[chosen] + scene_s
    return total_s
