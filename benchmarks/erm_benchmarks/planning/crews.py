"""What a new roster keeps of today's: its types of unit, its bases and its breaks."""

import collections
import dataclasses
from collections.abc import Iterable

import numpy as np

from erm_gym import Break, Scenario, Shift
from erm_gym.engine.codes import WEEK_HOURS
from erm_gym.scenario.shift import crews_of
from erm_gym.scenario.spike import DAYS


class Crews:
    """For shifts of `length` whole hours. A *kind* of crew is a unit type with a base, either of which may be None."""

    def __init__(self, today: Scenario, length: int) -> None:
        first = today.unit_types[0].name if today.unit_types else None
        own = [dataclasses.replace(each, unit_type=each.unit_type or first) for each in today.shifts]
        kinds = [(each.unit_type, each.base) for each in crews_of(own)] or [(first, None)] * today.responders
        self._length, self._kinds = length, list(dict.fromkeys(kinds))
        self._duty = np.array([today.crew_duty[[kind == each for each in kinds]].sum(axis=0) for kind in self._kinds])
        self._breaks = {name: _breaks([s for s in own if s.unit_type == name], length) for name, _ in self._kinds}

    def shifts(self, starts: np.ndarray) -> list[Shift]:
        """From the crews that start in each hour of the week. Each kind keeps its share of the hours.

        A shift goes to the kind that its hours lack most, by today's mix in those hours.
        """
        hours = [hour for crew in range(starts.max()) for hour in np.flatnonzero(starts > crew).tolist()]
        covers = (np.arange(WEEK_HOURS) - np.array(hours)[:, None]) % WEEK_HOURS < self._length
        shares = self._duty.sum(axis=1) / self._duty.sum()
        left = np.diff(np.round(np.append(0, shares.cumsum()) * len(hours)))
        mix, lacking, tours = self._duty / self._duty.sum(axis=0).clip(1e-9), np.zeros(self._duty.shape), []
        for hour, cover in zip(hours, covers, strict=True):
            lacking += mix * cover
            kind = int(np.where(left > 0, lacking @ cover, -np.inf).argmax())
            lacking[kind] -= cover
            left[kind] -= 1
            name, base = self._kinds[kind]
            tours.append((Shift(hour % 24, self._length, 1, DAYS, base, name, self._breaks[name]), hour // 24))
        return _joined(tours)


def evened(shifts: Iterable[Shift]) -> list[Shift]:
    """The very same shifts, dealt out to the days in turn, so that the days are nearly alike."""
    ordered = sorted(shifts, key=lambda each: (each.unit_type or "", each.start, each.hours))
    tours = [dataclasses.replace(each, count=1, days=DAYS) for each in crews_of(ordered) for _ in each.days]
    return _joined((each, index % 7) for index, each in enumerate(tours))


def _joined(tours: Iterable[tuple[Shift, int]]) -> list[Shift]:
    """From single crews, each with its day. The n-th crew of a shift works on the days that have n or more."""
    counts: dict[Shift, np.ndarray] = collections.defaultdict(lambda: np.zeros(7, np.int64))
    for shift, day in tours:
        counts[shift][day] += 1
    shifts = []
    for shift, by_day in sorted(counts.items(), key=lambda pair: pair[0].start):
        crews = collections.Counter(tuple(np.array(DAYS)[by_day > crew].tolist()) for crew in range(by_day.max()))
        shifts += [dataclasses.replace(shift, count=count, days=days) for days, count in crews.items()]
    return shifts


def _breaks(shifts: list[Shift], length: int) -> tuple[Break, ...]:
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
