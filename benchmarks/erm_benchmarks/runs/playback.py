"""Recording where every responder was during an episode's first day."""

from typing import Any

import numpy as np

from erm_gym import ErmEnv
from erm_gym.kernels.codes import FREE, NOTHING
from erm_gym.kernels.compiling import kernel
from erm_gym.kernels.jobs import whereabouts
from erm_gym.kernels.layout import DAY_S, World
from erm_gym.kernels.orders import give_orders
from erm_gym.model.generative import simulation_of
from erm_gym.model.simulation import Snapshot

FRAME_S = 20.0
KEYFRAME = np.dtype([("responder", "i4"), ("time", "f4"), ("x", "f4"), ("y", "f4"), ("status", "i4")])


class Recorder:
    """An `on_epoch` for `run_episode`. Between epochs it reads the responders' own plans, so tracks are exact."""

    def __init__(self, env: ErmEnv) -> None:
        self._simulation = simulation_of(env.model)
        frames = int(min(DAY_S, env.scenario.days * DAY_S) / FRAME_S)
        self._frames = np.zeros((frames, env.scenario.responders, 3), np.float32)
        self._before: Snapshot | None = None

    def __call__(self, observation: dict[str, Any], info: dict[str, Any]) -> None:
        simulation, world = self._simulation, self._simulation.scenario.world
        if self._before is not None:
            clocks, (fleet,) = self._before
            give_orders(world, clocks[0], fleet, observation["depot"], simulation.work)
            _film(world, fleet, simulation.fleet, clocks[0]["time"], info["time"], self._frames)
        self._before = simulation.snapshot() if info["time"] < DAY_S else None

    def keyframes(self) -> np.ndarray:
        """By responder and time, the frames between which it moves steadily and keeps its status."""
        bends = np.abs(np.diff(self._frames, n=2, axis=0)).max(axis=2, initial=0) > 0.5
        kept = np.ones(self._frames.shape[:2], bool)
        kept[1:-1] = bends
        responder, frame = np.nonzero(kept.T)
        return np.rec.fromarrays([responder, frame * FRAME_S, *self._frames[frame, responder].T], KEYFRAME).view(
            np.ndarray
        )


@kernel()
def _film(
    world: World, before: np.ndarray, after: np.ndarray, from_s: float, until_s: float, frames: np.ndarray
) -> None:
    for frame in range(int(np.ceil(from_s / FRAME_S)), min(len(frames), int(np.ceil(until_s / FRAME_S)))):
        time = frame * FRAME_S
        for index in range(len(before)):
            sent = before[index].pending == NOTHING and after[index].pending == FREE  # perhaps at a dispatch epoch
            since_s = after[index].since_s
            changed_course = (sent or from_s < since_s) and since_s <= time  # between the epochs, as for a waiting call
            status, _, x, y = whereabouts(world, after[index] if changed_course else before[index], time)
            frames[frame, index, 0], frames[frame, index, 1], frames[frame, index, 2] = x, y, status
