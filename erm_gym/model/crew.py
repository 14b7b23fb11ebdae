"""The threads that step a batch."""

import collections
import contextlib
import itertools
import queue
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from erm_gym.kernels.compiling import direct
from erm_gym.kernels.crew import LINE, step_together

_step_together: Any = direct(step_together)
_DISMISSED, _STEP, _CHORES = range(3)  # why a helper is woken

Part = TypeVar("Part")


@dataclass
class _Post:
    """What the helpers share with the caller. They hold no reference to the crew, so they end when it is dropped."""

    bell: np.ndarray = field(default_factory=lambda: np.zeros(LINE, np.int64))
    job: tuple[Any, ...] = ()
    chores: collections.deque[tuple[Future, Callable[[slice], Any], slice]] = field(default_factory=collections.deque)
    sleepers: list[queue.SimpleQueue[int]] = field(default_factory=list)


class Crew:
    """The calling thread and `threads - 1` helpers. In a forked child, which has no helpers, the caller does it all."""

    def __init__(self, threads: int, scratch_size: int) -> None:
        self._threads, self._scratch = threads, np.empty(scratch_size, np.int64)
        self._post, self._steps = _Post(), 0
        alarms = [queue.SimpleQueue[int]() for _ in range(1, threads)]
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
        self._wake(_STEP)
        while not _step_together(*post.job, 0, self._scratch):
            pass  # a helper is in the middle of its episodes

    def share(self, work: Callable[[slice], Part], size: int) -> list[Part]:
        """The results of `work` on each thread's slice of `size` episodes, for work that is long beside a step."""
        if self._threads == 1:
            return [work(slice(size))]
        edges = np.unique(np.linspace(0, size, self._threads + 1).astype(int)).tolist()
        chores = [(Future[Part](), work, slice(*pair)) for pair in itertools.pairwise(edges)]
        self._post.chores += chores
        self._wake(_CHORES)
        _do_chores(self._post)
        return [outcome.result() for outcome, _, _ in chores]

    def _wake(self, reason: int) -> None:
        while self._post.sleepers:
            self._post.sleepers.pop().put(reason)


def _do_chores(post: _Post) -> None:
    with contextlib.suppress(IndexError):  # none is left
        while True:
            outcome, work, rows = post.chores.popleft()
            try:
                outcome.set_result(work(rows))
            except Exception as error:
                outcome.set_exception(error)


def _help(post: _Post, member: int, alarm: queue.SimpleQueue[int], scratch: np.ndarray) -> None:
    while (reason := alarm.get()) != _DISMISSED:
        while reason == _STEP and _step_together(*post.job, member, scratch):
            pass
        _do_chores(post)
        post.sleepers.append(alarm)


def _dismiss(alarms: list[queue.SimpleQueue[int]]) -> None:
    for alarm in alarms:
        alarm.put(_DISMISSED)
