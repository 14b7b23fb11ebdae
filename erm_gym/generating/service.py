"""How a made-up service works: its jobs, rules and shifts, as fields of a `Scenario`."""

from typing import Any

import numpy as np

from erm_gym.generating.streams import RandomStream
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.priority import Priority
from erm_gym.scenario.shift import Shift


def jobs(random: RandomStream) -> dict[str, Any]:
    return {
        "delay": _duration(random, 20, 400) if random.happens(0.75) else Duration(0),
        "scene": _duration(random, 800, 1600),
        "transport_share": round(random.uniform(0.4, 0.9), 2) * random.happens(0.8),
        "handover": _duration(random, 700, 2400),
    }


def rules(random: RandomStream, fleet: int) -> dict[str, Any]:
    """Each rule of a real service is on more often than not. `fleet` is the mean number on duty."""
    rush = np.cos(2 * np.pi * (np.arange(24) - random.uniform(12, 17)) / 24)
    options = {
        "intake": _duration(random, 40, 180),
        "approach": _duration(random, 30, 400),
        "turnaround": _duration(random, 200, 1200),
        "traffic": (1 + random.uniform(0.05, 0.3) * rush).round(2).tolist(),
        "hospital_choice": random.scale(100, 5000),
        "priorities": _priorities(random),
        "shifts": _shifts(random, fleet),
        "dispatch": "divert",
        "divert_margin_s": random.scale(60, 500),
        "move_cost_s": random.scale(1, 30),
        "km_cost_s": random.scale(0.2, 3),
    }
    return {"exact_places": True} | {name: value for name, value in options.items() if random.happens(0.75)}


def _duration(random: RandomStream, low_s: float, high_s: float) -> Duration:
    mean_s = random.scale(low_s, high_s)
    return Duration(mean_s, round(mean_s * random.uniform(0.3, 1.0)) * random.happens(0.85))


def _priorities(random: RandomStream) -> list[Priority]:
    """Lights and sirens make the drive to a call faster than a move."""
    share, pace = round(random.uniform(0.2, 0.7), 2), random.scale(0.25, 1)
    urgent = Priority("urgent", share, random.scale(1.5, 5), 540, pace)
    return [urgent, Priority("routine", round(1 - share, 2), 1, 1200, min(1, round(pace * random.scale(1, 1.6), 2)))]


def _shifts(random: RandomStream, fleet: int) -> list[Shift]:
    """Staggered shifts round the clock, and some more over the day's peak."""
    hours, first = int(random.choice([8, 12])), int(random.randint(5, 9))
    by_day = round(fleet * random.uniform(0.1, 0.25))
    counts = np.bincount(np.arange(fleet - by_day) % random.randint(1, 4))
    shifts = [
        Shift((first + wave + start) % 24, hours, int(count))
        for start in range(0, 24, hours)
        for wave, count in enumerate(counts)
    ]
    return shifts + [Shift(first + later, 12, by_day) for later in (2, 4) if by_day]
