"""Filling in the observation."""

import numpy as np

from erm_gym.engine.choosing import holder_of, list_open
from erm_gym.engine.codes import AVAILABLE, DAY_S, HOUR_S, NOBODY, OPEN_CALLS, WAITING, WEEK_HOURS
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.demand import forecast_regions
from erm_gym.engine.drives import position
from erm_gym.engine.episode import Episode
from erm_gym.engine.phases import status_of
from erm_gym.engine.world import World

MAX_OBSERVED_QUEUE = 10_000


@jitable
def _observe_fleet(world: World, episode: Episode, codes: np.ndarray, values: np.ndarray) -> None:
    at, time, fleet = world.observed, episode.time, episode.fleet
    depots, statuses = codes[at.depot :], codes[at.status :]
    positions, status_s = values[at.position :], values[at.status_s :]
    # Most stand at their depots. To spare a branch for each, all are first shown so, and the others then put right.
    others, count = episode.scratch, 0
    for index in range(len(fleet)):
        r = fleet[index]
        depots[index], statuses[index], status_s[index] = r.depot, WAITING, min(time - r.arrive_s, DAY_S)
        positions[2 * index], positions[2 * index + 1], others[np.uint64(count)] = r.to_x, r.to_y, index
        count += (r.phase != AVAILABLE) | (time < r.arrive_s)
    for index in others[:count]:
        statuses[index], since_s = status_of(fleet[index], time)
        positions[2 * index], positions[2 * index + 1] = position(world, fleet[index], time)
        status_s[index] = min(time - since_s, DAY_S)
    left_s = values[at.shift_left_s :]
    for index in range(len(fleet) if world.has_shifts else 0):
        left_s[index] = max(0.0, fleet[index].shift_end_s - time)
    types, due_s = codes[at.unit_type :], values[at.break_due_s :]
    for index in range(len(fleet) if at.unit_type else 0):
        types[index] = fleet[index].unit_type
    for index in range(len(fleet) if at.break_due_s else 0):
        due_s[index] = min(max(fleet[index].break_due_s - time, -DAY_S), DAY_S)


@jitable
def _observe_calls(world: World, episode: Episode, codes: np.ndarray, values: np.ndarray) -> None:
    """A place without a call shows the code after the last, at the first cell."""
    at, size = world.observed, len(episode.fleet)
    priorities, holders = codes[at.call_priority :], codes[at.call_responder :]
    positions, ages_s = values[at.call_position :], values[at.call_age_s :]
    list_open(episode, holders)
    for place in range(OPEN_CALLS):
        slot = holders[place]
        priorities[place], holders[place], ages_s[place] = len(world.priorities), size, 0.0
        positions[2 * place], positions[2 * place + 1] = world.cells[0].x, world.cells[0].y
        if slot != NOBODY:
            call, holder = episode.pool[slot].call, holder_of(episode, slot)
            priorities[place], holders[place] = call.priority, size if holder == NOBODY else holder
            positions[2 * place], positions[2 * place + 1] = call.x, call.y
            ages_s[place] = min(episode.time - call.time, DAY_S)


@kernel(fixed_types=True)
def observe(world: World, episode: Episode, codes: np.ndarray, values: np.ndarray) -> None:
    """Fill the two buffers of an `ObservationLayout`."""
    at, hours = world.observed, (episode.time + episode.week_offset_s) / HOUR_S
    _observe_fleet(world, episode, codes, values)
    if world.agent_dispatches:
        _observe_calls(world, episode, codes, values)
    codes[at.event] = episode.event
    codes[at.responder] = len(episode.fleet) if episode.responder == NOBODY else episode.responder
    values[at.hour_of_week] = hours - WEEK_HOURS * int(hours / WEEK_HOURS)
    values[at.queue_length] = min(episode.queued, MAX_OBSERVED_QUEUE)
    forecast_regions(world, episode, values[at.forecast :][: world.regions])
