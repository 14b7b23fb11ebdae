"""What a dispatcher can see of the state."""

import numpy as np

from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.demand import forecast_regions, hour_at, spike_size
from erm_gym.kernels.failures import day_at
from erm_gym.kernels.layout import (
    AT_HOSPITAL,
    DAY_S,
    HOUR_S,
    IN_TRANSIT,
    LONG_AGO,
    NOBODY,
    NOTHING,
    OUT_OF_SERVICE,
    RECORDED_CALL,
    REPAIR,
    RESPONDING,
    SEEN_CLOCK,
    SEEN_RESPONDER,
    SERVICING,
    TRANSPORTING,
    WAITING,
    WEEK_HOURS,
    Present,
    Record,
    World,
)
from erm_gym.kernels.travel import between, leg_position

MAX_OBSERVED_QUEUE = 10_000


@inlined
def whereabouts(world: World, responder: Record, time: float) -> tuple[int, float, float, float]:
    """A responder's status, the time since which it has held, and x and y."""
    r = responder
    if r.pending == NOTHING and time >= r.arrive_s:
        return WAITING, r.arrive_s, r.to_x, r.to_y
    if r.pending == NOTHING or (r.pending == REPAIR and time >= r.done_s):
        x, y = leg_position(world, r, time)
        if r.pending == NOTHING:
            return IN_TRANSIT, max(r.since_s, r.ready_s), x, y
        return OUT_OF_SERVICE, r.done_s, x, y
    scene = world.cells[r.call_cell]
    if time < r.scene_s:
        x, y = between(r.start_x, r.start_y, r.roll_s, scene.x, scene.y, r.scene_s, time)
        return RESPONDING, r.since_s, x, y
    if time < r.leave_s or r.hospital_s > r.done_s:
        return SERVICING, r.scene_s, scene.x, scene.y
    if time < r.hospital_s:
        x, y = between(scene.x, scene.y, r.leave_s, r.from_x, r.from_y, r.hospital_s, time)
        return TRANSPORTING, r.leave_s, x, y
    return AT_HOSPITAL, r.hospital_s, r.from_x, r.from_y


@kernel()
def observe(world: World, clock: Record, fleet: np.ndarray, codes: np.ndarray, values: np.ndarray) -> None:
    """Fill two flat buffers, which `erm_gym.envs.spaces` cuts into the observation's keys."""
    size, time = len(fleet), clock.time
    for index in range(size):
        status, since_s, x, y = whereabouts(world, fleet[index], time)
        codes[index], codes[size + index] = fleet[index].depot, status
        values[2 * index], values[2 * index + 1] = x, y
        values[2 * size + index] = min(time - since_s, DAY_S)
    codes[2 * size] = clock.event
    codes[2 * size + 1] = size if clock.responder == NOBODY else clock.responder
    hours = (time + clock.week_offset_s) / HOUR_S
    values[3 * size] = hours - WEEK_HOURS * int(hours / WEEK_HOURS)
    values[3 * size + 1] = min(clock.queued, MAX_OBSERVED_QUEUE)
    forecast_regions(world, clock, values[3 * size + 2 :])


@inlined
def _describe_responder(world: World, responder: Record, time: float, seen: Record) -> None:
    r = responder
    status, seen.since_s, seen.position[0], seen.position[1] = whereabouts(world, r, time)
    seen.depot, seen.status = r.depot, status
    seen.out_until_s = r.out_until_s if r.out_until_s > time or status == OUT_OF_SERVICE else LONG_AGO
    seen.rolling = status != RESPONDING or time >= r.roll_s
    seen.cell, seen.cell_s = NOBODY, 0.0
    if status == RESPONDING:
        # A drive worked out as a difference would carry the hidden delay in its last bits, hence the rounding.
        seen.cell = r.call_cell
        seen.cell_s = r.scene_s if seen.rolling else time + np.rint((r.scene_s - r.roll_s) * 1e6) / 1e6
    elif SERVICING <= status <= AT_HOSPITAL:
        seen.cell = r.call_cell
    elif status != WAITING and world.rules[0].on_table:
        seen.cell, seen.cell_s = r.from_cell, r.depart_s


@kernel(allocates=True)
def describe(world: World, clock: Record, fleet: np.ndarray, queue: np.ndarray) -> Present:
    """The observable state: the only way from a running episode to a drawn future."""
    present = Present(
        np.zeros(1, SEEN_CLOCK), np.zeros(len(fleet), SEEN_RESPONDER), np.empty(clock.queued, RECORDED_CALL)
    )
    seen, time = present.clock[0], clock.time
    seen.time, seen.end_s, seen.week_offset_s, seen.timer_s = time, clock.end_s, clock.week_offset_s, clock.timer_s
    seen.event, seen.responder = clock.event, clock.responder
    seen.failed_today = clock.failure_day > day_at(clock, time)
    hour = hour_at(clock, time)
    for index in range(len(world.spikes)):
        seen.spike_size[index] = spike_size(world, clock, index, hour, hour)
    for index in range(len(fleet)):
        _describe_responder(world, fleet[index], time, present.fleet[index])
    for index in range(clock.queued):
        call = queue[(clock.queue_head + index) % len(queue)]
        present.queue[index].time, present.queue[index].cell = call.time, call.cell
    return present
