"""Recording where every responder was during an episode's first day."""

from typing import Any

import numpy as np

from erm_gym import ErmEnv, Event
from erm_gym.engine.codes import DAY_S
from erm_gym.model.generative import simulation_of
from erm_gym.model.simulation import Simulation

FRAME_S = 20.0
KEYFRAME = np.dtype([("responder", "i4"), ("time", "f4"), ("x", "f4"), ("y", "f4"), ("status", "i4")])


class Recorder:
    """An `on_epoch` for `run_episode`. It repeats each step on a copy, whose timer stops it at every frame."""

    def __init__(self, env: ErmEnv) -> None:
        self._simulation = simulation_of(env.model)
        frames = int(min(DAY_S, env.scenario.days * DAY_S) / FRAME_S)
        self._frames, self._filmed = np.zeros((frames, env.scenario.responders, 3), np.float32), 0
        self._before: Simulation | None = None

    def __call__(self, observation: dict[str, Any], info: dict[str, Any]) -> None:
        before, action = self._before, self._simulation.action
        while before and self._filmed < len(self._frames) and self._filmed * FRAME_S < info["time"]:
            before.episode.timer_s = self._filmed * FRAME_S
            seen, event = before.step(action, False)[:2]
            action = seen["depot"]
            if event == Event.TIMER:  # or else the copy has first met an epoch of this very moment
                self._frames[self._filmed, :, :2], self._frames[self._filmed, :, 2] = seen["position"], seen["status"]
                self._filmed += 1
        self._before = self._simulation.copy() if info["time"] < DAY_S else None

    def keyframes(self) -> np.ndarray:
        """By responder and time, the frames between which it moves steadily and keeps its status."""
        bends = np.abs(np.diff(self._frames, n=2, axis=0)).max(axis=2, initial=0) > 0.5
        kept = np.ones(self._frames.shape[:2], bool)
        kept[1:-1] = bends
        responder, frame = np.nonzero(kept.T)
        return np.rec.fromarrays([responder, frame * FRAME_S, *self._frames[frame, responder].T], KEYFRAME).view(
            np.ndarray
        )
