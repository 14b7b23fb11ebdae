"""A responder's job, phase by phase: delayed, driving, on the scene, and for some carrying and handing over.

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
    ON_SCENE,
    PHASE_STATUS,
    REPAIR,
    RETURNING,
    STANDING,
)
from erm_gym.kernels.compiling import inlined
from erm_gym.kernels.drives import Drive, between, hop_at, outset, turning_point
from erm_gym.kernels.layout import Record, World
from erm_gym.kernels.legs import cut_leg, leg_origin, leg_position, start_leg
from erm_gym.kernels.travel import Place, centre, drive_s


@inlined
def start_job(world: World, responder: Record, call: Record, time: float) -> float:
    """Send an available responder to `call`. Returns the seconds from `time` to its arrival."""
    r = responder
    turn, turn_s = cut_leg(world, r, time)
    seconds = call.delay_s + (turn_s - time + drive_s(world, turn, centre(world, call.cell), turn_s + call.delay_s))
    r.start_cell, r.call_cell = turn.cell, call.cell
    r.ends_s[DELAYED] = time + call.delay_s
    r.ends_s[DRIVING] = time + seconds
    r.ends_s[ON_SCENE] = r.ends_s[DRIVING] + call.scene_s
    plan_rest(world, r, call.handover_s)
    return seconds


@inlined
def plan_rest(world: World, responder: Record, handover_s: float) -> None:
    """Plan what follows the scene: the hospital, unless `handover_s` is negative, and then the leg."""
    r, scene, ends_s = responder, world.cells[responder.call_cell], responder.ends_s
    carries = handover_s >= 0.0
    ends_s[CARRYING] = ends_s[ON_SCENE] + carries * scene.hospital_s
    ends_s[HANDING_OVER] = ends_s[CARRYING] + max(handover_s, 0.0)
    r.ready_s, r.pending, r.last_phase = ends_s[-1], FREE, HANDING_OVER if carries else ON_SCENE
    start_leg(world, r, centre(world, scene.hospital if carries else r.call_cell), r.ready_s)


@inlined
def hold(world: World, responder: Record) -> None:
    """Put off the leg until the outage ends, unless the job outlasts it."""
    r = responder
    if r.out_until_s > r.ready_s:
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
    for phase in range(JOB_PHASES):
        ended += time >= r.ends_s[phase]
    return HELD if r.pending == REPAIR and time >= r.ends_s[-1] else min(ended, r.last_phase)


@inlined
def whereabouts(world: World, responder: Record, time: float) -> tuple[int, float, float, float]:
    """A responder's status, the time since which it has held, and x and y. A job's drives are shown as straight."""
    r, phase = responder, phase_at(responder, time)
    if phase >= JOB_PHASES:
        x, y = leg_position(world, r, time)
        since_s = max(r.since_s, r.ready_s) if phase == RETURNING else r.ends_s[-1] if phase == HELD else r.arrive_s
        return PHASE_STATUS[phase], since_s, x, y
    if phase <= DRIVING:
        scene = centre(world, r.call_cell)
        x, y = between(r.start_x, r.start_y, r.ends_s[DELAYED], scene.x, scene.y, r.ends_s[DRIVING], time)
        return PHASE_STATUS[phase], r.since_s, x, y
    x, y, _ = leg_origin(r) if phase == HANDING_OVER else centre(world, r.call_cell)
    if phase == CARRYING:
        x, y = between(x, y, r.ends_s[ON_SCENE], r.from_x, r.from_y, r.ends_s[CARRYING], time)
    return PHASE_STATUS[phase], r.ends_s[phase - 1], x, y


@inlined
def job_turn(world: World, responder: Record, time: float) -> tuple[Place, float]:
    """The first place at which a responder could leave its job, from `time` on, and when it would be there."""
    r, phase, scene = responder, phase_at(responder, time), centre(world, responder.call_cell)
    if phase == ON_SCENE:
        return scene, time
    if phase == HANDING_OVER:
        return leg_origin(r), time
    roll_s, scene_s = r.ends_s[DELAYED], r.ends_s[DRIVING]
    if phase == CARRYING:
        drive = Drive(scene, leg_origin(r), r.ends_s[ON_SCENE], r.ends_s[CARRYING])
    elif world.rules[0].on_table:  # it first finishes the hop that it was on
        origin = centre(world, r.start_cell)
        drive = Drive(origin, scene, max(roll_s, scene_s - drive_s(world, origin, scene, roll_s)), scene_s)
    else:
        drive = Drive(Place(r.start_x, r.start_y, np.int64(r.start_cell)), scene, roll_s, scene_s)
    if phase == DELAYED:
        return drive.origin, time + (drive.depart_s - roll_s)
    hop = hop_at(world, drive, outset(drive), time) if world.rules[0].on_table else outset(drive)
    return turning_point(world, drive, hop, time)


@inlined
def cut_job(world: World, responder: Record, time: float) -> None:
    """Drop the rest of the job, in whatever phase. The responder is available at once, unless it has failed."""
    r = responder
    turn, turn_s = job_turn(world, r, time)
    _, _, r.start_x, r.start_y = whereabouts(world, r, time)
    r.since_s = r.ready_s = r.ends_s[-1] = time
    r.pending = NOTHING
    start_leg(world, r, turn, turn_s)
    hold(world, r)
