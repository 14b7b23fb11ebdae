"""The surrogate's training data: one region simulated alone, over responder counts and call rates."""

import math
from typing import NamedTuple

import numpy as np

from erm_gym import ErmEnv, Scenario
from erm_gym.compiled import Array, Call, Episode, World, answer, kernel, new_episodes, stand_at, whole_chains
from erm_gym.coverage import expected_travel, greedy_add

_RATES = 80
_CALLS = 3000  # per sample, fewer where the fleet is large
_WORK = 2e9  # calls times responders, over all of a city's samples
_STABLE = 0.85  # a busier fleet has no mean worth learning, and Algorithm 2 never leaves a region there by choice


class Samples(NamedTuple):
    features: np.ndarray  # (samples, 2): responders, calls per hour
    response_s: np.ndarray
    unqueued_s: np.ndarray  # the mean delay and travel, were the nearest responder always free
    draw: np.ndarray  # which chain of calls


def rate_range(scenario: Scenario, region: int) -> tuple[float, float]:
    """Somewhat beyond the lowest and the highest calls per hour that the region's forecast can show."""
    zones = scenario.world.zones[scenario.world.zones["region"] == region]
    highest = zones["rate"].copy()
    for bit, spike in enumerate(scenario.world.spikes):
        highest[np.outer(zones["spikes"] >> bit & 1, spike["age"] >= 0) > 0] *= spike["high"]
    return 0.5 * float(zones["rate"].sum(axis=0).min()), 1.5 * float(highest.sum(axis=0).max())


def simulate_region(scenario: Scenario, region: int, random: np.random.Generator) -> Samples:
    city = scenario.city
    rates = np.where(scenario.cell_region == region, scenario.mean_cell_rates, 0.0)
    capacity = np.where(scenario.depot_region == region, city.depot_capacity, 0)
    most = min(int(capacity.sum()), scenario.responders) if rates.any() else 0
    placement = greedy_add(scenario.depot_travel_s, rates, capacity, most)  # its first p are the placement for p
    unqueued_s = [expected_travel(scenario.depot_travel_s, rates, placement[: count + 1]) for count in range(most)]
    size = int(np.clip(_WORK / scenario.regions / _RATES / max(1, most) ** 2, 50, _CALLS))
    durations, rows = _durations(scenario, size), []
    for draw, rate in enumerate(random.uniform(*rate_range(scenario, region), _RATES if most else 0)):
        calls = random.permutation(durations)
        calls["time"] = random.exponential(3600 / rate, size).cumsum()
        calls["cell"] = random.choice(city.cells, size, p=rates / rates.sum())
        calls["x"], calls["y"] = city.cell_xy[calls["cell"]].T
        if not scenario.hospital_choice:
            calls["hospital"] = scenario.world.cells["hospital"][calls["cell"]]
        for count in range(math.floor(rate * scenario.mean_job_s / 3600 / _STABLE) + 1, most + 1):
            response_s = _mean_response(scenario.world, new_episodes(scenario.world, count), placement[:count], calls)
            rows.append((count, rate, response_s, scenario.delay.mean_s + unqueued_s[count - 1], draw))
    table = np.reshape(rows, (-1, 5))
    return Samples(table[:, :2], *table[:, 2:].T)


def _durations(scenario: Scenario, size: int) -> np.ndarray:
    """Calls from the generative model, of which only the durations are used."""
    env = ErmEnv(scenario)
    env.reset(seed=0)
    week_s, weekly_calls = 7 * 86400, 168 * scenario.calls_per_hour
    chains = env.model.sample_calls(week_s, min(10**5, math.ceil(size / weekly_calls)), seed=0)
    return np.resize(whole_chains(chains, scenario, 0.0).calls, size)


@kernel()
def _mean_response(world: World, episode: Episode, placement: np.ndarray, calls: Array[Call]) -> float:
    for index in range(len(placement)):
        stand_at(world, episode.fleet[index], placement[index], 0.0)
    total_s = 0.0
    for call in calls:
        total_s += answer(world, episode, call)
    return total_s / len(calls)
