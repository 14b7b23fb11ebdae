"""One episode at a time: the arrays that the kernels work on, and the calls into them."""

from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from erm_gym.errors import InputError
from erm_gym.kernels import advance, demand, draws, layout, observe, restore, step
from erm_gym.kernels.codes import END
from erm_gym.kernels.compiling import direct
from erm_gym.kernels.layout import blank
from erm_gym.kernels.observation import Observation
from erm_gym.kernels.orders import scratch_size
from erm_gym.kernels.pool import calls_to_come
from erm_gym.model.actions import as_actions, masks_of, refusal
from erm_gym.scenario.scenario import Scenario

_PLAIN_ROW = np.dtype([(name, layout.LOG_ROW[name]) for name in layout.LOG_ROW.names or ()][:-1], align=True)

Snapshot = tuple[np.ndarray, np.ndarray]  # CLOCK (episodes,) and RESPONDER (episodes, responders)

_step, _observe, _describe = direct(step.step_one), direct(observe.observe_one), direct(observe.describe)
_restore, _forecast = direct(restore.restore), direct(demand.forecast_cells)


def seed_key(family: int, seed: int) -> int:
    if not isinstance(seed, int | Integral) or seed < 0:
        raise InputError(f"A seed must be a whole number from 0 up, not {seed!r}.")
    high, low = divmod(int(seed), 2**63)
    return draws.make_key(family, low, high % (2**63 - 25))


def no_replay(world: layout.World) -> np.ndarray:
    return blank(layout.records_of(world).recorded, 0)


def spare_slots(world: layout.World) -> int:
    """In a new pool or log."""
    return 8 if isinstance(world, layout.PlainWorld) else 2 * int(world.rules["spare_slots"][0])


def copied(records: np.ndarray) -> np.ndarray:
    """As `records.copy()`, which goes field by field and takes ten times as long."""
    return records.view(np.uint8).copy().view(records.dtype)


def lengthened(records: np.ndarray) -> np.ndarray:
    """A copy with as much room again along the last axis."""
    return np.concatenate([records, records], axis=-1, dtype=records.dtype)


def present_of(world: layout.World, clocks: np.ndarray, fleet: np.ndarray, pool: np.ndarray) -> layout.Present:
    """The observable state of the episode whose clock is the one of `clocks`."""
    records = layout.records_of(world)
    queue = blank(records.waiting, clocks["queued"][0])
    present = layout.Present(blank(layout.SEEN_CLOCK, 1), blank(records.seen, len(fleet)), queue)
    _describe(world, clocks, fleet, pool, present)
    return present


class Simulation:
    """Owns the mutable state, future included. It holds no dynamics."""

    __slots__ = ("begun", "clocks", "ended", "fleet", "key", "keys_drawn", "log", "pool", "replay", "scenario", "work")

    def __init__(self, scenario: Scenario, queued: int = 0) -> None:
        self.scenario = scenario
        self.clocks = blank(layout.CLOCK, 1)
        world = scenario.world
        records, slots = layout.records_of(world), scenario.responders + queued + spare_slots(world)
        self.fleet = blank(records.responder, scenario.responders)
        self.pool, self.log = blank(records.slot, slots), blank(records.logged, slots)
        self.work = np.empty(scratch_size(scenario.responders, scenario.city.depots), np.int64)
        self.replay = no_replay(world)
        self.begun, self.ended, self.key, self.keys_drawn = False, True, 0, 0

    @classmethod
    def resumed(cls, scenario: Scenario, present: layout.Present, key: int) -> "Simulation":
        """From an observable state that is known to be sound, with the future that `key` fixes."""
        new = cls.__new__(cls)
        new.resume(scenario, present, key)
        return new

    def resume(self, scenario: Scenario, present: layout.Present, key: int) -> None:
        """As `resumed`, in place."""
        Simulation.__init__(self, scenario, len(present.queue))
        _restore(scenario.world, present, key, self.clocks, self.fleet, self.pool, self.log, self.replay)
        self.begun, self.ended, self.key = True, bool(present.clock["event"][0] == END), key

    def begin(self, key: int, replay: np.ndarray | None = None, zero_s: float = 0.0) -> None:
        """Start an episode. With recorded calls, its time 0 is their `zero_s`."""
        replay = self.replay[:0] if replay is None else replay
        advance.begin(self.scenario.world, self.clocks[0], self.fleet, replay, self.scenario.placement, key, zero_s)
        self.replay, self.begun, self.ended, self.key, self.keys_drawn = replay, True, False, key, 0

    def step(self, action: Any, strict: bool) -> tuple[Observation, int, float, float, float, int, int]:
        """Returns the observation, the event and its time, the step's length and reward, moves made and cancelled."""
        if self.ended:
            raise ResetNeeded("No episode is running. Call reset() first.")
        scenario = self.scenario
        world, shown = scenario.world, scenario.observation_layout
        orders, buffers = as_actions(action, scenario), shown.buffers()
        if orders is None:
            raise refusal(scenario, action, self.clocks["event"][0])
        event, time, elapsed, reward, moves, cancelled, cramped = _step(
            world, self.clocks, self.fleet, self.pool, self.log, self.replay, self.work, orders, strict, buffers
        )
        if event == step.REFUSED:
            raise refusal(scenario, orders, self.clocks["event"][0])
        if cramped:
            self._make_room()
        self.ended = event == END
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
        return self.resumed(self.scenario, self.present(), self.fresh_key(draws.SEEDED_CLONE, seed))

    def present(self) -> layout.Present:
        self._check_begun()
        return present_of(self.scenario.world, self.clocks, self.fleet, self.pool)

    def observation(self) -> Observation:
        self._check_begun()
        buffers = self.scenario.observation_layout.buffers()
        _observe(self.scenario.world, (self.clocks, self.fleet, self.pool, self.log, self.replay), buffers)
        return self.scenario.observation_layout.cut(buffers)

    def action_masks(self) -> np.ndarray:
        self._check_begun()
        return masks_of(self.scenario, layout.Run(self.clocks[0], self.fleet, self.pool, self.log, self.replay))

    def forecast(self, ahead_s: float, span_s: float) -> np.ndarray:
        self._check_begun()
        return _forecast(self.scenario.world, self.clocks, 0, ahead_s, span_s)

    def snapshot(self) -> Snapshot:
        """A copy of the clock and the fleet, as a batch of one."""
        self._check_begun()
        return copied(self.clocks), copied(self.fleet[None])

    def call_log(self, since: int = 0) -> np.ndarray:
        self._check_begun()
        log = self.log[since : self.clocks["logged"][0]]
        if log.dtype != layout.LOG_ROW:  # the rest of each row tells the future
            shown = np.ascontiguousarray(log.view(np.uint8).reshape(-1, log.itemsize)[:, : layout.LOG_ROW.itemsize])
            log = shown.ravel().view(layout.LOG_ROW)
        return (log if self.scenario.priorities else log.view(_PLAIN_ROW)).copy()

    def totals(self) -> dict[str, float]:
        self._check_begun()
        driven_m, busy_s, overtime_s = advance.totals(self.scenario.world, self.clocks[0], self.fleet)
        totals = {"moves": int(self.clocks["moves"][0]), "driven_m": driven_m, "busy_s": busy_s}
        return totals | {"overtime_s": overtime_s} if self.scenario.shifts else totals

    def _check_begun(self) -> None:
        if not self.begun:
            raise ResetNeeded("No episode has begun. Call reset() first.")

    def _make_room(self) -> None:
        to_come = calls_to_come(self.clocks.view(np.recarray)[0])
        while len(self.fleet) + to_come > len(self.pool):
            self.pool = lengthened(self.pool)
        while self.clocks["logged"][0] + to_come > len(self.log):
            self.log = lengthened(self.log)
