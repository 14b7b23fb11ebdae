"""Recorded calls, cut into consecutive windows of an episode's length."""

import os
from dataclasses import dataclass, field

import numpy as np

from erm_gym.errors import InputError, whole_number
from erm_gym.kernels.layout import DAY_S, NOBODY, SERVICE_CALL
from erm_gym.scenario.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Replay:
    calls: np.ndarray  # RECORDED_CALL, in order, timed on the local clock from a Monday 00:00
    starts_s: np.ndarray  # (windows,): where each window begins on that clock
    outside: int  # calls of the file that lie outside the city
    xy: np.ndarray | None = None  # (calls, 2): where each one was
    _records: dict[bool, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, source: "str | os.PathLike[str] | Replay", scenario: Scenario) -> "Replay":
        if isinstance(source, Replay):
            return source
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"calls must be the path of a file of recorded calls, not {source!r}.")
        from erm_gym.records.recorded import read_for_replay

        recorded = read_for_replay(source, scenario.city)
        stretches_s, length_s = recorded.stretches_s, scenario.days * DAY_S
        starts_s = [first + length_s * np.arange((last - first) // length_s) for first, last in stretches_s]
        if not sum(map(len, starts_s)):
            days = max(last - first for first, last in stretches_s) / DAY_S
            raise InputError(
                f"{source} covers {days:g} unbroken days, which is shorter than an episode of {scenario.days:g}. "
                "Use fewer days, or a longer file."
            )
        calls, order = recorded.in_order()
        xy = scenario.city.to_xy(recorded.calls.latitude, recorded.calls.longitude)[order]
        return cls(calls, np.concatenate(starts_s), recorded.outside, xy)

    def records(self, scenario: Scenario) -> np.ndarray:
        """The calls as the scenario's kernels read them. Their priorities are drawn."""
        if scenario.is_plain:
            return self.calls
        if scenario.exact_places not in self._records:
            records = self._records[scenario.exact_places] = np.zeros(len(self.calls), SERVICE_CALL)
            records["time"], records["cell"], records["priority"] = self.calls["time"], self.calls["cell"], NOBODY
            records["x"], records["y"] = self.xy.T if scenario.exact_places and self.xy is not None else (np.nan,) * 2
        return self._records[scenario.exact_places]

    @property
    def windows(self) -> int:
        return len(self.starts_s)

    def zero_s(self, window: int) -> float:
        return float(self.starts_s[window])

    def choose_window(self, asked: int | None, seed: int | None, previous: int) -> int:
        if asked is not None:
            return whole_number("window", asked, 0, self.windows - 1)
        return int(previous + 1 if seed is None else seed) % self.windows
