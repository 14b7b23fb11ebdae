"""The response seconds that a step was expected to cost: call rate times response time, summed over cells and time.

Its mean over episodes is that of the sampled reward, without the noise of where and when calls fall. It reads the
running simulations, so it serves training and is not offered to agents.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from erm_gym.engine.codes import AVAILABLE, END, HOUR_S, KILOMETRES, MOVES, OVERTIME, RESPONDING, START
from erm_gym.engine.compiling import kernel, unmasked
from erm_gym.engine.demand import forecast_cells, hour_at
from erm_gym.engine.drives import turning_point
from erm_gym.engine.episode import Episode
from erm_gym.engine.orders import give_moves
from erm_gym.engine.structs import nth
from erm_gym.engine.travel import Goals, drives_s, goals_in, traffic_at
from erm_gym.engine.world import World
from erm_gym.errors import InputError
from erm_gym.scenario.scenario import Scenario

_SLICE_S = 120.0  # while somebody drives, the cover is taken in the middle of slices this long


def check_by_rule(scenario: Scenario) -> None:
    if scenario.dispatch == "agent":
        raise InputError(
            'The expected reward assumes that the nearest responder goes, which under dispatch="agent" it need not. '
            'Make the env with dispatch="divert", or use DispatchReward to learn dispatch.'
        )
    if scenario.variation:
        raise InputError(
            "The expected reward knows only the scenario's rates and drives, which variation changes. "
            "Make the env with variation=None, or leave out the expected reward."
        )
    if scenario.unit_types or scenario.world.mixed:
        field = "unit_types" if scenario.unit_types else "shifts whose breaks have interrupted_by"
        raise InputError(
            f"The expected reward assumes that every available responder, and no other, serves every call alike. "
            f"That is not so with {field}. Leave out ExpectedResponseReward, or give parallel_env expected=False."
        )


def expected_reward(scenario: Scenario, before: Episode, after: Episode, sampled: Any) -> tuple[np.ndarray, np.ndarray]:
    """For a batch of steps, the rewards and the expected calls. `before` is a copy, which this uses up."""
    if scenario.world.diverts:  # the expectation charges a call at once, so a sampled step must put off no second
        sampled = sampled - (after.rows["event"] != START) * (_owed_s(scenario, after) - _owed_s(scenario, before))
    seconds, calls, covered = expected_response(scenario, before, after)
    return np.where(covered, 0.0 - (seconds.sum(axis=1, dtype=np.float64) + effort_of(after)), sampled), calls


def effort_of(episodes: Episode, with_overtime: bool = True) -> np.ndarray:
    """What the moves, kilometres and overtime of each one's latest step cost."""
    cost = episodes.rows["cost"]
    return cost[:, MOVES] + cost[:, KILOMETRES] + with_overtime * cost[:, OVERTIME]


def _owed_s(scenario: Scenario, episodes: Episode) -> np.ndarray:
    """The cost still to come of the calls to which a responder is on its way."""
    rows, fleets = episodes.rows, episodes.array("fleet")
    is_owed = (fleets["phase"] == RESPONDING) & (fleets["job"]["time"] >= rows["scored_from_s"][:, None])
    left_s = np.where(is_owed, fleets["next_s"] - rows["time"][:, None], 0.0)
    return (rows["event"] != END) * (scenario.world.priorities["weight"][fleets["job"]["priority"]] * left_s).sum(
        axis=1
    )


def expected_response(scenario: Scenario, before: Episode, after: Episode) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a batch of steps: weighted seconds (batch, cells), calls (batch,), and whether anybody was available.

    Where nobody was, calls queue, and the sampled reward has to stand. `before` is a copy, which this uses up.
    """
    seconds, calls = np.zeros((len(after), scenario.city.cells), np.float32), np.zeros(len(after))
    covered = np.zeros(len(calls), np.bool_)
    _integrate(scenario.world, *_tables(scenario), before, after, seconds, calls, covered)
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
    episode: Episode,
    time: float,
    scratch: np.ndarray,
    nearest: np.ndarray,
) -> None:
    """Fill `nearest` with the seconds in which the first available responder would reach each cell."""
    for cell in range(len(nearest)):
        nearest[cell] = 1e9
    for r in episode.fleet:
        if r.phase == AVAILABLE:
            row, factor = by_depot[r.depot], np.float32(traffic_at(world, episode.week_offset_s + time))
            if time < r.arrive_s:
                turn, turn_s = turning_point(world, r, time)
                drives_s(world, turn, cells, episode.week_offset_s + turn_s, turn_s - time, scratch)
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
    before: Episode,
    after: Episode,
    seconds: np.ndarray,
    calls: np.ndarray,
    covered: np.ndarray,
) -> None:
    nearest, drives, rates = (
        np.empty(len(cells.x), np.float32),
        np.empty(len(cells.x), np.float32),
        np.empty(len(cells.x)),
    )
    orders = np.empty(len(before.fleet), np.int64)
    for row in range(len(calls)):
        episode, out = nth(before, row), seconds[row]
        for index in range(len(orders)):
            orders[index] = nth(after, row).fleet[index].depot
        give_moves(world, episode, orders)
        time, end_s, settled_s, hour = episode.time, nth(after, row).time, episode.time, hour_at(episode, episode.time)
        for r in episode.fleet:
            if r.phase == AVAILABLE:
                covered[row], settled_s = True, max(settled_s, r.arrive_s)
        while time < end_s:
            hour += 1
            hour_ends = min(end_s, hour * HOUR_S - episode.week_offset_s)
            forecast_cells(world, episode, (time + hour_ends) / 2 - episode.time, 0.0, rates)
            calls[row] += rates.sum() * (hour_ends - time) / HOUR_S
            while time < hour_ends:
                until = min(hour_ends, time + _SLICE_S) if time < settled_s else hour_ends
                _cover(world, by_depot, cells, episode, (time + until) / 2, drives, nearest)
                hours = covered[row] * (until - time) / HOUR_S
                for cell in range(len(out)):
                    out[cell] += hours * rates[cell] * (fixed_s + pace * nearest[cell])
                time = until
