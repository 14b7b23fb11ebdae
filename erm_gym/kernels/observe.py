"""What a dispatcher can see of the state."""

import numpy as np

from erm_gym.kernels.codes import DELAYED, DRIVING, OUT_OF_SERVICE, RESPONDING, WAITING, is_on_job
from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.demand import forecast_regions, hour_at, spike_size
from erm_gym.kernels.failures import day_at
from erm_gym.kernels.jobs import is_standing, phase_at, whereabouts
from erm_gym.kernels.layout import DAY_S, HOUR_S, LONG_AGO, NOBODY, WEEK_HOURS, Present, Record, World

MAX_OBSERVED_QUEUE = 10_000


@kernel()
def observe_one(world: World, clocks: np.ndarray, fleet: np.ndarray, buffers: tuple[np.ndarray, np.ndarray]) -> None:
    observe(world, clocks[0], fleet, buffers[0], buffers[1])


@inlined
def observe(world: World, clock: Record, fleet: np.ndarray, codes: np.ndarray, values: np.ndarray) -> None:
    """Fill the two buffers of an `ObservationLayout`."""
    at, time = world.rules[0].observed, clock.time
    depots, statuses = codes[at.depot :], codes[at.status :]
    positions, status_s = values[at.position :], values[at.status_s :]
    # Most stand at their depots. To spare a branch for each, all are first shown so, and the others then put right.
    others, count = depots, 0  # their indices, until the depots are written
    for index in range(len(fleet)):
        r = fleet[index]
        statuses[index], status_s[index] = WAITING, min(time - r.arrive_s, DAY_S)
        positions[2 * index], positions[2 * index + 1], others[np.uint64(count)] = r.to_x, r.to_y, index
        count += 1 - is_standing(r, time)
    for index in others[:count]:
        statuses[index], since_s, x, y = whereabouts(world, fleet[index], time)
        positions[2 * index], positions[2 * index + 1], status_s[index] = x, y, min(time - since_s, DAY_S)
    for index in range(len(fleet)):
        depots[index] = fleet[index].depot
    codes[at.event] = clock.event
    codes[at.responder] = len(fleet) if clock.responder == NOBODY else clock.responder
    hours = (time + clock.week_offset_s) / HOUR_S
    values[at.hour_of_week] = hours - WEEK_HOURS * int(hours / WEEK_HOURS)
    values[at.queue_length] = min(clock.queued, MAX_OBSERVED_QUEUE)
    forecast_regions(world, clock, values[at.forecast :][: world.rules[0].regions])


@inlined
def _describe_responder(world: World, responder: Record, time: float, seen: Record) -> None:
    r = responder
    status, seen.since_s, seen.position[0], seen.position[1] = whereabouts(world, r, time)
    seen.depot, seen.status = r.depot, status
    seen.out_until_s = r.out_until_s if r.out_until_s > time or status == OUT_OF_SERVICE else LONG_AGO
    seen.rolling = phase_at(r, time) != DELAYED
    seen.cell, seen.cell_s = NOBODY, 0.0
    if status == RESPONDING:
        # A drive worked out as a difference would carry the hidden delay in its last bits, hence the rounding.
        roll_s, scene_s = r.ends_s[DELAYED], r.ends_s[DRIVING]
        seen.cell = r.call_cell
        seen.cell_s = scene_s if seen.rolling else time + np.rint((scene_s - roll_s) * 1e6) / 1e6
    elif is_on_job(status):
        seen.cell = r.call_cell
    elif status != WAITING and world.rules[0].on_table:
        seen.cell, seen.cell_s = r.from_cell, r.depart_s


@kernel()
def describe(world: World, clocks: np.ndarray, fleet: np.ndarray, pool: np.ndarray, present: Present) -> None:
    """Fill in the observable state, which must begin as zeros: the only way from an episode to a drawn future."""
    clock, seen = clocks[0], present.clock[0]
    time = clock.time
    seen.time, seen.end_s, seen.week_offset_s, seen.timer_s = time, clock.end_s, clock.week_offset_s, clock.timer_s
    seen.event, seen.responder = clock.event, clock.responder
    seen.failed_today = clock.failure_day > day_at(clock, time)
    hour = hour_at(clock, time)
    for index in range(len(world.spikes)):
        seen.spike_size[index] = spike_size(world, clock, index, hour, hour)
    for index in range(len(fleet)):
        _describe_responder(world, fleet[index], time, present.fleet[index])
    slot = clock.queue_head
    for waiting in present.queue:
        waiting.time, waiting.cell, slot = pool[slot].call.time, pool[slot].call.cell, pool[slot].next
