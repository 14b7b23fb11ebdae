"""Many running episodes of one scenario, side by side in arrays, and the loops that call the kernels on each."""

import numpy as np

from erm_gym.envs import spaces
from erm_gym.kernels import layout
from erm_gym.kernels.advance import advance, begin
from erm_gym.kernels.compiling import kernel
from erm_gym.kernels.demand import forecast_cells
from erm_gym.kernels.layout import World
from erm_gym.kernels.observe import observe
from erm_gym.kernels.orders import fit_orders, give_orders, scratch_size, within_bounds
from erm_gym.scenario.scenario import Scenario

_NO_LOG = np.empty(0, layout.LOG_ROW)


class Batch:
    """Owns the mutable state, as `Simulation` does for one episode. It holds no dynamics."""

    def __init__(self, scenario: Scenario, size: int, replay: np.ndarray) -> None:
        self.scenario = scenario
        self.clocks = np.zeros(size, layout.CLOCK)
        self.fleets = np.zeros((size, scenario.responders), layout.RESPONDER)
        self.queues = np.empty((size, 8), layout.CALL_RECORD)
        self._replay = replay
        self._scratch = np.empty(scratch_size(scenario.responders, scenario.city.depots), np.int64)

    def begin(self, index: int, key: int, zero_s: float) -> None:
        scenario = self.scenario
        begin(scenario.world, self.clocks[index], self.fleets[index], self._replay, scenario.placement, key, zero_s)

    def first_refused(self, actions: np.ndarray, resting: np.ndarray, strict: bool) -> int:
        """The first row whose action lies outside the space or, if `strict`, overfills a depot; otherwise -1."""
        return _first_refused(self.scenario.world, self.fleets, actions, resting, strict, self._scratch)

    def step(self, actions: np.ndarray, resting: np.ndarray) -> tuple[np.ndarray, ...]:
        """Step all but the `resting`. Returns the two observation buffers, then the rows of `counts` and `seconds`."""
        codes, values = self._buffers()
        counts = np.zeros((3, len(actions)), np.int64)  # event, moves, cancelled moves
        seconds = np.zeros((3, len(actions)))  # time, elapsed, reward
        state = self.clocks, self.fleets, self.queues, _NO_LOG, self._replay, self._scratch
        if _step(self.scenario.world, *state, actions, resting, codes, values, counts, seconds):
            self._grow_queues()
        return codes, values, *counts, *seconds

    def observe(self) -> tuple[np.ndarray, ...]:
        """The two observation buffers."""
        everyone = np.ones(len(self.clocks), np.bool_)
        return self.step(np.empty(self.fleets.shape, np.int64), everyone)[:2]

    def forecast(self) -> np.ndarray:
        return _forecast(self.scenario.world, self.clocks)

    def _buffers(self) -> tuple[np.ndarray, np.ndarray]:
        codes, values = spaces.buffer_sizes(self.scenario)
        return np.empty((len(self.clocks), codes), np.int64), np.empty((len(self.clocks), values), np.float32)

    def _grow_queues(self) -> None:
        length = self.queues.shape[1]
        from_head = (self.clocks["queue_head"][:, None] + np.arange(2 * length)) % length
        self.queues = np.take_along_axis(self.queues, from_head, axis=1)
        self.clocks["queue_head"] = 0


@kernel()
def _first_refused(
    world: World, fleets: np.ndarray, actions: np.ndarray, resting: np.ndarray, strict: bool, scratch: np.ndarray
) -> int:
    for row in range(len(fleets)):
        if not resting[row] and (
            not within_bounds(world, actions[row]) or (strict and fit_orders(world, fleets[row], actions[row], scratch))
        ):
            return row
    return -1


@kernel()
def _step(
    world: World,
    clocks: np.ndarray,
    fleets: np.ndarray,
    queues: np.ndarray,
    log: np.ndarray,
    replay: np.ndarray,
    scratch: np.ndarray,
    actions: np.ndarray,
    resting: np.ndarray,
    codes: np.ndarray,
    values: np.ndarray,
    counts: np.ndarray,
    seconds: np.ndarray,
) -> bool:
    """Returns whether a queue is full."""
    cramped = False
    for row in range(len(clocks)):
        clock, fleet = clocks[row], fleets[row]
        if not resting[row]:
            time, moves = clock.time, clock.moves
            counts[2, row] = give_orders(world, clock, fleet, actions[row], scratch, False)
            seconds[2, row] -= advance(world, clock, fleet, queues[row], log, replay)
            counts[1, row], seconds[1, row] = clock.moves - moves, clock.time - time
            cramped |= clock.queued == queues.shape[1]
        counts[0, row], seconds[0, row] = clock.event, clock.time
        observe(world, clock, fleet, codes[row], values[row])
    return cramped


@kernel(allocates=True)
def _forecast(world: World, clocks: np.ndarray) -> np.ndarray:
    rates = np.empty((len(clocks), len(world.cells)))
    for row in range(len(clocks)):
        now = forecast_cells(world, clocks[row], 0.0, 0.0)
        for cell in range(len(now)):
            rates[row, cell] = now[cell]
    return rates
