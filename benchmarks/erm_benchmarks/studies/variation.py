"""`python -m erm_benchmarks.studies.variation ENV FILE FILE ...` measures by how much recorded weeks differ.

Each file is one week. The output is a value for `Scenario.variation`, net of sampling noise.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from erm_gym import City, Variation, load_scenario
from erm_gym.records.options import ReadOptions
from erm_gym.records.recorded import Recorded, read_recorded

_STAGES = {  # between which clocks of a record each is measured; no clock shows the turnaround
    "drives": ("transport", "hospital"),
    "intake": ("call", "dispatched"),
    "delay": ("dispatched", "enroute"),
    "approach": ("enroute", "arrived"),
    "scene": ("arrived", "transport"),
    "handover": ("hospital", "cleared"),
}


def variation_of(weeks: Sequence[Recorded], city: City) -> Variation:
    days = [np.unique(week.calls.time.astype("datetime64[D]"), return_inverse=True)[1] for week in weeks]
    spreads = {"demand": spread_of_weeks([np.bincount(day) for day in days])}
    if city.cell_district is not None:
        calls = [np.bincount(city.cell_district[week.cell], minlength=len(city.district_names)) for week in weeks]
        spreads["district_demand"] = spread_of_shares(np.array(calls))
    for name, clocks in _STAGES.items():
        daily_s = []
        for week, day in zip(weeks, days, strict=True):
            seconds = week.calls.clocks.between(*clocks)
            known = np.isfinite(seconds)
            daily_s.append(np.array([seconds[known & (day == each)].mean() for each in np.unique(day[known])]))
        if min(map(len, daily_s)) > 1:
            spreads[name] = spread_of_weeks(daily_s)
    return Variation(**{name: round(spread, 2) for name, spread in spreads.items()})


def spread_of_weeks(daily: Sequence[np.ndarray]) -> float:
    """The relative standard deviation of the weeks' means, less what the scatter of each week's days explains."""
    means = np.array([values.mean() for values in daily])
    noise = np.mean([values.var(ddof=1) / len(values) for values in daily])
    return float(np.sqrt(max(0, means.var(ddof=1) - noise)) / means.mean()) if means.any() else 0.0


def spread_of_shares(calls: np.ndarray) -> float:
    """The relative standard deviation of a district's share, beyond Poisson noise. `calls` is (weeks, districts)."""
    calls = calls[:, calls.any(axis=0)]
    by_week, by_district = calls.sum(axis=1) / calls.sum(), calls.sum(axis=0) / calls.sum()
    expected = np.outer(by_week, by_district) * calls.sum()
    excess = ((calls - expected) ** 2 / expected).sum() - (len(by_week) - 1) * (len(by_district) - 1)
    per_variance = calls.sum() * (1 - by_week @ by_week) * (1 - by_district @ by_district)  # of Pearson's statistic
    return float(np.sqrt(excess / per_variance)) if excess > 0 < per_variance else 0.0


def measured(env: str, paths: Sequence[str]) -> Variation:
    """Days that were left out when the city was built, such as a holiday, are left out here too."""
    city = load_scenario(env).city
    options = ReadOptions(leave_out=tuple(city._built_from.get("flags", {}).get("leave_out", ())))
    return variation_of([read_recorded(Path(path), city, options) for path in paths], city)


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    print(measured(sys.argv[1], sys.argv[2:]))
