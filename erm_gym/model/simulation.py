"""One episode at a time: its state, and the calls into the engine."""

import copy
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from erm_gym.engine import clock, draws, step
from erm_gym.engine.codes import END, NOBODY
from erm_gym.engine.demand import forecast_rows
from erm_gym.engine.episode import Episode, ShownRow, grown, new_episodes, with_room
from erm_gym.engine.observable import PackedState
from erm_gym.engine.observation import Observation
from erm_gym.engine.observe import observe
from erm_gym.engine.playing import DRAWN, USUAL_START, begun
from erm_gym.engine.records import first_fields
from erm_gym.engine.restore import restored
from erm_gym.errors import InputError
from erm_gym.model.actions import as_actions, masks_of, refusal
from erm_gym.model.varying import TrueWorld
from erm_gym.scenario.scenario import Scenario

_PLAIN_ROW = np.dtype([(name, ShownRow.dtype[name]) for name in ShownRow.dtype.names or ()][:6], align=True)


def seed_key(family: int, seed: int) -> int:
    if not isinstance(seed, int | Integral) or seed < 0:
        raise InputError(f"A seed must be a whole number from 0 up, not {seed!r}.")
    high, low = divmod(int(seed), 2**63)
    return draws.make_key(family, low, high % (2**63 - 25))


def forecast_of(scenario: Scenario, episodes: Episode, ahead_s: float, span_s: float) -> np.ndarray:
    """Calls per hour, (episodes, cells)."""
    rates = np.empty((len(episodes), scenario.city.cells))
    forecast_rows(scenario.world, episodes, ahead_s, span_s, rates)
    return rates


class Simulation:
    """Owns the mutable state, future included. It holds no dynamics."""

    __slots__ = ("action", "ended", "episode", "given", "key", "keys_drawn", "scenario", "true")

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.ended = scenario, True
        self.key: int = NOBODY  # until an episode begins
        self.action: Any = None  # the latest

    @classmethod
    def resumed(cls, scenario: Scenario, packed: PackedState, key: int) -> "Simulation":
        """From an observable state that is known to be sound, with the future that `key` fixes and no `variation`."""
        new = cls(scenario.as_modelled)
        new.resume(packed, key)
        return new

    def resume(self, packed: PackedState, key: int) -> None:
        """Start an episode from that state."""
        self.true = TrueWorld(self.scenario, key)
        self.episode, self.given = restored(self.true.world, packed, key, True), DRAWN
        self.ended, self.key, self.keys_drawn = bool(packed.clock["event"][0] == END), key, 0

    def begin(self, key: int, given: np.ndarray = DRAWN, zero_s: float = USUAL_START) -> None:
        """Start an episode. With recorded calls, its time 0 is their `zero_s`."""
        self.true = TrueWorld(self.scenario, key)
        world = self.true.world
        empty = new_episodes(world, self.scenario.responders, rows=64 + world.spare_slots)
        self.episode, self.given = begun(world, empty, given, self.scenario.placement, key, zero_s), given
        self.ended, self.key, self.keys_drawn = False, key, 0

    @property
    def begun(self) -> bool:
        return self.key != NOBODY

    def step(self, action: Any, strict: bool) -> tuple[Observation, int, float, float, float, int, int]:
        """Returns the observation, the event and its time, the step's length and reward, moves made and cancelled."""
        if self.ended:
            raise ResetNeeded("No episode is running. Call reset() first.")
        scenario = self.scenario
        world, shown = self.true.world, scenario.observation_layout
        orders, buffers = as_actions(action, scenario), shown.buffers()
        if orders is None:
            raise refusal(scenario, action, self.episode.event)
        event, time, elapsed, reward, moves, cancelled, cramped = step.step_one(
            world, self.episode, self.given, orders, strict, buffers
        )
        if event == step.REFUSED:
            raise refusal(scenario, orders, self.episode.event)
        if cramped:
            self.episode = grown(world, self.episode)
        self.ended, self.action = event == END, orders
        return shown.cut(buffers), event, time, elapsed, reward, moves, cancelled

    def fresh_key(self, family: int, seed: int | None) -> int:
        """The key of `seed`, or without one the next of this episode's own."""
        self._check_begun()
        if seed is not None:
            return seed_key(family, seed)
        self.keys_drawn += 1
        return draws.make_key(draws.UNSEEDED_CLONE, self.key, self.keys_drawn)

    def redrawn(self, seed: int | None) -> "Simulation":
        """The same present with a newly drawn future."""
        return self.resumed(self.scenario, self.packed_state(), self.fresh_key(draws.SEEDED_CLONE, seed))

    def copy(self) -> "Simulation":
        """With the same future, but without the log."""
        twin = copy.copy(self)
        twin.episode = with_room(self.episode, len(self.episode.pool), 0)
        twin.episode.pool["row"].fill(NOBODY)
        return twin

    def packed_state(self) -> PackedState:
        self._check_begun()
        return self.true.packed_state(self.episode)

    def observation(self) -> Observation:
        self._check_begun()
        buffers = self.scenario.observation_layout.buffers()
        observe(self.true.world, self.episode, *buffers)
        return self.scenario.observation_layout.cut(buffers)

    def action_masks(self) -> np.ndarray:
        self._check_begun()
        return masks_of(self.scenario, self.episode)

    def forecast(self, ahead_s: float, span_s: float) -> np.ndarray:
        self._check_begun()
        return forecast_of(self.scenario, self.episode, ahead_s, span_s)[0]

    def call_log(self, since: int = 0) -> np.ndarray:
        self._check_begun()
        scenario = self.scenario
        shown = ShownRow.dtype if scenario.priorities or scenario.hospitals or scenario.unit_types else _PLAIN_ROW
        return first_fields(self.episode.log[since : self.episode.logged], shown)

    def totals(self) -> dict[str, float]:
        self._check_begun()
        episode, (driven_m, busy_s, waits_s, due) = self.episode, clock.totals(self.true.world, self.episode)
        return {
            "moves": int(episode.moves),
            "driven_m": driven_m,
            "busy_s": busy_s,
            "overtime_s": float(episode.overtime_s),
            "hospital_wait_s": waits_s,
            "breaks_due": int(due),
            "breaks_taken": int(episode.breaks_taken),
            "breaks_missed": int(episode.breaks_missed),
            "breaks_interrupted": int(episode.breaks_interrupted),
        }

    def _check_begun(self) -> None:
        if self.key == NOBODY:
            raise ResetNeeded("No episode has begun. Call reset() first.")
