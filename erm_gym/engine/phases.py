"""One responder's phases, and what ends each of them and starts the next.

    AVAILABLE → RESPONDING → SERVICING → [TRANSPORTING → AT_HOSPITAL] → [TURNAROUND] → AVAILABLE

A failure puts OUT_OF_SERVICE before AVAILABLE, and the end of a shift puts OFF_DUTY in its place. The call's draws give
the durations. Nothing here touches another responder or the episode's accounts, so agents can run it on copies.
"""

import numpy as np

from erm_gym.engine.codes import (
    AT_HOSPITAL,
    AVAILABLE,
    IN_TRANSIT,
    NEVER,
    NOBODY,
    OFF_DUTY,
    OUT_OF_SERVICE,
    RESPONDING,
    SERVICING,
    TRANSPORTING,
    TURNAROUND,
    is_on_job,
)
from erm_gym.engine.compiling import jitable
from erm_gym.engine.drives import cut_drive, goal_of, lag_s, origin_of, start_drive
from erm_gym.engine.episode import Call, Responder
from erm_gym.engine.records import copy_record
from erm_gym.engine.travel import Place, depot_place, drive_s, place_of
from erm_gym.engine.world import World


@jitable
def last_phase_of(call: Call) -> int:
    return TURNAROUND if call.turnaround_s > 0.0 else AT_HOSPITAL if call.handover_s >= 0.0 else SERVICING


@jitable
def start_job(world: World, r: Responder, call: Call, time: float) -> float:
    """Send an available responder to `call`. Returns the seconds until it arrives."""
    turn, turn_s = cut_drive(world, r, time)
    driving_s = start_drive(world, r, turn, place_of(call), turn_s + call.delay_s, world.priorities[call.priority].pace)
    seconds = call.delay_s + (turn_s - time + driving_s)
    r.dispatched_s, r.en_route_s, r.arrive_s = time, time + call.delay_s, time + seconds
    seconds += call.approach_s
    r.phase, r.next_s, r.ready_s, r.last_phase = RESPONDING, time + seconds, NEVER, last_phase_of(call)
    copy_record(call, r.job)
    return seconds


@jitable
def next_phase(world: World, r: Responder) -> None:
    """End a phase of a job that is not its last, at `next_s`."""
    time, job = r.next_s, r.job
    if r.phase == RESPONDING:
        r.phase, seconds = SERVICING, job.scene_s
    elif r.phase == SERVICING and job.handover_s >= 0.0:
        hospital = place_of(world.hospitals[job.hospital])
        r.phase, seconds = TRANSPORTING, start_drive(world, r, goal_of(r), hospital, time, 1.0)
    elif r.phase == TRANSPORTING:
        r.phase, seconds = AT_HOSPITAL, job.handover_s
    else:
        r.phase, seconds = TURNAROUND, job.turnaround_s
    r.since_s, r.next_s = time, time + seconds


@jitable
def make_available(world: World, r: Responder, origin: Place, time: float, depart_s: float) -> None:
    """From `time` on. It leaves `origin` for its depot at `depart_s`, which is later while it finishes a hop."""
    r.phase, r.next_s, r.ready_s, r.since_s = AVAILABLE, NEVER, time, time
    start_drive(world, r, origin, depot_place(world, r.depot), depart_s, 1.0)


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
    """At the end of its last phase."""
    r.start_x, r.start_y = r.to_x, r.to_y
    release(world, r, goal_of(r), r.next_s, r.next_s)


@jitable
def end_outage(r: Responder) -> None:
    r.phase, r.ready_s, r.since_s, r.next_s = AVAILABLE, r.next_s, r.next_s, NEVER


@jitable
def go_off_duty(world: World, r: Responder, time: float) -> None:
    """Where it is. It must not be on a job."""
    cell = cut_drive(world, r, time)[0].cell
    here = Place(r.start_x, r.start_y, cell)
    start_drive(world, r, here, here, time, 1.0)
    r.phase, r.next_s, r.ready_s, r.crew = OFF_DUTY, NEVER, NEVER, NOBODY


@jitable
def project(world: World, r: Responder) -> None:
    """Play its job and outage to their end. `ready_s` then lies ahead, and its drive is the one that will follow."""
    if is_on_job(r.phase):
        while r.phase != r.last_phase:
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
def expected_arrival_s(world: World, r: Responder, time: float) -> float:
    """When the drive to its call ends, approach aside; during the delay, if it were to set out now."""
    if time >= r.en_route_s:
        return r.arrive_s
    if not len(world.traffic):  # rounded as `lag_s` is
        return time + np.rint((r.arrive_s - r.en_route_s) * 1e6) / 1e6
    depart_s = time + lag_s(r)
    return depart_s + drive_s(world, origin_of(r), goal_of(r), r.week_offset_s + depart_s, r.pace)
