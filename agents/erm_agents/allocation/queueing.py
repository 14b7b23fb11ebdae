"""The M/M/c estimate of a region's waiting time (paper 3.1.1)."""

import math


def erlang_c_wait(servers: int, calls_per_hour: float, service_s: float) -> float:
    """Mean seconds in the queue; infinite unless the servers outpace the calls.

    Erlang B's recursion has no factorials, so this stays finite for any number of servers.
    """
    load = calls_per_hour * service_s / 3600
    if servers <= load:
        return math.inf
    blocked = 1.0
    for server in range(1, servers + 1):
        blocked = load * blocked / (server + load * blocked)
    delayed = servers * blocked / (servers - load * (1 - blocked))
    return delayed * service_s / (servers - load)
