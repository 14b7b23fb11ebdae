"""What a dispatcher can tell of a situation, in a few numbers. Candidates are compared by the one that they lead to."""

import functools
from typing import NamedTuple

import numpy as np

from erm_gym.engine.codes import AVAILABLE, NOBODY, ON_BREAK
from erm_gym.engine.compiling import jitable, unmasked
from erm_gym.engine.dispatch import is_on_its_way
from erm_gym.engine.diverting import left_to_go_s
from erm_gym.engine.drives import turning_point
from erm_gym.engine.episode import Call, Episode, Responder
from erm_gym.engine.phases import transports
from erm_gym.engine.travel import Goals, drives_s, goals_in
from erm_gym.engine.world import World
from erm_gym.scenario.scenario import Scenario

OUTCOMES = ("response", "drive", "overtime", "cover", "waiting", "available", "on_break", "backup")
RESPONSE, DRIVE, OVERTIME, COVER, WAITING, FREE, RESTING, BACKUP = range(len(OUTCOMES))
_POINTS = 32  # that stand for the demand map
_NEAR = 0.2  # the share of the depots that lie within a cell's usual drive


class Scales(NamedTuple):
    """What is usual in a scenario."""

    usual_s: np.ndarray  # (cells,): the drive that a call may expect, at the ordinary speed
    points: Goals  # cells, spread as the calls are
    load: np.ndarray  # (168,): the offered load for each crew on duty, by the hour of the week
    drive_s: float  # the mean of `usual_s` over the calls
    job_s: float
    weight: float


@functools.lru_cache(maxsize=16)
def scales_of(scenario: Scenario) -> Scales:
    rates, job_s = scenario.mean_cell_rates, max(1.0, scenario.mean_job_s)
    usual_s = np.quantile(scenario.depot_travel_s.astype(np.float64), _NEAR, axis=1)
    cells = np.searchsorted(rates.cumsum(), rates.sum() * (np.arange(_POINTS) + 0.5) / _POINTS)
    load = scenario.cell_rates.sum(axis=-1) * job_s / 3600 / np.maximum(1.0, scenario.on_duty)
    drive_s = max(10.0, float(np.average(usual_s, weights=rates)))
    return Scales(usual_s, goals_in(scenario.world, cells), load, drive_s, job_s, float(scenario.mean_weight) or 1.0)


@jitable
def usual_drive_s(world: World, scales: Scales, call: Call) -> float:
    return world.priorities[call.priority].pace * scales.usual_s[call.cell]


@jitable
def overtime_to_come(world: World, scales: Scales, r: Responder, time: float) -> float:
    """The cost expected of a responder's job, if jobs last from half to one and a half times their mean."""
    from_s = time if r.on_overtime else max(time, r.shift_end_s)
    beyond = max(0.0, 1.5 - (from_s - r.dispatched_s) / scales.job_s)
    return world.overtime_cost_s * scales.job_s * (beyond * beyond / 2 if beyond < 1 else beyond - 0.5)


@jitable
def measure(world: World, scales: Scales, episode: Episode, drives: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the `OUTCOMES`, with seconds in units of half a usual drive. `drives` is (2, points) of scratch.

    It reads nothing that is hidden from a dispatcher.
    """
    time, nearest, own, unit_s = episode.time, drives[0], drives[1], scales.drive_s / 2
    for column in range(len(out)):
        out[column] = 0.0
    for point in range(len(nearest)):
        nearest[point] = 4 * scales.drive_s  # where nobody is available
    for r in episode.fleet:
        out[FREE] += r.phase == AVAILABLE
        out[RESTING] += r.phase == ON_BREAK
        if is_on_its_way(r):
            priority, left = world.priorities[r.job.priority], left_to_go_s(world, r, time) / unit_s
            out[RESPONSE] += left * priority.weight / scales.weight
            out[DRIVE] += left
            out[OVERTIME] += overtime_to_come(world, scales, r, time) / scales.weight / unit_s
            out[BACKUP] += (not transports(world, r)) * priority.transport_share * priority.weight / scales.weight
        elif r.phase == AVAILABLE and world.unit_types[r.unit_type].serves & 1:  # the first priority
            turn, turn_s = turning_point(world, r, time)
            drives_s(world, turn, scales.points, episode.week_offset_s + turn_s, turn_s - time, own)
            for point in range(len(nearest)):
                nearest[point] = unmasked(min(nearest[point], own[point]))
    for seconds in nearest:
        out[COVER] += seconds / unit_s / len(nearest)
    slot = episode.queue_head if episode.queued else NOBODY
    while slot != NOBODY:
        call, slot = episode.pool[slot].call, episode.pool[slot].next
        weight, left = world.priorities[call.priority].weight / scales.weight, usual_drive_s(world, scales, call)
        out[RESPONSE] += weight * left / unit_s
        out[DRIVE] += left / unit_s
        out[WAITING] += weight
