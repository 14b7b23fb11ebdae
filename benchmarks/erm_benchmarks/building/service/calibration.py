"""Calibrates the values that no clock shows, so that replays of the record look like the record.

They are each priority's pace, the turnaround, the margin of the divert rule, and how closely the posts follow demand.
For any such values, each priority's approach is fitted to what the recorded responses leave over. So all candidates
match the overall response times, and only the figures of `Evidence` tell them apart.

The search is an iterative ensemble smoother. Each member has its own resample of the record's days and its own draw
from the prior. A regression over the members' replays gives the slopes for a Gauss-Newton step of each member.
"""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from erm_benchmarks.building import response
from erm_benchmarks.building.service import practice
from erm_benchmarks.building.service.evidence import Evidence
from erm_benchmarks.building.service.jobs import CALIBRATION, Record, resampled_days
from erm_gym.scenario.duration import Duration, kernel_form
from erm_gym.scenario.scenario import Scenario

ROUNDS, FITS = 5, 8
_MEMBERS_PER_VALUE = 5
_MOST_CALLS = 15_000  # only the record's latest calls are replayed
_MEMBER_CALLS, _FINAL_CALLS = 10_000, 40_000  # replayed for each member, and for the best fit
_TURNAROUND_S, _LONGEST_S = 300.0, 3600.0  # the turnaround's unit in the search, and its upper limit
_USUAL_S_PER_M = 0.1
_PACES = (0.05, 20)  # the least and greatest `Priority.pace`
_SPREADS = (0.3, 2)  # the turnaround's deviation over its mean. With more, too many would outlast a shift
_MARGINS_S, _USUAL_MARGIN_S = (30, 1200), 180
_WEIGHTS = np.array([0.1, 0.1, 1, 0.1, 2])  # of the quantiles to which an approach is fitted: the median and p90 first


@dataclass(frozen=True, eq=False)
class Calibrated:
    best: Scenario
    fits: list[Scenario]  # from the least pace to the most
    evidence: list[dict[str, object]]  # each figure, recorded and replayed


def calibrate(start: Scenario, record: Record, least_turnaround_s: float, tick: Callable[[int], None]) -> Calibrated:
    """The best fit and the plausible ones.

    `least_turnaround_s` is the recorded work per call of units other than the first. `tick` is called `ROUNDS` times.
    """
    record = record.latest(_MOST_CALLS)
    space, evidence = _Space(start, least_turnaround_s), Evidence(record.jobs, start)
    size = _MEMBERS_PER_VALUE * len(space.prior_mean)
    days = list(resampled_days(record.jobs, size))
    wanted = np.array([evidence.misfit(jobs) for jobs in days])
    # Resampled days show sampling error alone, so each member also draws an error of the model
    wanted += evidence.model_errors * _latin_hypercube(size, len(evidence.errors), 1)
    priors = space.prior_mean + space.prior_sd * _latin_hypercube(size, len(space.prior_mean), 0)
    members = (space.prior_mean + 0.7 * (priors - space.prior_mean)).clip(space.low, space.high)
    best = _fit_approaches(space.at(start, space.prior_mean), record, _MEMBER_CALLS)[0]
    tried: list[np.ndarray] = []
    misfits = []
    for iteration in range(ROUNDS):
        for index, values in enumerate(members):
            first_run = 1000 * (iteration * size + index)
            jobs = _fit_approaches(space.at(best, values), record, _MEMBER_CALLS, first_run=first_run)[1]
            misfits.append(evidence.misfit(jobs))
        tried.extend(members)
        regression = np.linalg.lstsq(np.insert(tried[-2 * size :], 0, 1, axis=1), np.array(misfits[-2 * size :]))[0]
        best = space.at(best, space.likeliest(regression, 0, space.prior_mean))
        best = _fit_approaches(best, record, _MEMBER_CALLS)[0]
        members = np.array([space.likeliest(regression, *own) for own in zip(wanted, priors, strict=True)])
        tick(1)
    best, jobs = _fit_approaches(best, record, _FINAL_CALLS)
    wanted *= evidence.unexplained(jobs)
    members = np.array([space.likeliest(regression, *own) for own in zip(wanted, priors, strict=True)])
    fits = []
    for index in _spanning(members[:, : len(start.priorities)] @ [each.share for each in start.priorities]):
        fit = space.at(best, members[index]).replace(posting_table=best.posting_table)  # all fits share one table
        fit = _with_longer_jobs(fit, _mean_job_s(days[index]) / _mean_job_s(record.jobs))
        for _ in range(2):
            fit = _fit_approaches(fit, record, _MEMBER_CALLS, days[index])[0]
        fits.append(fit)
    return Calibrated(best, fits, evidence.beside(jobs))


class _Space:
    """The searched vector: log paces, the turnaround and its log spread, the log margin, and `table_for`'s focus."""

    def __init__(self, start: Scenario, least_turnaround_s: float) -> None:
        paces = np.ceil(1000 * start.speed_mps / np.array([response.FASTEST_MPS, response.SLOWEST_MPS])) / 1000
        least = np.clip(least_turnaround_s, 1, _LONGEST_S / 2) / _TURNAROUND_S
        rows = [  # each value's prior mean and standard deviation, and its range
            *[(np.log(_USUAL_S_PER_M * start.speed_mps), 0.6, *np.log(paces.clip(*_PACES)))] * len(start.priorities),
            (least + 1, 1.5, least, _LONGEST_S / _TURNAROUND_S),
            (0.0, 0.7, *np.log(_SPREADS)),
            (np.log(_USUAL_MARGIN_S), 1.0, *np.log(_MARGINS_S)),
            (0.8, 0.4, 0, 1),
        ]
        self.prior_mean, self.prior_sd, self.low, self.high = np.transpose(rows)
        self.prior_mean = self.prior_mean.clip(self.low, self.high)
        self._table = functools.cache(lambda focus: practice.table_for(start, focus))

    def at(self, scenario: Scenario, values: np.ndarray) -> Scenario:
        *log_paces, turnaround, spread, margin, focus = values.tolist()
        paces, mean_s = np.exp(log_paces).round(3).tolist(), round(_TURNAROUND_S * turnaround)
        return scenario.replace(
            priorities=[dataclasses.replace(p, pace=pace) for p, pace in zip(scenario.priorities, paces, strict=True)],
            turnaround=Duration(mean_s, round(mean_s * np.exp(spread))),
            divert_margin_s=round(np.exp(margin)) if scenario.dispatch == "divert" else scenario.divert_margin_s,
            posting_table=scenario.posting_table and self._table(round(focus, 1)),
        )

    def likeliest(self, regression: np.ndarray, wanted: np.ndarray | float, prior_mean: np.ndarray) -> np.ndarray:
        """The values whose misfit, as `regression` predicts it, is nearest to `wanted`, pulled towards the prior."""
        slopes = np.vstack([regression[1:].T, np.diag(1 / self.prior_sd)])
        targets = np.append(wanted - regression[0], prior_mean / self.prior_sd)
        return optimize.lsq_linear(slopes, targets, (self.low, self.high), "bvls").x


def _latin_hypercube(rows: int, columns: int, seed: int) -> np.ndarray:
    """Standard normal draws, stratified so that even a few cover each column's range."""
    ranks = np.random.default_rng(seed).random((rows, columns)).argsort(axis=0)
    return special.ndtri((ranks + 0.5) / rows)


def _spanning(paces: np.ndarray) -> np.ndarray:
    """`FITS` members, evenly spaced in rank from the least pace to the most, since gains depend on that above all."""
    return np.argsort(paces)[np.linspace(0, len(paces) - 1, FITS).round().astype(np.int64)]


def _mean_job_s(jobs: np.ndarray) -> float:
    """The mean time from a responder's arrival until it is clear."""
    return float(np.nanmean(jobs["cleared_s"] - jobs["received_s"] - jobs["response_s"]))


def _with_longer_jobs(scenario: Scenario, factor: float) -> Scenario:
    def longer(duration: Duration) -> Duration:
        return dataclasses.replace(duration, mean_s=factor * duration.mean_s, sd_s=factor * duration.sd_s)

    return scenario.replace(
        priorities=[
            dataclasses.replace(each, scene=longer(each.scene), handover=longer(each.handover))
            for each in scenario.priorities
        ]
    )


def _fit_approaches(
    scenario: Scenario, record: Record, calls: int, recorded: np.ndarray | None = None, first_run: int = 0
) -> tuple[Scenario, np.ndarray]:
    """Fit each priority's approach to the part of the `recorded` responses that replays do not explain.

    Returns the new scenario, and the replayed jobs with those approaches.
    """
    recorded, priorities = record.jobs if recorded is None else recorded, []
    jobs = record.replayed(scenario, CALIBRATION, record.runs_for(calls), first_run).ravel()
    timed, normal = np.isfinite(recorded["response_s"]), np.random.default_rng(first_run).standard_normal(len(jobs))
    rest_s, has_time = jobs["response_s"] - jobs["approach_s"], np.isfinite(record.jobs["response_s"])[jobs["call"]]
    for index, each in enumerate(scenario.priorities):
        rows, own = timed & (recorded["priority"] == index), jobs["priority"] == index
        enough = rows.sum() >= response.FEWEST_CALLS
        real_s = recorded["response_s"][rows if enough else timed]
        approach = response.fit_rest(rest_s[has_time & own if enough else has_time], real_s, _WEIGHTS)
        priorities.append(dataclasses.replace(each, approach=approach))
        _, centre, spread = kernel_form(approach)
        change_s = np.exp(centre + spread * normal[own]) - jobs["approach_s"][own]
        for name in ("approach_s", "drive_s", "response_s"):
            jobs[name][own] += change_s
    return scenario.replace(priorities=priorities), jobs
