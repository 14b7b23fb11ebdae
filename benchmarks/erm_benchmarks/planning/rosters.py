"""Candidates for a roster, from a queueing model of each hour. A roster is the crews that start in each hour."""

import numpy as np

from erm_agents.allocation.queueing import erlang_b
from erm_gym import Scenario
from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.scenario.limits import MAX_RESPONDERS

_STRAY_S = 1e8  # for a crew beyond the leeway: more than any wait, but finite, as the length may allow no better


class Rosters:
    """For shifts of `length` whole hours. With a `leeway`, they stay within that share of each hour's crews today."""

    def __init__(self, scenario: Scenario, length: int, leeway: float | None = None) -> None:
        self._scenario, self.length, self._leeway = scenario, length, leeway
        self.places = int(min(scenario.city.depot_capacity.sum(), MAX_RESPONDERS))
        hours = np.arange(WEEK_HOURS)
        self._covers = ((hours - hours[:, None]) % WEEK_HOURS < length).astype(np.int64)  # (start, hour)
        self.fewest = 7 * -(-24 // length)  # shifts that cover every day alike
        self.most = 7 * (24 // length) * self.places if 24 % length == 0 else 7 * (24 * self.places // length - 1)

    def fits(self, starts: np.ndarray) -> bool:
        on_duty = starts @ self._covers
        return bool(starts.min() >= 0 and on_duty.min() >= 1 and on_duty.max() <= self.places)

    def built(self, shifts: int, strain: float = 1.0, daily: bool = True) -> np.ndarray:
        """Up to that many shifts in the week, for `strain` times the load. A `daily` roster's days are nearly alike."""
        costs_s, days = self._costs_s(strain), np.tile(np.eye(24, dtype=np.int64), 7)
        starts = days[np.arange(0, 24, self.length)].sum(axis=0)
        starts = self._exchanged(self._added(starts, days, (shifts - self.fewest) // 7, costs_s), days, costs_s)
        single = np.eye(WEEK_HOURS, dtype=np.int64)
        usual = single[starts > 0] if daily else single
        starts = self._added(starts, usual, shifts - starts.sum(), costs_s)
        return starts if daily else self._exchanged(starts, single, costs_s)

    def neighbours(self, starts: np.ndarray) -> list[np.ndarray]:
        """The roster with one crew a day starting at another hour, the most promising first."""
        days, costs_s = np.tile(np.eye(24, dtype=np.int64), 7), self._costs_s(1.0)
        moved = [starts - out + into for out in days for into in days if out @ into == 0]
        return sorted(filter(self.fits, moved), key=lambda each: self._total_s(each @ self._covers, costs_s))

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

    def _total_s(self, on_duty: np.ndarray, costs_s: np.ndarray) -> np.ndarray:
        return costs_s[np.arange(WEEK_HOURS), on_duty.clip(0, self.places + 1)].sum(axis=-1)

    def _added(self, starts: np.ndarray, steps: np.ndarray, count: int, costs_s: np.ndarray) -> np.ndarray:
        """With up to `count` more of the `steps`, as far as there are places."""
        covers = steps @ self._covers
        for _ in range(count):
            totals_s = self._total_s(starts @ self._covers + covers, costs_s)
            if np.isinf(totals_s.min()):
                break
            starts = starts + steps[totals_s.argmin()]
        return starts

    def _exchanged(self, starts: np.ndarray, steps: np.ndarray, costs_s: np.ndarray) -> np.ndarray:
        """Trade one of the `steps` for another while that helps."""
        covers, improved = steps @ self._covers, True
        while improved:
            improved = False
            for out, step in enumerate(steps):
                if (starts >= step).all():
                    totals_s = self._total_s(starts @ self._covers - covers[out] + covers, costs_s)
                    if totals_s.min() < totals_s[out] - 1e-6 - 1e-12 * totals_s[out]:
                        starts, improved = starts - step + steps[totals_s.argmin()], True
        return starts
