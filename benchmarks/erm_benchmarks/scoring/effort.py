"""What an agent asks of the crews and of the computer."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from erm_benchmarks.runs.runner import Entry


def effort(entry: Entry, episodes: Sequence[int]) -> dict[str, Any]:
    """The fields of a row, over these episodes."""
    played = [entry.results[index].episode for index in episodes]

    def total(name: str) -> float:
        return sum(getattr(each, name) for each in played)

    counted = all(each.rollouts is not None for each in played)
    settled = total("breaks_missed") + total("breaks_taken")  # one that is still due at the end may yet be taken
    half_days = sum(_duty_hours(entry, index) for index in episodes) / 12 or math.inf
    return {
        "utilisation": total("busy_s") / (half_days * 43_200),
        "moves_per_responder_12h": total("moves") / half_days,
        "km_per_responder_12h": total("driven_m") / 1000 / half_days,
        "overtime_min_per_responder_12h": total("overtime_s") / 60 / half_days if entry.env.scenario.shifts else None,
        "missed_breaks_share": total("breaks_missed") / settled if settled else None,
        "rejected_moves": total("rejected_moves"),
        "rejected_orders": total("rejected_orders"),
        "rollouts_per_decision": total("rollouts") / (total("decisions") + len(played)) if counted else None,
        "decision_cpu_ms": 1000 * total("decision_cpu_s") / total("decisions") if total("decisions") else None,
    }


def _duty_hours(entry: Entry, episode: int) -> float:
    """The unit hours that the roster gives an episode."""
    scenario, replay = entry.env.scenario, entry.env.replay
    first = replay.zero_s(episode) / 3600 % 168 if replay else entry.results[episode].episode.hour_of_week or 0
    hours = first + np.array([0, 24 * scenario.days])
    so_far = np.append(0, scenario.on_duty.cumsum())
    return float(np.diff(hours // 168 * so_far[-1] + np.interp(hours % 168, np.arange(169), so_far))[0])
