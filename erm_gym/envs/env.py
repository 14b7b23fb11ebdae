"""The Gymnasium environment, and the model that makes more of them."""

import dataclasses
import os
from functools import cached_property
from typing import Any, ClassVar, Self

import gymnasium as gym
import numpy as np

from erm_gym.cities import ScenarioSource, scenario_to_run
from erm_gym.engine import draws
from erm_gym.engine.codes import END
from erm_gym.engine.observation import Observation
from erm_gym.envs import rendering, spaces
from erm_gym.envs.events import NAMED_EVENTS
from erm_gym.envs.replay import Replay
from erm_gym.envs.starting import start_of
from erm_gym.errors import InputError, check_names, flag
from erm_gym.model.generative import GenerativeModel
from erm_gym.model.packing import pack
from erm_gym.model.simulation import Simulation, seed_key
from erm_gym.model.state import State
from erm_gym.scenario.scenario import Scenario


class ErmEnv(gym.Env[Observation, np.ndarray]):
    """Ambulance repositioning: a step runs to the next decision epoch.

    The action is a depot for every responder; `observation["depot"]` moves nobody. While it overfills a depot, the
    move of the highest-numbered responder into that depot is cancelled, or with `strict` the step raises. The reward
    is minus response seconds: waiting in the queue as it accrues, the rest at dispatch. An episode is truncated at its
    end, where the queue is drained and charged.

    Under `dispatch="agent"`, an order for each open call may follow the depots: 0 leaves it to the rule, 1 holds it,
    and 2 + i sends responder i. Orders count at `dispatch` epochs, and depots at all others.

    `calls` names a file of recorded calls to replay. Any other option replaces that field of the scenario.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 8}  # type: ignore[misc]

    def __init__(
        self,
        scenario: ScenarioSource | None = None,
        *,
        calls: str | os.PathLike[str] | Replay | None = None,
        strict: bool = False,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        if render_mode is not None:
            check_names("render_mode", [render_mode], self.metadata["render_modes"])
        self.render_mode = render_mode
        self._strict = flag("strict", strict)
        self._simulation = Simulation(scenario_to_run(scenario, **options))
        self._replay = None if calls is None else Replay.of(calls, self.scenario)
        self._window = -1

    # Spaces are made when first asked for, so that a clone costs little and still samples with a generator of its own.
    @cached_property
    def action_space(self) -> gym.Space[np.ndarray]:  # type: ignore[override]
        return spaces.action_space(self.scenario)

    @cached_property
    def observation_space(self) -> gym.Space[Observation]:  # type: ignore[override]
        return spaces.observation_space(self.scenario)

    @property
    def scenario(self) -> Scenario:
        return self._simulation.scenario

    @property
    def model(self) -> "Model":
        return Model._following(self._simulation, type(self), self._settings())

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, dict]:
        """Begin an episode on its start day, or by `options` at an `hour_of_week`, a `state` or a replay's `window`."""
        simulation, start = self._simulation, start_of(options, self.scenario, self._replay is not None)
        if seed is None and simulation.begun:
            key = draws.make_key(draws.NEXT_EPISODE, simulation.key, 0)
        else:
            key = seed_key(draws.EPISODE, int(self.np_random.integers(2**63)) if seed is None else seed)
        if start.packed_state is not None:
            simulation.resume(start.packed_state, key)
        elif self._replay is None:
            simulation.begin(key, zero_s=start.zero_s)
        else:
            self._window = self._replay.choose_window(start.window, seed, self._window)
            simulation.begin(key, self._replay.records(self.scenario), self._replay.zero_s(self._window))
        super().reset(seed=None if seed is None else int(seed))
        episode = simulation.episode
        return simulation.observation(), self._info(episode.event, float(episode.time), 0.0, 0, 0)

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        observation, event, time, elapsed, reward, moves, cancelled = self._simulation.step(action, self._strict)
        return observation, reward, False, event == END, self._info(event, time, elapsed, moves, cancelled)

    def action_masks(self) -> np.ndarray:
        """For each number of the action in turn, which of its values are possible now, as MaskablePPO takes it."""
        return self._simulation.action_masks()

    def clone(self, seed: int | None = None) -> "ErmEnv":
        """An independent env with the same present and a newly drawn future. `copy.deepcopy` is the exact copy."""
        return _env_around(self._simulation.redrawn(seed), type(self), self._settings())

    def call_log(self) -> np.ndarray:
        """A row for each call dispatched so far: time, cell, responder, response_s, queued_s and in_outage."""
        return self._simulation.call_log()

    def totals(self) -> dict[str, float]:
        """The episode's moves, metres to depots, seconds on jobs, on overtime and waiting for bays, and breaks."""
        return self._simulation.totals()

    def render(self) -> Any:
        return rendering.render(self.model, self.render_mode)

    def _info(self, event: int, time: float, elapsed: float, moves: int, cancelled: int) -> dict[str, Any]:
        """`reset` and `step` give the same keys, since libraries stack them."""
        info = {
            "event": NAMED_EVENTS[event],
            "time": time,
            "elapsed": elapsed,
            "moves": moves,
            "rejected_moves": cancelled,
        }
        if self._replay is not None:
            info |= self._replay.info(self._window)
        if self._simulation.scenario.dispatch == "agent":
            info["rejected_orders"] = int(self._simulation.episode.rejected_orders)
        return info

    def _settings(self) -> dict[str, Any]:
        """The attributes that a clone takes over. It draws its calls, and nothing on it names the file of real ones."""
        spec = self.spec
        if spec is not None and "calls" in spec.kwargs:
            spec = dataclasses.replace(spec, kwargs=spec.kwargs.copy())
            del spec.kwargs["calls"]
        return {"spec": spec, "render_mode": self.render_mode, "_strict": self._strict}


class Model(GenerativeModel):
    """What is known now, and draws of what may come. `env.model` follows its env from step to step."""

    def __init__(self, scenario: Scenario, state: State) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"scenario must be a Scenario, such as env.scenario, not {type(scenario).__name__}.")
        super().__init__(Simulation.resumed(scenario, pack(state, scenario), 0))
        self._clones: tuple[type[ErmEnv], dict[str, Any]] = ErmEnv, {"_strict": False}

    @classmethod
    def _following(cls, simulation: Simulation, kind: type[ErmEnv], settings: dict[str, Any]) -> Self:
        model = cls.__new__(cls)
        model._simulation, model._clones = simulation, (kind, settings)
        return model

    def clone(self, seed: int | None = None) -> ErmEnv:
        """An env with the same present and a newly drawn future."""
        return _env_around(self._simulation.redrawn(seed), *self._clones)


def _env_around(simulation: Simulation, kind: type[ErmEnv], settings: dict[str, Any]) -> ErmEnv:
    """Without `__init__`, whose work a clone does not need."""
    env = object.__new__(kind)
    env.__dict__ = {**settings, "_simulation": simulation, "_replay": None}
    return env
