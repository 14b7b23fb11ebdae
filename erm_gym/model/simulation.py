"""One running episode: the arrays that the kernels work on."""

from numbers import Integral

import numpy as np

from erm_gym.errors import InputError
from erm_gym.kernels import advance, layout, observe, restore
from erm_gym.kernels.draws import make_key
from erm_gym.kernels.orders import scratch_size
from erm_gym.scenario.scenario import Scenario

NO_REPLAY = np.empty(0, layout.RECORDED_CALL)
_SPARE = 8  # free rows in a new queue or log


def seed_key(family: int, seed: int) -> int:
    if not isinstance(seed, int | Integral) or seed < 0:
        raise InputError(f"A seed must be a whole number from 0 up, not {seed!r}.")
    high, low = divmod(int(seed), 2**63)
    return make_key(family, low, high % (2**63 - 25))


class Simulation:
    """Owns the mutable state, future included. It holds no dynamics."""

    __slots__ = ("clocks", "fleet", "log", "queue", "replay", "scenario", "scratch")

    def __init__(self, scenario: Scenario, queued: int = 0) -> None:
        self.scenario = scenario
        self.clocks = np.zeros(1, layout.CLOCK)
        self.fleet = np.zeros(scenario.responders, layout.RESPONDER)
        self.queue = np.empty(queued + _SPARE, layout.CALL_RECORD)
        self.log = np.empty(queued + _SPARE, layout.LOG_ROW)
        self.scratch = np.empty(scratch_size(scenario.responders, scenario.city.depots), np.int64)
        self.replay = NO_REPLAY

    @classmethod
    def begun(cls, scenario: Scenario, key: int, replay: np.ndarray = NO_REPLAY, zero_s: float = 0.0) -> "Simulation":
        new = cls(scenario)
        new.replay = replay
        advance.begin(scenario.world, new.clocks[0], new.fleet, replay, scenario.placement, key, zero_s)
        return new

    @classmethod
    def resumed(cls, scenario: Scenario, present: layout.Present, key: int) -> "Simulation":
        new = cls(scenario, len(present.queue))
        restore.restore(scenario.world, present, key, new.clocks, new.fleet, new.queue)
        return new

    def redrawn(self, key: int) -> "Simulation":
        """`resumed` from this one's present, in one compiled call."""
        new = Simulation(self.scenario, len(self.queue) - _SPARE)
        restore.redraw(self.scenario.world, self.clocks, self.fleet, self.queue, key, new.clocks, new.fleet, new.queue)
        return new

    def present(self) -> layout.Present:
        return observe.describe(self.scenario.world, self.clocks[0], self.fleet, self.queue)

    def make_room(self) -> None:
        """Grow the queue so that it takes one more call, and the log so that it takes all the queue."""
        clock = self.clocks[0]
        if clock["queued"] == len(self.queue):
            self.queue = np.resize(np.roll(self.queue, -clock["queue_head"]), 2 * len(self.queue))
            clock["queue_head"] = 0
        if clock["logged"] + clock["queued"] >= len(self.log):
            log = np.empty(4 * len(self.log), layout.LOG_ROW)
            log[: len(self.log)] = self.log
            self.log = log
