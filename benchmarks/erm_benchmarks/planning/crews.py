"""What a new roster keeps of today's: its types of unit, its bases and its breaks."""

import collections
import dataclasses
import functools
from collections.abc import Iterable, Sequence

import numpy as np

from erm_gym import Break, Scenario, Shift
from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.scenario.shift import crews_of
from erm_gym.scenario.spike import DAYS
from erm_gym.scenario.unit_type import with_unit_types

Tour = tuple[Shift, tuple[int, ...]]  # a single crew's shift, and the days on which it starts


def roster_of(scenario: Scenario) -> Sequence[Shift]:
    """A constant fleet works 24-hour shifts from midnight, as it does under `add_shifts`."""
    return scenario.shifts or [Shift(0, 24, scenario.responders)]


def typed_roster(scenario: Scenario) -> list[Shift]:
    return with_unit_types(roster_of(scenario), scenario.unit_types)


class Crews:
    """A *kind* of crew is a unit type with a base, either of which may be None."""

    def __init__(self, today: Scenario, with_bases: bool = True) -> None:
        self._shifts = typed_roster(today)
        kinds = [(each.unit_type, each.base if with_bases else None) for each in crews_of(self._shifts)]
        self._kinds = list(dict.fromkeys(kinds))
        self._duty = np.array([today.crew_duty[[kind == each for each in kinds]].sum(axis=0) for kind in self._kinds])

    def starting(self, starts: np.ndarray, length: int) -> list[Shift]:
        """From the number of crews that start in each hour of the week, for `length` hours."""
        at, by_hour = [Shift(hour, length, 1) for hour in range(24)], starts.reshape(7, 24).T
        tours = [
            (at[hour], tuple(np.flatnonzero(counts > crew).tolist()))
            for crew in range(starts.max())
            for hour, counts in enumerate(by_hour)
            if counts.max() > crew
        ]
        return self.with_breaks(self._dealt(sorted(tours, key=lambda tour: -len(tour[1]))))

    def completed(self, shifts: Sequence[Shift]) -> list[Shift]:
        """With today's types if these shifts name none, and with today's breaks if they have none."""
        if len(self._kinds) > 1 and not any(each.unit_type for each in shifts):
            shifts = self._dealt(_tours(shifts))
        return list(shifts) if any(each.breaks for each in shifts) else self.with_breaks(shifts)

    def _dealt(self, tours: list[Tour]) -> list[Shift]:
        """Each kind keeps its share of the hours. A tour goes to the one that its hours lack most, by today's mix."""
        left_h = self._duty.sum(axis=1) / self._duty.sum() * sum(shift.hours * len(days) for shift, days in tours)
        mix, lacking, dealt = self._duty / self._duty.sum(axis=0).clip(1e-9), np.zeros(self._duty.shape), []
        typed = functools.cache(lambda shift, name, base: dataclasses.replace(shift, unit_type=name, base=base))
        for shift, days in tours:
            since_h = (np.arange(WEEK_HOURS) - 24 * np.array(days)[:, None] - shift.start) % WEEK_HOURS
            cover, hours = (since_h < shift.hours).sum(axis=0), shift.hours * len(days)
            lacking += mix * cover
            kind = int(np.where(left_h >= min(hours / 2, left_h.max()), lacking @ cover, -np.inf).argmax())
            lacking[kind] -= cover
            left_h[kind] -= hours
            name, base = self._kinds[kind]
            dealt.append((typed(shift, name, shift.base if base is None else base), days))
        return _joined(dealt)

    def with_breaks(self, shifts: Sequence[Shift]) -> list[Shift]:
        """With breaks like those of today's crews of the same type, or of all types if it has no crew today."""

        def like(shift: Shift) -> list[Shift]:
            return [each for each in self._shifts if shift.unit_type in (None, each.unit_type)] or self._shifts

        return [dataclasses.replace(each, breaks=_breaks(like(each), each.hours)) for each in shifts]


def _tours(shifts: Sequence[Shift]) -> list[Tour]:
    crews = [(dataclasses.replace(each, count=1, days=DAYS), each.days) for each in crews_of(shifts)]
    return [(shift, (DAYS.index(day),)) for shift, days in crews for day in days]


def _joined(tours: Iterable[Tour]) -> list[Shift]:
    """The n-th crew of a shift works on the days that have n or more."""
    counts: dict[Shift, np.ndarray] = collections.defaultdict(lambda: np.zeros(7, np.int64))
    for shift, worked in tours:
        counts[shift][list(worked)] += 1
    shifts = []
    for shift, by_day in sorted(counts.items(), key=lambda pair: pair[0].start):
        crews = collections.Counter(tuple(np.array(DAYS)[by_day > crew].tolist()) for crew in range(by_day.max()))
        shifts += [dataclasses.replace(shift, count=count, days=days) for days, count in crews.items()]
    return shifts


def _breaks(shifts: list[Shift], length: float) -> tuple[Break, ...]:
    """Those of the commonest shift with breaks, stretched so that breaks take the same share of the hours as today."""

    def tours(shift: Shift) -> int:
        return shift.count * len(shift.days)

    def minutes(shift: Shift) -> float:
        return sum(each.minutes for each in shift.breaks)

    if not (resting := [each for each in shifts if each.breaks]):
        return ()
    usual = max(resting, key=tours)
    due = length * sum(tours(each) * minutes(each) for each in shifts) / sum(tours(s) * s.hours for s in shifts)
    latest_h = max(0.0, np.floor(4 * (length - (due + len(usual.breaks)) / 60)) / 4)
    return tuple(
        Break(
            min(latest_h, round(each.after_h * length / usual.hours, 2)),
            max(1, round(each.minutes * due / minutes(usual))),
            each.interrupted_by,
        )
        for each in usual.breaks
    )
