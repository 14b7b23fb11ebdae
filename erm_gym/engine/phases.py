"""One responder's phases, and what ends each of them and starts the next.

    AVAILABLE → RESPONDING → SERVICING → [TRANSPORTING → AT_HOSPITAL] → [TURNAROUND] → AVAILABLE

A unit that cannot transport its patient has WAITING_FOR_BACKUP in place of SERVICING and the hospital, and a full
hospital puts WAITING_FOR_BAY before AT_HOSPITAL. ON_BREAK lies between two stretches of AVAILABLE.

A failure puts OUT_OF_SERVICE before AVAILABLE, and the end of a shift puts OFF_DUTY in its place. The call's draws give
the durations. Nothing here touches another responder or the episode's accounts, so agents can run it on copies.
"""

import numpy as np

from erm_gym.engine.codes import (
    AT_HOSPITAL,
    AVAILABLE,
    BACKUP,
    HOUR_S,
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
    WAITING_FOR_BACKUP,
    WAITING_FOR_BAY,
    is_on_job,
)
from erm_gym.engine.compiling import jitable
from erm_gym.engine.drives import cut_drive, goal_of, lag_s, origin_of, start_drive
from erm_gym.engine.episode import Call, Responder
from erm_gym.engine.records import copy_record
from erm_gym.engine.travel import Place, depot_place, drive_s, place_of
from erm_gym.engine.world import World

_OVERDUE_S = HOUR_S  # a break that is this late is taken on the spot


@jitable
def transports(world: World, r: Responder) -> bool:
    return world.unit_types[r.unit_type].serves >> BACKUP & 1 == 1


@jitable
def pace_of(world: World, r: Responder, call: Call) -> float:
    """The factor on its drive to the call."""
    return world.priorities[call.priority].pace * world.unit_types[r.unit_type].pace


@jitable
def plan_phases(world: World, r: Responder) -> None:
    """Note which phases its job will have."""
    r.needs_backup = r.job.handover_s >= 0.0 and not transports(world, r)
    with_patient = WAITING_FOR_BACKUP if r.needs_backup else AT_HOSPITAL if r.job.handover_s >= 0.0 else SERVICING
    r.last_phase = TURNAROUND if r.job.turnaround_s > 0.0 else with_patient


@jitable
def start_job(world: World, r: Responder, call: Call, time: float) -> float:
    """Send a free responder to `call`. Returns the seconds until it arrives."""
    turn, turn_s = cut_drive(world, r, time)
    driving_s = start_drive(world, r, turn, place_of(call), turn_s + call.delay_s, pace_of(world, r, call))
    seconds = call.delay_s + (turn_s - time + driving_s)
    r.dispatched_s, r.en_route_s, r.arrive_s = time, time + call.delay_s, time + seconds
    seconds += call.approach_s
    r.phase, r.next_s, r.ready_s = RESPONDING, time + seconds, NEVER
    copy_record(call, r.job)
    plan_phases(world, r)
    return seconds


@jitable
def next_phase(world: World, r: Responder) -> None:
    """End a phase of a job that is not its last, at `next_s`."""
    time, job = r.next_s, r.job
    if r.phase == RESPONDING:
        r.phase, seconds = (WAITING_FOR_BACKUP, NEVER) if r.needs_backup else (SERVICING, job.scene_s)
    elif r.phase == SERVICING and job.handover_s >= 0.0:
        hospital = place_of(world.hospitals[job.hospital])
        r.phase, seconds = TRANSPORTING, start_drive(world, r, goal_of(r), hospital, time, 1.0)
    elif r.phase == TRANSPORTING or r.phase == WAITING_FOR_BAY:
        r.phase, seconds = AT_HOSPITAL, job.handover_s
    else:
        r.phase, seconds = TURNAROUND, job.turnaround_s
    r.since_s, r.next_s = time, time + seconds


@jitable
def _break_starts_s(r: Responder, time: float) -> float:
    """Of an available responder: once it is due and at its depot, or else overdue."""
    return max(time, r.break_due_s, min(r.arrive_s, r.break_due_s + _OVERDUE_S))


@jitable
def make_available(world: World, r: Responder, origin: Place, time: float, depart_s: float) -> None:
    """From `time` on. It leaves `origin` for its depot at `depart_s`, which is later while it finishes a hop."""
    start_drive(world, r, origin, depot_place(world, r.depot), depart_s, 1.0)
    r.phase, r.next_s, r.ready_s, r.since_s = AVAILABLE, _break_starts_s(r, time), time, time


@jitable
def release(world: World, r: Responder, origin: Place, time: float, depart_s: float) -> None:
    """As `make_available`, unless it has failed: then it stands until its outage ends."""
    if r.out_until_s > time and r.crew != NOBODY:
        make_available(world, r, origin, time, r.out_until_s + (depart_s - time))
        r.phase, r.next_s, r.ready_s = OUT_OF_SERVICE, r.out_until_s, NEVER
    else:
        make_available(world, r, origin, time, depart_s)


@jitable
def end_job(world: World, r: Responder) -> None:
    """At the end of its last phase, or of a break."""
    r.start_x, r.start_y = r.to_x, r.to_y
    release(world, r, goal_of(r), r.next_s, r.next_s)


@jitable
def end_outage(r: Responder) -> None:
    r.phase, r.ready_s, r.since_s, r.next_s = AVAILABLE, r.next_s, r.next_s, _break_starts_s(r, r.next_s)


@jitable
def go_off_duty(world: World, r: Responder, time: float) -> None:
    """Where it is. It must not be on a job."""
    cell = cut_drive(world, r, time)[0].cell
    here = Place(r.start_x, r.start_y, cell)
    start_drive(world, r, here, here, time, 1.0)
    r.phase, r.next_s, r.ready_s, r.crew, r.break_due_s = OFF_DUTY, NEVER, NEVER, NOBODY, NEVER


@jitable
def project(world: World, r: Responder) -> None:
    """Play its job, break and outage to their end. `ready_s` then lies ahead, and its drive is the one to follow.

    The others are not known here, so a bay is free at once, and back-up takes only the call's delay and approach.
    """
    if is_on_job(r.phase) or r.phase == ON_BREAK:
        while True:
            if r.next_s == NEVER:
                r.next_s = r.since_s + (r.job.delay_s + r.job.approach_s) * (r.phase == WAITING_FOR_BACKUP)
            if r.phase == r.last_phase:
                break
            next_phase(world, r)
        end_job(world, r)
    if r.phase == OUT_OF_SERVICE:
        end_outage(r)


@jitable
def send(world: World, r: Responder, depot: int, time: float) -> None:
    """Order a responder to `depot`. A busy one goes once it is free."""
    if depot != r.depot and (r.phase == AVAILABLE or r.phase == OUT_OF_SERVICE):
        origin, depart_s = cut_drive(world, r, time) if time > r.depart_s else (origin_of(r), r.depart_s)
        start_drive(world, r, origin, depot_place(world, depot), depart_s, 1.0)
        r.next_s = _break_starts_s(r, time) if r.phase == AVAILABLE else r.next_s
    r.depot = depot


@jitable
def stand_at(world: World, r: Responder, depot: int, time: float) -> None:
    """Let it be available at `depot` at once."""
    r.depot = depot
    make_available(world, r, depot_place(world, depot), time, time)


@jitable
def status_of(r: Responder, time: float) -> tuple[int, float]:
    """The status, and the time since which it has held."""
    if r.phase != AVAILABLE:
        return r.phase, r.since_s
    return (r.phase, r.arrive_s) if time >= r.arrive_s else (IN_TRANSIT, r.since_s)


@jitable
def in_service(r: Responder, time: float) -> bool:
    return r.crew != NOBODY and r.out_until_s <= time


@jitable
def expected_overtime_s(r: Responder, time: float, job_s: float) -> float:
    """Of a job that begins now, if it lasts from half to one and a half times `job_s`."""
    left = 0.0 if r.on_overtime else min(1.5, (r.shift_end_s - time) / job_s)
    return job_s * (1 - left + max(0.0, left - 0.5) ** 2 / 2)


@jitable
def expected_arrival_s(world: World, r: Responder, time: float) -> float:
    """When the drive to its call ends, approach aside; during the delay, if it were to set out now."""
    if time >= r.en_route_s:
        return r.arrive_s
    if not len(world.traffic):  # rounded as `lag_s` is
        return time + np.rint((r.arrive_s - r.en_route_s) * 1e6) / 1e6
    depart_s = time + lag_s(r)
    return depart_s + drive_s(world, origin_of(r), goal_of(r), r.week_offset_s + depart_s, r.pace)
