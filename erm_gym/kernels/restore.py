"""From the observable state and a key to a whole state, with all that is hidden drawn anew."""

import numpy as np

from erm_gym.kernels import draws
from erm_gym.kernels.advance import settle, wind_clock
from erm_gym.kernels.codes import (
    AT_HOSPITAL,
    CARRYING,
    DELAYED,
    DRIVING,
    IN_TRANSIT,
    NOTHING,
    OFF_DUTY,
    ON_SCENE,
    REPAIR,
    RESPONDING,
    SERVICING,
    TURNAROUND,
    WAITING,
    is_before_transport,
    is_on_job,
)
from erm_gym.kernels.compiling import inlined, kernel, optional, under_rules
from erm_gym.kernels.demand import draw_next_call, hour_at
from erm_gym.kernels.dispatch import job_left_s, priority_of, write_log
from erm_gym.kernels.draws import QUEUED_TIMES, RESUMED_TIMES, draw_call, draw_duration, draw_handover, fold, stages_of
from erm_gym.kernels.failures import day_at, schedule_failure
from erm_gym.kernels.intake import intake_window_s, rank_call
from erm_gym.kernels.jobs import hold, pace_to, plan_rest, run_origin, scene_of, way_to_hospital
from erm_gym.kernels.layout import LONG_AGO, NOBODY, Present, Record, Run, World
from erm_gym.kernels.legs import leg_origin, place, start_leg
from erm_gym.kernels.pool import enqueue, open_call
from erm_gym.kernels.shifts import go_off, resume_shifts
from erm_gym.kernels.travel import Place, centre, paced_drive_s


def _seen_cell(world: World, seen: Record) -> Place:
    return centre(world, seen.cell)


@under_rules(otherwise=_seen_cell)
def _origin(world: World, seen: Record) -> Place:
    return Place(seen.origin[0], seen.origin[1], np.int64(seen.origin_cell))


@optional(None)
def _resume_duty(world: World, seen: Record, r: Record) -> None:
    r.crew, r.shift_end_s, r.week_offset_s = seen.crew, seen.shift_end_s, seen.week_offset_s
    if seen.status == OFF_DUTY:
        r.from_cell = r.to_cell = seen.origin_cell
        r.to_x, r.to_y = r.start_x, r.start_y
        go_off(r, r.start_x, r.start_y, seen.since_s)


@optional(0.0)
def _resume_call(world: World, seen: Record, time: float, key: int, r: Record) -> float:
    """Give a responder what is known of its call, and draw its hospital. Returns the turnaround."""
    r.priority, r.ring_s, r.call_x, r.call_y = seen.priority, seen.ring_s, seen.call_xy[0], seen.call_xy[1]
    r.hospital = draws.draw_hospital(world, key, seen.cell) if seen.hospital == NOBODY else seen.hospital
    elapsed_s = time - seen.since_s if seen.status == TURNAROUND else 0.0
    return draw_duration(world.terms[0].turnaround, fold(key, draws.TURNAROUND), elapsed_s)


@optional(None)
def _resume_run(world: World, seen: Record, time: float, key: int, r: Record) -> None:
    """Given when the wheels roll: the drive to the call, and the rest of the approach."""
    r.run_x, r.run_y, r.run_cell = _origin(world, seen)
    r.run_s, r.near_s = seen.origin_s + (r.ends_s[DELAYED] - time), r.ends_s[DRIVING]
    if world.terms[0].has_traffic and not seen.rolling:
        week_s = r.week_offset_s + r.run_s
        r.near_s = r.run_s + paced_drive_s(world, run_origin(r), scene_of(world, r), week_s, pace_to(world, r))
    approach = world.priorities[r.priority].approach
    r.ends_s[DRIVING] = r.near_s + draw_duration(approach, fold(key, draws.APPROACH), max(0.0, time - r.near_s))


@inlined
def _resume_leg(world: World, seen: Record, time: float, r: Record) -> None:
    moving = seen.status == IN_TRANSIT
    r.since_s = seen.since_s
    r.ready_s = seen.since_s if moving else seen.out_until_s
    if not moving:
        r.ends_s[-1], r.pending = seen.since_s, REPAIR
    if world.rules[0].on_table:
        start_leg(world, r, _origin(world, seen), seen.cell_s)
        if moving and time < r.depart_s:  # trace the unfinished hop back to where it was when it turned
            share = (time - r.since_s) / (r.depart_s - time)
            r.start_x += share * (r.start_x - r.from_x)
            r.start_y += share * (r.start_y - r.from_y)
    else:
        start_leg(world, r, Place(r.start_x, r.start_y, np.int64(0)), time if moving else r.ready_s)


@inlined
def _resume_job(world: World, seen: Record, time: float, key: int, r: Record) -> None:
    elapsed_s, ends_s, r.call_cell = time - seen.since_s, r.ends_s, seen.cell
    stages, turning_s = stages_of(world, priority_of(world, seen)), _resume_call(world, seen, time, key, r)
    r.since_s = ends_s[DELAYED] = ends_s[DRIVING] = ends_s[ON_SCENE] = seen.since_s
    if seen.status == RESPONDING:
        delay_s = 0.0 if seen.rolling else draw_duration(stages.delay, fold(key, draws.DELAY), elapsed_s)
        ends_s[DELAYED] = time if seen.rolling else seen.since_s + delay_s
        ends_s[DRIVING] = seen.cell_s + (ends_s[DELAYED] - time)
        _resume_run(world, seen, time, key, r)
    if is_before_transport(seen.status):
        on_scene_s = elapsed_s if seen.status == SERVICING else 0.0
        ends_s[ON_SCENE] = max(time, ends_s[DRIVING] + draw_duration(stages.scene, fold(key, draws.SCENE), on_scene_s))
        end, handover_s = scene_of(world, r), draw_handover(stages, key)
    elif seen.status == TURNAROUND:
        end, handover_s = _origin(world, seen), -1.0
    else:
        there_s = elapsed_s if seen.status == AT_HOSPITAL else 0.0
        end, handover_s = scene_of(world, r), draw_duration(stages.handover, fold(key, draws.HANDOVER), there_s)
    end, carry_s = way_to_hospital(world, r) if handover_s >= 0.0 else (end, 0.0)
    if seen.status == AT_HOSPITAL:
        ends_s[ON_SCENE] = ends_s[DRIVING] = seen.since_s - carry_s
    plan_rest(world, r, end, carry_s, handover_s, turning_s)
    if seen.status == AT_HOSPITAL:
        ends_s[CARRYING] = seen.since_s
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
        _resume_duty(world, seen, r)
        if seen.status == WAITING:
            place(world, r, seen.depot, seen.since_s)
        elif is_on_job(seen.status):
            _resume_job(world, seen, time, fold(key, index), r)
        elif seen.status != OFF_DUTY:
            _resume_leg(world, seen, time, r)


@inlined
def restore_clock(world: World, seen: Record, key: int, clock: Record) -> None:
    wind_clock(world, clock, key, seen.time, seen.end_s)
    clock.resumed_s, clock.week_offset_s, clock.timer_s = seen.time, seen.week_offset_s, seen.timer_s
    clock.next_call_s = max(0.0, seen.time - intake_window_s(world))  # some that rang before now are not known yet
    clock.event, clock.cause, clock.responder = seen.event, seen.cause, seen.responder
    clock.known_hour = hour_at(clock, seen.time)
    for index in range(len(world.spikes)):
        clock.spike_size[index] = seen.spike_size[index]
    schedule_failure(world, clock, day_at(clock, seen.time) + seen.failed_today)


@optional(None)
def _as_seen(world: World, xy: np.ndarray, call: Record) -> None:
    call.x, call.y, call.intake_s = xy[0], xy[1], 0.0  # how its age splits into intake and waiting is not kept


@optional(None)
def _as_waiting(world: World, waiting: Record, call: Record) -> None:
    _as_seen(world, waiting.xy, call)


@inlined
def restore_queued(world: World, present: Present, key: int, index: int, call: Record) -> None:
    waiting, key = present.queue[index], fold(fold(key, QUEUED_TIMES), index)
    draw_call(world, key, waiting.time, waiting.cell, priority_of(world, waiting), call)
    _as_waiting(world, waiting, call)


@optional(None)
def _reopen_call(world: World, run: Run, seen: Record, index: int) -> None:
    """Give a responder on its way the call that its plan stands for, since that call may yet go to another."""
    clock, r = run.clock, run.fleet[index]
    if seen.status != RESPONDING or not world.terms[0].diverts:
        return
    r.call = open_call(clock, run.pool, index - 2**40)
    entry, ends_s = run.pool[r.call], r.ends_s
    call = entry.call
    draw_call(world, fold(fold(clock.key, RESUMED_TIMES), index), seen.ring_s, seen.cell, seen.priority, call)
    _as_seen(world, seen.call_xy, call)
    call.delay_s = call.delay_s if seen.rolling else ends_s[DELAYED] - seen.since_s
    call.approach_s = ends_s[DRIVING] - r.near_s
    rank_call(world, clock, entry)
    write_log(world, run, entry, index, seen.since_s, ends_s[DRIVING] - seen.since_s)


@inlined
def restore_run(world: World, present: Present, key: int, run: Run) -> None:
    """The same present, with the hidden part that `key` fixes. No call to come is drawn yet."""
    clock, fleet, pool, queued = run.clock, run.fleet, run.pool, len(present.queue)
    restore_clock(world, present.clock[0], key, clock)
    restore_fleet(world, present.fleet, clock.time, key, fleet)
    resume_shifts(world, clock, fleet, present.clock[0].starts_due)
    for index in range(len(fleet)):
        clock.outage_until_s = max(clock.outage_until_s, fleet[index].out_until_s)
        clock.busy_s += job_left_s(clock, fleet[index])
        _reopen_call(world, run, present.fleet[index], index)
    for index in range(queued):
        slot = open_call(clock, pool, index - queued)
        restore_queued(world, present, key, index, pool[slot].call)
        rank_call(world, clock, pool[slot])
        enqueue(clock, pool, slot)
    settle(world, run)


@kernel()
def restore(
    world: World,
    present: Present,
    key: int,
    clocks: np.ndarray,
    fleet: np.ndarray,
    pool: np.ndarray,
    log: np.ndarray,
    replay: np.ndarray,
) -> None:
    """Fill in a running episode: the same present, with the future that `key` fixes."""
    restore_run(world, present, key, Run(clocks[0], fleet, pool, log, replay))
    draw_next_call(world, clocks[0])
