"""The M/M/c estimate of a region's waiting time (paper 3.1.1)."""

import math
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

Load = TypeVar("Load", float, np.ndarray)


def erlang_b(servers: int, load: Load) -> Iterator[Load]:
    """The chance that all are busy in a loss system, with one server, two, and so on up to `servers`.

    The recursion has no factorials, so it stays finite for any number of servers.
    """
    blocked: Load | float = 1.0
    for count in range(1, servers + 1):
        blocked = load * blocked / (count + load * blocked)
        yield blocked


def erlang_c_wait(servers: int, calls_per_hour: float, service_s: float) -> float:
    """Mean seconds in the queue; infinite unless the servers outpace the calls."""
    load = calls_per_hour * service_s / 3600
    if servers <= load:
        return math.inf
    *_, blocked = erlang_b(servers, load)
    delayed = servers * blocked / (servers - load * (1 - blocked))
    return delayed * service_s / (servers - load)
