"""A kind of vehicle and crew, such as an advanced ambulance or a response car."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from erm_gym.errors import InputError, check_names, index_of
from erm_gym.scenario.priority import Priority, PriorityNames
from erm_gym.scenario.shift import Shift
from erm_gym.validation import Checked, Flag, Length, Range


@dataclass(frozen=True)
class UnitType(Checked):
    name: Annotated[str, Length(1, 200)]
    serves: PriorityNames | None = None  # the priorities that it is sent to; by default all
    transports: Flag = True  # if false, it calls for back-up when the patient needs a hospital
    pace: Annotated[float, Range(0.05, 20)] = 1.0  # multiplies its drives to calls

    def answers(self, priority: Priority) -> bool:
        return self.serves is None or priority.name in self.serves


def abilities(types: Sequence[UnitType], priorities: Sequence[Priority]) -> np.ndarray:
    """(priorities + 1, types): 1 where the type answers that priority; in the last row, where it transports."""
    return np.array([[*map(each.answers, priorities), each.transports] for each in types], float).T


def type_indices(shifts: Sequence[Shift], types: Sequence[UnitType]) -> list[int]:
    """The unit type of each shift, as an index. One that names none has the first."""
    names = [each.name for each in types]
    return [index_of("unit type", each.unit_type, names) if each.unit_type else 0 for each in shifts]


def with_unit_types(shifts: Sequence[Shift], types: Sequence[UnitType]) -> list[Shift]:
    """The shifts, each with the name of its unit type if there are any."""
    own = [types[index].name if types else None for index in type_indices(shifts, types)]
    return [dataclasses.replace(each, unit_type=name) for each, name in zip(shifts, own, strict=True)]


def check_unit_types(types: Sequence[UnitType], shifts: Sequence[Shift], priorities: Sequence[Priority]) -> None:
    """Every call must find a responder, and every patient a transport."""
    names = [each.name for each in types]
    if len(set(names)) < len(names):
        raise InputError("Give each of unit_types a name of its own.")
    if len(types) > 1 and not shifts:
        raise InputError("Several unit_types need shifts that say how many there are of each. Give each a unit_type.")
    for name in (shift.unit_type for shift in shifts if shift.unit_type is not None and not types):
        raise InputError(f"A shift has the unit_type {name!r}, but there are no unit_types. List it there.")
    for each in types:
        check_names("priority", each.serves or (), [priority.name for priority in priorities])
    if not types:
        return
    able = abilities(types, priorities)[:, type_indices(shifts, types) or [0]]
    *answered, transported = map(any, able)
    for priority in (each for each, is_answered in zip(priorities, answered, strict=True) if not is_answered):
        raise InputError(
            f"No crew is of one of the unit_types that serve {priority.name!r}. Add it to a type's serves, "
            "or add a shift of a type that serves it."
        )
    if not transported and any(each.transport_share for each in priorities):
        raise InputError(
            "Patients need a hospital, but no crew is of one of the unit_types that transport. Add a shift of one."
        )
