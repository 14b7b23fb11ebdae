"""A measured figure, and how work is timed."""

import time
import timeit
from collections.abc import Callable
from typing import NamedTuple

_ROUNDS = 9


class Figure(NamedTuple):
    work: str
    measured: str
    baseline: str
    target: str
    met: bool


def best_times(*works: Callable[[], object], repeats: float, wall: bool = False) -> list[float]:
    """CPU or `wall` seconds per call of each work, in its best round. They take turns, so noise hits all alike."""
    timers = [timeit.Timer(work, timer=time.perf_counter if wall else time.process_time) for work in works]
    number = max(1, round(repeats))
    for work in works:
        work()
    rounds = [[timer.timeit(number) / number for timer in timers] for _ in range(_ROUNDS)]
    return [min(seconds) for seconds in zip(*rounds, strict=True)]
