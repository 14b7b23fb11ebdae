"""The stages of a job, each from the two clocks around it. Arrays have a value for each call, NaN where unknown."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from erm_gym.building.findings import Findings
from erm_gym.building.response import FEWEST_CALLS
from erm_gym.records.options import STAGES
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.limits import MAX_INTAKE_S

LONGEST_S = 6 * 3600  # a longer stage is a clock that somebody forgot to stop
ENOUGH_CALLS = 100  # a class with fewer is drawn towards all calls


@dataclass(frozen=True, eq=False)
class Clocks:
    after_s: Mapping[str, np.ndarray]  # by stage: seconds after the call
    calls: int

    def at(self, stage: str) -> np.ndarray:
        return np.zeros(self.calls) if stage == "call" else self.after_s.get(stage, np.full(self.calls, np.nan))

    def between(self, first: str, last: str) -> np.ndarray:
        seconds = self.at(last) - self.at(first)
        return np.where((seconds >= 0) & (seconds <= LONGEST_S), seconds, np.nan)

    @property
    def transported(self) -> np.ndarray:
        return np.isfinite(self.at("transport")) | np.isfinite(self.at("hospital"))

    def check_order(self, findings: Findings) -> None:
        """Such a stage is left out of the fit."""
        for first, last in itertools.pairwise(["call", *(stage for stage in STAGES if stage in self.after_s)]):
            seconds = self.at(last) - self.at(first)
            wrong, known = int((seconds < 0).sum()), int(np.isfinite(seconds).sum())
            said = f"In {wrong:,} of {known:,} calls the clock {last!r} comes before {first!r}."
            cure = f"Check the columns, and name the right one with --column {last}=NAME."
            if wrong > 0.05 * known:
                findings.warnings.append(f"{said} That stage of theirs is left out of the fit. {cure}")
            elif wrong:
                findings.notes.append(f"{said} That stage of theirs is left out of the fit.")


def enough(seconds: np.ndarray) -> bool:
    return bool(np.isfinite(seconds).sum() >= FEWEST_CALLS)


def fitted_to(seconds: np.ndarray, what: str) -> str:
    return f"Fitted to {np.isfinite(seconds).sum():,} recorded {what}."


def fit_mean(values: np.ndarray, rows: np.ndarray | None = None) -> float:
    """Of the marked calls, or of all."""
    own = values[np.isfinite(values) & (True if rows is None else rows)]
    trust = min(1.0, len(own) / ENOUGH_CALLS)
    return float(trust * own.sum() / max(1, len(own)) + (1 - trust) * np.nanmean(values))


def fit_duration(seconds: np.ndarray, rows: np.ndarray | None = None) -> Duration:
    """With the mean and the spread of the marked calls, or of all."""
    mean_s = fit_mean(seconds, rows)
    sd_s = np.sqrt(max(0.0, fit_mean(seconds**2, rows) - mean_s**2))
    return Duration(round(mean_s), round(sd_s) if round(mean_s) else 0)


def without_queueing(waits_s: np.ndarray) -> np.ndarray:
    """Unusually long waits for dispatch are waits for a free responder, which the simulator adds by itself."""
    if np.isnan(waits_s).all():
        return waits_s
    low, median, high = np.nanquantile(waits_s, [0.25, 0.5, 0.75])
    lognormal_s = median * min(high / median, 2) ** 5 if median else 0.0  # exceeded once in 2,700
    return np.where(waits_s <= min(max(high + 3 * (high - low) + 60, lognormal_s), MAX_INTAKE_S), waits_s, np.nan)
