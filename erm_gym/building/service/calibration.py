"""Pace, approach and turnaround: the values at which replays of the record show what the record shows.

The search is Gauss-Newton over each priority's pace, the turnaround and the margin of the divert rule. At every point
of it, each approach is what the recorded responses leave over. So all points match the totals, and only the `Evidence`
tells them apart.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from erm_gym.building import response
from erm_gym.building.service.evidence import Evidence
from erm_gym.building.service.jobs import CALIBRATION, Record
from erm_gym.scenario.duration import Duration, kernel_form
from erm_gym.scenario.scenario import Scenario

ROUNDS = 6
_MOST_CALLS, _SIMULATED_CALLS = 15_000, 40_000  # of the record; in the replays at one point
_TURNAROUND_S, _LONGEST_S = 300.0, 3600.0  # the unit in which it is searched; its limit
_USUAL_S_PER_M = 0.09
_PACES = (0.05, 20)  # the limits of a priority's own
_SPREADS = (0.3, 2)  # the turnaround's deviation over its mean. With more, too many would outlast a shift
_MARGINS_S, _USUAL_MARGIN_S = (30, 1200), 180
_WEIGHTS = np.array([0.1, 0.1, 1, 0.1, 2])  # of the quantiles to which an approach is fitted: the median and p90 first


@dataclass(frozen=True, eq=False)
class Point:
    values: np.ndarray  # logs of the paces, the turnaround in its unit, logs of its spread and of any margin
    scenario: Scenario
    jobs: np.ndarray  # JOB, of its replays
    misfit: np.ndarray  # in standard errors: of the evidence, and then of what is believed without any


class Calibration:
    """`least_turnaround_s` is recorded work that no call's own responder does. `tick` is called `ROUNDS` times."""

    def __init__(self, start: Scenario, record: Record, least_turnaround_s: float, tick: Callable[[int], None]) -> None:
        self._record = record.latest(_MOST_CALLS)
        self._runs, self._classes = self._record.runs_for(_SIMULATED_CALLS), len(start.priorities)
        self._usual_pace = np.log(_USUAL_S_PER_M * start.speed_mps)
        paces = np.ceil(1000 * start.speed_mps / np.array([response.FASTEST_MPS, response.SLOWEST_MPS])) / 1000
        least = np.clip(least_turnaround_s, 1, _LONGEST_S / 2) / _TURNAROUND_S
        searched = [  # each with its start, the step for its slope, and its range
            *[(self._usual_pace - 0.3, 0.25, *np.log(paces.clip(*_PACES)))] * self._classes,
            (least + 0.5, 0.6, least, _LONGEST_S / _TURNAROUND_S),
            (0.0, 0.5, *np.log(_SPREADS)),
            *[(np.log(_USUAL_MARGIN_S), 0.5, *np.log(_MARGINS_S))] * (start.dispatch == "divert"),
        ]
        values, self._steps, self._low, self._high = np.transpose(searched)
        start = self._settled(self._set(start, values), self._runs)[0]
        pilot = self._record.replayed(start, CALIBRATION, 2 * self._runs + 2)[self._runs :]
        usual_s = (pilot["drive_s"] - pilot["approach_s"]).mean(axis=0)
        self.evidence = Evidence(self._record.jobs, [each.name for each in start.priorities], usual_s)
        self.best = self._at(values, start)
        for _ in range(ROUNDS):
            self._slopes = self._slopes_at(self.best)
            self.best = self._step(self.best)
            tick(1)

    def extremes(self) -> tuple[Point, Point]:
        """With the least and the most of the drive put down to distance that the evidence allows, at 95%."""
        slopes, misfit = self._robust(self.best)
        unexplained = max(1.0, float(misfit @ misfit) / np.isfinite(self.evidence.recorded).sum().clip(1))
        covariance = unexplained * np.linalg.inv(slopes.T @ slopes)
        shares = np.zeros(len(self._steps))
        shares[: self._classes] = [each.share for each in self.best.scenario.priorities]
        shift = 1.96 * covariance @ shares / np.sqrt(shares @ covariance @ shares)
        less, more = (self._at(self.best.values + side, self.best.scenario) for side in (-shift, shift))
        return less, more

    def _step(self, point: Point) -> Point:
        slopes, misfit = self._robust(point)
        bounds = (
            np.maximum(self._low - point.values, -2 * self._steps),
            np.minimum(self._high - point.values, 2 * self._steps),
        )
        step = optimize.lsq_linear(slopes, -misfit, bounds).x
        tried = [self._at(point.values + share * step, point.scenario) for share in (1, 0.4)]
        return min([point, *tried], key=lambda each: special.huber(2, each.misfit).sum())

    def _robust(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """With Huber's weights, so that a figure which the model cannot match does not decide alone."""
        weights = np.sqrt(2 / np.maximum(2, np.abs(point.misfit)))
        return weights[:, None] * self._slopes, weights * point.misfit

    def _slopes_at(self, point: Point) -> np.ndarray:
        """Over long steps, as a replay's figures are noisy. Paces go down, where there is always room."""
        upwards = (np.arange(len(self._steps)) >= self._classes) | (point.values - self._steps < self._low)
        steps = np.where(upwards & (point.values + self._steps <= self._high), self._steps, -self._steps)
        moved = [self._at(point.values + step, point.scenario).misfit for step in np.diag(steps)]
        return (np.array(moved) - point.misfit).T / steps

    def _at(self, values: np.ndarray, near: Scenario) -> Point:
        values = np.clip(values, self._low, self._high)
        roughly = self._settled(self._set(near, values), max(1, self._runs // 4))[0]
        scenario, jobs = self._settled(roughly, self._runs)
        paces, (turnaround, spread, *margin) = np.split(values, [self._classes])
        beliefs = [(paces.mean() - self._usual_pace) / 0.7, *(paces - paces.mean()) / 0.5, turnaround / 4, spread]
        beliefs += [each - np.log(_USUAL_MARGIN_S) for each in margin]
        return Point(values, scenario, jobs, np.append(self.evidence.misfit(jobs), beliefs))

    def _set(self, scenario: Scenario, values: np.ndarray) -> Scenario:
        log_paces, (turnaround, spread, *margin) = np.split(values, [self._classes])
        paces, mean_s = np.exp(log_paces).round(3).tolist(), round(_TURNAROUND_S * turnaround)
        priorities = [
            dataclasses.replace(each, pace=pace) for each, pace in zip(scenario.priorities, paces, strict=True)
        ]
        return scenario.replace(
            priorities=priorities,
            turnaround=Duration(mean_s, round(mean_s * np.exp(spread))),
            divert_margin_s=round(np.exp(margin[0])) if margin else scenario.divert_margin_s,
        )

    def _settled(self, scenario: Scenario, runs: int) -> tuple[Scenario, np.ndarray]:
        """With each approach fitted to what its replays leave over, and those replays as they would then be."""
        recorded, priorities = self._record.jobs, []
        jobs = self._record.replayed(scenario, CALIBRATION, runs).ravel()
        timed, normal = np.isfinite(recorded["response_s"]), np.random.default_rng(0).standard_normal(len(jobs))
        rest_s = jobs["response_s"] - jobs["approach_s"]
        for index, each in enumerate(scenario.priorities):
            rows = timed & (recorded["priority"] == index)
            rows = rows if rows.sum() >= response.FEWEST_CALLS else timed
            approach = response.fit_rest(rest_s[rows[jobs["call"]]], recorded["response_s"][rows], _WEIGHTS)
            priorities.append(dataclasses.replace(each, approach=approach))
            own, (_, centre, spread) = jobs["priority"] == index, kernel_form(approach)
            change_s = np.exp(centre + spread * normal[own]) - jobs["approach_s"][own]
            for name in ("approach_s", "drive_s", "response_s"):
                jobs[name][own] += change_s
        return scenario.replace(priorities=priorities), jobs
