"""The waits of a fleet that never drives to a call, and the best places for those that it has free."""

import bisect
import collections
import itertools
import math
from typing import NamedTuple

import numpy as np

from erm_agents.fitted import fitted
from erm_benchmarks.bound.cover import MOST_CELLS, Prices, seconds_from_anywhere
from erm_gym import Chains, ErmEnv, Scenario
from erm_gym.engine.codes import HOUR_S, WEEK_HOURS
from erm_gym.scenario.spike import ages, spike_area
from erm_gym.scenario.world import hospital_seconds

_CALLS, _MOST_EPISODES = 300_000, 5_000
_MOST_SPIKES = 4  # at once
_TIGHT_AT = (0.1, 0.5, 0.9)  # quantiles of the number free


class Bound(NamedTuple):
    """As fields of a leaderboard's row."""

    bound_s: float | None
    no_bound_reason: str | None = None


REPLAYED = Bound(None, "It cannot be worked out for recorded calls.")


def lower_bound(scenario: Scenario) -> Bound:
    """The bound, or which of the scenario's fields rule one out."""
    obstacles = {
        "priorities": len(scenario.priorities) > 1,
        "variation": scenario.variation,
        "shifts": scenario.shifts,
        "unit_types": scenario.unit_types,
        f"start_day={scenario.start_day}": scenario.start_day == "any",
        f"dispatch={scenario.dispatch}": scenario.dispatch != "nearest",
        f"a city of more than {MOST_CELLS:,} cells": scenario.city.cells > MOST_CELLS,
        f"more than {_MOST_SPIKES} spikes at once": _spikes_by_hour(scenario).sum(axis=1).max() > _MOST_SPIKES,
    }
    if causes := [cause for cause, applies in obstacles.items() if applies]:
        return Bound(None, f"It cannot be worked out with {' or '.join(causes)}.")
    shared = scenario.replace(regions=1, failures=0, posting=None, posting_table=None, instant_moves=False)
    bound_s = fitted("bound", shared, __file__, lambda: _bound_s(shared), _CALLS)
    return Bound(bound_s, "The episodes have too few calls. Raise days." if bound_s is None else None)


def _bound_s(scenario: Scenario) -> float | None:
    env, (calls,) = ErmEnv(scenario), scenario.call_classes
    env.reset(seed=0)
    episodes = min(_MOST_EPISODES, math.ceil(_CALLS / (24 * scenario.days * scenario.calls_per_hour)))
    chains = env.model.sample_calls(scenario.days * 24 * HOUR_S, episodes, seed=0)
    sizes = np.diff(chains.starts)
    if not sizes.any():
        return None
    free, waits_s = _without_driving(scenario, chains)
    hour = ((chains.calls["time"] + env.model.state.week_offset_s) // HOUR_S % WEEK_HOURS).astype(np.int64)
    drives_s = calls.pace * min(scenario.traffic or [1]) * _least_drives_s(scenario, hour, np.maximum(1, free))
    stages_s = calls.intake.mean_s + calls.delay.mean_s + calls.approach.mean_s
    return stages_s + float(np.average(waits_s + drives_s, weights=np.repeat(1 / np.maximum(1, sizes), sizes)))


def _without_driving(scenario: Scenario, chains: Chains) -> tuple[np.ndarray, np.ndarray]:
    """For each call, how many are free as it becomes known, and its wait."""
    calls, city = chains.calls, scenario.city
    intake_s, approach_s, turnaround_s = (
        calls[name] if name in (calls.dtype.names or ()) else 0.0 for name in ("intake_s", "approach_s", "turnaround_s")
    )
    jobs_s = calls["delay_s"] + approach_s + calls["scene_s"] + np.maximum(0, calls["handover_s"]) + turnaround_s
    if len(city.hospital_cell) and not scenario.exact_places:
        carry_s = min(scenario.traffic or [1]) * hospital_seconds(scenario).min(axis=1)
        jobs_s += carry_s[calls["cell"]] * (calls["handover_s"] >= 0)
    known_s = calls["time"] + intake_s
    order = np.lexsort((known_s, np.repeat(np.arange(len(chains)), np.diff(chains.starts))))
    free, waits_s = np.empty(len(calls), np.int64), np.empty(len(calls))
    free[order], waits_s[order] = _queue(known_s[order], jobs_s[order], chains.starts, scenario.responders)
    return free, waits_s


def _queue(known_s: np.ndarray, jobs_s: np.ndarray, starts: np.ndarray, size: int) -> tuple[list[int], list[float]]:
    free, waits_s = [], []
    for first, last in itertools.pairwise(starts):
        ready_s = [0.0] * size  # when each responder is free, in order
        for time, job_s in zip(known_s[first:last].tolist(), jobs_s[first:last].tolist(), strict=True):
            free.append(bisect.bisect_right(ready_s, time))
            waits_s.append(max(0.0, ready_s.pop(0) - time))
            bisect.insort(ready_s, time + waits_s[-1] + job_s)
    return free, waits_s


def _spikes_by_hour(scenario: Scenario) -> np.ndarray:
    """bool (168, spikes)"""
    return np.reshape([ages(spike) >= 0 for spike in scenario.spikes], (-1, WEEK_HOURS)).T


def _least_drives_s(scenario: Scenario, hour: np.ndarray, free: np.ndarray) -> np.ndarray:
    """For each call. A spike's demand is a mixture of those at its least and greatest size, so the lower one holds."""
    city, running = scenario.city, _spikes_by_hour(scenario)
    cells = np.flatnonzero(scenario.mean_cell_rates)
    rates = np.broadcast_to(scenario.cell_rates, (WEEK_HOURS, city.cells))[:, cells]
    ends = [[np.where(spike_area(city, s)[cells], size, 1.0) for size in s.size] for s in scenario.spikes]
    seconds, drives_s = seconds_from_anywhere(scenario, cells), np.zeros(len(hour))
    searches: dict[object, Prices] = collections.defaultdict(lambda: Prices(seconds))
    alike: dict[bytes, list[int]] = {}
    for each in np.unique(hour):
        alike.setdefault(rates[each].tobytes() + running[each].tobytes(), []).append(each)
    for hours in alike.values():
        rows, bounds_s = np.isin(hour, hours), []
        counts = np.unique(np.quantile(free[rows], _TIGHT_AT, method="nearest"))
        for corner, factors in enumerate(itertools.product(*itertools.compress(ends, running[hours[0]]))):
            weights = rates[hours[0]] * np.prod(factors, axis=0)
            lines = [searches[*running[hours[0]], corner, k].line(weights / weights.sum(), k) for k in counts]
            bounds_s.append(np.max([price_s - free[rows] * saving_s for price_s, saving_s in lines], axis=0))
        drives_s[rows] = np.min(bounds_s, axis=0)
    # On straight lines, a call may lie nearer than the centre of its cell, on average by at most 0.383 of the side.
    nearer_s = 0.383 * city.cell_size_m / scenario.speed_mps * (scenario.exact_places and city.travel_s is None)
    return np.maximum(0, drives_s - nearer_s)
