"""The statistics that the calibration matches. Each is measured in the same way on the record and on a replay."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import spatial

from erm_benchmarks.building.response import FEWEST_CALLS
from erm_benchmarks.building.service.jobs import resampled, thirds
from erm_gym.scenario.city import City
from erm_gym.scenario.scenario import Scenario

_SENT_ON_S = 600  # so soon after a job, a responder is still near its scene
_FEWEST_SENT_ON = 10
_GAPS_S = (120, 600)
_RESAMPLES = 100
# No model is exact, so beside its sampling error each figure is allowed this share of its value
_TIGHT, _DIRECT, _INDIRECT = 0.01, 0.05, 0.15
_BY_POSTS = 0.1  # for a figure that depends on the assumed posts
# The turnaround also stands for time lost between jobs. So a replay may well send fewer crews on at once, but not more
_ROUGH = 1.0
_TAIL = np.linspace(80, 95, 7)  # percentiles whose mean stands for the 90th, which alone is too noisy


class Evidence:
    """The record's statistics, each with a standard error from sampling and from the model's inexactness."""

    def __init__(self, jobs: np.ndarray, scenario: Scenario) -> None:
        self._names = names = [each.name for each in scenario.priorities]
        self._timed, self._remote_km = np.isfinite(jobs["response_s"]), _remoteness_km(jobs["cell"], scenario.city)
        own = [jobs[self._timed & (jobs["priority"] == index)] for index in range(len(names))]
        self._classes = [index for index, rows in enumerate(own) if len(rows) >= FEWEST_CALLS]
        self._limits = {index: self._limits_of(own[index]) for index in self._classes}
        figures, again = self._figures(jobs), [self.measure(each) for each in resampled(jobs, _RESAMPLES)]
        self.labels, self.recorded = list(figures), self.measure(jobs)
        allowed = np.array([share for _, share in figures.values()])
        sampling = np.ma.masked_invalid(again).std(axis=0).filled(np.nan)
        # The approach is fitted to the _TIGHT figures, the percentiles, so those get no sampling error.
        self.errors = np.hypot(np.where(allowed == _TIGHT, 0, sampling), allowed * self.recorded) + 1e-3
        self._free = np.isfinite(self.errors) & (allowed != _TIGHT)
        self.model_errors = np.nan_to_num(np.abs(allowed * self.recorded) / self.errors)

    def measure(self, jobs: np.ndarray) -> np.ndarray:
        """Each figure's value on these jobs; NaN where there are too few calls."""
        return np.array([value for value, _ in self._figures(jobs).values()])

    def misfit(self, jobs: np.ndarray) -> np.ndarray:
        """Each figure's error in standard errors. Large ones are compressed, so that no one figure rules the fit."""
        return 2 * np.arcsinh(np.nan_to_num((self.measure(jobs) - self.recorded) / self.errors) / 2)

    def unexplained(self, jobs: np.ndarray) -> float:
        """The factor by which the standard errors must grow to cover the misfit of these replays; at least 1."""
        misfits = self.misfit(jobs)[self._free]
        return float(np.sqrt(max(1, misfits @ misfits / max(1, len(misfits)))))

    def beside(self, jobs: np.ndarray) -> list[dict[str, Any]]:
        rows = zip(self.labels, self.recorded, self.errors, self.measure(jobs), strict=True)
        return [
            {"figure": label} | dict(zip(("recorded", "error", "simulated"), np.round(values, 2).tolist(), strict=True))
            for label, *values in rows
            if np.isfinite(values).all()
        ]

    @staticmethod
    def _limits_of(jobs: np.ndarray) -> tuple[np.ndarray, float, float]:
        """Where to clip responses and drives, since a few wild clocks would decide a mean; and what a long wait is."""
        waits_s = (jobs["dispatched_s"] - jobs["received_s"])[thirds(jobs["load"]) == 0]
        return np.quantile(jobs["response_s"], [0.1, 0.9]), longest_drive_s(jobs), _quantile(waits_s, 0.95) + 30

    def _figures(self, jobs: np.ndarray) -> dict[str, tuple[float, float]]:
        """By label: the figure's value, and the model error that it is allowed, as a share of that value."""
        figures: dict[str, tuple[float, float]] = {}
        timed = self._timed[jobs["call"]]
        for index in self._classes:
            own, name = jobs[timed & (jobs["priority"] == index)], self._names[index]
            (limits_s, drive_s, long_s), load = self._limits[index], thirds(own["load"])
            median, p90 = np.percentile(own["response_s"], [50, 90]) if len(own) else (np.nan, np.nan)
            outwards = _slope(self._remote_km[own["call"]], own["response_s"].clip(*limits_s))
            waited_long = own["dispatched_s"] - own["received_s"] > long_s
            figures |= {
                f"{name}: median response, s": (median, _TIGHT),
                f"{name}: 90th percentile, s": (p90, _TIGHT),
                f"{name}: drive from a known scene, s/km": (s_per_km_from_scene(own, drive_s), _DIRECT),
                f"{name}: response by remoteness, s/km": (outwards, _BY_POSTS),
                f"{name}: rise of the response with load, s": (_rise(own["response_s"].clip(*limits_s), load), _DIRECT),
                f"{name}: rise of slow responses with load, s": (_rise(own["response_s"], load, _tail), _DIRECT),
                f"{name}: rise of long waits with load, %": (_rise(100.0 * waited_long, load), _INDIRECT),
            }
        gaps_s = jobs["gap_s"][np.isfinite(jobs["gap_s"])]
        for limit_s in _GAPS_S:
            share = 100 * np.mean(gaps_s <= limit_s) if len(gaps_s) >= FEWEST_CALLS else np.nan
            figures[f"sent again within {limit_s // 60} minutes, %"] = (float(share), _ROUGH)
        return figures


def longest_drive_s(jobs: np.ndarray) -> float:
    """Where to clip the drives, since a few wild clocks would decide a slope."""
    return _quantile(jobs["drive_s"], 0.98)


def s_per_km_from_scene(jobs: np.ndarray, longest_s: float) -> float:
    """Of those that were sent on from a scene: the only drives whose start a record shows."""
    sent_on = jobs["gap_s"] <= _SENT_ON_S
    return _slope(jobs["from_m"][sent_on] / 1000, np.minimum(jobs["drive_s"][sent_on], longest_s))


def _quantile(seconds: np.ndarray, share: float) -> float:
    """Of the known values; 0 if there are none."""
    return float(np.quantile(np.append(seconds[np.isfinite(seconds)], 0), share))


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    known = np.isfinite(x + y)
    if known.sum() < _FEWEST_SENT_ON or not np.ptp(x[known]):
        return np.nan
    spread = x[known] - x[known].mean()
    return float(spread @ y[known] / (spread @ spread))


def _remoteness_km(cells: np.ndarray, city: City) -> np.ndarray:
    """Each call's mean distance from the others. It needs no knowledge of the posts."""
    others_xy, (own, index) = city.cell_xy[cells[:: len(cells) // 500 + 1]], np.unique(cells, return_inverse=True)
    return spatial.distance.cdist(city.cell_xy[own], others_xy).mean(axis=1)[index] / 1000


def _tail(values: np.ndarray) -> float:
    return float(np.percentile(values, _TAIL).mean())


def _rise(values: np.ndarray, load: np.ndarray, figure: Callable[[np.ndarray], float] = np.mean) -> float:
    low, high = values[load == 0], values[load == 2]
    return float(figure(high) - figure(low)) if len(low) and len(high) else np.nan
