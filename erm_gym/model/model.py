"""The generative model that an agent plans with."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from erm_gym.errors import InputError, number, whole_number
from erm_gym.kernels import demand, draws, layout, rollout
from erm_gym.model.simulation import Simulation, seed_key
from erm_gym.model.state import State, pack, unpack
from erm_gym.scenario.frozen import read_only
from erm_gym.scenario.limits import MAX_DAYS
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.world import peak_calls_per_hour

if TYPE_CHECKING:
    from erm_gym.envs.env import ErmEnv

_MAX_SPAN_S = MAX_DAYS * layout.DAY_S
_MAX_SAMPLED_CALLS = 50_000_000


@dataclass(frozen=True, eq=False)
class Chains:
    """Sampled futures. `chains[i]` is a structured array of calls: time, cell, delay_s, scene_s and handover_s."""

    calls: np.ndarray  # all chains, end to end
    starts: np.ndarray  # (chains + 1,): where each begins in `calls`
    key: int  # fixes, for each chain, the rest of the jobs that are under way

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int) -> np.ndarray:
        chain = range(len(self))[index]
        return self.calls[self.starts[chain] : self.starts[chain + 1]]


class Model:
    """What is known now, and draws of what may come. `env.model` follows its env from step to step."""

    def __init__(self, scenario: Scenario, state: State) -> None:
        from erm_gym.envs.env import ErmEnv

        self._env = ErmEnv._around(Simulation.resumed(scenario, pack(state, scenario), 0))

    @classmethod
    def _of(cls, env: "ErmEnv") -> "Model":
        model = cls.__new__(cls)
        model._env = env
        return model

    @property
    def scenario(self) -> Scenario:
        return self._env.scenario

    @property
    def state(self) -> State:
        return unpack(self.present, len(self.scenario.spikes))

    @property
    def present(self) -> layout.Present:
        """`state` as `erm_gym.kernels` read it; like them, outside the compatibility promise."""
        return self._env._running().present()

    def observation(self) -> dict[str, np.ndarray]:
        """The state as the env shows it."""
        return self._env._observe()

    def clone(self, seed: int | None = None) -> "ErmEnv":
        """An env with the same present and a newly drawn future."""
        return self._env.clone(seed)

    def forecast(self, ahead_s: float = 0.0, span_s: float = 0.0) -> np.ndarray:
        """(cells,): calls per hour at `ahead_s` from now, or averaged over `span_s` from then."""
        ahead_s, span_s = number("ahead_s", ahead_s, 0, _MAX_SPAN_S), number("span_s", span_s, 0, _MAX_SPAN_S)
        return demand.forecast_cells(self.scenario.world, self._env._running().clocks[0], ahead_s, span_s)

    def seconds_to_depots(self) -> np.ndarray:
        """(responders, depots): the drive from where each one is, or for a busy one from its call or hospital."""
        return rollout.seconds_to_depots(self.scenario.world, self.present)

    def sample_calls(self, horizon_s: float, chains: int = 1, seed: int | None = None) -> Chains:
        """Independent draws of the calls of the next `horizon_s`, whether or not the episode lasts that long."""
        horizon_s, chains = number("horizon_s", horizon_s, 0, _MAX_SPAN_S), whole_number("chains", chains, 1, 10**7)
        if (
            chains * horizon_s > 1e7
            and chains * horizon_s * peak_calls_per_hour(self.scenario) > 3600 * _MAX_SAMPLED_CALLS
        ):
            raise InputError(f"That could be more than {_MAX_SAMPLED_CALLS:,} calls. Sample fewer or shorter chains.")
        key = self._env._fresh_key() if seed is None else seed_key(draws.CHAIN, seed)
        calls, starts = rollout.sample_chains(self.scenario.world, self.present, key, chains, horizon_s)
        return Chains(read_only(calls), read_only(starts), key)

    def rollout(self, actions: ArrayLike, chains: Chains, discount: float = 1.0) -> np.ndarray:
        """(actions, chains): total response seconds if each action is taken now, and no move or failure follows.

        Waiting calls count too. Each call is weighted by `discount` per second from now until it comes in.
        """
        city, responders = self.scenario.city, self.scenario.responders
        batch = np.atleast_2d(actions)
        if (
            batch.shape[1:] != (responders,)
            or batch.dtype.kind not in "iu"
            or ((batch < 0) | (batch >= city.depots)).any()
        ):
            raise InputError(f"Each action must be {responders} whole numbers from 0 to {city.depots - 1}.")
        present, calls = self.present, chains.calls
        if len(calls) and (calls["cell"].max() >= city.cells or calls["time"].min() < present.clock[0]["time"]):
            raise InputError("These chains were sampled for another city or an earlier epoch. Sample them again.")
        log_discount = math.log(number("discount", discount, 0, 1, above=True))
        batch = np.array(batch, np.int64, order="C")
        return rollout.roll_out_actions(
            self.scenario.world, present, batch, calls, chains.starts, chains.key, log_discount
        )
