"""Running a loop that steps an env inside an agent, which is itself called by a loop.

A wrapper's `step` hands an action inwards and gets the next observation back in the same call, and it may keep state
or take several steps. So the wrapped loop runs in a thread, around an env whose `step` waits for the next `act`. Only
one of the two threads runs at a time.
"""

import queue
import threading
import weakref
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

from erm_agents.agent import BuiltIn, Observation
from erm_gym import ErmEnv, Event, Model, NamedEvent

Loop = Callable[[gym.Env, int], None]  # resets an env with a seed, then steps it forever


class _Stopped(BaseException):
    """Ends the loop. Not an `Exception`, so that no wrapper catches it."""


class _ProxyEnv(gym.Env[Observation, np.ndarray]):
    """Shows the episode that the agent is in. Agents are not told rewards, so its reward is 0."""

    def __init__(self, model: Model) -> None:
        self.scenario = model.scenario
        plain = ErmEnv(model.scenario, allow_overload=True)  # only for its spaces
        self.action_space, self.observation_space = plain.action_space, plain.observation_space
        self.epochs: queue.SimpleQueue[Model | None] = queue.SimpleQueue()
        self.answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.model, self._time = model, model.state.time

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, dict]:
        super().reset(seed=seed)
        return self.model.observation(), self._info()

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        self.answers.put(action)
        if (model := self.epochs.get()) is None:
            raise _Stopped
        self.model = model
        return model.observation(), 0.0, False, False, self._info()

    def clone(self, seed: int | None = None) -> ErmEnv:
        return self.model.clone(seed)

    def action_masks(self) -> np.ndarray:
        return self.model.action_masks()

    def serve(self, loop: Loop, seed: int) -> None:
        try:
            loop(self, seed)
        except BaseException as error:
            self.answers.put(error)

    def _info(self) -> dict[str, Any]:
        state = self.model.state
        elapsed, self._time = state.time - self._time, state.time
        return {"event": NamedEvent(state.event), "time": state.time, "elapsed": elapsed}


class ThreadedAgent(BuiltIn):
    """The agent whose actions are those that `loop` gives to an env. Each episode starts the loop anew."""

    def __init__(self, loop: Loop) -> None:
        self._loop, self._seed = loop, 0
        self._running: tuple[_ProxyEnv, Callable[[], object]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return ThreadedAgent, (self._loop,)

    def prepare(self, model: Model, seed: int) -> None:
        self._seed = seed
        self._stop()

    def decide(self, observation: Observation, model: Model) -> np.ndarray:
        if self._running and observation["event"] != Event.START:
            env = self._running[0]
            env.epochs.put(model)
        else:
            self._stop()
            env = _ProxyEnv(model)
            self._running = env, weakref.finalize(self, env.epochs.put, None)
            threading.Thread(target=env.serve, args=(self._loop, self._seed), daemon=True).start()
        answer = env.answers.get()
        if isinstance(answer, BaseException):
            self._stop()
            raise answer
        return answer

    choose_responders = decide  # the loop steps its env at every epoch

    def _stop(self) -> None:
        if self._running:
            self._running[1]()
        self._running = None
