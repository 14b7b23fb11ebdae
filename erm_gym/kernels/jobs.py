"""A responder's job, phase by phase: delayed, driving, on the scene, for some carrying and handing over, and
turning around.

A job is planned when it begins, as the times at which its phases end, so the clock need not stop at each of them. The
plan holds until the job is cut.
"""

import numpy as np

from erm_gym.kernels.codes import (
    CARRYING,
    DELAYED,
    DRIVING,
    FREE,
    HANDING_OVER,
    HELD,
    JOB_PHASES,
    NOTHING,
    OFF,
    ON_SCENE,
    PARKED,
    PHASE_STATUS,
    REPAIR,
    RETURNING,
    STANDING,
    TURNING_AROUND,
)
from erm_gym.kernels.compiling import inlined, optional, under_rules
from erm_gym.kernels.drives import Drive, along, hop_at, outset, turning_point
from erm_gym.kernels.layout import NOBODY, Record, World
from erm_gym.kernels.legs import cut_leg, leg_origin, leg_position, start_leg, week_offset_s
from erm_gym.kernels.travel import Place, call_place, centre, paced_drive_s


@optional(True)
def holds_place(world: World, responder: Record) -> bool:
    """One does until its shift ends. After that its `depot` only says where it is parked."""
    return responder.crew != NOBODY


@optional(1.0)
def pace_to(world: World, call: Record) -> float:
    """Of a call, or of a responder's."""
    return world.priorities[call.priority].pace


@optional(0.0)
def turnaround_s(world: World, call: Record) -> float:
    return call.turnaround_s


def _cell_of_call(world: World, responder: Record) -> Place:
    return centre(world, responder.call_cell)


@under_rules(otherwise=_cell_of_call)
def scene_of(world: World, responder: Record) -> Place:
    return Place(responder.call_x, responder.call_y, np.int64(responder.call_cell))


def _arrival_s(world: World, responder: Record) -> float:
    return responder.ends_s[DRIVING]


@under_rules(otherwise=_arrival_s)
def _near_s(world: World, responder: Record) -> float:
    return responder.near_s


def _to_nearest(world: World, responder: Record) -> tuple[Place, float]:
    scene = world.cells[responder.call_cell]
    return centre(world, scene.hospital), scene.hospital_s


@under_rules(otherwise=_to_nearest)
def way_to_hospital(world: World, responder: Record) -> tuple[Place, float]:
    """The hospital, and the seconds to it from the end of the scene."""
    r, at = responder, world.hospitals[responder.hospital]
    hospital = Place(at.x, at.y, np.int64(at.cell))
    return hospital, paced_drive_s(world, scene_of(world, r), hospital, r.week_offset_s + r.ends_s[ON_SCENE], 1.0)


@optional(0.0)
def _note_run(world: World, r: Record, call: Record, origin: Place, depart_s: float, near_s: float) -> float:
    """Keep what it takes to cut the drive to the call. Returns the approach."""
    r.priority, r.ring_s, r.call_x, r.call_y, r.hospital = call.priority, call.time, call.x, call.y, call.hospital
    r.run_x, r.run_y, r.run_cell = origin
    r.run_s, r.near_s = depart_s, near_s
    return call.approach_s


@inlined
def start_job(world: World, responder: Record, call: Record, time: float) -> float:
    """Send an available responder to `call`. Returns the seconds from `time` to its arrival."""
    r = responder
    turn, turn_s = cut_leg(world, r, time)
    depart_s, scene = turn_s + call.delay_s, call_place(world, call)
    driving_s = paced_drive_s(world, turn, scene, week_offset_s(world, r) + depart_s, pace_to(world, call))
    seconds = call.delay_s + (turn_s - time + driving_s)
    seconds += _note_run(world, r, call, turn, depart_s, time + seconds)
    r.call_cell = call.cell
    r.ends_s[DELAYED] = time + call.delay_s
    r.ends_s[DRIVING] = time + seconds
    r.ends_s[ON_SCENE] = r.ends_s[DRIVING] + call.scene_s
    end, carry_s = way_to_hospital(world, r) if call.handover_s >= 0.0 else (scene, 0.0)
    plan_rest(world, r, end, carry_s, call.handover_s, turnaround_s(world, call))
    return seconds


@inlined
def plan_rest(world: World, r: Record, end: Place, carry_s: float, handover_s: float, turning_s: float) -> None:
    """Plan what follows the scene, up to the leg from `end`. Without a transport, `handover_s` is negative."""
    ends_s = r.ends_s
    ends_s[CARRYING] = ends_s[ON_SCENE] + carry_s
    ends_s[HANDING_OVER] = ends_s[CARRYING] + max(handover_s, 0.0)
    ends_s[-1] = ends_s[HANDING_OVER] + turning_s
    r.last_phase = TURNING_AROUND if turning_s > 0.0 else HANDING_OVER if handover_s >= 0.0 else ON_SCENE
    r.ready_s, r.pending = ends_s[-1], FREE
    start_leg(world, r, end, r.ready_s)


@inlined
def hold(world: World, responder: Record) -> None:
    """Put off the leg until the outage ends, unless the job outlasts it or the shift is over."""
    r = responder
    if r.out_until_s > r.ready_s and holds_place(world, r):
        start_leg(world, r, leg_origin(r), r.out_until_s + (r.depart_s - r.ready_s))
        r.ready_s, r.pending = r.out_until_s, REPAIR


@inlined
def is_standing(responder: Record, time: float) -> bool:
    return (responder.pending == NOTHING) & (time >= responder.arrive_s)


@inlined
def phase_at(responder: Record, time: float) -> int:
    r, ended = responder, 0
    if r.pending == NOTHING:
        return STANDING if time >= r.arrive_s else RETURNING
    if r.pending == OFF:
        return PARKED
    for phase in range(len(r.ends_s)):
        ended += time >= r.ends_s[phase]
    return HELD if r.pending == REPAIR and time >= r.ends_s[-1] else min(ended, r.last_phase)


@inlined
def whereabouts(world: World, responder: Record, time: float) -> tuple[int, float, float, float]:
    """A responder's status, the time since which it has held, and x and y. A job's drives are shown as straight."""
    r, phase = responder, phase_at(responder, time)
    if phase >= JOB_PHASES:
        x, y = leg_position(world, r, time)
        since_s = max(r.since_s, r.ready_s) if phase == RETURNING else r.arrive_s if phase == STANDING else r.ends_s[-1]
        return PHASE_STATUS[phase], since_s, x, y
    if phase >= HANDING_OVER:
        return PHASE_STATUS[phase], r.ends_s[phase - 1], r.from_x, r.from_y
    scene, offset_s = scene_of(world, r), week_offset_s(world, r)
    if phase == ON_SCENE:
        return PHASE_STATUS[phase], r.ends_s[DRIVING], scene.x, scene.y
    if phase == CARRYING:
        x, y = along(world, Drive(scene, leg_origin(r), r.ends_s[ON_SCENE], r.ends_s[CARRYING], 1.0, offset_s), time)
        return PHASE_STATUS[phase], r.ends_s[ON_SCENE], x, y
    start = Place(r.start_x, r.start_y, scene.cell)
    x, y = along(world, Drive(start, scene, r.ends_s[DELAYED], _near_s(world, r), 1.0, offset_s), time)
    return PHASE_STATUS[phase], r.since_s, x, y


@inlined
def run_origin(responder: Record) -> Place:
    return Place(responder.run_x, responder.run_y, np.int64(responder.run_cell))


@inlined
def run_lag_s(responder: Record) -> float:
    """The rest of the hop that it was on when dispatched. Rounded, or its last bits would carry the hidden delay."""
    return np.rint((responder.run_s - responder.ends_s[DELAYED]) * 1e6) / 1e6


def _planned_end_s(world: World, r: Record, time: float) -> float:
    roll_s, scene_s = r.ends_s[DELAYED], r.ends_s[DRIVING]
    return scene_s if time >= roll_s else time + np.rint((scene_s - roll_s) * 1e6) / 1e6  # rounded as `run_lag_s` is


@under_rules(otherwise=_planned_end_s)
def run_ends_s(world: World, r: Record, time: float) -> float:
    """When the drive to its call ends, approach aside; during the delay, if the wheels were to roll now."""
    if time >= r.ends_s[DELAYED]:
        return r.near_s
    depart_s, scene = time + run_lag_s(r), scene_of(world, r)
    return depart_s + paced_drive_s(world, run_origin(r), scene, r.week_offset_s + depart_s, pace_to(world, r))


@inlined
def job_turn(world: World, responder: Record, time: float) -> tuple[Place, float]:
    """The first place at which a responder could leave its job, from `time` on, and when it would be there."""
    r, phase, scene = responder, phase_at(responder, time), scene_of(world, responder)
    if phase == DELAYED:
        return run_origin(r), time + run_lag_s(r)
    if phase == DRIVING:
        drive = Drive(run_origin(r), scene, r.run_s, r.near_s, pace_to(world, r), r.week_offset_s)
    elif phase == CARRYING:
        drive = Drive(scene, leg_origin(r), r.ends_s[ON_SCENE], r.ends_s[CARRYING], 1.0, r.week_offset_s)
    else:
        return scene if phase == ON_SCENE else leg_origin(r), time
    hop = hop_at(world, drive, outset(drive), time) if world.rules[0].on_table else outset(drive)
    return turning_point(world, drive, hop, time)


@inlined
def cut_job(world: World, responder: Record, time: float) -> None:
    """Drop the rest of the job, in whatever phase. It takes a world under the rules, whose records keep the run."""
    r = responder
    turn, turn_s = job_turn(world, r, time)
    _, _, r.start_x, r.start_y = whereabouts(world, r, time)
    r.since_s = r.ready_s = r.ends_s[-1] = time
    r.pending = NOTHING
    start_leg(world, r, turn, turn_s)
    hold(world, r)
