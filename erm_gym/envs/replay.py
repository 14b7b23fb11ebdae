"""Recorded calls, cut into consecutive windows of an episode's length."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from erm_gym.engine.codes import DAY_S, NOBODY
from erm_gym.engine.episode import Call
from erm_gym.errors import InputError, require, whole_number
from erm_gym.scenario.scenario import Scenario

if TYPE_CHECKING:
    from erm_gym.records.recorded import Recorded


@dataclass(frozen=True, eq=False)
class Replay:
    calls: np.ndarray  # RECORDED_CALL, in order, timed on the local clock from a Monday 00:00
    starts_s: np.ndarray  # (windows,): where each window begins on that clock
    outside: int  # calls of the file that lie outside the city
    xy: np.ndarray | None = None  # (calls, 2): where each one was
    priority: np.ndarray | None = None  # (calls,): an index into `priority_names`
    priority_names: tuple[str, ...] = ()
    _records: dict[tuple, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, source: "str | os.PathLike[str] | Replay", scenario: Scenario) -> "Replay":
        if isinstance(source, Replay):
            return source
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"calls must be the path of a file of recorded calls, not {source!r}.")
        recorded = require("erm_gym.records.recorded", "city").read_for_replay(source, scenario.city)
        stretches_s, length_s = recorded.stretches_s, scenario.days * DAY_S
        starts_s = [first + length_s * np.arange((last - first) // length_s) for first, last in stretches_s]
        if not sum(map(len, starts_s)):
            days = max(last - first for first, last in stretches_s) / DAY_S
            raise InputError(
                f"{source} covers {days:g} unbroken days, which is shorter than an episode of {scenario.days:g}. "
                "Use fewer days, or a longer file."
            )
        return cls.laid_out(recorded, scenario, np.concatenate(starts_s))

    @classmethod
    def laid_out(cls, recorded: "Recorded", scenario: Scenario, starts_s: np.ndarray) -> "Replay":
        (rows, order), calls = recorded.in_order(), recorded.calls
        xy = scenario.city.to_xy(calls.latitude, calls.longitude)[order]
        priority = None if calls.priority is None else calls.priority[order]
        return cls(rows, starts_s, recorded.outside, xy, priority, calls.priority_names)

    def records(self, scenario: Scenario) -> np.ndarray:
        """The calls as the engine reads them. A priority that it does not know by name is drawn."""
        known = {each.name: index for index, each in enumerate(scenario.priorities)}
        if (kind := (scenario.exact_places, *known)) not in self._records:
            records = self._records[kind] = Call.zeros(len(self.calls))
            records["time"], records["cell"], records["priority"] = self.calls["time"], self.calls["cell"], NOBODY
            records["x"], records["y"] = self.xy.T if scenario.exact_places and self.xy is not None else (np.nan,) * 2
            if self.priority is not None:
                records["priority"] = np.array([known.get(name, NOBODY) for name in self.priority_names])[self.priority]
        return self._records[kind]

    @property
    def windows(self) -> int:
        return len(self.starts_s)

    def info(self, window: Any) -> dict[str, Any]:
        """What an env that is in `window` adds to its `info`."""
        return {"window": window, "windows": self.windows, "calls_outside": self.outside}

    def zero_s(self, window: int) -> float:
        return float(self.starts_s[window])

    def choose_window(self, asked: int | None, seed: int | None, previous: int) -> int:
        if asked is not None:
            return whole_number("window", asked, 0, self.windows - 1)
        return int(previous + 1 if seed is None else seed) % self.windows
