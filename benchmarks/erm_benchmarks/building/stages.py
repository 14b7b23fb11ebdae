"""The stages of a job, each from the two clocks around it. Arrays have a value for each call, NaN where unknown."""

import itertools

import numpy as np

from erm_benchmarks.building.inputs import Findings
from erm_benchmarks.building.response import FEWEST_CALLS
from erm_gym import Duration
from erm_gym.records.job_clocks import Clocks
from erm_gym.scenario.limits import MAX_INTAKE_S

ENOUGH_CALLS = 100  # a class with fewer is drawn towards all calls


def check_order(clocks: Clocks, findings: Findings) -> None:
    """Report the stages that end before they begin. They are left out of the fit."""
    for first, last in itertools.pairwise(["call", *clocks.after_s]):
        seconds = clocks.at(last) - clocks.at(first)
        wrong, known = int((seconds < 0).sum()), int(np.isfinite(seconds).sum())
        said = f"In {wrong:,} of {known:,} calls the clock {last!r} comes before {first!r}. That stage is left out."
        if wrong > 0.05 * known:
            findings.warnings.append(f"{said} Check the columns, and name the right one with --column {last}=NAME.")
        elif wrong:
            findings.notes.append(said)


def enough(seconds: np.ndarray) -> bool:
    return bool(np.isfinite(seconds).sum() >= FEWEST_CALLS)


def fitted_to(seconds: np.ndarray, what: str) -> str:
    return f"Fitted to {np.isfinite(seconds).sum():,} recorded {what}."


def fit_mean(values: np.ndarray, rows: np.ndarray | None = None) -> float:
    """The mean of the marked calls, or of all. Few marked calls are drawn towards the mean of all."""
    own = values[np.isfinite(values) & (True if rows is None else rows)]
    trust = min(1.0, len(own) / ENOUGH_CALLS)
    return float(trust * own.sum() / max(1, len(own)) + (1 - trust) * np.nanmean(values))


def fit_duration(seconds: np.ndarray, rows: np.ndarray | None = None) -> Duration:
    """A duration with the mean and the spread of the marked calls, or of all."""
    mean_s = fit_mean(seconds, rows)
    sd_s = np.sqrt(max(0.0, fit_mean(seconds**2, rows) - mean_s**2))
    return Duration(round(mean_s), round(sd_s) if round(mean_s) else 0)


def without_queueing(waits_s: np.ndarray) -> np.ndarray:
    """Blank out unusually long waits for dispatch. They are waits for a free responder, which the simulator adds."""
    if np.isnan(waits_s).all():
        return waits_s
    low, median, high = np.nanquantile(waits_s, [0.25, 0.5, 0.75])
    lognormal_s = median * min(high / median, 2) ** 5 if median else 0.0  # a lognormal's 99.96% quantile
    return np.where(waits_s <= min(max(high + 3 * (high - low) + 60, lognormal_s), MAX_INTAKE_S), waits_s, np.nan)
