"""Where calls may be held, passed over or handed on, and crews change: a Lagrangian bound on the crews' time.

A call costs at least an intercept, less a slope for each crew that is not tied to a job. So a job is charged the slopes
of the calls that become known while it lasts, and each job then takes the timing that costs it least.
"""

import math

import numpy as np

from erm_benchmarks.bound.sample import Sample
from erm_gym import Scenario
from erm_gym.engine.codes import HOUR_S, WEEK_HOURS, WEEK_S
from erm_gym.engine.compiling import kernel

_CAP_IN_DRIVES = 2.5  # a longer cap counts more of each drive, but more busy crews as free


def cap_of(scenario: Scenario) -> float:
    """The longest drive that counts in full, at the ordinary speed. Any value gives a true bound."""
    free = scenario.on_duty.mean() - scenario.calls_per_hour * scenario.mean_stages_s / HOUR_S
    nearest_s = scenario.depot_travel_s[:, scenario.placement[: max(1, round(free))]].min(axis=1)
    return _CAP_IN_DRIVES * max(1.0, float(np.average(nearest_s, weights=scenario.mean_cell_rates)))


class AnyOrder:
    """Of one episode. `free` picks each call's line: about the number free then, if no call ever waited."""

    def __init__(self, scenario: Scenario, calls: Sample, cap_s: float) -> None:
        world, known_s = scenario.world, calls.known_s
        self.calls, self._overtime_cost_s = calls, world.overtime_cost_s
        weeks_s = WEEK_S * np.arange(-1, known_s[-1] // WEEK_S + 2)[:, None]
        starts_s = (weeks_s + world.roster["start_s"]).ravel()
        ends_s = np.sort(starts_s + np.resize(world.roster["length_s"], len(starts_s)))
        started = np.searchsorted(starts_s, known_s, "right")
        self._ends_s = np.unique(ends_s)
        self._on_duty = started - np.searchsorted(ends_s, known_s, "right") if world.has_shifts else scenario.responders

        pace, self._from_s, self._job_s = calls.pace, known_s, calls.lead_s + calls.job_s
        if world.keeps_calls_open:  # until it arrives, any responder may be closing in on any call, at any pace
            pace = np.minimum(1, world.priorities["pace"].min() * world.unit_types["pace"].min())
            self._from_s, self._job_s = known_s + calls.lead_s, calls.job_s
        # A call's `reach_s` is the least time for a drive of `cap_s`, but ends when another crew comes on duty.
        longest_s = float(np.max(pace) * calls.traffic.max() * cap_s)
        times_s = known_s + np.linspace(0, longest_s, 1 + math.ceil(longest_s / HOUR_S))[:, None]
        traffic = calls.traffic[(times_s // HOUR_S % WEEK_HOURS).astype(np.int64)].min(axis=0)
        self._reach_s = np.minimum(pace * traffic * cap_s, np.append(starts_s, np.inf)[started] - known_s)
        self._factors = calls.weight * calls.overlap * self._reach_s / cap_s
        self._tied_s = (self._job_s - self._reach_s.max()).clip(0)
        begun, over = (np.searchsorted(np.sort(self._from_s + each), known_s) for each in (0, self._tied_s))
        # The lines for very few crews are so steep that jobs would dodge them.
        self.free = (self._on_duty - (begun - over)).clip(scenario.responders // 10)

    def cost_s(self, drives_s: np.ndarray) -> float:
        """Of waits, drives and overtime. A call's line is chosen by earlier calls, and so not by its own place."""
        calls, sizes = self.calls, np.arange(drives_s.shape[1])
        hours, rows = np.unique(calls.hour, return_inverse=True)
        drives_s = drives_s[hours]
        falls_s = (-np.diff(drives_s)).clip(0)
        intercepts_s = (drives_s[:, None] + falls_s[..., None] * sizes).min(axis=2)
        line = rows, self.free.clip(max=len(sizes) - 2)
        slopes_s = self._factors * falls_s[line]
        jobs = self._from_s, self._tied_s, self._job_s, self._reach_s, calls.weight
        shifts = self._ends_s, self._overtime_cost_s, calls.end_s
        charges_s = _least_charges_s(calls.known_s, np.append(0, slopes_s.cumsum()), jobs, shifts)
        return float((self._factors * intercepts_s[line] - slopes_s * self._on_duty + charges_s).sum())


@kernel(allocates=True)
def _least_charges_s(
    known_s: np.ndarray,
    slopes_before_s: np.ndarray,
    jobs: tuple[np.ndarray, ...],
    shifts: tuple[np.ndarray, float, float],
) -> np.ndarray:
    """For each job. It begins at `from_s` or later, which beyond `reach_s` costs its call's `weight` a second.

    It pays the slopes of the calls within `tied_s` of that, but from the end of its crew's shift it pays overtime.
    A later beginning can gain only as it passes a call, so those are all the times to try.
    """
    (from_s, tied_s, job_s, reach_s, weight), (shift_ends_s, overtime_cost_s, end_s) = jobs, shifts
    charges_s = np.full(len(known_s), np.inf)
    for job in range(len(known_s)):
        begin_s, first, late_s = from_s[job], np.searchsorted(known_s, from_s[job], "right"), 0.0
        while late_s < charges_s[job]:
            last = max(first, np.searchsorted(known_s, begin_s + tied_s[job]))
            least_s, free_s = slopes_before_s[last] - slopes_before_s[first], begin_s + job_s[job]
            for off_s in shift_ends_s[np.searchsorted(shift_ends_s, known_s[job]) :]:
                if off_s >= free_s:
                    break
                until = min(max(first, np.searchsorted(known_s, off_s)), last)
                overtime_s = overtime_cost_s * max(0.0, min(free_s, end_s) - off_s)
                least_s = min(least_s, slopes_before_s[until] - slopes_before_s[first] + overtime_s)
            charges_s[job] = min(charges_s[job], late_s + least_s)
            if first == len(known_s):
                break
            begin_s, first = known_s[first], first + 1
            late_s = weight[job] * max(0.0, begin_s - from_s[job] - reach_s[job])
    return charges_s
