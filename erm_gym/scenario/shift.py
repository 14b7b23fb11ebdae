"""Crews that are on duty for some hours of some days, and the weekly roster that they make."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from erm_gym.engine.codes import DAY_S, HOUR_S, WEEK_HOURS, WEEK_S
from erm_gym.engine.world import ShiftStart
from erm_gym.errors import InputError, check_names
from erm_gym.scenario.city import City
from erm_gym.scenario.frozen import stable_repr
from erm_gym.scenario.limits import MAX_BREAKS, MAX_CREWS, MAX_RESPONDERS, MAX_SHIFT_HOURS
from erm_gym.scenario.priority import Priority, PriorityNames
from erm_gym.scenario.spike import DAYS, Days
from erm_gym.validation import Checked, Length, Range


@dataclass(frozen=True)
class Break(Checked):
    """A rest of `minutes`, due `after_h` hours into a shift. The priorities in `interrupted_by` may end it early."""

    after_h: Annotated[float, Range(0, MAX_SHIFT_HOURS)]
    minutes: Annotated[float, Range(0, 60 * MAX_SHIFT_HOURS, above=True)]
    interrupted_by: PriorityNames = ()


@dataclass(frozen=True, repr=False)
class Shift(Checked):
    """On each of `days`, such as ["sat", "sun"], `count` crews work for `hours` from the hour `start`."""

    start: Annotated[float, Range(0, 23.9999, unit="hours after midnight")]
    hours: Annotated[float, Range(0.25, MAX_SHIFT_HOURS)]
    count: Annotated[int, Range(1, MAX_RESPONDERS)]
    days: Days = DAYS
    base: Any = None  # the depot where they start, by name or index; by default they are spread over the placement
    unit_type: str | None = None  # by default the scenario's first unit type
    breaks: Annotated[tuple[Break, ...], Length(0, MAX_BREAKS)] = ()  # each crew's breaks

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["days"] = tuple(day for day in DAYS if day in self.days)
        vars(self)["breaks"] = tuple(sorted(self.breaks, key=lambda each: each.after_h))
        end_h = 0.0
        for each in self.breaks:
            if (end_h := max(end_h, each.after_h) + each.minutes / 60) > self.hours + 1e-9:
                raise InputError(
                    f"A break of {each.minutes:g} minutes after {each.after_h:g} hours does not fit in a shift of "
                    f"{self.hours:g} hours. after_h counts from the start of the shift, not from midnight."
                )

    def __repr__(self) -> str:
        return stable_repr(self, "unit_type", "breaks")


def as_shifts(shifts: Sequence[Shift], city: City, priorities: Sequence[Priority]) -> tuple[Shift, ...]:
    """With their bases as indices."""
    named = [name for shift in shifts for each in shift.breaks for name in each.interrupted_by]
    check_names("priority", named, [each.name for each in priorities])
    if sum(shift.count for shift in shifts) > MAX_CREWS:
        raise InputError(
            f"The shifts' counts add up to more than {MAX_CREWS:,}. Join those that differ only in their days."
        )
    return tuple(
        shift if shift.base is None else dataclasses.replace(shift, base=city.depot_index(shift.base))
        for shift in shifts
    )


def crews_of(shifts: Sequence[Shift]) -> list[Shift]:
    """The shift of each crew. The crews are numbered through the shifts in their order."""
    return [shift for shift in shifts for _ in range(shift.count)]


def roster_of(shifts: Sequence[Shift]) -> np.ndarray:
    """`ShiftStart` records, without their bases."""
    rows = [
        (DAYS.index(day) * DAY_S + round(shift.start * HOUR_S), round(shift.hours * HOUR_S), crew, 0)
        for crew, shift in enumerate(crews_of(shifts))
        for day in shift.days
    ]
    return np.array(sorted(rows), ShiftStart.dtype)


def most_at_once(roster: np.ndarray) -> int:
    starts_s = np.concatenate([roster["start_s"] - WEEK_S, roster["start_s"]])
    ends_s = np.sort(starts_s + np.tile(roster["length_s"], 2))
    return int((np.arange(1, len(starts_s) + 1) - np.searchsorted(ends_s, starts_s, "right")).max())


def duty_by_hour(roster: np.ndarray) -> np.ndarray:
    """(crews, 168): the share of each hour of the week for which each crew is on duty."""
    duty, edges_s = np.zeros((roster["crew"].max() + 1, WEEK_HOURS)), HOUR_S * np.arange(2 * WEEK_HOURS + 1)
    for start_s, length_s, crew, _ in roster.tolist():
        duty[crew] += np.diff(np.clip(edges_s, start_s, start_s + length_s)).reshape(2, -1).sum(axis=0) / HOUR_S
    return duty


def spread_over(duty: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(crews,): for each in turn, the first of `places` that it shares with others for the least time."""
    taken, homes = np.zeros((len(places), WEEK_HOURS)), np.empty(len(duty), np.int64)
    for crew, hours in enumerate(duty):
        place = (taken @ hours).argmin()
        taken[place] += hours
        homes[crew] = places[place]
    return homes
