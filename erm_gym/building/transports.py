"""From the scene until clear: who is taken to hospital, to which, how fast, and in what traffic."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from erm_gym.building import stages
from erm_gym.building.inputs import Inputs
from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.engine.travel import Place
from erm_gym.records.job_clocks import Clocks
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.world import chances_by_drive, hospital_seconds

_MOST_PAIRS = 100_000  # of a transport and a hospital
_CHOICES = np.append(0, np.geomspace(0.02, 20, 37))  # in mean drives to the nearest hospital
_NOISE = (0.02, 0.05, 0.1, 0.2, 0.35)  # in mean transports
_HARMONICS = 4


@dataclass(frozen=True, eq=False)
class JobEnds:
    """For each call; NaN where unknown."""

    scene_s: np.ndarray
    transported: np.ndarray  # 1 or 0
    carry_s: np.ndarray
    handover_s: np.ndarray


def read_ends(scenario: Scenario, inputs: Inputs) -> JobEnds | None:
    """None without hospitals or their clocks. Given one of the two, the other is the drive to the nearest from it."""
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
    """The settings for the marked calls, or for all."""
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


class Transports:
    """Recorded drives to hospitals that the record does not name. Seconds are at the speed of `scenario`."""

    def __init__(self, scenario: Scenario, inputs: Inputs, carry_s: np.ndarray) -> None:
        rows = np.flatnonzero(np.isfinite(carry_s))
        self.rows = rows = rows[:: len(rows) * len(scenario.city.hospital_cell) // _MOST_PAIRS + 1]
        xy: Any = inputs.call_xy[rows, None]
        cell: Any = inputs.cell_of(inputs.call_xy[rows])[:, None]
        scenes = Place(xy[..., 0], xy[..., 1], cell) if scenario.exact_places else scenario.city.centres(cell)
        self.seconds, self._drive_s = carry_s[rows], scenario.drive_s(scenes, scenario.hospital_places)
        self._choices = _CHOICES * max(1.0, self._drive_s.min(axis=1).mean())

    def expected_s(self, choice: float) -> np.ndarray:
        return np.maximum(1.0, (chances_by_drive(self._drive_s, choice) * self._drive_s).sum(axis=1))

    def choice_at_this_speed(self) -> float:
        """The `hospital_choice` that comes nearest to the recorded mean."""
        return float(min(self._choices, key=lambda c: round(abs(self.expected_s(c).mean() - self.seconds.mean()))))

    def choice_and_slowness(self) -> tuple[float, float]:
        """The likeliest `hospital_choice`, each with the factor on all drives that gives the recorded mean."""

        def slowness(choice: float) -> float:
            return float(self.seconds.mean() / self.expected_s(choice).mean())

        def likelihood(choice: float) -> float:
            chances, errors_s = chances_by_drive(self._drive_s, choice), slowness(choice) * self._drive_s
            errors = np.abs(errors_s - self.seconds[:, None]) / self.seconds.mean()  # Laplace, for its long tails
            return max((special.logsumexp(-errors / noise, 1, chances) - np.log(noise)).sum() for noise in _NOISE)

        best = float(max(self._choices, key=likelihood))
        return best, slowness(best)

    def traffic(self, choice: float, hour_of_week: np.ndarray) -> list[float] | None:
        """Waves through the day, on weekends apart, as many as the Bayesian information criterion allows."""
        expected_s = self.expected_s(choice)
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
