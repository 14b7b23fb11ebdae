"""The response seconds that a step was expected to cost: call rate times response time, summed over cells and time.

Its mean over episodes is that of the sampled reward, without the noise of where and when calls fall. It reads the
running simulations, so it serves training and is not offered to agents.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from erm_gym.kernels.codes import NOTHING, START
from erm_gym.kernels.compiling import kernel, unmasked
from erm_gym.kernels.demand import forecast_cells, hour_at
from erm_gym.kernels.layout import HOUR_S, World
from erm_gym.kernels.legs import leg_turn, week_offset_s
from erm_gym.kernels.orders import give_orders, scratch_size
from erm_gym.kernels.travel import Goals, drives_s, goals_in, traffic_at
from erm_gym.model.simulation import Snapshot
from erm_gym.scenario.scenario import Scenario

_SLICE_S = 120.0  # while somebody drives, the cover is taken in the middle of slices this long


def expected_reward(
    scenario: Scenario, before: Snapshot, after: Snapshot, sampled: Any
) -> tuple[np.ndarray, np.ndarray]:
    """For a batch of steps, the rewards and the expected calls. `before` is a copy, which this uses up."""
    stepped = after[0]["event"] != START  # or else it has begun anew
    effort_s, owed_s = (stepped * (after[0][name] - before[0][name]) for name in ("effort_s", "owed_s"))
    seconds, calls, covered = expected_response(scenario, before, after)
    if scenario.dispatch == "agent":  # it need not send the nearest, and would be paid as if it had
        return np.reshape(sampled, -1), calls
    # The expectation charges a call at once, so a sampled step beside it must not put off any of its seconds.
    return np.where(covered, 0.0 - (seconds.sum(axis=1, dtype=np.float64) + effort_s), sampled - owed_s), calls


def expected_response(
    scenario: Scenario, before: Snapshot, after: Snapshot
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a batch of steps: weighted seconds (batch, cells), calls (batch,), and whether anybody was available.

    Where nobody was, calls queue, and the sampled reward has to stand. `before` is a copy, which this uses up.
    """
    seconds, calls = np.zeros((len(after[0]), scenario.city.cells), np.float32), np.zeros(len(after[0]))
    covered = np.zeros(len(calls), np.bool_)
    _integrate(scenario.world, *_tables(scenario), *before, *after, seconds, calls, covered)
    return seconds, calls, covered


class CallCost(NamedTuple):
    """Of the average call, with its weight."""

    fixed_s: float  # without its drive
    pace: float  # for each second of an ordinary drive


def call_cost(scenario: Scenario) -> CallCost:
    classes = scenario.call_classes
    fixed_s = sum(c.share * c.weight * (c.intake.mean_s + c.delay.mean_s + c.approach.mean_s) for c in classes)
    return CallCost(fixed_s, sum(each.share * each.weight * each.pace for each in classes))


@functools.lru_cache(maxsize=64)
def _tables(scenario: Scenario) -> tuple[np.ndarray, Goals, float, float]:
    """float32 seconds as (depots, cells); all the cells; and `call_cost`."""
    return scenario.depot_travel_s.T.copy(), goals_in(scenario.world, slice(None)), *call_cost(scenario)


@kernel(fastmath=True)
def _cover(
    world: World,
    by_depot: np.ndarray,
    cells: Goals,
    fleet: np.ndarray,
    time: float,
    scratch: np.ndarray,
    nearest: np.ndarray,
) -> None:
    """Fill `nearest` with the seconds in which the first available responder would reach each cell."""
    for cell in range(len(nearest)):
        nearest[cell] = 1e9
    for responder in fleet:
        if responder.pending == NOTHING:
            offset_s = week_offset_s(world, responder)
            row, factor = by_depot[responder.depot], np.float32(traffic_at(world, offset_s + time))
            if time < responder.arrive_s:
                turn, turn_s = leg_turn(world, responder, time)
                drives_s(world, turn, cells, offset_s + turn_s, turn_s - time, scratch)
                row, factor = scratch, np.float32(1)
            for cell in range(len(nearest)):
                nearest[cell] = unmasked(min(nearest[cell], factor * row[cell]))


@kernel(allocates=True)
def _integrate(
    world: World,
    by_depot: np.ndarray,
    cells: Goals,
    fixed_s: float,
    pace: float,
    clocks: np.ndarray,
    fleets: np.ndarray,
    clocks_after: np.ndarray,
    fleets_after: np.ndarray,
    seconds: np.ndarray,
    calls: np.ndarray,
    covered: np.ndarray,
) -> None:
    size, nearest, drives = fleets.shape[1], np.empty(len(cells.x), np.float32), np.empty(len(cells.x), np.float32)
    orders, scratch = np.empty(size, np.int64), np.empty(scratch_size(size, len(world.depots)), np.int64)
    for row in range(len(clocks)):
        clock, fleet, out = clocks[row], fleets[row], seconds[row]
        for index in range(size):
            orders[index] = fleets_after[row, index].depot
        give_orders(world, clock, fleet, orders, scratch)
        time, end_s, settled_s, hour = clock.time, clocks_after[row].time, clock.time, hour_at(clock, clock.time)
        for responder in fleet:
            if responder.pending == NOTHING:
                covered[row], settled_s = True, max(settled_s, responder.arrive_s)
        while time < end_s:
            hour += 1
            hour_ends = min(end_s, hour * HOUR_S - clock.week_offset_s)
            rates = forecast_cells(world, clocks, row, (time + hour_ends) / 2 - clock.time, 0.0)
            calls[row] += rates.sum() * (hour_ends - time) / HOUR_S
            while time < hour_ends:
                until = min(hour_ends, time + _SLICE_S) if time < settled_s else hour_ends
                _cover(world, by_depot, cells, fleet, (time + until) / 2, drives, nearest)
                hours = covered[row] * (until - time) / HOUR_S
                for cell in range(len(out)):
                    out[cell] += hours * rates[cell] * (fixed_s + pace * nearest[cell])
                time = until
