"""What a dispatcher can see of the state."""

import numpy as np

from erm_gym.kernels.choosing import holder_of, list_open
from erm_gym.kernels.codes import (
    DELAYED,
    DISPATCH,
    OFF_DUTY,
    OPEN_CALLS,
    OUT_OF_SERVICE,
    RESPONDING,
    SERVICING,
    WAITING,
    has_patient,
    is_on_job,
)
from erm_gym.kernels.compiling import inlined, kernel, optional
from erm_gym.kernels.demand import forecast_regions, hour_at, spike_size
from erm_gym.kernels.failures import day_at
from erm_gym.kernels.jobs import is_standing, phase_at, run_ends_s, run_lag_s, run_origin, whereabouts
from erm_gym.kernels.layout import DAY_S, HOUR_S, LONG_AGO, NOBODY, WEEK_HOURS, Present, Record, Run, World
from erm_gym.kernels.legs import leg_origin
from erm_gym.kernels.shifts import starts_due

MAX_OBSERVED_QUEUE = 10_000


@kernel()
def observe_one(world: World, episode: tuple[np.ndarray, ...], buffers: tuple[np.ndarray, np.ndarray]) -> None:
    clocks, fleet, pool, log, replay = episode
    observe(world, Run(clocks[0], fleet, pool, log, replay), buffers[0], buffers[1])


@optional(None)
def _observe_shifts(world: World, time: float, fleet: np.ndarray, left_s: np.ndarray) -> None:
    for index in range(len(fleet) if len(world.roster) else 0):
        left_s[index] = max(0.0, fleet[index].shift_end_s - time)


@optional(None)
def _observe_calls(world: World, run: Run, codes: np.ndarray, values: np.ndarray) -> None:
    """A place without a call shows the code after the last, at the first cell."""
    if not world.terms[0].agent_dispatches:
        return
    at, size = world.rules[0].observed, len(run.fleet)
    priorities, holders = codes[at.call_priority :], codes[at.call_responder :]
    positions, ages_s = values[at.call_position :], values[at.call_age_s :]
    list_open(run, holders)
    for place in range(OPEN_CALLS):
        slot = holders[place]
        priorities[place], holders[place], ages_s[place] = len(world.priorities), size, 0.0
        positions[2 * place], positions[2 * place + 1] = world.cells[0].x, world.cells[0].y
        if slot != NOBODY:
            call, holder = run.pool[slot].call, holder_of(run, slot)
            priorities[place], holders[place] = call.priority, size if holder == NOBODY else holder
            positions[2 * place], positions[2 * place + 1] = call.x, call.y
            ages_s[place] = min(run.clock.time - call.time, DAY_S)


@inlined
def observe(world: World, run: Run, codes: np.ndarray, values: np.ndarray) -> None:
    """Fill the two buffers of an `ObservationLayout`."""
    clock, fleet = run.clock, run.fleet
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
    _observe_shifts(world, time, fleet, values[at.shift_left_s :])
    _observe_calls(world, run, codes, values)
    codes[at.event] = clock.event
    codes[at.responder] = len(fleet) if clock.responder == NOBODY else clock.responder
    hours = (time + clock.week_offset_s) / HOUR_S
    values[at.hour_of_week] = hours - WEEK_HOURS * int(hours / WEEK_HOURS)
    values[at.queue_length] = min(clock.queued, MAX_OBSERVED_QUEUE)
    forecast_regions(world, clock, values[at.forecast :][: world.rules[0].regions])


@optional(None)
def _describe_further(world: World, r: Record, time: float, seen: Record) -> None:
    seen.crew, seen.shift_end_s, seen.week_offset_s = r.crew, r.shift_end_s, r.week_offset_s
    seen.priority, seen.hospital = NOBODY, r.hospital if has_patient(seen.status) else NOBODY
    if is_on_job(seen.status):
        seen.priority, seen.ring_s, seen.call_xy[0], seen.call_xy[1] = r.priority, r.ring_s, r.call_x, r.call_y
    if seen.status == RESPONDING:
        seen.origin[0], seen.origin[1], seen.origin_cell = run_origin(r)
        seen.origin_s = r.run_s if seen.rolling else time + run_lag_s(r)
    elif seen.status == WAITING or not (world.rules[0].on_table or is_on_job(seen.status)):
        seen.origin[0], seen.origin[1], seen.origin_cell = seen.position[0], seen.position[1], r.to_cell
    elif seen.status != SERVICING:  # on the scene, where the leg begins would tell whether a transport follows
        seen.origin[0], seen.origin[1], seen.origin_cell = leg_origin(r)
    seen.origin_cell *= world.rules[0].on_table  # straight lines go by the metres alone


@optional(None)
def _describe_waiting(world: World, call: Record, waiting: Record) -> None:
    waiting.priority, waiting.xy[0], waiting.xy[1] = call.priority, call.x, call.y


@inlined
def _describe_responder(world: World, responder: Record, time: float, seen: Record) -> None:
    r = responder
    status, seen.since_s, seen.position[0], seen.position[1] = whereabouts(world, r, time)
    seen.depot, seen.status = r.depot, status
    seen.out_until_s = r.out_until_s if r.out_until_s > time or status == OUT_OF_SERVICE else LONG_AGO
    seen.rolling = phase_at(r, time) != DELAYED
    seen.cell, seen.cell_s = NOBODY, 0.0
    if status == RESPONDING:
        seen.cell, seen.cell_s = r.call_cell, run_ends_s(world, r, time)
    elif is_on_job(status):
        seen.cell = r.call_cell
    elif status != WAITING and status != OFF_DUTY and world.rules[0].on_table:
        seen.cell, seen.cell_s = r.from_cell, r.depart_s
    _describe_further(world, r, time, seen)


@kernel()
def describe(world: World, clocks: np.ndarray, fleet: np.ndarray, pool: np.ndarray, present: Present) -> None:
    """Fill in the observable state, which must begin as zeros: the only way from an episode to a drawn future."""
    clock, seen = clocks[0], present.clock[0]
    time = clock.time
    seen.time, seen.end_s, seen.week_offset_s, seen.timer_s = time, clock.end_s, clock.week_offset_s, clock.timer_s
    seen.event, seen.responder = clock.event, clock.responder
    seen.cause = clock.cause if clock.event == DISPATCH else 0
    seen.failed_today = clock.failure_day > day_at(clock, time)
    seen.starts_due, hour = starts_due(world, clock), hour_at(clock, time)
    for index in range(len(world.spikes)):
        seen.spike_size[index] = spike_size(world, clock, index, hour, hour)
    for index in range(len(fleet)):
        _describe_responder(world, fleet[index], time, present.fleet[index])
    slot = clock.queue_head
    for waiting in present.queue:
        _describe_waiting(world, pool[slot].call, waiting)
        waiting.time, waiting.cell, slot = pool[slot].call.time, pool[slot].call.cell, pool[slot].next
