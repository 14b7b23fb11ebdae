"""When and where calls arise (paper 4.2), and what is forecast. Rates are constant within each hour."""

import math

import numpy as np

from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.draws import ARRIVALS, SPIKE_SIZES, fold, uniform
from erm_gym.kernels.layout import HOUR_S, NEVER, NOBODY, WEEK_HOURS, Record, World


@inlined
def hour_at(clock: Record, time: float) -> int:
    """Whole hours since the Monday 00:00 before the episode."""
    return int((time + clock.week_offset_s) / HOUR_S)


@inlined
def spike_size(world: World, clock: Record, index: int, hour: int, known_by: int) -> float:
    """A spike's multiplier in `hour`: 1 while it is off, and its mean size if it begins after hour `known_by`."""
    spike = world.spikes[index]
    age = spike.age[hour % WEEK_HOURS]
    if age < 0:
        return 1.0
    began = hour - age
    if began > known_by:
        return 0.5 * (spike.low + spike.high)
    if began <= clock.known_hour:
        return clock.spike_size[index]
    return spike.low + (spike.high - spike.low) * uniform(fold(fold(clock.key, SPIKE_SIZES), index), began)


@inlined
def _multiplier(world: World, clock: Record, spikes: int, hour: int) -> float:
    """The true product of the sizes of the spikes whose bits are set."""
    product = 1.0
    for index in range(len(world.spikes)):
        if spikes >> index & 1:
            product *= spike_size(world, clock, index, hour, hour)
    return product


@inlined
def _cell_at(demand: np.ndarray, share: float) -> int:
    target = share * demand[-1].cumulative
    low, size = 0, len(demand)
    while size > 1:
        half = size // 2
        low += half * (demand[low + half - 1].cumulative < target)
        size -= half
    return low


@kernel()
def draw_next_call(world: World, clock: Record) -> None:
    """Move `next_call_s` and `next_cell` on by one call. Spikes are drawn by thinning."""
    key = fold(clock.key, ARRIVALS)
    time = clock.next_call_s
    hour = hour_at(clock, time)
    while time < clock.end_s:
        demand = world.demand[hour % len(world.demand)]
        ceiling = _multiplier(world, clock, -1, hour)
        index = 3 * clock.arrival_draws
        clock.arrival_draws += 1
        time -= HOUR_S * math.log(uniform(key, index)) / (demand[-1].cumulative * ceiling)
        hour_ends = (hour + 1) * HOUR_S - clock.week_offset_s
        if time >= hour_ends:
            time = hour_ends
            hour += 1
        elif time < clock.end_s:
            cell = _cell_at(demand, uniform(key, index + 1))
            if uniform(key, index + 2) * ceiling <= _multiplier(world, clock, world.cells[cell].spikes, hour):
                clock.next_call_s, clock.next_cell = time, cell
                return
    clock.next_call_s = NEVER


@inlined
def schedule_call(world: World, clock: Record, replay: np.ndarray) -> None:
    """Take the next call from the record, if there is one, or else draw it."""
    if clock.replay_next == NOBODY:
        draw_next_call(world, clock)
        return
    clock.next_call_s = NEVER
    if clock.replay_next < len(replay):
        recorded = replay[clock.replay_next]
        clock.replay_next += 1
        if recorded.time - clock.replay_zero_s < clock.end_s:
            clock.next_call_s, clock.next_cell = recorded.time - clock.replay_zero_s, recorded.cell


@inlined
def forecast_regions(world: World, clock: Record, rates: np.ndarray) -> None:
    """Calls per hour in each region, now."""
    hour = hour_at(clock, clock.time)
    for region in range(len(rates)):
        rates[region] = 0.0
    for zone in world.zones:
        rates[zone.region] += zone.rate[hour % WEEK_HOURS] * _multiplier(world, clock, zone.spikes, hour)


@kernel(allocates=True)
def forecast_cells(world: World, clocks: np.ndarray, row: int, ahead_s: float, span_s: float) -> np.ndarray:
    """Calls per hour in each cell, averaged over `span_s` from `ahead_s` after the time of one of `clocks`."""
    clock = clocks[row]
    rates, hourly = np.zeros(len(world.cells)), np.empty(len(world.cells))
    now = hour_at(clock, clock.time)
    begin = clock.time + ahead_s
    first, last = hour_at(clock, begin), hour_at(clock, begin + span_s)
    for hour in range(first, last + 1):
        hour_begins = hour * HOUR_S - clock.week_offset_s
        overlap_s = min(begin + span_s, hour_begins + HOUR_S) - max(begin, hour_begins)
        share = 1.0 if first == last else overlap_s / span_s
        demand = world.demand[hour % len(world.demand)]
        for cell in range(len(rates)):
            hourly[cell] = share * demand[cell].rate
        for index in range(len(world.spikes)):
            size = spike_size(world, clock, index, hour, now)
            if size != 1.0:
                for cell in range(len(rates)):
                    if world.cells[cell].spikes >> index & 1:
                        hourly[cell] *= size
        for cell in range(len(rates)):
            rates[cell] += hourly[cell]
    return rates
