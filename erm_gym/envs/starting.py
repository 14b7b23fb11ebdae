"""The options of `reset`."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

from erm_gym.engine.codes import END, HOUR_S, WEEK_HOURS
from erm_gym.engine.observable import PackedState
from erm_gym.engine.playing import USUAL_START
from erm_gym.errors import InputError, InputWarning, number, unknown
from erm_gym.model.packing import pack
from erm_gym.scenario.scenario import Scenario

_OPTIONS = ("hour_of_week", "state", "window")


class Start(NamedTuple):
    """How an episode begins."""

    window: int | None = None  # of a replay
    zero_s: float = USUAL_START  # from Monday 00:00 to the episode's time 0
    packed_state: PackedState | None = None


def start_of(options: Mapping[str, Any] | None, scenario: Scenario, replays: bool, *others: str) -> Start:
    """An unknown option only warns, since libraries pass their own. The caller reads the `others`."""
    if not options:
        return Start()
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dict such as {{'hour_of_week': 8}}, not {options!r}.")
    for name in options.keys() - {*_OPTIONS, *others}:
        warnings.warn(
            f"{unknown('option of reset:', name, [*_OPTIONS, *others])} It is ignored.", InputWarning, stacklevel=3
        )
    hour, state = options.get("hour_of_week"), options.get("state")
    if replays and (hour is not None or state is not None):
        raise InputError("A replay begins with its window. Give reset a window, and neither hour_of_week nor state.")
    if not replays and options.get("window") is not None:
        raise InputError("Only a replay has a window. Make the env with calls=FILE, or give reset an hour_of_week.")
    if hour is None and state is None:
        return Start(options.get("window"))
    if state is None:
        return Start(zero_s=number("hour_of_week", hour, 0, WEEK_HOURS) % WEEK_HOURS * HOUR_S)
    if hour is not None:
        raise InputError("Give reset either hour_of_week or state. A state has its own time.")
    packed = pack(state, scenario)
    if packed.clock["event"][0] == END:
        raise InputError("That state is the end of an episode. Give reset an earlier one.")
    return Start(packed_state=packed)
