"""When and where calls arise (paper 4.2), and what is forecast. Rates are constant within each hour."""

import math

import numpy as np

from erm_gym.engine.codes import HOUR_S, NEVER, WEEK_HOURS
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.draws import ARRIVALS, SPIKE_SIZES, fold, uniform
from erm_gym.engine.episode import Episode
from erm_gym.engine.structs import nth
from erm_gym.engine.world import World


@jitable
def hour_at(episode: Episode, time: float) -> int:
    """Whole hours since the Monday 00:00 before the episode."""
    return math.floor((time + episode.week_offset_s) / HOUR_S)


@jitable
def spike_size(world: World, episode: Episode, index: int, hour: int, known_by: int) -> float:
    """A spike's multiplier in `hour`: 1 while it is off, and its mean size if it begins after hour `known_by`."""
    spike = world.spikes[index]
    age = spike.age[hour % WEEK_HOURS]
    if age < 0:
        return 1.0
    began = hour - age
    if began > known_by:
        return 0.5 * (spike.low + spike.high)
    if began <= episode.known_hour:
        return episode.spike_size[index]
    return spike.low + (spike.high - spike.low) * uniform(fold(fold(episode.key, SPIKE_SIZES), index), began)


@jitable
def _multiplier(world: World, episode: Episode, spikes: int, hour: int, known_by: int) -> float:
    """The product of the sizes of the spikes whose bits are set."""
    product = 1.0
    for index in range(len(world.spikes)):
        if spikes >> index & 1:
            product *= spike_size(world, episode, index, hour, known_by)
    return product


@jitable
def _cell_at(cumulative: np.ndarray, share: float) -> int:
    target = share * cumulative[-1]
    low, size = 0, len(cumulative)
    while size > 1:
        half = size // 2
        low += half * (cumulative[low + half - 1] < target)
        size -= half
    return low


@jitable
def draw_next_call(world: World, episode: Episode) -> None:
    """Move `next_call_s` and `next_cell` on by one call. Spikes are drawn by thinning."""
    key = fold(episode.key, ARRIVALS)
    time = episode.next_call_s
    hour = hour_at(episode, time)
    while time < episode.end_s:
        cumulative = world.cumulative_rates[hour % len(world.rates)]
        ceiling = _multiplier(world, episode, -1, hour, hour)
        index = 3 * episode.arrival_draws
        episode.arrival_draws += 1
        time -= HOUR_S * math.log(uniform(key, index)) / (cumulative[-1] * ceiling)
        hour_ends = (hour + 1) * HOUR_S - episode.week_offset_s
        if time >= hour_ends:
            time = hour_ends
            hour += 1
        elif time < episode.end_s:
            cell = _cell_at(cumulative, uniform(key, index + 1))
            if uniform(key, index + 2) * ceiling <= _multiplier(world, episode, world.cells[cell].spikes, hour, hour):
                episode.next_call_s, episode.next_cell = time, cell
                return
    episode.next_call_s = NEVER


@jitable
def forecast_regions(world: World, episode: Episode, rates: np.ndarray) -> None:
    """Calls per hour in each region, now."""
    hour = hour_at(episode, episode.time)
    for region in range(len(rates)):
        rates[region] = 0.0
    for zone in world.zones:
        rates[zone.region] += zone.rate[hour % WEEK_HOURS] * _multiplier(world, episode, zone.spikes, hour, hour)


@jitable
def forecast_cells(world: World, episode: Episode, ahead_s: float, span_s: float, rates: np.ndarray) -> None:
    """Fill `rates` with the calls per hour in each cell, averaged over `span_s` from `ahead_s` after now."""
    now, begin = hour_at(episode, episode.time), episode.time + ahead_s
    first, last = hour_at(episode, begin), hour_at(episode, begin + span_s)
    for cell in range(len(rates)):
        rates[cell] = 0.0
    for hour in range(first, last + 1):
        hour_begins = hour * HOUR_S - episode.week_offset_s
        overlap_s = min(begin + span_s, hour_begins + HOUR_S) - max(begin, hour_begins)
        share, hourly = 1.0 if first == last else overlap_s / span_s, world.rates[hour % len(world.rates)]
        spikes, factor = 0, 1.0  # of the cell before; neighbours mostly lie under the same
        for cell in range(len(rates) if len(world.spikes) else 0):
            if world.cells[cell].spikes != spikes:
                spikes = world.cells[cell].spikes
                factor = _multiplier(world, episode, spikes, hour, now)
            rates[cell] += share * hourly[cell] * factor
        for cell in range(0 if len(world.spikes) else len(rates)):
            rates[cell] += share * hourly[cell]


@kernel(fixed_types=True)
def forecast_rows(world: World, episodes: Episode, ahead_s: float, span_s: float, rates: np.ndarray) -> None:
    """`forecast_cells` for each episode of a batch."""
    for row in range(len(rates)):
        forecast_cells(world, nth(episodes, row), ahead_s, span_s, rates[row])
