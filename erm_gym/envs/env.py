"""The Gymnasium environment."""

import os
from functools import cached_property
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np

from erm_gym.cities import ScenarioSource, load_scenario
from erm_gym.envs import spaces
from erm_gym.envs.replay import Replay
from erm_gym.errors import InputError, check_names
from erm_gym.kernels import draws
from erm_gym.kernels.advance import totals
from erm_gym.kernels.draws import make_key
from erm_gym.kernels.layout import END
from erm_gym.kernels.observe import observe
from erm_gym.kernels.step import OUT_OF_BOUNDS, step
from erm_gym.model.model import Model
from erm_gym.model.simulation import Simulation, seed_key
from erm_gym.model.state import Event
from erm_gym.scenario.scenario import Scenario

Observation = dict[str, Any]
EVENT_NAMES = tuple(event.name.lower() for event in Event)
_INT64, _FLOAT32 = np.dtype(np.int64), np.dtype(np.float32)


class ErmEnv(gym.Env[Observation, np.ndarray]):
    """Ambulance repositioning: a step runs to the next decision epoch.

    The action is a depot for every responder; `observation["depot"]` moves nobody. While it overfills a depot, the
    move of the highest-numbered responder into that depot is cancelled, or with `strict` the step raises. The reward
    is minus response seconds: waiting in the queue as it accrues, the rest at dispatch. An episode is truncated at its
    end, where the queue is drained and charged.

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
        self._scenario = load_scenario(scenario, **options)
        self._strict = bool(strict)
        self._replay = None if calls is None else Replay.of(calls, self._scenario)
        self._sizes = spaces.buffer_sizes(self._scenario)
        self._simulation: Simulation | None = None
        self._ended = False
        self._key = 0
        self._keys_drawn = 0
        self._window = -1

    # Spaces are made when first asked for, so that a clone costs little and still samples with a generator of its own.
    @cached_property
    def action_space(self) -> gym.Space[np.ndarray]:  # type: ignore[override]
        return spaces.action_space(self._scenario)

    @cached_property
    def observation_space(self) -> gym.Space[Observation]:  # type: ignore[override]
        return spaces.observation_space(self._scenario)

    @property
    def scenario(self) -> Scenario:
        return self._scenario

    @property
    def model(self) -> Model:
        return Model._of(self)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, dict]:
        """Begin an episode. In a replay, `options={"window": k}` picks the window; other options are ignored."""
        if seed is not None:
            key = seed_key(draws.EPISODE, seed)
        elif self._simulation is None:
            key = seed_key(draws.EPISODE, int(self.np_random.integers(2**63)))
        else:
            key = make_key(draws.NEXT_EPISODE, self._key, 0)
        info: dict[str, Any] = {"event": "start", "time": 0.0, "elapsed": 0.0, "moves": 0, "rejected_moves": 0}
        if self._replay is None:
            self._start(Simulation.begun(self._scenario, key), key)
        else:
            self._window = self._replay.choose_window((options or {}).get("window"), seed, self._window)
            self._start(
                Simulation.begun(self._scenario, key, self._replay.calls, self._replay.zero_s(self._window)), key
            )
            info |= {"window": self._window, "windows": self._replay.windows, "calls_outside": self._replay.outside}
        super().reset(seed=None if seed is None else int(seed))
        return self._observe(), info

    def step(self, action: np.ndarray) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        sim = self._simulation
        if sim is None or self._ended:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        scenario = self._scenario
        size = scenario.responders
        if (
            type(action) is not np.ndarray
            or action.dtype is not _INT64
            or action.shape != (size,)
            or not action.flags.carray
        ):
            action = self._as_action(action)
        codes, values = np.empty(self._sizes[0], _INT64), np.empty(self._sizes[1], _FLOAT32)
        event, time, elapsed, reward, moves, cancelled, cramped = step(
            scenario.world,
            sim.clocks,
            sim.fleet,
            sim.queue,
            sim.log,
            sim.replay,
            sim.scratch,
            action,
            self._strict,
            codes,
            values,
        )
        if event < 0:
            raise self._outside(action) if event == OUT_OF_BOUNDS else self._overfilled(action)
        if cramped:
            sim.make_room()
        self._ended = ended = event == END
        info = {
            "event": EVENT_NAMES[event],
            "time": time,
            "elapsed": elapsed,
            "moves": moves,
            "rejected_moves": cancelled,
        }
        return spaces.cut(codes, values, size), reward, False, ended, info

    def clone(self, seed: int | None = None) -> "ErmEnv":
        """An independent env with the same present and a newly drawn future. `copy.deepcopy` is the exact copy."""
        simulation = self._running()
        key = self._fresh_key() if seed is None else seed_key(draws.SEEDED_CLONE, seed)
        twin = object.__new__(type(self))
        twin.__dict__ = {
            "spec": self.spec,
            "render_mode": self.render_mode,
            "_scenario": self._scenario,
            "_strict": self._strict,
            "_replay": None,
            "_sizes": self._sizes,
            "_simulation": simulation.redrawn(key),
            "_ended": self._ended,
            "_key": key,
            "_keys_drawn": 0,
        }
        return twin

    def call_log(self) -> np.ndarray:
        """A row for each call dispatched so far: time, cell, responder, response_s, queued_s and in_outage."""
        simulation = self._running()
        return simulation.log[: simulation.clocks[0]["logged"]].copy()

    def totals(self) -> dict[str, float]:
        """The episode's `moves`, metres driven to depots (`driven_m`) and responder-seconds on jobs (`busy_s`)."""
        simulation = self._running()
        driven_m, busy_s = totals(self._scenario.world, simulation.clocks[0], simulation.fleet)
        return {"moves": int(simulation.clocks[0]["moves"]), "driven_m": driven_m, "busy_s": busy_s}

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from erm_gym.envs import rendering

        return (rendering.as_text if self.render_mode == "ansi" else rendering.as_picture)(self.model)

    @classmethod
    def _around(cls, simulation: Simulation) -> "ErmEnv":
        env = cls(simulation.scenario)
        env._start(simulation, 0)
        return env

    def _start(self, simulation: Simulation, key: int) -> None:
        self._simulation, self._key, self._keys_drawn = simulation, key, 0
        self._ended = bool(simulation.clocks[0]["event"] == END)

    def _running(self) -> Simulation:
        if self._simulation is None:
            raise gym.error.ResetNeeded("No episode has begun. Call reset() first.")
        return self._simulation

    def _fresh_key(self) -> int:
        self._keys_drawn += 1
        return make_key(draws.UNSEEDED_CLONE, self._key, self._keys_drawn)

    def _observe(self) -> Observation:
        simulation = self._running()
        codes, values = np.empty(self._sizes[0], _INT64), np.empty(self._sizes[1], _FLOAT32)
        observe(self._scenario.world, simulation.clocks[0], simulation.fleet, codes, values)
        return spaces.cut(codes, values, self._scenario.responders)

    def _as_action(self, action: Any) -> np.ndarray:
        try:
            array = np.asarray(action)
        except ValueError:
            raise self._outside(action) from None
        if array.shape != (self._scenario.responders,) or array.dtype.kind not in "iu":
            raise self._outside(action)
        return np.array(array, _INT64)

    def _outside(self, action: Any) -> InputError:
        return InputError(
            f"An action must be {self._scenario.responders} whole numbers from 0 to {self._scenario.city.depots - 1}, "
            f"a depot for each responder, not {' '.join(repr(action).split())[:200]}."
        )

    def _overfilled(self, action: np.ndarray) -> InputError:
        city = self._scenario.city
        depot = int((np.bincount(action, minlength=city.depots) - city.depot_capacity).argmax())
        return InputError(
            f"The action overfills depot {depot} ({city.depot_names[depot]}) of capacity {city.depot_capacity[depot]}. "
            "Send fewer responders there, or make the env without strict=True."
        )
