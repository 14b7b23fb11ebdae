"""From the observable state and a key to a whole state, with all that is hidden drawn anew."""

import numpy as np

from erm_gym.kernels.advance import wind_clock
from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.demand import draw_next_call, hour_at
from erm_gym.kernels.dispatch import finish_job
from erm_gym.kernels.draws import (
    DELAY,
    HANDOVER,
    QUEUED_TIMES,
    RESUMED_TIMES,
    SCENE,
    draw_call,
    draw_duration,
    draw_handover,
    fold,
)
from erm_gym.kernels.failures import day_at, hold, schedule_failure
from erm_gym.kernels.layout import (
    AT_HOSPITAL,
    IN_TRANSIT,
    LONG_AGO,
    NOTHING,
    OUT_OF_SERVICE,
    REPAIR,
    RESPONDING,
    SERVICING,
    WAITING,
    Present,
    Record,
    World,
)
from erm_gym.kernels.observe import describe
from erm_gym.kernels.travel import aim, place, start_leg


@inlined
def _resume_leg(world: World, seen: Record, time: float, r: Record) -> None:
    moving = seen.status == IN_TRANSIT
    r.since_s = seen.since_s
    r.ready_s = seen.since_s if moving else seen.out_until_s
    if not moving:
        r.done_s, r.pending = seen.since_s, REPAIR
    if world.rules[0].on_table:
        start_leg(world, r, seen.cell, seen.cell_s)
        if moving and time < r.depart_s:  # trace the unfinished hop back to where it was when it turned
            share = (time - r.since_s) / (r.depart_s - time)
            r.start_x += share * (r.start_x - r.from_x)
            r.start_y += share * (r.start_y - r.from_y)
    else:
        r.from_x, r.from_y, r.from_cell = r.start_x, r.start_y, 0
        r.depart_s = time if moving else r.ready_s
        aim(world, r, r.depot)


@inlined
def _resume_job(world: World, seen: Record, time: float, key: int, r: Record) -> None:
    rules, elapsed_s = world.rules[0], time - seen.since_s
    r.call_cell = seen.cell
    r.since_s = r.roll_s = r.scene_s = r.leave_s = seen.since_s
    if seen.status == RESPONDING:
        r.roll_s = time if seen.rolling else seen.since_s + draw_duration(rules.delay, fold(key, DELAY), elapsed_s)
        r.scene_s = seen.cell_s + (r.roll_s - time)
    if seen.status <= SERVICING:
        on_scene_s = elapsed_s if seen.status == SERVICING else 0.0
        r.leave_s = max(time, r.scene_s + draw_duration(rules.scene, fold(key, SCENE), on_scene_s))
        finish_job(world, r, draw_handover(rules, key))
    elif seen.status == AT_HOSPITAL:
        r.leave_s = r.scene_s = seen.since_s - world.cells[seen.cell].hospital_s
        finish_job(world, r, draw_duration(rules.handover, fold(key, HANDOVER), elapsed_s))
        r.hospital_s = seen.since_s
    else:
        finish_job(world, r, draw_duration(rules.handover, fold(key, HANDOVER), 0.0))
    if r.done_s < time:  # a live job that has overrun, or rounding
        r.done_s = r.ready_s = time
        start_leg(world, r, r.from_cell, time)
    hold(world, r)


@kernel()
def restore_fleet(world: World, seen_fleet: np.ndarray, time: float, key: int, fleet: np.ndarray) -> None:
    """Fill `fleet`, drawing the rest of each job given the time that it has run."""
    key = fold(key, RESUMED_TIMES)
    for index in range(len(fleet)):
        seen, r = seen_fleet[index], fleet[index]
        r.depot, r.pending, r.done_s, r.out_until_s = seen.depot, NOTHING, LONG_AGO, seen.out_until_s
        r.start_x, r.start_y = seen.position[0], seen.position[1]
        if seen.status == WAITING:
            place(world, r, seen.depot, seen.since_s)
        elif seen.status == IN_TRANSIT or seen.status == OUT_OF_SERVICE:
            _resume_leg(world, seen, time, r)
        else:
            _resume_job(world, seen, time, fold(key, index), r)


@inlined
def restore_clock(world: World, seen: Record, key: int, clock: Record) -> None:
    wind_clock(clock, key, seen.time)
    clock.end_s, clock.week_offset_s, clock.timer_s = seen.end_s, seen.week_offset_s, seen.timer_s
    clock.event, clock.responder = seen.event, seen.responder
    clock.known_hour = hour_at(clock, seen.time)
    for index in range(len(world.spikes)):
        clock.spike_size[index] = seen.spike_size[index]
    schedule_failure(world, clock, day_at(clock, seen.time) + seen.failed_today)


@inlined
def restore_queued(world: World, present: Present, key: int, index: int, call: Record) -> None:
    waiting = present.queue[index]
    draw_call(world, fold(fold(key, QUEUED_TIMES), index), waiting.time, waiting.cell, call)


@kernel()
def restore(world: World, present: Present, key: int, clocks: np.ndarray, fleet: np.ndarray, queue: np.ndarray) -> None:
    clock = clocks[0]
    restore_clock(world, present.clock[0], key, clock)
    restore_fleet(world, present.fleet, clock.time, key, fleet)
    for responder in fleet:
        clock.outage_until_s = max(clock.outage_until_s, responder.out_until_s)
        clock.busy_s += max(0.0, min(responder.done_s, clock.end_s) - clock.time)
    clock.queued = len(present.queue)
    for index in range(clock.queued):
        restore_queued(world, present, key, index, queue[index])
    draw_next_call(world, clock)


@kernel(allocates=True)
def redraw(
    world: World,
    clocks: np.ndarray,
    fleet: np.ndarray,
    queue: np.ndarray,
    key: int,
    new_clocks: np.ndarray,
    new_fleet: np.ndarray,
    new_queue: np.ndarray,
) -> None:
    """The same present with the future that `key` fixes."""
    restore(world, describe(world, clocks[0], fleet, queue), key, new_clocks, new_fleet, new_queue)
