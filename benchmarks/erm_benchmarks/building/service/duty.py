"""Infers when the units were on duty from the times at which they were sent.

A *run* is one unit's jobs with no long gap between them, and its *spell* is the duty that contains it. The spell starts
some unknown time before the run's first job, and ends near its last. But crews change at a few usual hours and work a
few usual lengths. So those are estimated from all runs together, and then each run's spell from them.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from erm_benchmarks.building.inputs import Findings
from erm_benchmarks.building.service.pattern import steady_roster
from erm_gym.engine.codes import HOUR_S
from erm_gym.errors import InputError
from erm_gym.records import span
from erm_gym.records.job_clocks import LONGEST_S
from erm_gym.records.units import UnitRows
from erm_gym.scenario.shift import Shift

_BREAK_H = (4, 9)  # a gap of eight times the usual one, clipped to these hours, ends a run
_REACH_H = 16  # a spell may start this long before its first job, and end this long after its last
_PASSES, _ROUNDS, _MOST_RUNS = 4, 60, 3000
_EVENNESS = 4.0  # the shape of a gamma distribution of the posts' rates
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly from 0 to 1, in place of draws


@dataclass(frozen=True, eq=False)
class Activity:
    """Every job, in order of unit and time. Hours are from a Monday 00:00."""

    row: np.ndarray  # an index among the file's rows
    unit: np.ndarray
    begins_h: np.ndarray
    ends_h: np.ndarray


def read_activity(sent: UnitRows, findings: Findings) -> Activity:
    begins_s = np.where(np.isnan(sent.at_s["dispatched"]), sent.at_s["call"], sent.at_s["dispatched"])
    after_s = np.stack(list(sent.at_s.values())) - begins_s
    ends_s = begins_s + np.where((after_s >= 0) & (after_s <= LONGEST_S), after_s, 0).max(axis=0)
    known = np.flatnonzero((sent.unit >= 0) & np.isfinite(begins_s))
    order = known[np.lexsort((begins_s[known], sent.unit[known]))]
    unit, begins_s, ends_s = sent.unit[order], begins_s[order], ends_s[order]
    next_s = np.append(np.where(unit[1:] == unit[:-1], begins_s[1:], np.inf), np.inf)
    if (twice := int((next_s < ends_s - 60).sum())) > 0.2 * len(unit):
        raise InputError(
            f"In {twice:,} of {len(unit):,} rows, the unit under {sent.column!r} is sent to a call while it is on "
            "another, so that column does not name single vehicles. Name one that does with --column unit=NAME, "
            "or ignore it with --column unit= and give --shifts FILE or --responders N."
        )
    if twice:
        said = f"{twice:,} times a unit is on two calls at once. For the roster, the first job ends as the next begins."
        (findings.warnings if twice > 0.02 * len(unit) else findings.notes).append(said)
    zero_s = span.seconds_since_monday(np.zeros(1, "datetime64[s]"))[0]
    return Activity(sent.row[order], unit, (zero_s + begins_s) / HOUR_S, (zero_s + np.minimum(ends_s, next_s)) / HOUR_S)


def infer_shifts(activity: Activity, covered: np.ndarray) -> list[Shift]:
    """A roster that explains when the units were sent. `covered` lists the record's hours."""
    starts, ends = _spells(activity, covered)
    on_duty = np.searchsorted(np.sort(starts), covered, "right") - np.searchsorted(np.sort(ends), covered, "right")
    crews = np.concatenate([np.arange(*spell, 24) for spell in zip(starts, ends, strict=True)])  # one per 24 h
    starting = np.bincount(np.searchsorted(covered, crews[np.isin(crews, covered)]), minlength=len(covered))
    return steady_roster(on_duty, starting, covered, ends - starts)


def _spells(activity: Activity, covered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The whole hour at which each run's duty starts, and ends."""
    begins_h, ends_h = activity.begins_h, activity.ends_h
    gap_h = np.where(np.diff(activity.unit) == 0, begins_h[1:] - ends_h[:-1], np.inf)
    usual_h = np.median(gap_h[np.isfinite(gap_h)]) / np.log(2) if np.isfinite(gap_h).any() else 1.0
    waits = gap_h < np.clip(8 * usual_h, *_BREAK_H)
    first, last = np.flatnonzero(np.append(True, ~waits)), np.flatnonzero(np.append(~waits, True))

    edges = np.arange(covered[0] - 2 * _REACH_H, covered[-1] + 2 * _REACH_H)
    hour, recorded = edges[:-1] % 24, np.isin(edges[:-1], covered)
    sendings = np.bincount(begins_h.astype(np.int64) % 24, minlength=24)
    starts = begins_h[first, None].astype(np.int64) - np.arange(_REACH_H)
    ends = begins_h[last, None].astype(np.int64) + 1 + np.arange(_REACH_H)
    spells = starts[:, 0], ends[:, 0]
    for _ in range(_PASSES):  # the spells and the rate at which idle units are sent depend on each other
        idle_from = np.concatenate([ends_h[:-1][waits], spells[0], ends_h[last]])
        idle_until = np.concatenate([begins_h[1:][waits], begins_h[first], np.maximum(spells[1], ends_h[last])])
        idle_h = np.diff(_time_since(idle_from, edges) - _time_since(idle_until, edges)) * recorded
        rate = (sendings + 10) / (np.bincount(hour, idle_h, 24) + 10 * max(usual_h, 0.05))
        due = functools.partial(np.interp, xp=edges, fp=np.append(0, np.cumsum(rate[hour] * recorded)))
        before, after = due(begins_h[first, None]) - due(starts), due(ends) - due(ends_h[last, None])
        spells = _pick(starts, ends, _unsent(before)[:, :, None] * _unsent(after)[:, None])
    return spells


def _unsent(expected: Any) -> np.ndarray:
    """The chance that a waiting unit gets no call, when `expected` calls are due to the average unit.

    It is negative binomial, not Poisson, because some posts are seldom the nearest.
    """
    return (1 + np.maximum(0, expected) / _EVENNESS) ** -_EVENNESS


def _time_since(events_h: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """For each time in `edges`, the sum of the hours since each earlier event."""
    ordered = np.sort(events_h) - edges[0]
    earlier = np.searchsorted(ordered, edges - edges[0])
    return earlier * (edges - edges[0]) - np.append(0, ordered.cumsum())[earlier]


def _pick(starts: np.ndarray, ends: np.ndarray, likelihood: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Draw each run's start and end, after expectation-maximisation has found the usual starting hours and lengths.

    `likelihood` is (runs, starts, ends).
    """
    kinds = (24 * (starts[:, :, None] % 24) + (ends[:, None] - starts[:, :, None]) % 24).reshape(len(starts), -1)
    likelihood, prior = likelihood.reshape(kinds.shape), np.ones(24 * 24)

    def chances(runs: slice) -> np.ndarray:
        weights = (prior[kinds[runs]] + 1e-9) * likelihood[runs]
        return weights / weights.sum(axis=1, keepdims=True)

    some = slice(None, None, len(starts) // _MOST_RUNS + 1)
    for _ in range(_ROUNDS):
        counts = np.bincount(kinds[some].ravel(), chances(some).ravel(), 24 * 24).reshape(24, 24)
        apart = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()  # as if independent: a prior
        prior = (4 * counts + apart).ravel()
    runs = np.arange(len(starts))
    picked = (chances(slice(None)).cumsum(axis=1) > (runs[:, None] + 1) * _GOLDEN % 1).argmax(axis=1)
    return starts[runs, picked // _REACH_H], ends[runs, picked % _REACH_H]
