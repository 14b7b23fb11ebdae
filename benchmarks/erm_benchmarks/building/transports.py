"""From the scene until clear: who is taken to hospital, to which, how fast, and in what traffic."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from erm_benchmarks.building import stages
from erm_benchmarks.building.inputs import Inputs
from erm_gym import Scenario
from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.engine.travel import Place
from erm_gym.records.job_clocks import Clocks
from erm_gym.scenario.world import chances_by_drive, hospital_seconds

_MOST_PAIRS = 100_000  # transports times hospitals that the fit looks at
_CHOICES = np.append(0, np.geomspace(0.02, 20, 37))  # values of `hospital_choice`, over the mean nearest drive
_BLUR_S = 120.0  # added to each drive, so that the relative errors of short drives stay small
_ROUNDS = 30  # of expectation-maximisation
_PRIOR_PATIENTS = 5  # pseudo-counts that pull each hospital's weight towards 1
_AS_LIKELY = 1.92  # in log-likelihood: the edge of a 95% interval
_HARMONICS = 4


@dataclass(frozen=True, eq=False)
class JobEnds:
    """What happened after each call was reached. Arrays have a value per call, NaN where unknown."""

    scene_s: np.ndarray
    transported: np.ndarray  # 1 or 0
    carry_s: np.ndarray
    handover_s: np.ndarray


def read_ends(scenario: Scenario, inputs: Inputs) -> JobEnds | None:
    """Each call's scene time, transport and handover; None if the hospitals or their clocks are unknown.

    If the clock of leaving or of reaching the hospital is missing, the drive to the nearest hospital fills it in.
    """
    clocks = inputs.calls.clocks
    if not len(scenario.city.hospital_cell) or not clocks.after_s.keys() & {"transport", "hospital"}:
        return None
    nearest_s = hospital_seconds(scenario).min(axis=1)[inputs.cell_of(inputs.call_xy)]
    guessed = {"transport": clocks.at("hospital") - nearest_s, "hospital": clocks.at("transport") + nearest_s}
    whole, taken = Clocks({**guessed, **clocks.after_s}, clocks.calls), clocks.transported
    scene_s = np.where(taken, whole.between("arrived", "transport"), whole.between("arrived", "cleared"))
    timed = whole.between("transport", "hospital") > 0  # where both were set at once, the handover holds the drive
    handover_s = np.where(timed | (timed.sum() < taken.sum() / 2), whole.between("hospital", "cleared"), np.nan)
    carry_s = np.where(timed, clocks.between("transport", "hospital"), np.nan)
    transported = np.where(np.isfinite(clocks.at("arrived")) | taken, taken, np.nan)
    enough = stages.enough(scene_s) and stages.enough(handover_s)
    return JobEnds(scene_s, transported, carry_s, handover_s) if enough else None


def fit_ends(ends: JobEnds, rows: np.ndarray | None = None) -> dict[str, object]:
    """The settings `scene`, `transport_share` and `handover`, fitted to the marked calls or to all."""
    return {
        "scene": stages.fit_duration(ends.scene_s, rows),
        "transport_share": round(stages.fit_mean(ends.transported, rows), 3),
        "handover": stages.fit_duration(ends.handover_s, rows),
    }


def sources_of(ends: JobEnds) -> dict[str, str]:
    return {
        "scene": stages.fitted_to(ends.scene_s, "times on the scene"),
        "transport_share": stages.fitted_to(ends.transported, "calls"),
        "handover": stages.fitted_to(ends.handover_s, "times at a hospital"),
    }


class Choice(NamedTuple):
    likelihood: float  # the log-likelihood
    choice_s: float  # the `hospital_choice`
    weights: np.ndarray  # of the open hospitals
    slowness: float  # the factor on all drives that gives the recorded mean


class Transports:
    """Recorded drives to hospitals that the record does not name. Seconds are at the speed of `scenario`."""

    def __init__(self, scenario: Scenario, inputs: Inputs, carry_s: np.ndarray) -> None:
        rows = np.flatnonzero(np.isfinite(carry_s))
        self.rows = rows = rows[:: len(rows) * len(scenario.city.hospital_cell) // _MOST_PAIRS + 1]
        xy: Any = inputs.call_xy[rows, None]
        cell: Any = inputs.cell_of(inputs.call_xy[rows])[:, None]
        scenes = Place(xy[..., 0], xy[..., 1], cell) if scenario.exact_places else scenario.city.centres(cell)
        is_open = [not each.closed for each in scenario.all_hospitals]
        self.seconds, self._drive_s = carry_s[rows], scenario.drive_s(scenes, scenario.hospital_places)[:, is_open]
        self._weights = np.array([each.weight for each in scenario.all_hospitals])[is_open]
        self._choices = _CHOICES * max(1.0, self._drive_s.min(axis=1).mean())

    def expected_s(self, choice: float, weights: np.ndarray | None = None) -> np.ndarray:
        odds = chances_by_drive(self._drive_s, choice) * (self._weights if weights is None else weights)
        return np.maximum(1.0, np.average(self._drive_s, 1, odds))

    def choice_at_this_speed(self) -> float:
        """The `hospital_choice` that comes nearest to the recorded mean."""
        return float(min(self._choices, key=lambda c: round(abs(self.expected_s(c).mean() - self.seconds.mean()))))

    def likeliest_choice(self) -> Choice:
        """The least `hospital_choice` that fits the drives within noise. Hospitals get weights only if BIC agrees."""
        plain, weighted = ([self._fitted(choice, free) for choice in self._choices] for free in (False, True))
        plain_best, weighted_best = (max(each.likelihood for each in fits) for fits in (plain, weighted))
        price = (len(self._weights) - 1) * np.log(len(self.seconds)) / 2
        fits, best = (weighted, weighted_best) if weighted_best - price > plain_best else (plain, plain_best)
        return next(each for each in fits if each.likelihood >= best - _AS_LIKELY)

    def _fitted(self, choice: float, free: bool) -> Choice:
        """Fit the drives as a mixture over the hospitals, with `free` or fixed weights, and Laplace errors."""
        by_drive, weights, noise = chances_by_drive(self._drive_s, choice), self._weights, 0.3
        for _ in range(_ROUNDS if free else _ROUNDS // 3):
            chances = by_drive * weights / (by_drive @ weights)[:, None]
            slowness = self.seconds.mean() / max(1.0, (chances * self._drive_s).sum(axis=1).mean())
            errors = np.abs(np.log((self.seconds[:, None] + _BLUR_S) / (slowness * self._drive_s + _BLUR_S)))
            density = chances * (np.exp(-errors / noise) / noise + 1e-12)
            found = Choice(np.log(density.sum(axis=1)).sum(), float(choice), weights, float(slowness))
            taken = density / density.sum(axis=1, keepdims=True)
            noise = max(0.02, (taken * errors).sum(axis=1).mean())
            if free:
                weights = (taken.sum(axis=0) + _PRIOR_PATIENTS) / (chances.sum(axis=0) / weights + _PRIOR_PATIENTS)
        return found

    def traffic(self, choice: Choice, hour_of_week: np.ndarray) -> list[float] | None:
        """Traffic factors by hour of the week, or None: a Fourier series over the day, whose order BIC chooses."""
        expected_s = self.expected_s(choice.choice_s, choice.weights)
        ratios, weights = self.seconds / expected_s * expected_s.sum() / self.seconds.sum(), np.sqrt(expected_s)
        hours, best = np.arange(WEEK_HOURS), (np.inf, np.ones(WEEK_HOURS))
        weekend = hours >= 5 * 24
        both_seen = 0.1 < weekend[hour_of_week].mean() < 0.5
        for harmonics in range(_HARMONICS + 1):
            angles = 2 * np.pi / 24 * np.outer(hours, np.arange(1, harmonics + 1))
            day = np.column_stack([np.ones(WEEK_HOURS), np.cos(angles), np.sin(angles)])
            for basis in [day, np.column_stack([day, day * weekend[:, None]])] if both_seen else [day]:
                factors = basis @ np.linalg.lstsq(basis[hour_of_week] * weights[:, None], ratios * weights)[0]
                error = np.mean((weights * (ratios - factors[hour_of_week])) ** 2) + 1e-3
                criterion = len(ratios) * np.log(error) + basis.shape[1] * np.log(len(ratios))
                best = min(best, (criterion, factors), key=lambda each: each[0])
        return np.clip(best[1], 0.5, 2).round(2).tolist() if np.ptp(best[1]) > 0.02 else None
