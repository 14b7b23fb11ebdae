"""The generative model that an agent plans with."""

import math

import numpy as np
from numpy.typing import ArrayLike

from erm_gym.engine import draws, rollout
from erm_gym.engine.codes import DAY_S
from erm_gym.engine.episode import Call, new_episodes
from erm_gym.engine.observable import PackedState
from erm_gym.engine.observation import Observation
from erm_gym.engine.restore import restored
from erm_gym.engine.world import World
from erm_gym.errors import InputError, number, whole_number
from erm_gym.model.actions import as_actions, described, in_space
from erm_gym.model.chains import Chains, as_shown, checked
from erm_gym.model.packing import unpack
from erm_gym.model.simulation import Simulation
from erm_gym.model.state import State
from erm_gym.scenario.frozen import read_only
from erm_gym.scenario.limits import MAX_DAYS
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.spike import peak_calls_per_hour

_MAX_SPAN_S = MAX_DAYS * DAY_S
_MAX_SAMPLED_CALLS = 50_000_000


class GenerativeModel:
    """What is known of a simulation now, and draws of what may come. Nothing public on it leads to the real future."""

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    @property
    def scenario(self) -> Scenario:
        return self._simulation.scenario.as_modelled

    @property
    def state(self) -> State:
        return unpack(self.packed_state, self.scenario)

    @property
    def packed_state(self) -> PackedState:
        """`state` as `erm_gym.compiled` reads it; like that module, outside the compatibility promise."""
        return self._simulation.packed_state()

    def observation(self) -> Observation:
        """The state as the env shows it."""
        return self._simulation.observation()

    def action_masks(self) -> np.ndarray:
        """As `ErmEnv.action_masks`."""
        return self._simulation.action_masks()

    def forecast(self, ahead_s: float = 0.0, span_s: float = 0.0) -> np.ndarray:
        """(cells,): calls per hour at `ahead_s` from now, or averaged over `span_s` from then."""
        ahead_s, span_s = number("ahead_s", ahead_s, 0, _MAX_SPAN_S), number("span_s", span_s, 0, _MAX_SPAN_S)
        return self._simulation.forecast(ahead_s, span_s)

    def seconds_to_depots(self) -> np.ndarray:
        """(responders, depots): the drive from where each one is, or for a busy one from its call or hospital."""
        world, seconds = self.scenario.world, np.empty((self.scenario.responders, self.scenario.city.depots))
        rollout.seconds_to_depots(world, restored(world, self.packed_state), seconds)
        return seconds

    def sample_calls(self, horizon_s: float, chains: int = 1, seed: int | None = None) -> Chains:
        """Independent draws of the calls of the next `horizon_s`, whether or not the episode lasts that long."""
        horizon_s, chains = number("horizon_s", horizon_s, 0, _MAX_SPAN_S), whole_number("chains", chains, 1, 10**7)
        hours, rates, spikes = chains * horizon_s / 3600, self.scenario.received_rates, self.scenario.spikes
        if hours > 2500 and hours * peak_calls_per_hour(rates, spikes) > _MAX_SAMPLED_CALLS:
            raise InputError(f"That could be more than {_MAX_SAMPLED_CALLS:,} calls. Sample fewer or shorter chains.")
        key = self._simulation.fresh_key(draws.CHAIN, seed)
        expected = hours * self.forecast(0, horizon_s).sum()
        calls, starts = sampled_chains(self.scenario.world, self.packed_state, key, horizon_s, chains, expected)
        return Chains(as_shown(calls, self.scenario), read_only(starts), key)

    def rollout(self, actions: ArrayLike, chains: Chains, discount: float = 1.0) -> np.ndarray:
        """(actions, chains): the cost in response seconds if each action is taken now, and no move or failure follows.

        Waiting calls count too. Each call is weighted by `discount` per second from now until it comes in.
        """
        batch = _as_batch(actions, self.scenario)
        if batch is None or not in_space(batch, self.scenario):
            raise InputError(f"Each action must be {described(self.scenario)}.")
        packed, log_discount = self.packed_state, math.log(number("discount", discount, 0, 1, above=True))
        chains = checked(chains, self.scenario, float(packed.clock["time"][0]))
        world = self.scenario.world
        waiting = len(packed.queue) + (0 if world.in_order else int(np.diff(chains.starts).max(initial=0)))
        episodes, costs = new_episodes(world, len(packed.fleet), 2, waiting), np.empty((len(batch), len(chains)))
        rollout.roll_out_actions(
            world, packed, batch, (chains.calls, chains.starts, chains.key), log_discount, episodes, costs
        )
        return costs


def sampled_chains(
    world: World, packed: PackedState, key: int, horizon_s: float, chains: int, expected: float
) -> tuple[np.ndarray, np.ndarray]:
    """The whole calls of all chains, and where each chain starts. `expected` is a guess at the number of calls."""
    room, starts = int(1.1 * expected) + 64, np.zeros(chains + 1, np.int64)
    while True:
        calls = Call.zeros(room)
        rollout.sample_chains(world, packed, key, horizon_s, new_episodes(world, 0), calls, starts)
        if starts[-1] < room:
            return calls[: starts[-1]], starts
        room = int(starts[-1]) + 1


def simulation_of(model: GenerativeModel) -> Simulation:
    """With the real future. It is for the wrappers' rewards and the runner's playback, not for agents."""
    return model._simulation


def _as_batch(actions: ArrayLike, scenario: Scenario) -> np.ndarray | None:
    try:
        batch = np.atleast_2d(actions)
    except ValueError:
        return None
    return as_actions(batch, scenario, (len(batch),))
