"""The true world of an episode: the scenario's, under the factors that its `variation` draws."""

import dataclasses
import functools
import itertools
import math
from typing import Any, Self

import numpy as np

from erm_gym.engine.codes import RESPONDING, WEEK_HOURS
from erm_gym.engine.compiling import kernel
from erm_gym.engine.draws import fold, uniform
from erm_gym.engine.episode import Episode
from erm_gym.engine.observable import PackedState, packed_state_of
from erm_gym.engine.world import LOGNORMAL, World
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.variation import Variation
from erm_gym.scenario.what_if import TIMES
from erm_gym.scenario.workload import headroom

_STREAM = 19  # under an episode's key; it follows those of `engine.draws`
_NAMES = [field.name for field in dataclasses.fields(Variation) if field.name != "district_demand"]


class TrueWorld:
    """What an episode runs in. Copies share it, and a pickle holds only what it is drawn from."""

    def __init__(self, scenario: Scenario, key: int) -> None:
        self._scenario, self._key = scenario, key
        self.world = true_world(scenario, key)

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return TrueWorld, (self._scenario, self._key)

    def packed_state(self, episode: Episode) -> PackedState:
        """What a dispatcher knows. A drive to a call is timed from where it has got to, at the scenario's speed."""
        packed = packed_state_of(self.world, episode)
        if self._scenario.variation:
            _retime_drives(packed, self.world.traffic[0] / (self._scenario.traffic or [1])[0])
        return packed


@kernel(fixed_types=True)
def _retime_drives(packed: PackedState, factor: float) -> None:
    time = packed.clock[0].time
    for seen in packed.fleet:
        if seen.status == RESPONDING and seen.cell_s > time:
            seen.origin_s, seen.cell_s = time + (seen.origin_s - time) / factor, time + (seen.cell_s - time) / factor


def true_world(scenario: Scenario, key: int) -> World:
    """Of the episode with this key. Its `rates`, from which every forecast is made, stay the scenario's."""
    world = scenario.world
    if not scenario.variation:
        return world
    factors = drawn_factors(scenario, key)
    priorities, hospitals = world.fields["priorities"].copy(), world.fields["hospitals"].copy()
    for name in TIMES:
        _scale(priorities[name], factors[name])
    _scale(hospitals["handover"], factors["handover"])
    return world.replace(
        cumulative_rates=(np.atleast_2d(scenario.received_rates) * factors["demand"]).cumsum(axis=1),
        traffic=np.multiply(scenario.traffic or np.ones(WEEK_HOURS), factors["drives"]),
        priorities=priorities,
        hospitals=hospitals,
    )


def drawn_factors(scenario: Scenario, key: int) -> dict[str, Any]:
    """By the names of `Variation`, with one of `demand` for each cell. Each is uniform, so none is extreme.

    A draw that the crews could not keep up with is drawn again: its queue would grow for as long as the episode lasts.
    """
    spreads, city, (most_load, job_shares) = scenario.variation or Variation(), scenario.city, _workload(scenario)
    half_widths = [getattr(spreads, name) for name in _NAMES] + [spreads.district_demand] * len(city.district_names)
    for attempt in itertools.count():
        drawn = 1 + math.sqrt(3) * np.array(half_widths) * _between_ones(key, attempt, len(half_widths))
        factors: dict[str, Any] = dict(zip(_NAMES, drawn.tolist(), strict=False))
        factors["demand"] *= drawn[len(_NAMES) :][city.cell_district] if city.district_names else np.ones(city.cells)
        calls = factors["demand"] @ scenario.mean_cell_rates / scenario.calls_per_hour
        if calls * sum(share * factors[name] for name, share in job_shares.items()) <= most_load + 1e-9:
            break
    return factors


@functools.lru_cache(maxsize=16)
def _workload(scenario: Scenario) -> tuple[float, dict[str, float]]:
    """The largest factor on the load that is drawn, and the share of a job that each factor acts on."""
    classes = scenario.call_classes
    seconds = {name: sum(p.share * getattr(p, name).mean_s for p in classes) for name in ("delay", "approach", "scene")}
    seconds["handover"] = sum(p.share * p.transport_share * scenario.handover_shares_s(p).sum() for p in classes)
    seconds["turnaround"] = scenario.turnaround.mean_s
    shares = {name: each / max(scenario.mean_job_s, 1e-9) for name, each in seconds.items()}
    return headroom(scenario), shares | {"drives": 1 - sum(shares.values())}


def _scale(durations: np.ndarray, factor: float) -> None:
    is_lognormal = durations["kind"] == LOGNORMAL
    durations["a"] = np.where(is_lognormal, durations["a"] + math.log(factor), durations["a"] * factor)


@kernel(allocates=True)
def _between_ones(key: int, attempt: int, count: int) -> np.ndarray:
    """Uniform draws between -1 and 1."""
    drawn = np.empty(count)
    for index in range(count):
        drawn[index] = 2 * uniform(fold(fold(key, _STREAM), attempt), index) - 1
    return drawn
