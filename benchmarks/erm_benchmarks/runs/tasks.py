"""One episode of one agent: the unit that workers run and the store keeps."""

import contextlib
import functools
import hashlib
import os
import sys
import traceback
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from erm_agents import Episode, run_episode
from erm_benchmarks.runs.agents import AgentSpec
from erm_benchmarks.runs.imports import imports
from erm_benchmarks.runs.playback import KEYFRAME, Recorder
from erm_benchmarks.runs.seeds import KEY_BITS
from erm_benchmarks.runs.specs import EnvSpec
from erm_gym import ErmEnv, InputError, Scenario
from erm_gym.scenario.frozen import digest


@dataclass(frozen=True, eq=False)
class Task:
    env: EnvSpec
    agent: AgentSpec
    episode_seed: int
    index: int

    @property
    def is_sealed(self) -> bool:
        return self.episode_seed >= 2**KEY_BITS

    @cached_property
    def key(self) -> str:
        """Of the contents of all that the result is known to depend on before it runs."""
        replay = self.env.replay
        recorded = None if replay is None else (digest(replay.records(self.env.scenario)), replay.zero_s(self.index))
        parts = (self.env.scenario.fingerprint, recorded, self.env.strict, self.agent.digest, self.episode_seed)
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


@dataclass(frozen=True, eq=False)
class Result:
    episode: Episode
    keyframes: np.ndarray  # KEYFRAME; empty after a run's first episode


@dataclass(frozen=True)
class Failure:
    reason: str


class _SealedEnv(ErmEnv):
    """Unseeded clones and chains get keys from which the episode's own cannot be worked out."""

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        outcome = super().reset(seed=seed, options=options)
        self._simulation.key = int(hashlib.sha256(str(self._simulation.key).encode()).hexdigest()[:15], 16)
        return outcome


def run_task(task: Task) -> Result | Failure:
    """Whatever the agent raises becomes a `Failure`. What it prints goes to standard error."""
    source = task.agent.source
    try:
        kind = _SealedEnv if task.is_sealed else ErmEnv
        env = kind(_warm(task.env.scenario), calls=task.env.replay, strict=task.env.strict)
        recorder = Recorder(env) if task.index == 0 else None
        if source:
            imports().switch_to(task.agent)
        with contextlib.redirect_stdout(sys.stderr), contextlib.chdir(os.getcwd()):
            options = {"window": task.index} if task.env.replay else None
            episode = run_episode(env, task.agent.build(), task.episode_seed, options=options, on_epoch=recorder)
        keyframes = recorder.keyframes() if recorder else np.empty(0, KEYFRAME)
        return Result(episode, keyframes)
    except InputError as error:
        return Failure(str(error))
    except SyntaxError as error:  # which names its own file and line
        return Failure(f"{type(error).__name__}: {error}")
    except BaseException as error:  # no signal raises here, so even KeyboardInterrupt is the agent's
        frames = traceback.extract_tb(error.__traceback__)
        frame = next((frame for frame in reversed(frames) if frame.filename == str(source)), frames[-1])
        return Failure(f"{type(error).__name__}: {error} ({Path(frame.filename).name}, line {frame.lineno})")


@functools.lru_cache(maxsize=2)
def _warm(scenario: Scenario) -> Scenario:
    """An equal scenario whose derived arrays this worker has already made."""
    return scenario
