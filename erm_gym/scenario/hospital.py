"""What a scenario says of one of its city's hospitals."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from erm_gym.errors import InputError
from erm_gym.scenario.city import City
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.limits import MAX_RESPONDERS
from erm_gym.validation import Checked, Flag, Range


@dataclass(frozen=True)
class Hospital(Checked):
    name: Any  # one of the city's `hospital_names`, or an index
    bays: Annotated[int, Range(1, MAX_RESPONDERS)] | None = None  # handovers at once; by default no limit
    handover: Duration | None = None  # by default that of the call's priority
    closed: Flag = False  # if true, its patients go to the others
    weight: Annotated[float, Range(1e-6, 1e6)] = 1.0  # multiplies its odds under `hospital_choice`


def as_hospitals(hospitals: Sequence[Hospital], city: City) -> tuple[Hospital, ...]:
    """With the city's names, in the order given."""
    names = [city.hospital_labels[city.hospital_index(each.name)] for each in hospitals]
    for name in (name for name in names if names.count(name) > 1):
        raise InputError(f"hospitals lists {name!r} twice. Give all its values in one entry.")
    return tuple(dataclasses.replace(each, name=name) for each, name in zip(hospitals, names, strict=True))
