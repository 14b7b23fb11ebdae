"""A kind of vehicle and crew, such as an advanced ambulance or a response car."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from erm_gym.errors import InputError, check_names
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


def with_unit_types(shifts: Sequence[Shift], types: Sequence[UnitType]) -> list[Shift]:
    """A shift that names no unit type gets the first, if there are any."""
    first = types[0].name if types else None
    return [dataclasses.replace(each, unit_type=each.unit_type or first) for each in shifts]


def check_unit_types(types: Sequence[UnitType], shifts: Sequence[Shift], priorities: Sequence[Priority]) -> None:
    """Every call must find a responder, and every patient a transport."""
    names = [each.name for each in types]
    if len(set(names)) < len(names):
        raise InputError("Give each of unit_types a name of its own.")
    if len(types) > 1 and not shifts:
        raise InputError("Several unit_types need shifts that say how many there are of each. Give each a unit_type.")
    for name in (shift.unit_type for shift in shifts if shift.unit_type is not None and not types):
        raise InputError(f"A shift has the unit_type {name!r}, but there are no unit_types. List it there.")
    used = {shift.unit_type for shift in with_unit_types(shifts, types) if shift.unit_type} or set(names)
    check_names("unit type", sorted(used), names)
    for each in types:
        check_names("priority", each.serves or (), [priority.name for priority in priorities])
    working = [each for each in types if each.name in used]
    for priority in priorities if types else ():
        if not any(each.answers(priority) for each in working):
            raise InputError(
                f"No crew is of one of the unit_types that serve {priority.name!r}. Add it to a type's serves, "
                "or add a shift of a type that serves it."
            )
        if priority.transport_share and not any(each.transports for each in working):
            raise InputError(
                "Patients need a hospital, but no crew is of one of the unit_types that transport. Add a shift of one."
            )
