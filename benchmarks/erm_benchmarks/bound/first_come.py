"""Where the nearest of a constant fleet goes, in order of age: a fleet that never drives to a call does no worse."""

import bisect

import numpy as np

from erm_benchmarks.bound.sample import Sample
from erm_gym import Scenario


class FirstCome:
    """Of one episode. `free` has the number free as each call becomes known."""

    def __init__(self, scenario: Scenario, calls: Sample) -> None:
        self.calls, free, waits_s = calls, [], []
        ready_s = [0.0] * scenario.responders  # when each responder is free, in order
        for time, job_s in zip(calls.known_s.tolist(), (calls.lead_s + calls.job_s).tolist(), strict=True):
            free.append(bisect.bisect_right(ready_s, time))
            waits_s.append(max(0.0, ready_s.pop(0) - time))
            bisect.insort(ready_s, time + waits_s[-1] + job_s)
        self.free, self._waits_s = np.array(free), np.array(waits_s)

    def cost_s(self, drives_s: np.ndarray) -> float:
        """Of waits and drives. A call that has waited is served from one place."""
        calls = self.calls
        factors = calls.overlap * calls.pace * calls.traffic.min()
        return float(calls.weight @ (self._waits_s + factors * drives_s[calls.hour, self.free.clip(1)]))
