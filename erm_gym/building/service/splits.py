"""How far the gain of repositioning depends on the split of the drive between distance and approach."""

from typing import Any

import numpy as np
from scipy import special

from erm_gym.building.service import practice
from erm_gym.building.service.jobs import CHECK, Record
from erm_gym.scenario.scenario import Scenario

_MOST_CALLS, _SIMULATED_CALLS, _FEWEST_RUNS = 15_000, 240_000, 6


def split_figures(scenario: Scenario, record: Record) -> dict[str, Any]:
    """The share of the drives to calls that is distance, and what a posting table gains over fixed homes."""
    record = record.latest(_MOST_CALLS)
    runs = max(_FEWEST_RUNS, record.runs_for(_SIMULATED_CALLS))
    homes, table = (record.replayed(kind(scenario), CHECK, runs) for kind in (practice.with_homes, practice.with_table))
    gains_s = (homes["response_s"] - table["response_s"]).mean(axis=1)
    half_s = special.stdtrit(runs - 1, 0.975) * gains_s.std(ddof=1) / np.sqrt(runs)
    today = table if scenario.posting_table else homes
    return {
        "distance_share": round(float(1 - today["approach_s"].sum() / today["drive_s"].sum()), 3),
        "s_per_km": [round(1000 * each.pace / scenario.speed_mps) for each in scenario.priorities],
        "turnaround_s": scenario.turnaround.mean_s,
        "table_gain_s": round(float(gains_s.mean()), 1),
        "table_gain_ci95_s": np.round([gains_s.mean() - half_s, gains_s.mean() + half_s], 1).tolist(),
    }
