"""The bound of a scenario: the mean over sampled episodes of what their calls must cost."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from erm_agents.fitted import fitted
from erm_benchmarks.bound.any_order import AnyOrder, cap_of
from erm_benchmarks.bound.cover import MOST_CELLS, least_drives_s, seconds_from_anywhere, spikes_by_hour
from erm_benchmarks.bound.first_come import FirstCome
from erm_benchmarks.bound.sample import Sample, sample_of
from erm_gym import Scenario
from erm_gym.engine.draws import TUNING, make_key
from erm_gym.model.generative import sampled_chains
from erm_gym.model.simulation import Simulation

_CALLS, _LEAST_EPISODES, _MOST_EPISODES = 300_000, 5, 500
_MOST_SPIKES = 4  # at once


class Bound(NamedTuple):
    """As fields of a leaderboard's row."""

    bound_s: float | None
    no_bound_reason: str | None = None


REPLAYED = Bound(None, "It cannot be worked out for recorded calls.")


def lower_bound(scenario: Scenario) -> Bound:
    """The bound, or which of the scenario's fields rule one out."""
    obstacles = {
        f"instant_moves under dispatch={scenario.dispatch}": scenario.instant_moves and scenario.dispatch != "nearest",
        f"a city of more than {MOST_CELLS:,} cells": scenario.city.cells > MOST_CELLS,
        f"more than {_MOST_SPIKES} spikes at once": spikes_by_hour(scenario).sum(axis=1).max() > _MOST_SPIKES,
    }
    if causes := [cause for cause, applies in obstacles.items() if applies]:
        return Bound(None, f"It cannot be worked out with {' or '.join(causes)}.")
    shared = scenario.by_rule.replace(regions=1, failures=0, posting=None, posting_table=None, instant_moves=False)
    bound_s = fitted("bound", shared, __file__, lambda: sampled_bound_s(shared, seconds_from_anywhere(shared)), _CALLS)
    return Bound(bound_s, "The episodes have too few calls. Raise days." if bound_s is None else None)


def sampled_bound_s(scenario: Scenario, seconds: np.ndarray) -> float | None:
    """For responders at the places of `seconds`. Two standard errors of the sample are taken off."""
    simulation, samples = Simulation(scenario.replace(warm_up_h=0)), []
    world, expected = scenario.world, 24 * scenario.days * scenario.calls_per_hour
    for episode in range(min(_MOST_EPISODES, max(_LEAST_EPISODES, math.ceil(_CALLS / expected)))):
        simulation.begin(key := make_key(TUNING, 0, episode))
        calls = sampled_chains(simulation.true.world, simulation.packed_state(), key, world.length_s, 1, expected)[0]
        if len(calls):
            samples.append(sample_of(simulation, calls))
    if len(samples) < _LEAST_EPISODES:
        return None
    scores_s = least_scores_s(scenario, samples, seconds)
    return max(0.0, float(scores_s.mean() - 2 * scores_s.std(ddof=1) / math.sqrt(len(samples))))


def least_scores_s(scenario: Scenario, samples: Sequence[Sample], seconds: np.ndarray) -> np.ndarray:
    """One for each sample. Only their mean is a bound, since an agent may be lucky in where the calls fall."""
    relaxation: Any = FirstCome
    cap_s = math.inf
    if len(scenario.priorities) > 1 or scenario.shifts or scenario.dispatch != "nearest":
        cap_s = cap_of(scenario)
        relaxation = functools.partial(AnyOrder, cap_s=cap_s)
    episodes = [relaxation(scenario, calls) for calls in samples]
    hour, free = np.concatenate([calls.hour for calls in samples]), np.concatenate([each.free for each in episodes])
    drives_s = least_drives_s(scenario, seconds, hour, free, cap_s)
    costs_s = [each.calls.weight @ each.calls.stages_s + each.cost_s(drives_s) for each in episodes]
    return np.array(costs_s) / [calls.weight.sum() for calls in samples]
