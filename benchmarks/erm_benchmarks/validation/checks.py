"""The figures by which a model of a service is judged: recorded, simulated, and guessed without any model."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from erm_benchmarks.building.service.fitted_days import response_figures
from erm_benchmarks.building.service.jobs import busy_at, resampled
from erm_benchmarks.building.service.provenance import fitted_responses
from erm_gym import Scenario

TOLERANCES = {"level": 0.05, "load": 1 / 3, "work": 0.1, "distance": 1 / 3}  # as shares of the recorded figure
FEWEST_CALLS, FEWEST_IN_DISTRICT = 100, 20
MEASURES = ("median", "p90", "within_target")
TOO_FEW = "too few calls"
HOURS = tuple(f"{hour:02}:00" for hour in range(24))
_FIGURES = {"median": ("level", "median"), "p90": ("level", "p90"), "rise": ("load", "rise of the p90 with load")}
_SENT_ON_S, _FEWEST_SENT_ON = 600, 10  # so soon after a job, a responder is still near its scene
_RESAMPLES = 200


class Check(NamedTuple):
    kind: str  # one of TOLERANCES, or "district"
    label: str
    unit: str
    recorded: float | None  # None where the figure is itself an error
    ci95: list[float] | None  # of the recorded figure
    simulated: float
    naive: float | None  # the same as the fitted days; for districts, the city-wide median
    outcome: str  # "passed", "failed", or "unclear" where the record is too noisy to tell

    def error(self, value: float | None) -> float | None:
        """As a share of the recorded figure."""
        return None if value is None or not self.recorded else value / self.recorded - 1


def checks_of(
    scenario: Scenario, jobs: np.ndarray, replayed: np.ndarray, classes: Mapping[str, np.ndarray], cleared: bool
) -> list[Check]:
    """`jobs` are the record's, and `replayed` is (runs, calls). `classes` marks each priority's calls by its name."""
    checks: list[Check | None] = []
    for name, rows in classes.items():
        if rows.sum() >= FEWEST_CALLS:
            real, ours = jobs[rows], replayed[:, rows].ravel()
            checks += [each for each in _responses(scenario, name, real, ours) if cleared or each.kind == "level"]
            checks.append(_districts(scenario, name, real, ours))
    if cleared:
        longest_s = np.quantile(np.append(jobs["drive_s"][np.isfinite(jobs["drive_s"])], 0), 0.98)
        label = "drive against distance from the last scene"
        checks += [_work(jobs, replayed), _judged("distance", label, "s/km", _s_per_km(longest_s), jobs, replayed)]
    return [each for each in checks if each]


def level_errors(checks: list[Check]) -> tuple[float | None, float | None]:
    """The mean absolute error of the medians and p90s, as a share: the model's, and that of the naive guess."""
    levels = [each for each in checks if each.kind == "level"]
    ours, naive = ([each.error(getattr(each, side)) for each in levels] for side in ("simulated", "naive"))
    return _mean_size(ours), _mean_size(naive)


def _mean_size(errors: list[float | None]) -> float | None:
    return float(np.abs(np.array(errors)).mean()) if errors and None not in errors else None


def _responses(scenario: Scenario, name: str, real: np.ndarray, ours: np.ndarray) -> Iterator[Check]:
    recorded, simulated, naive = response_figures(real), response_figures(ours), fitted_responses(scenario, name)
    again = [response_figures(each) for each in resampled(real, _RESAMPLES)]
    for key, (kind, label) in _FIGURES.items():
        figures = recorded[key], [each[key] for each in again], simulated[key]
        if check := _check(kind, f"{name}: {label}", "s", *figures, naive.get(key)):
            yield check


def _judged(
    kind: str, label: str, unit: str, measure: Callable[[np.ndarray], float], jobs: np.ndarray, replayed: np.ndarray
) -> Check | None:
    again = [measure(each) for each in resampled(jobs, _RESAMPLES)]
    return _check(kind, label, unit, measure(jobs), again, measure(replayed.ravel()))


def _check(
    kind: str, label: str, unit: str, recorded: float, again: list[float], simulated: float, naive: float | None = None
) -> Check | None:
    """`again` has the figure in resamples of the record. One that may be zero shows nothing by being matched."""
    if not np.isfinite([recorded, simulated]).all() or not np.isfinite(again).any():
        return None
    low, high = np.nanpercentile(again, [2.5, 97.5]).tolist()
    if abs(simulated - recorded) <= TOLERANCES[kind] * abs(recorded):
        outcome = "passed" if low > 0 else "unclear"
    else:
        outcome = "unclear" if low <= simulated <= high else "failed"
    ci95 = [round(low, 1), round(high, 1)]
    return Check(kind, label, unit, round(recorded, 1), ci95, round(simulated, 1), naive, outcome)


def _districts(scenario: Scenario, name: str, real: np.ndarray, ours: np.ndarray) -> Check | None:
    """The mean absolute error of the districts' medians, each weighted by its calls."""
    if (of_cell := scenario.city.cell_district) is None:
        return None
    calls = np.bincount(of_cell[real["cell"]])
    if len(districts := np.flatnonzero(calls >= FEWEST_IN_DISTRICT)) < 2:
        return None

    def medians(jobs: np.ndarray) -> np.ndarray:
        return np.array(ndimage.median(jobs["response_s"], of_cell[jobs["cell"]], districts))

    def errors(jobs: np.ndarray) -> np.ndarray:
        """The model's, and that of the city-wide median."""
        guesses = np.array([simulated, np.full(len(districts), np.median(jobs["response_s"]))])
        return np.average(np.abs(guesses - medians(jobs)), axis=1, weights=calls[districts])

    simulated = medians(ours)
    error_s, naive_s = errors(real).round(1).tolist()
    outcome = "passed"
    if error_s >= naive_s:
        behind_s = [np.subtract(*errors(each)) for each in resampled(real, _RESAMPLES)]
        outcome = "failed" if np.percentile(behind_s, 2.5) > 0 else "unclear"
    label = f"{name}: error of {len(districts)} district medians"
    return Check("district", label, "s", None, None, error_s, naive_s, outcome)


def _work(jobs: np.ndarray, replayed: np.ndarray) -> Check | None:
    """How many responders a new call finds on other calls."""
    real, *ours = (busy_at(each["dispatched_s"], each["cleared_s"], jobs["received_s"]) for each in (jobs, *replayed))
    again = [float(real[each["call"]].mean()) for each in resampled(jobs, _RESAMPLES)]
    return _check("work", "ambulances on calls", "", float(real.mean()), again, float(np.mean(ours)))


def _s_per_km(longest_s: float) -> Callable[[np.ndarray], float]:
    """Of those that were sent on from a scene: the only drives whose start a record shows. Wild clocks are clipped."""

    def slope(jobs: np.ndarray) -> float:
        jobs = jobs[(jobs["gap_s"] <= _SENT_ON_S) & np.isfinite(jobs["from_m"] + jobs["drive_s"])]
        if len(jobs) < _FEWEST_SENT_ON or not np.ptp(jobs["from_m"]):
            return np.nan
        return float(np.polyfit(jobs["from_m"] / 1000, np.minimum(jobs["drive_s"], longest_s), 1)[0])

    return slope
