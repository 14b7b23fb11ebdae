"""Many running episodes of one scenario, side by side in arrays."""

import copy

import numpy as np

from erm_gym.kernels import advance, layout, step
from erm_gym.kernels.compiling import direct, kernel
from erm_gym.kernels.demand import forecast_cells
from erm_gym.kernels.layout import blank
from erm_gym.kernels.observation import Observation
from erm_gym.kernels.observe import describe
from erm_gym.kernels.orders import scratch_size
from erm_gym.kernels.pool import copy_records
from erm_gym.model.actions import masks_of
from erm_gym.model.simulation import Simulation, Snapshot, copied, lengthened, no_replay, present_of, spare_slots
from erm_gym.model.threads import Threads
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.world import layout_of

_first_refused, _step_rows = direct(step.first_refused), direct(step.step_rows)
_LEAST_PER_THREAD = 512  # episodes; waking a thread costs about as much as it saves on fewer


class Batch:
    """Owns the mutable state, as `Simulation` does for one episode. It holds no dynamics."""

    def __init__(self, scenario: Scenario, size: int, replay: np.ndarray | None, threads: int) -> None:
        self.scenario = scenario
        self.clocks = np.zeros(size, layout.CLOCK)
        records = layout.records_of(scenario.world)
        self.fleets = np.zeros((size, scenario.responders), records.responder)
        self._pools = np.zeros((size, scenario.responders + spare_slots(scenario.world)), records.slot)
        self._log = np.empty(0, records.logged)
        self._replay = no_replay(scenario.world) if replay is None else replay
        self._shown = layout_of(scenario, (size,))
        self._scratch = np.empty(scratch_size(scenario.responders, scenario.city.depots), np.int64)
        self.counted = ["event", "moves", "rejected_moves", *["rejected_orders"] * (scenario.dispatch == "agent")]
        self.threads = Threads(threads)

    def begin(self, index: int, key: int, zero_s: float) -> None:
        world, placement = self.scenario.world, self.scenario.placement
        advance.begin(world, self.clocks[index], self.fleets[index], self._replay, placement, key, zero_s)

    def resume(self, index: int, key: int, present: layout.Present) -> None:
        one = Simulation.resumed(self.scenario, present, key)
        while self._pools.shape[1] < len(one.pool):
            self._pools = lengthened(self._pools)
        self.clocks[index], self.fleets[index], self._pools[index, : len(one.pool)] = one.clocks[0], one.fleet, one.pool

    def first_refused(self, actions: np.ndarray, resting: np.ndarray, strict: bool) -> int:
        """The first row whose action lies outside the space or, if `strict`, cannot be done; otherwise NOBODY."""
        return _first_refused(self.scenario.world, self._episodes(), actions, resting, strict, self._scratch)

    def step(self, actions: np.ndarray, resting: np.ndarray) -> tuple[Observation, np.ndarray, np.ndarray]:
        """Step all but the `resting`, by actions that `first_refused` has passed.

        Returns the observation, the rows of `counted`, and those of time, length and reward.
        """
        buffers = self._shown.buffers()
        counts, seconds = np.empty((5, len(actions)), np.int64), np.empty((3, len(actions)))
        arguments = self.scenario.world, self._episodes(), actions, resting, (*buffers, counts, seconds)
        self.threads.map(
            lambda rows: _step_rows(*arguments, self._scratch.copy(), rows.start, rows.stop),
            len(actions),
            _LEAST_PER_THREAD,
        )
        if np.count_nonzero(counts[4]):
            self._pools = lengthened(self._pools)
        return self._shown.cut(buffers), counts[: len(self.counted)], seconds

    def observation(self) -> Observation:
        return self.step(np.empty(self.fleets.shape, np.int64), np.ones(len(self.clocks), np.bool_))[0]

    def action_masks(self) -> np.ndarray:
        runs = zip(self.clocks, self.fleets, self._pools, strict=True)
        return np.stack([masks_of(self.scenario, layout.Run(*run, self._log, self._replay)) for run in runs])

    def forecast(self, span_s: float = 0.0) -> np.ndarray:
        return _forecast(self.scenario.world, self.clocks, span_s)

    def seen(self) -> tuple[np.ndarray, np.ndarray]:
        """The observable clocks, (episodes,), and fleets, (episodes, responders)."""
        world, records = self.scenario.world, layout.records_of(self.scenario.world)
        clocks, fleets = blank(layout.SEEN_CLOCK, len(self.clocks)), blank(records.seen, self.fleets.size)
        fleets = fleets.reshape(self.fleets.shape)
        _describe_all(world, self._episodes(), clocks, fleets, blank(records.waiting, 0))
        return clocks, fleets

    def snapshot(self) -> Snapshot:
        return copied(self.clocks), copied(self.fleets)

    def kept(self) -> "Batch":
        """A copy to look at, while some of this batch's episodes begin anew."""
        twin = copy.copy(self)
        twin.clocks, twin.fleets, twin._pools = *self.snapshot(), copied(self._pools)
        return twin

    def redrawn(self, index: int) -> Simulation:
        """One episode's present, with another future."""
        clocks = self.clocks[index : index + 1]
        present = present_of(self.scenario.world, clocks, self.fleets[index], self._pools[index])
        return Simulation.resumed(self.scenario, present, 0)

    def _episodes(self) -> tuple[np.ndarray, ...]:
        return self.clocks, self.fleets, self._pools, self._log, self._replay


@direct
@kernel()
def _describe_all(
    world: layout.World, episodes: tuple[np.ndarray, ...], clocks: np.ndarray, fleets: np.ndarray, no_queue: np.ndarray
) -> None:
    for row in range(len(clocks)):
        present = layout.Present(clocks[row : row + 1], fleets[row], no_queue)
        describe(world, episodes[0][row : row + 1], episodes[1][row], episodes[2][row], present)


@direct
@kernel(allocates=True)
def _forecast(world: layout.World, clocks: np.ndarray, span_s: float) -> np.ndarray:
    rates = np.empty((len(clocks), len(world.cells)))
    for row in range(len(clocks)):
        copy_records(forecast_cells(world, clocks, row, 0.0, span_s), rates[row])
    return rates
