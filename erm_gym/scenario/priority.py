"""A class of calls, by how urgent they are."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from erm_gym.errors import InputError, number
from erm_gym.scenario.duration import Duration, as_duration
from erm_gym.scenario.frozen import from_fields
from erm_gym.scenario.limits import MAX_DURATION_S, MAX_PRIORITIES

DURATIONS = ("intake", "delay", "approach", "scene", "handover")
STAGES = (*DURATIONS, "transport_share")
_UNSET: Any = None


@dataclass(frozen=True)
class Priority:
    """In a scenario, each stage that is not given reads as the scenario's."""

    name: str
    share: float  # of all calls
    weight: float = 1.0  # of its response seconds in the cost
    target_s: float = 480.0
    pace: float = 1.0  # multiplies the drive to such a call
    _: dataclasses.KW_ONLY
    intake: Duration = _UNSET
    delay: Duration = _UNSET
    approach: Duration = _UNSET
    scene: Duration = _UNSET
    transport_share: float = _UNSET
    handover: Duration = _UNSET
    _inherited: tuple[tuple[str, Any], ...] = field(default=(), repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not 0 < len(self.name.strip()) <= 200:
            raise InputError(f"A priority's name must be text of 1 to 200 letters, not {self.name!r}.")
        checked: dict[str, Any] = {
            "share": number("A priority's share", self.share, 0, 1),
            "weight": number("A priority's weight", self.weight, 0, 1000, above=True),
            "target_s": number("target_s", self.target_s, 0, MAX_DURATION_S, above=True),
            "pace": number("pace", self.pace, 0.05, 20),
        }
        for name in STAGES:
            if (value := getattr(self, name)) is not None:
                checked[name] = as_duration(name, value) if name in DURATIONS else number(name, value, 0, 1)
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def own_stages(priority: Priority) -> dict[str, Any]:
    """Those that it was given, as opposed to those that it took from a scenario."""
    stages = {name: getattr(priority, name) for name in STAGES}
    return {
        name: value for name, value in stages.items() if value is not None and (name, value) not in priority._inherited
    }


def inheriting(priority: Priority, stages: Mapping[str, Any]) -> Priority:
    inherited = {name: stages[name] for name in STAGES if name not in own_stages(priority)}
    return dataclasses.replace(priority, **inherited, _inherited=tuple(inherited.items()))


def as_priorities(given: Any, stages: Mapping[str, Any]) -> tuple[Priority, ...]:
    if not isinstance(given, list | tuple) or len(given) > MAX_PRIORITIES:
        raise InputError(f"priorities must be a list of at most {MAX_PRIORITIES}, the most urgent first.")
    priorities = tuple(inheriting(from_fields(Priority, each), stages) for each in given)
    total = sum(each.share for each in priorities)
    if priorities and not math.isclose(total, 1, abs_tol=1e-6):
        raise InputError(f"The priorities' shares add up to {total:g}. They must add up to 1.")
    if len({each.name for each in priorities}) < len(priorities):
        raise InputError("Give each priority a name of its own.")
    return priorities
