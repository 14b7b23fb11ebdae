"""The threads that share the work on a batch."""

import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Part = TypeVar("Part")


class Threads:
    """The calling thread, and a pool of `count - 1` more. A copy has a pool of its own, and so has a forked child."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._pools: dict[int, ThreadPoolExecutor] = {}  # by process id, since a fork leaves a pool's threads behind

    def __reduce__(self) -> tuple[Any, ...]:
        return Threads, (self._count,)

    def map(self, work: Callable[[slice], Part], size: int, least: int) -> list[Part]:
        """The results of `work` on consecutive slices of `size` episodes. No thread is woken for fewer than `least`."""
        parts = min(self._count, size // least)
        if parts < 2:
            return [work(slice(0, size))]
        if os.getpid() not in self._pools:
            self._pools[os.getpid()] = ThreadPoolExecutor(self._count - 1)
        first, *rest = (slice(*pair) for pair in itertools.pairwise(size * part // parts for part in range(parts + 1)))
        others = self._pools[os.getpid()].map(work, rest)
        return [work(first), *others]

    def close(self) -> None:
        if pool := self._pools.pop(os.getpid(), None):
            pool.shutdown(wait=False)
