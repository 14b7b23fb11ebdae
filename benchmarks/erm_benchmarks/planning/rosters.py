"""Candidates for a roster, from a queueing model of each hour. A roster is the crews that start in each hour."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np

from erm_agents.allocation.queueing import erlang_b
from erm_gym import Scenario
from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.scenario.limits import MAX_RESPONDERS

_STRAY_S = 1e8  # for a crew beyond the leeway: more than any wait, but finite, as the length may allow no better
_FIRST_START, _LAST_START, _MOST_STARTS = 6, 22, 6  # hours of the day, and how many of them a roster may use
_EVERY_DAY, _WEEKDAYS, _WEEKEND = range(7), range(5), range(5, 7)


class Rosters:
    """For shifts of `length` whole hours. With a `leeway`, they stay within that share of each hour's crews today.

    Crews start at no more than six hours of the day, from 06:00 to 22:00, unless no shift spans that night.
    """

    def __init__(self, scenario: Scenario, length: int, leeway: float | None = None) -> None:
        self._scenario, self.length, self._leeway = scenario, length, leeway
        self.places = int(min(scenario.city.depot_capacity.sum(), MAX_RESPONDERS))
        hours = np.arange(WEEK_HOURS)
        self._covers = ((hours - hours[:, None]) % WEEK_HOURS < length).astype(float)  # (start, hour)
        relay = np.arange(_FIRST_START, _FIRST_START + 24, length)  # one crew after another, round the clock
        self._relay = np.minimum(relay, _LAST_START) if _LAST_START + length >= _FIRST_START + 24 else relay % 24
        self._hours = sorted({*range(_FIRST_START, _LAST_START + 1), *self._relay.tolist()})
        self.fewest = 7 * len(relay)  # shifts that cover every day alike
        self.most = 7 * (24 // length) * self.places if 24 % length == 0 else 7 * (24 * self.places // length - 1)

    def built(self, shifts: int, strain: float = 1.0, daily: bool = True) -> np.ndarray:
        """Up to that many shifts in the week, for `strain` times the load. Unless it is `daily`, weekends may differ.

        What is left over after whole lines goes to one crew, on days that follow each other.
        """
        costs_s, starts = self._costs_s(strain), _lines([_EVERY_DAY], self._relay).sum(axis=0)
        steps = _lines([_EVERY_DAY] if daily else [_WEEKDAYS, _WEEKEND], self._hours)
        while not np.array_equal(more := self._added(starts, steps, shifts, costs_s), starts):
            starts = self._improved(more, steps, costs_s)
        starts = self._improved(starts, steps, costs_s)
        if 0 < (left := shifts - starts.sum()) < 7:
            runs = [np.arange(first, first + left) % 7 for first in range(7)]
            starts = self._added(starts, _lines(runs, np.unique(np.flatnonzero(starts) % 24)), shifts, costs_s)
        return starts

    def neighbours(self, starts: np.ndarray) -> list[np.ndarray]:
        """The roster with one crew a day, or all of one start, at another hour. The most promising come first."""
        moved = self._moved(starts, _lines([_EVERY_DAY], self._hours))
        totals_s = self._total_s(moved, self._costs_s(1.0))
        return [moved[index] for index in np.argsort(totals_s, kind="stable") if np.isfinite(totals_s[index])]

    def _costs_s(self, strain: float) -> np.ndarray:
        """(168, places + 2): the response seconds of each hour's calls that depend on the number on duty.

        They are infinite for nobody, and for more than there are places.
        """
        scenario = self._scenario
        rates = np.resize(scenario.cell_rates.sum(axis=-1), WEEK_HOURS)
        job_h, ago_h = max(scenario.mean_job_s, 1.0) / 3600, np.arange(0.05, 24, 0.1)
        still_busy = np.exp(-np.pi / 4 * (ago_h / job_h) ** 2)
        began = np.floor(np.arange(WEEK_HOURS)[:, None] + 0.5 - ago_h).astype(int) % WEEK_HOURS
        load = strain * job_h * (rates[began] @ (still_busy + 1e-12) / (still_busy + 1e-12).sum())[:, None]
        crews, blocked = np.arange(1, self.places + 1), np.hstack(list(erlang_b(self.places, load)))
        spare = np.logaddexp(0, crews - load)  # smooth, as an hour's overload is made up later
        delayed = blocked / (1 - np.minimum(load / crews, 1) * (1 - blocked))
        wait_s = job_h * 3600 * (delayed / (spare + 1) + np.maximum(load - crews, 0) ** 2 / crews)
        nearest_s = np.average(
            scenario.depot_travel_s[:, scenario.placement].min(axis=1), weights=scenario.mean_cell_rates
        )
        pace = sum(each.share * each.pace for each in scenario.call_classes)
        drive_s = pace * nearest_s * np.sqrt(scenario.responders / (spare + 1))
        costs_s, todays = (rates[:, None] + 1e-6) * (wait_s + drive_s), scenario.on_duty[:, None].round()
        if self._leeway is not None:
            costs_s += _STRAY_S * np.maximum(0, np.abs(crews - todays) - np.round(self._leeway * todays))
        return np.pad(costs_s, ((0, 0), (1, 1)), constant_values=np.inf)

    def _total_s(self, rosters: np.ndarray, costs_s: np.ndarray) -> np.ndarray:
        """(rosters,). It is infinite for one with too many start hours."""
        on_duty = (rosters @ self._covers).astype(np.int64).clip(0, self.places + 1)
        hours = rosters.reshape(-1, 7, 24).any(axis=1).sum(axis=1)
        return np.where(hours > _MOST_STARTS, np.inf, costs_s[np.arange(WEEK_HOURS), on_duty].sum(axis=-1))

    def _added(self, starts: np.ndarray, steps: np.ndarray, shifts: int, costs_s: np.ndarray) -> np.ndarray:
        """With the steps that save most for each of their shifts, up to that many shifts and as far as they fit."""
        while len(steps := steps[steps.sum(axis=1) <= shifts - starts.sum()]):
            totals_s = self._total_s(np.vstack([starts, starts + steps]), costs_s)
            if np.isinf(totals_s[1:].min()):
                break
            starts = (
                starts + steps[((totals_s[1:] - np.nan_to_num(totals_s[0], posinf=0)) / steps.sum(axis=1)).argmin()]
            )
        return starts

    def _moved(self, starts: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """(rosters, 168): with a step traded for another of its size, or all the crews of one start at another hour."""
        sizes, week = steps.sum(axis=1), starts.reshape(7, 24)
        moved = [starts - out + steps[sizes == out.sum()] for out in steps if (starts >= out).all()]
        for hour in np.flatnonzero(week.any(axis=0)):
            crews = (week * (np.arange(24) == hour)).ravel()
            moved.append(np.array([starts - crews + np.roll(crews, other - hour) for other in self._hours]))
        rosters = np.vstack(moved)
        return rosters[(rosters != starts).any(axis=1)]

    def _improved(self, starts: np.ndarray, steps: np.ndarray, costs_s: np.ndarray) -> np.ndarray:
        """After the best move, for as long as that helps."""
        while True:
            rosters = np.vstack([starts, self._moved(starts, steps)])
            totals_s = self._total_s(rosters, costs_s)
            if not totals_s.min() < totals_s[0] * (1 - 1e-12) - 1e-6:
                return starts
            starts = rosters[totals_s.argmin()]


def _lines(day_sets: Iterable[Any], hours: Iterable[int]) -> np.ndarray:
    """(lines, 168): the starts of one crew, for each set of days and each hour."""
    pairs = itertools.product(day_sets, hours)
    return np.array([np.bincount(24 * np.array(days) + hour, minlength=WEEK_HOURS) for days, hour in pairs])
