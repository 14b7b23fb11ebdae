"""The threads that step a batch."""

import queue
import threading
import weakref
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from erm_gym.kernels.compiling import direct
from erm_gym.kernels.crew import LINE, step_together

_step_together: Any = direct(step_together)


@dataclass
class _Post:
    """What the helpers share with the caller. They hold no reference to the crew, so they end when it is dropped."""

    bell: np.ndarray = field(default_factory=lambda: np.zeros(LINE, np.int64))
    job: tuple[Any, ...] = ()
    sleepers: list[queue.SimpleQueue[bool]] = field(default_factory=list)


class Crew:
    """The calling thread and `threads - 1` helpers. In a forked child, which has no helpers, the caller does it all."""

    def __init__(self, threads: int, scratch_size: int) -> None:
        self._threads, self._scratch = threads, np.empty(scratch_size, np.int64)
        self._post, self._steps = _Post(), 0
        alarms = [queue.SimpleQueue[bool]() for _ in range(1, threads)]
        self._post.sleepers += alarms
        for member, alarm in enumerate(alarms, 1):
            threading.Thread(target=_help, args=(self._post, member, alarm, self._scratch.copy()), daemon=True).start()
        self.dismiss = weakref.finalize(self, _dismiss, alarms)

    def __reduce__(self) -> tuple[Any, ...]:
        return Crew, (self._threads, len(self._scratch))

    def step(self, *work: Any) -> None:
        """`work` is the arguments of `step_together` up to `results`."""
        post, self._steps = self._post, self._steps + 1
        post.job = (*work, post.bell, self._steps, np.zeros((self._threads + 1, LINE), np.int64))
        while post.sleepers:
            post.sleepers.pop().put(True)
        while not _step_together(*post.job, 0, self._scratch):
            pass  # a helper is in the middle of its episodes


def _help(post: _Post, member: int, alarm: queue.SimpleQueue[bool], scratch: np.ndarray) -> None:
    while alarm.get():
        while _step_together(*post.job, member, scratch):
            pass
        post.sleepers.append(alarm)


def _dismiss(alarms: list[queue.SimpleQueue[bool]]) -> None:
    for alarm in alarms:
        alarm.put(False)
