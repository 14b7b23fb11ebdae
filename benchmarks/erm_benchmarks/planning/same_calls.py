"""The same calls for services whose demand differs: each takes its share of one stream that has enough for all."""

from collections.abc import Sequence

import numpy as np

from erm_gym import Scenario
from erm_gym.engine.codes import NEVER, NOBODY, WEEK_HOURS
from erm_gym.engine.compiling import kernel
from erm_gym.engine.demand import draw_next_call, hour_at
from erm_gym.engine.draws import ARRIVALS, CALL_TIMES, draw_call, fold, is_referred, uniform
from erm_gym.engine.episode import Call, Episode, new_episodes
from erm_gym.engine.playing import DRAWN, begun
from erm_gym.engine.records import Array
from erm_gym.engine.world import World


def common_source(scenarios: Sequence[Scenario]) -> Scenario | None:
    """The first scenario with the highest rate that any has in each cell and hour; None if their rates are equal."""
    first, *others = scenarios
    if all(np.array_equal(first.received_rates, each.received_rates) for each in others):
        return None
    city = first.city.replace(calls_per_hour=np.max([_hourly(each) for each in scenarios], axis=0))
    return first.replace(city=city, demand=1, district_demand=None, regions=1, warm_up_h=0)


def thinned(source: Scenario, scenario: Scenario, key: int) -> np.ndarray:
    """The scenario's whole calls. One that it shares with another scenario of this source has the same draws there."""
    world, fleet = source.world, source.responders
    shares, room = _hourly(scenario) / _hourly(source).clip(1e-300), int(30 * source.days * scenario.calls_per_hour)
    while True:
        episode = begun(world, new_episodes(world, fleet, 1, fleet, 0), DRAWN, source.placement, key)
        calls = Call.zeros(room := 2 * room + 100)
        if (count := _thin(world, scenario.world, episode, shares, calls)) < room:
            return calls[:count]


def _hourly(scenario: Scenario) -> np.ndarray:
    return np.broadcast_to(scenario.received_rates, (WEEK_HOURS, scenario.city.cells))


@kernel()
def _thin(source: World, world: World, episode: Episode, shares: np.ndarray, calls: Array[Call]) -> int:
    count = 0
    while episode.next_call_s < NEVER and count < len(calls):
        time, cell, key = episode.next_call_s, episode.next_cell, fold(fold(episode.key, CALL_TIMES), episode.calls)
        if uniform(key, ARRIVALS) < shares[hour_at(episode, time) % WEEK_HOURS, cell]:
            draw_call(world, key, time, cell, NOBODY, calls[count])
            count += not is_referred(world, key, calls[count])
        episode.calls += 1
        draw_next_call(source, episode)
    return count
