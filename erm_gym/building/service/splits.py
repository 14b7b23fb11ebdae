"""How far the gain of repositioning depends on the split of the drive between distance and approach."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from erm_gym.building.service import practice
from erm_gym.building.service.jobs import CHECK, Record
from erm_gym.scenario.scenario import Scenario

_MOST_CALLS, _SIMULATED_CALLS, _FEWEST_RUNS = 15_000, 240_000, 6


@dataclass(frozen=True, eq=False)
class Split:
    scenario: Scenario
    distance_share: float  # of the drives to calls
    gain_s: float  # in mean response, of a posting table over fixed homes
    ci95_s: tuple[float, float]

    @classmethod
    def of(cls, scenario: Scenario, record: Record) -> "Split":
        record = record.latest(_MOST_CALLS)
        runs = max(_FEWEST_RUNS, record.runs_for(_SIMULATED_CALLS))
        kinds = practice.with_homes, practice.with_table
        homes, table = (record.replayed(kind(scenario), CHECK, runs) for kind in kinds)
        gains_s, today = (
            (homes["response_s"] - table["response_s"]).mean(axis=1),
            table if scenario.posting_table else homes,
        )
        half_s = special.stdtrit(runs - 1, 0.975) * gains_s.std(ddof=1) / np.sqrt(runs)
        share = 1 - today["approach_s"].sum() / today["drive_s"].sum()
        return cls(scenario, share, gains_s.mean(), (gains_s.mean() - half_s, gains_s.mean() + half_s))

    def figures(self) -> dict[str, Any]:
        return {
            "distance_share": round(float(self.distance_share), 3),
            "s_per_km": [round(1000 * each.pace / self.scenario.speed_mps) for each in self.scenario.priorities],
            "turnaround_s": self.scenario.turnaround.mean_s,
            "table_gain_s": round(float(self.gain_s), 1),
            "table_gain_ci95_s": np.round(self.ci95_s, 1).tolist(),
        }
