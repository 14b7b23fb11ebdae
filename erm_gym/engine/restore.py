"""From the observable state and a key to a whole episode, with all that is hidden drawn anew."""

import numpy as np

from erm_gym.engine import draws
from erm_gym.engine.breaks import schedule_break, start_break
from erm_gym.engine.calls import enqueue, rank_call, start_charging, take_slot
from erm_gym.engine.clock import total_driven_m
from erm_gym.engine.codes import (
    AT_HOSPITAL,
    IN_TRANSIT,
    NEVER,
    NOBODY,
    OFF_DUTY,
    ON_BREAK,
    OUT_OF_SERVICE,
    RESPONDING,
    SERVICING,
    TRANSPORTING,
    TURNAROUND,
    WAITING,
    WAITING_FOR_BACKUP,
    WAITING_FOR_BAY,
    has_patient,
    is_on_job,
)
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.demand import draw_next_call, hour_at
from erm_gym.engine.draws import QUEUED_TIMES, RESUMED_TIMES, draw_call, draw_duration, draw_handover, fold
from erm_gym.engine.drives import start_drive
from erm_gym.engine.episode import Call, Episode, Responder, new_episodes
from erm_gym.engine.failures import schedule_failure, today
from erm_gym.engine.hospitals import admit
from erm_gym.engine.jobs import waits_with, write_log
from erm_gym.engine.observable import PackedState, SeenClock, SeenResponder
from erm_gym.engine.phases import make_available, pace_of, plan_phases, project, stand_at, transports
from erm_gym.engine.records import Array, copy_record
from erm_gym.engine.shifts import first_start_after, schedule_shift
from erm_gym.engine.structs import reset
from erm_gym.engine.travel import Place, place_of
from erm_gym.engine.world import World


@jitable
def _as_seen(xy: np.ndarray, call: Call) -> None:
    call.x, call.y, call.intake_s = xy[0], xy[1], 0.0  # how its age splits into intake and waiting is not kept


@jitable
def _resume_response(world: World, seen: SeenResponder, origin: Place, time: float, key: int, r: Responder) -> None:
    job, stages = r.job, world.priorities[seen.priority]
    if not seen.rolling:
        job.delay_s = draw_duration(stages.delay, key, draws.DELAY, time - seen.since_s)
    r.en_route_s = time if seen.rolling else seen.since_s + job.delay_s
    start_drive(world, r, origin, place_of(job), seen.origin_s + (r.en_route_s - time), pace_of(world, r, job))
    if seen.rolling or not len(world.traffic):
        r.arrive_s = seen.cell_s + (r.en_route_s - time)
    job.approach_s = draw_duration(stages.approach, key, draws.APPROACH, max(0.0, time - r.arrive_s))
    r.next_s = r.arrive_s + job.approach_s


@jitable
def _resume_job(world: World, seen: SeenResponder, origin: Place, time: float, key: int, r: Responder) -> None:
    """The phase that is under way is drawn given how long it has run."""
    job, stages, since_s = r.job, world.priorities[seen.priority], seen.since_s
    draw_call(world, key, seen.ring_s, seen.cell, seen.priority, job)
    _as_seen(seen.call_xy, job)
    status = r.phase = seen.status
    r.dispatched_s, r.ready_s, here = since_s, NEVER, origin if status == TURNAROUND else place_of(job)
    if has_patient(status):
        job.hospital = job.hospital if seen.hospital == NOBODY else seen.hospital
        here = place_of(world.hospitals[job.hospital])
    if has_patient(status) or status == WAITING_FOR_BACKUP or seen.backup:
        job.handover_s = draw_handover(world, key, job, time - since_s if status == AT_HOSPITAL else 0.0)
    elif status == SERVICING and not transports(world, r):  # or it would have called for back-up
        job.handover_s = -1.0
    seconds = start_drive(world, r, place_of(job) if status == TRANSPORTING else here, here, since_s, 1.0)
    if status == SERVICING:
        seconds = draw_duration(stages.scene, key, draws.SCENE, time - since_s)
    elif status == AT_HOSPITAL:
        seconds = job.handover_s
    elif status == TURNAROUND:
        seconds = draw_duration(stages.turnaround, key, draws.TURNAROUND, time - since_s)
    elif status in (WAITING_FOR_BAY, WAITING_FOR_BACKUP):
        seconds = NEVER
    plan_phases(world, r)
    r.next_s, r.last_phase = since_s + seconds, TURNAROUND if status == TURNAROUND else r.last_phase
    if status == RESPONDING:
        _resume_response(world, seen, origin, time, key, r)


@jitable
def _resume_drive(world: World, seen: SeenResponder, origin: Place, time: float, r: Responder) -> None:
    """To its depot. One that is out of service sets out when its outage ends."""
    moving = seen.status == IN_TRANSIT
    if world.on_table:
        make_available(world, r, origin, seen.since_s, seen.cell_s)
        if moving and time < r.depart_s:  # trace the unfinished hop back to where it was when it turned
            share = (time - r.since_s) / (r.depart_s - time)
            r.start_x += share * (r.start_x - r.from_x)
            r.start_y += share * (r.start_y - r.from_y)
    else:
        make_available(
            world, r, Place(r.start_x, r.start_y, origin.cell), seen.since_s, time if moving else r.out_until_s
        )
    if not moving:
        r.phase, r.next_s, r.ready_s = OUT_OF_SERVICE, r.out_until_s, NEVER


@kernel(separate=True)
def restore_fleet(
    world: World, clock: SeenClock, seen_fleet: Array[SeenResponder], key: int, fleet: Array[Responder]
) -> None:
    for index in range(len(fleet)):
        seen, r = seen_fleet[index], fleet[index]
        r.depot, r.out_until_s, r.crew, r.shift_end_s = seen.depot, seen.out_until_s, seen.crew, seen.shift_end_s
        r.since_s, r.start_x, r.start_y = seen.since_s, seen.position[0], seen.position[1]
        r.slot, r.week_offset_s = NOBODY, clock.week_offset_s
        r.on_overtime, r.unit_type = seen.on_overtime, seen.unit_type
        schedule_break(world, r, seen.breaks_done)
        origin = Place(seen.origin[0], seen.origin[1], seen.origin_cell)
        if seen.status == WAITING:
            stand_at(world, r, seen.depot, seen.since_s)
        elif is_on_job(seen.status):
            _resume_job(world, seen, origin, clock.time, fold(fold(key, RESUMED_TIMES), index), r)
        elif seen.status == OFF_DUTY or seen.status == ON_BREAK:
            here = Place(r.start_x, r.start_y, origin.cell)
            start_drive(world, r, here, here, seen.since_s, 1.0)
            r.phase, r.next_s, r.ready_s = OFF_DUTY, NEVER, NEVER
            if seen.status == ON_BREAK:
                start_break(world, r, seen.since_s)
        else:
            _resume_drive(world, seen, origin, clock.time, r)
        r.next_s = max(r.next_s, clock.time)  # a live one may be overdue


@jitable
def project_fleet(
    world: World, clock: SeenClock, seen: Array[SeenResponder], key: int, fleet: Array[Responder]
) -> None:
    """Fill `fleet` with one draw of when and where each responder is next available; see `project`."""
    restore_fleet(world, clock, seen, key, fleet)
    for r in fleet:
        project(world, r)


@jitable
def restore_clock(world: World, seen: SeenClock, key: int, episode: Episode) -> None:
    reset(episode)
    episode.key, episode.time, episode.resumed_s, episode.timer_s = key, seen.time, seen.time, seen.timer_s
    episode.end_s, episode.stop_s, episode.week_offset_s = seen.end_s, seen.end_s, seen.week_offset_s
    episode.next_call_s = max(0.0, seen.time - world.intake_window_s)  # some that came before now are not known yet
    episode.event, episode.cause, episode.responder = seen.event, seen.cause, seen.responder
    episode.known_hour = hour_at(episode, seen.time)
    for index in range(len(world.spikes)):
        episode.spike_size[index] = seen.spike_size[index]
    schedule_failure(world, episode, today(episode) + seen.failed_today)


@jitable
def restore_queued(world: World, packed: PackedState, key: int, index: int, call: Call) -> None:
    waiting = packed.queue[index]
    draw_call(world, fold(fold(key, QUEUED_TIMES), index), waiting.time, waiting.cell, waiting.priority, call)
    _as_seen(waiting.xy, call)
    if waiting.backup:
        call.handover_s = draw_handover(world, fold(fold(key, QUEUED_TIMES), index), call, 0.0)


@jitable
def _has_backup_coming(episode: Episode, r: Responder) -> bool:
    for slot in range(episode.used_slots):
        if episode.pool[slot].backup and waits_with(r, episode.pool[slot].call):
            return True
    return False


@jitable
def restore_episode(world: World, packed: PackedState, key: int, episode: Episode) -> None:
    """The same present, with the hidden part that `key` fixes. No call to come is drawn yet."""
    clock, fleet, pool = packed.clock[0], episode.fleet, episode.pool
    restore_clock(world, clock, key, episode)
    restore_fleet(world, clock, packed.fleet, key, fleet)
    episode.next_start = first_start_after(world, clock.week_offset_s, clock.time) - clock.starts_due
    schedule_shift(world, episode)
    for index in range(len(fleet)):
        r = fleet[index]
        episode.outage_until_s = max(episode.outage_until_s, r.out_until_s)
        episode.on_overtime += r.on_overtime
        if world.keeps_calls_open and r.phase == RESPONDING:
            r.slot = take_slot(episode, index - 2**40)
            pool[r.slot].backup = packed.fleet[index].backup
            copy_record(r.job, pool[r.slot].call)
            rank_call(world, episode, pool[r.slot])
            start_charging(episode, pool[r.slot])
            write_log(episode, pool[r.slot], index, r.next_s - r.dispatched_s)
    for index in range(len(packed.queue)):
        slot = take_slot(episode, index - len(packed.queue))
        restore_queued(world, packed, key, index, pool[slot].call)
        pool[slot].backup = packed.queue[index].backup
        rank_call(world, episode, pool[slot])
        start_charging(episode, pool[slot])
        enqueue(episode, slot)
    for r in fleet:  # in a part of the fleet, or a live state, what it waits for may be missing
        if r.phase == WAITING_FOR_BAY:
            admit(world, episode, r.job.hospital)
        elif r.phase == WAITING_FOR_BACKUP and not _has_backup_coming(episode, r):
            r.next_s = clock.time
    episode.charged_m = total_driven_m(world, episode, clock.time) if world.km_cost_s else 0.0


@kernel(fixed_types=True)
def _restore(world: World, packed: PackedState, key: int, episode: Episode) -> None:
    restore_episode(world, packed, key, episode)
    draw_next_call(world, episode)


def restored(world: World, packed: PackedState, key: int = 0, logs: bool = False) -> Episode:
    """A running episode: the same present, with the future that `key` fixes."""
    episode = new_episodes(
        world,
        len(packed.fleet),
        1,
        len(packed.queue),
        logs * (len(packed.fleet) + len(packed.queue) + int(world.spare_slots)),
    )
    _restore(world, packed, key, episode)
    return episode
