"""A class of calls, by how urgent they are."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

from erm_gym.errors import InputError
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.limits import MAX_DURATION_S
from erm_gym.validation import Checked, Length, Range

Share = Annotated[float, Range(0, 1)]

DURATIONS = ("intake", "delay", "approach", "scene", "handover")
STAGES = (*DURATIONS, "transport_share")
_UNSET: Any = None


@dataclass(frozen=True)
class Priority(Checked):
    """In a scenario, each stage that is not given reads as the scenario's."""

    name: Annotated[str, Length(1, 200)]
    share: Share  # of all calls
    weight: Annotated[float, Range(0, 1000, above=True)] = 1.0  # of its response seconds in the cost
    target_s: Annotated[float, Range(0, MAX_DURATION_S, above=True)] = 480.0
    pace: Annotated[float, Range(0.05, 20)] = 1.0  # multiplies the drive to such a call
    _: dataclasses.KW_ONLY
    intake: Duration = _UNSET
    delay: Duration = _UNSET
    approach: Duration = _UNSET
    scene: Duration = _UNSET
    transport_share: Share = _UNSET
    handover: Duration = _UNSET
    _inherited: tuple[tuple[str, Any], ...] = field(default=(), repr=False, compare=False)


def own_stages(priority: Priority) -> dict[str, Any]:
    """Those that it was given, as opposed to those that it took from a scenario."""
    stages = {name: getattr(priority, name) for name in STAGES}
    return {
        name: value for name, value in stages.items() if value is not None and (name, value) not in priority._inherited
    }


def inheriting(priority: Priority, stages: Mapping[str, Any]) -> Priority:
    inherited = {name: stages[name] for name in STAGES if name not in own_stages(priority)}
    return dataclasses.replace(priority, **inherited, _inherited=tuple(inherited.items()))


def check_priorities(priorities: Sequence[Priority]) -> None:
    total = sum(each.share for each in priorities)
    if priorities and not math.isclose(total, 1, abs_tol=1e-6):
        raise InputError(f"The priorities' shares add up to {total:g}. They must add up to 1.")
    if len({each.name for each in priorities if each.name.strip()}) < len(priorities):
        raise InputError("Give each priority a name of its own.")
