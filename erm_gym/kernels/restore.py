"""From the observable state and a key to a whole state, with all that is hidden drawn anew."""

import numpy as np

from erm_gym.kernels.advance import wind_clock
from erm_gym.kernels.codes import (
    AT_HOSPITAL,
    CARRYING,
    DELAYED,
    DRIVING,
    HANDING_OVER,
    IN_TRANSIT,
    NOTHING,
    ON_SCENE,
    REPAIR,
    RESPONDING,
    SERVICING,
    WAITING,
    is_before_transport,
    is_on_job,
)
from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.demand import draw_next_call, hour_at
from erm_gym.kernels.dispatch import job_left_s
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
from erm_gym.kernels.failures import day_at, schedule_failure
from erm_gym.kernels.jobs import hold, plan_rest
from erm_gym.kernels.layout import LONG_AGO, NOBODY, Present, Record, World
from erm_gym.kernels.legs import leg_origin, place, start_leg
from erm_gym.kernels.pool import enqueue, open_call
from erm_gym.kernels.travel import Place, centre, locate


@inlined
def _resume_leg(world: World, seen: Record, time: float, r: Record) -> None:
    moving = seen.status == IN_TRANSIT
    r.since_s = seen.since_s
    r.ready_s = seen.since_s if moving else seen.out_until_s
    if not moving:
        r.ends_s[-1], r.pending = seen.since_s, REPAIR
    if world.rules[0].on_table:
        start_leg(world, r, centre(world, seen.cell), seen.cell_s)
        if moving and time < r.depart_s:  # trace the unfinished hop back to where it was when it turned
            share = (time - r.since_s) / (r.depart_s - time)
            r.start_x += share * (r.start_x - r.from_x)
            r.start_y += share * (r.start_y - r.from_y)
    else:
        start_leg(world, r, Place(r.start_x, r.start_y, np.int64(0)), time if moving else r.ready_s)


@inlined
def _resume_job(world: World, seen: Record, time: float, key: int, r: Record) -> None:
    rules, elapsed_s, ends_s = world.rules[0], time - seen.since_s, r.ends_s
    r.call_cell = seen.cell
    r.since_s = ends_s[DELAYED] = ends_s[DRIVING] = ends_s[ON_SCENE] = seen.since_s
    if seen.status == RESPONDING:
        ends_s[DELAYED] = (
            time if seen.rolling else seen.since_s + draw_duration(rules.delay, fold(key, DELAY), elapsed_s)
        )
        ends_s[DRIVING] = seen.cell_s + (ends_s[DELAYED] - time)
    if is_before_transport(seen.status):
        on_scene_s = elapsed_s if seen.status == SERVICING else 0.0
        ends_s[ON_SCENE] = max(time, ends_s[DRIVING] + draw_duration(rules.scene, fold(key, SCENE), on_scene_s))
        plan_rest(world, r, draw_handover(rules, key))
    elif seen.status == AT_HOSPITAL:
        ends_s[ON_SCENE] = ends_s[DRIVING] = seen.since_s - world.cells[seen.cell].hospital_s
        plan_rest(world, r, draw_duration(rules.handover, fold(key, HANDOVER), elapsed_s))
        ends_s[CARRYING] = seen.since_s
    else:
        plan_rest(world, r, draw_duration(rules.handover, fold(key, HANDOVER), 0.0))
    if ends_s[-1] < time:  # a live job that has overrun, or rounding
        ends_s[-1] = r.ready_s = time
        start_leg(world, r, leg_origin(r), time)
    hold(world, r)


@kernel()
def restore_fleet(world: World, seen_fleet: np.ndarray, time: float, key: int, fleet: np.ndarray) -> None:
    """Fill `fleet`, drawing the rest of each job given the time that it has run."""
    key = fold(key, RESUMED_TIMES)
    for index in range(len(fleet)):
        seen, r = seen_fleet[index], fleet[index]
        r.depot, r.out_until_s = seen.depot, seen.out_until_s
        r.pending, r.call, r.ends_s[-1] = NOTHING, NOBODY, LONG_AGO
        r.start_x, r.start_y = seen.position[0], seen.position[1]
        if seen.status == WAITING:
            place(world, r, seen.depot, seen.since_s)
        elif is_on_job(seen.status):
            _resume_job(world, seen, time, fold(key, index), r)
        else:
            _resume_leg(world, seen, time, r)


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


@inlined
def _reopen_call(world: World, clock: Record, pool: np.ndarray, r: Record, identity: int) -> None:
    """Give a resumed job its call. All that is seen of the call's age is how long the status has lasted."""
    r.call = open_call(clock, pool, identity)
    call = pool[r.call].call
    call.time, call.cell = r.since_s, r.call_cell
    call.delay_s, call.scene_s = r.ends_s[DELAYED] - r.since_s, r.ends_s[ON_SCENE] - r.ends_s[DRIVING]
    call.handover_s = r.ends_s[-1] - r.ends_s[CARRYING] if r.last_phase == HANDING_OVER else -1.0
    r.start_cell = r.call_cell
    if clock.time < r.ends_s[DRIVING]:
        r.start_cell = locate(world, r.start_x, r.start_y, centre(world, r.call_cell)).cell


@kernel()
def restore(world: World, present: Present, key: int, clocks: np.ndarray, fleet: np.ndarray, pool: np.ndarray) -> None:
    """Fill in a running episode: the same present, with the future that `key` fixes."""
    clock, queued = clocks[0], len(present.queue)
    restore_clock(world, present.clock[0], key, clock)
    restore_fleet(world, present.fleet, clock.time, key, fleet)
    for index in range(len(fleet)):
        clock.outage_until_s = max(clock.outage_until_s, fleet[index].out_until_s)
        clock.busy_s += job_left_s(clock, fleet[index])
        if is_on_job(present.fleet[index].status):
            _reopen_call(world, clock, pool, fleet[index], index - len(fleet) - queued)
    for index in range(queued):
        slot = open_call(clock, pool, index - queued)
        restore_queued(world, present, key, index, pool[slot].call)
        enqueue(clock, pool, slot)
    draw_next_call(world, clock)
