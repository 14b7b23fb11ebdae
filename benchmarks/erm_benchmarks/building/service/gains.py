"""How much the gain of repositioning depends on which plausible fit is true."""

from typing import Any

from erm_benchmarks.building.service import practice
from erm_benchmarks.building.service.jobs import CHECK, Record
from erm_gym.scenario.scenario import Scenario

_MOST_CALLS, _SIMULATED_CALLS = 15_000, 30_000


def fit_figures(scenario: Scenario, record: Record) -> dict[str, Any]:
    """The share of the drives to calls that is distance, and what a posting table gains over fixed homes."""
    record = record.latest(_MOST_CALLS)
    runs = record.runs_for(_SIMULATED_CALLS)
    homes, table = (record.replayed(kind(scenario), CHECK, runs) for kind in (practice.with_homes, practice.with_table))
    today = table if scenario.posting_table else homes
    return {
        "distance_share": round(float(1 - today["approach_s"].sum() / today["drive_s"].sum()), 3),
        "s_per_km": [round(1000 * each.pace / scenario.speed_mps) for each in scenario.priorities],
        "turnaround_s": scenario.turnaround.mean_s,
        "table_gain_s": round(float((homes["response_s"] - table["response_s"]).mean()), 1),
    }
