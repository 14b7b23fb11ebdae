"""The observation's layout: its keys and shapes, and where each lies in the two flat buffers that kernels fill."""

import math
from typing import Any

import numpy as np

from erm_gym.engine.codes import OPEN_CALLS
from erm_gym.engine.records import Record

CODES, VALUES = 0, 1  # the int64 buffer and the float32 one
_INT64, _FLOAT32 = np.dtype(np.int64), np.dtype(np.float32)
_KEYS: dict[str, tuple[int, tuple[Any, ...]]] = {
    "depot": (CODES, ("responders",)),
    "status": (CODES, ("responders",)),
    "position": (VALUES, ("responders", 2)),
    "status_s": (VALUES, ("responders",)),
    "event": (CODES, ()),
    "responder": (CODES, ()),
    "hour_of_week": (VALUES, (1,)),
    "queue_length": (VALUES, (1,)),
    "forecast": (VALUES, ("regions",)),
    "shift_left_s": (VALUES, ("responders",)),  # only under shifts
    "unit_type": (CODES, ("responders",)),  # only with unit types
    "break_due_s": (VALUES, ("responders",)),  # only with breaks
    "call_priority": (CODES, (OPEN_CALLS,)),  # from here on, only where the agent dispatches
    "call_responder": (CODES, (OPEN_CALLS,)),
    "call_position": (VALUES, (OPEN_CALLS, 2)),
    "call_age_s": (VALUES, (OPEN_CALLS,)),
}
Offsets: Any = type("Offsets", (Record,), {"__annotations__": dict.fromkeys(_KEYS, np.uint64)})  # in its buffer

Observation = dict[str, Any]


class ObservationLayout:
    """For one scenario. With `batch`, the buffers and every key have that axis in front."""

    def __init__(self, responders: int, regions: int, shown: dict[str, bool], batch: tuple[int, ...]) -> None:
        """`shown` says, by their first word, which of the optional keys there are."""
        lengths: dict[Any, int] = {"responders": responders, "regions": regions}
        keys = {key: value for key, value in _KEYS.items() if shown.get(key.partition("_")[0], True)}
        self.shapes = {key: tuple(lengths.get(axis, axis) for axis in axes) for key, (_, axes) in keys.items()}
        self.offsets = np.zeros((), Offsets.dtype)
        self._parts, ends = [], [0, 0]
        for key, (buffer, _) in keys.items():
            begin = self.offsets[key] = ends[buffer]
            ends[buffer] += math.prod(self.shapes[key])
            part = slice(begin, ends[buffer]) if self.shapes[key] else begin
            self._parts.append((key, buffer, (..., part) if batch else part))
        self._matrices = [(key, batch + shape) for key, shape in self.shapes.items() if len(shape) > 1]
        self._codes, self._values = (*batch, ends[CODES]), (*batch, ends[VALUES])

    def buffers(self) -> tuple[np.ndarray, np.ndarray]:
        return np.empty(self._codes, _INT64), np.empty(self._values, _FLOAT32)

    def cut(self, buffers: tuple[np.ndarray, np.ndarray]) -> Observation:
        """The observation, as views of the filled buffers."""
        observation = {}
        for key, buffer, part in self._parts:
            observation[key] = buffers[buffer][part]
        for key, shape in self._matrices:
            observation[key] = observation[key].reshape(shape)
        return observation
