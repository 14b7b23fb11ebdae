"""Many running episodes of one scenario, side by side."""

import copy

import numpy as np

from erm_gym.engine import step
from erm_gym.engine.episode import Episode, grown, new_episodes
from erm_gym.engine.observable import PackedState
from erm_gym.engine.observation import Observation
from erm_gym.engine.playing import DRAWN, begun
from erm_gym.engine.restore import restored
from erm_gym.model.actions import masks_of
from erm_gym.model.simulation import Simulation, forecast_of
from erm_gym.model.threads import Threads
from erm_gym.model.varying import TrueWorld
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.world import layout_of

_LEAST_PER_THREAD = 512  # episodes; waking a thread costs about as much as it saves on fewer


class Batch:
    """Owns the mutable state, as `Simulation` does for one episode. It holds no dynamics, and keeps no log."""

    def __init__(self, scenario: Scenario, size: int, replay: np.ndarray | None, threads: int) -> None:
        self.scenario = scenario
        self.episodes = new_episodes(scenario.world, scenario.responders, size)
        self._true = [TrueWorld(scenario, 0)] * size
        self._given = DRAWN if replay is None else replay
        self._shown = layout_of(scenario, (size,))
        self.counted = ["event", "moves", "rejected_moves", *["rejected_orders"] * (scenario.dispatch == "agent")]
        self.threads = Threads(threads)

    def begin(self, index: int, key: int, zero_s: float) -> None:
        row, self._true[index] = self._one(index), TrueWorld(self.scenario, key)
        if (one := begun(self._true[index].world, row, self._given, self.scenario.placement, key, zero_s)) is not row:
            self._put(index, one)

    def resume(self, index: int, key: int, packed: PackedState) -> None:
        self._true[index] = TrueWorld(self.scenario, key)
        self._put(index, restored(self._true[index].world, packed, key))

    def _put(self, index: int, one: Episode) -> None:
        if one.lengths > self.episodes.lengths:
            self.episodes = self.episodes.resized(*one.lengths)
        self.episodes.memory[index] = one.resized(*self.episodes.lengths).memory[0]

    def first_refused(self, actions: np.ndarray, resting: np.ndarray, strict: bool) -> int:
        """The first row whose action lies outside the space or, if `strict`, cannot be done; otherwise NOBODY."""
        return step.first_refused(self.scenario.world, self.episodes, actions, resting, strict)

    def step(self, actions: np.ndarray, resting: np.ndarray) -> tuple[Observation, np.ndarray, np.ndarray]:
        """Step all but the `resting`, by actions that `first_refused` has passed.

        Returns the observation, the rows of `counted`, and those of time, length and reward.
        """
        world, buffers = self.scenario.world, self._shown.buffers()
        counts, seconds = np.empty((5, len(actions)), np.int64), np.empty((3, len(actions)))
        arguments = self.episodes, self._given, actions, resting, (*buffers, counts, seconds)

        def step_rows(rows: slice) -> None:
            if self.scenario.variation:
                for row in range(rows.start, rows.stop):
                    step.step_rows(self._true[row].world, *arguments, row, row + 1)
            else:
                step.step_rows(world, *arguments, rows.start, rows.stop)

        self.threads.map(step_rows, len(actions), _LEAST_PER_THREAD)
        if np.count_nonzero(counts[4]):
            self.episodes = grown(world, self.episodes)
        return self._shown.cut(buffers), counts[: len(self.counted)], seconds

    def observation(self) -> Observation:
        size = len(self.episodes)
        return self.step(np.empty((size, self.scenario.responders), np.int64), np.ones(size, np.bool_))[0]

    def action_masks(self) -> np.ndarray:
        return np.stack([masks_of(self.scenario, self._one(index)) for index in range(len(self.episodes))])

    def forecast(self, span_s: float = 0.0) -> np.ndarray:
        return forecast_of(self.scenario, self.episodes, 0.0, span_s)

    def packed_state(self, index: int) -> PackedState:
        return self._true[index].packed_state(self._one(index))

    def kept(self) -> "Batch":
        """A copy to look at, while some of this batch's episodes begin anew."""
        twin = copy.copy(self)
        twin.episodes, twin._true = copy.deepcopy(self.episodes), self._true.copy()
        return twin

    def redrawn(self, index: int) -> Simulation:
        """One episode's present, with another future."""
        return Simulation.resumed(self.scenario, self.packed_state(index), 0)

    def _one(self, index: int) -> Episode:
        return self.episodes[index : index + 1]
