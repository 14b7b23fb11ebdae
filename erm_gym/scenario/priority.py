"""A class of calls, by how urgent they are."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

from erm_gym.errors import InputError
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.frozen import stable_repr
from erm_gym.scenario.limits import MAX_DURATION_S, MAX_PRIORITIES
from erm_gym.validation import Checked, Length, Range

Share = Annotated[float, Range(0, 1)]
_Wait = Annotated[float, Range(0, 3 * MAX_DURATION_S, above=True)]
PriorityNames = Annotated[tuple[str, ...], Length(0, MAX_PRIORITIES)]

DURATIONS = ("intake", "delay", "approach", "scene", "handover")
STAGES = (*DURATIONS, "transport_share")
_UNSET: Any = None
_MAX_WAIT_TARGETS = 3


@dataclass(frozen=True, repr=False)
class Priority(Checked):
    """A class of calls. It may have its own `intake`, `delay`, `approach`, `scene`, `transport_share` or `handover`."""

    name: Annotated[str, Length(1, 200)]
    share: Share  # its share of all calls; the shares add up to 1
    weight: Annotated[float, Range(0, 1000, above=True)] = 1.0  # what a second of its response time costs
    target_s: Annotated[float, Range(0, MAX_DURATION_S, above=True)] = 480.0  # the response that counts as in time
    pace: Annotated[float, Range(0.05, 20)] = 1.0  # multiplies the drive to such a call
    _: dataclasses.KW_ONLY
    max_wait_s: _Wait = _UNSET  # older calls cannot be held or passed over; by default three times `target_s`
    referred_share: Share = 0.0  # the share of its calls that are settled by telephone, and never simulated
    intake: Duration = _UNSET
    delay: Duration = _UNSET
    approach: Duration = _UNSET
    scene: Duration = _UNSET
    transport_share: Share = _UNSET
    handover: Duration = _UNSET
    _inherited: tuple[tuple[str, Any], ...] = field(default=(), repr=False, compare=False)

    def __repr__(self) -> str:
        own = dataclasses.replace(self, max_wait_s=as_given(self).max_wait_s)
        return stable_repr(own, "max_wait_s", "referred_share")


def as_given(priority: Priority) -> Priority:
    """Without the stages, and the `max_wait_s`, that it only took from a scenario."""
    unset = {name: _UNSET for name, value in priority._inherited if getattr(priority, name) == value}
    return dataclasses.replace(priority, **unset, _inherited=()) if priority._inherited else priority


def inheriting(priority: Priority, stages: Mapping[str, Any]) -> Priority:
    given, defaults = as_given(priority), {**stages, "max_wait_s": _MAX_WAIT_TARGETS * priority.target_s}
    inherited = {name: value for name, value in defaults.items() if getattr(given, name) is None}
    return dataclasses.replace(given, **inherited, _inherited=tuple(inherited.items()))


def answered_share(priorities: Sequence[Priority]) -> float:
    """Of all calls, those that are not referred."""
    if not any(each.referred_share for each in priorities):
        return 1.0
    return sum(each.share * (1 - each.referred_share) for each in priorities)


def check_priorities(priorities: Sequence[Priority]) -> None:
    total = sum(each.share for each in priorities)
    if priorities and not math.isclose(total, 1, abs_tol=1e-6):
        raise InputError(f"The priorities' shares add up to {total:g}. They must add up to 1.")
    if priorities and not answered_share(priorities):
        raise InputError("Every call is referred, so none needs a responder. Lower a referred_share.")
    if len({each.name for each in priorities if each.name.strip()}) < len(priorities):
        raise InputError("Give each priority a name of its own.")
