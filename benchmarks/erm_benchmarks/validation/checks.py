"""The figures by which a model of a service is judged: recorded, simulated, and guessed without any model."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from erm_benchmarks.building.service.evidence import longest_drive_s, s_per_km_from_scene
from erm_benchmarks.building.service.fitted_days import response_figures
from erm_benchmarks.building.service.jobs import resampled
from erm_benchmarks.building.service.provenance import fitted_responses
from erm_gym import Scenario

TOLERANCES = {"level": 0.05, "load": 1 / 3, "work": 0.1, "distance": 1 / 3}  # as shares of the recorded figure
FEWEST_CALLS, FEWEST_IN_DISTRICT = 100, 20
MEASURES = ("median", "p90", "within_target")
TOO_FEW = "too few calls"
HOURS = tuple(f"{hour:02}:00" for hour in range(24))
_FIGURES = {  # each one's kind of check, label and unit
    "median": ("level", "median", "s"),
    "p90": ("level", "p90", "s"),
    "rise": ("load", "rise of the p90 with load", "s"),
    "busy": ("work", "ambulances on calls", ""),
    "pace": ("distance", "drive against distance from the last scene", "s/km"),
}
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
    within: bool  # whether it is within its tolerance; for districts, closer than the naive guess
    chance: float  # of that, were the model true: the share of replays that it is within, each taken as the record

    def error(self, value: float | None) -> float | None:
        """As a share of the recorded figure."""
        return None if value is None or not self.recorded else value / self.recorded - 1


def checks_of(
    scenario: Scenario, jobs: np.ndarray, replayed: np.ndarray, classes: Mapping[str, np.ndarray], cleared: bool
) -> list[Check]:
    """`jobs` are the record's, and `replayed` is (runs, calls). `classes` marks each priority's calls by its name."""
    checks: list[Check] = []
    for name, rows in classes.items():
        if rows.sum() >= FEWEST_CALLS:
            real, ours = jobs[rows], replayed[:, rows]
            responses = _checks(response_figures, real, ours, f"{name}: ", fitted_responses(scenario, name))
            checks += [each for each in responses if cleared or each.kind == "level"]
            checks += filter(None, [_districts(scenario, name, real, ours)])
    longest_s = longest_drive_s(jobs)

    def fleet_figures(rows: np.ndarray) -> dict[str, float]:
        return {"busy": float(rows["busy"].mean()), "pace": s_per_km_from_scene(rows, longest_s)}

    return [*checks, *_checks(fleet_figures, jobs, replayed, "", {})] if cleared else checks


def level_errors(checks: list[Check]) -> tuple[float | None, float | None]:
    """The mean absolute error of the medians and p90s, as a share: the model's, and that of the naive guess."""
    levels = [each for each in checks if each.kind == "level"]
    ours, naive = ([each.error(getattr(each, side)) for each in levels] for side in ("simulated", "naive"))
    return _mean_size(ours), _mean_size(naive)


def _mean_size(errors: list[float | None]) -> float | None:
    return float(np.abs(np.array(errors)).mean()) if errors and None not in errors else None


def _checks(
    measure: Callable[[np.ndarray], dict[str, float]],
    jobs: np.ndarray,
    replayed: np.ndarray,
    prefix: str,
    naive: Mapping[str, float],
) -> Iterator[Check]:
    """One for each of the `_FIGURES` that `measure` can give."""
    pooled, runs = measure(replayed.ravel()), [measure(run) for run in replayed]
    resamples = [measure(each) for each in resampled(jobs, _RESAMPLES)]
    for key, recorded in measure(jobs).items():
        (kind, label, unit), simulated, again = _FIGURES[key], pooled[key], [each[key] for each in resamples]
        if not np.isfinite([recorded, simulated]).all() or not np.isfinite(again).any():
            continue
        low, high = np.nanpercentile(again, [2.5, 97.5]).tolist()
        if within := _is_within(kind, simulated, recorded):
            outcome = "passed" if low > 0 else "unclear"  # a figure that may be zero shows nothing by being matched
        else:
            outcome = "unclear" if low <= simulated <= high else "failed"
        chance = round(float(np.mean([_is_within(kind, simulated, run[key]) for run in runs])), 2)
        figures = round(recorded, 1), [round(low, 1), round(high, 1)], round(simulated, 1), naive.get(key)
        yield Check(kind, prefix + label, unit, *figures, outcome, within, chance)


def _is_within(kind: str, simulated: float, recorded: float) -> bool:
    return abs(simulated - recorded) <= TOLERANCES[kind] * abs(recorded)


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

    simulated = medians(ours.ravel())
    error_s, naive_s = errors(real).round(1).tolist()
    outcome = "passed"
    if error_s >= naive_s:
        behind_s = [np.subtract(*errors(each)) for each in resampled(real, _RESAMPLES)]
        outcome = "failed" if np.percentile(behind_s, 2.5) > 0 else "unclear"
    chance = round(float(np.mean([np.less(*errors(run)) for run in ours])), 2)
    label = f"{name}: error of {len(districts)} district medians"
    return Check("district", label, "s", None, None, error_s, naive_s, outcome, error_s < naive_s, chance)
