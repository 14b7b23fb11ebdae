"""A job from its dispatch to its end: where its phases concern other responders, and its accounts."""

import numpy as np

from erm_gym.engine.calls import enqueue, free_slot, start_charging, stop_charging
from erm_gym.engine.codes import (
    AT_HOSPITAL,
    NEVER,
    NOBODY,
    RESPONDING,
    TRANSPORTING,
    WAITING_FOR_BACKUP,
    WAITING_FOR_BAY,
    has_patient,
)
from erm_gym.engine.compiling import jitable
from erm_gym.engine.drives import driven_m, position, turning_point
from erm_gym.engine.episode import Call, Episode, Responder, Slot
from erm_gym.engine.hospitals import admit, has_free_bay
from erm_gym.engine.phases import go_off_duty, next_phase, release
from erm_gym.engine.world import World


@jitable
def count_driven(world: World, episode: Episode, r: Responder) -> None:
    """Before its drive to a depot is cut. The metres matter only where they are shown or charged."""
    if world.km_cost_s or not episode.unobserved:
        episode.driven_m += driven_m(world, r, episode.time)


@jitable
def write_log(episode: Episode, entry: Slot, index: int, seconds: float) -> None:
    """Of a responder that was dispatched `seconds` before it arrives. A call that is dispatched again keeps its row."""
    r, call = episode.fleet[index], entry.call
    is_new = entry.row == NOBODY and not entry.backup and call.time >= episode.scored_from_s
    if is_new and episode.logged < len(episode.log):
        entry.row = episode.logged
        episode.logged += 1
    if entry.row == NOBODY:
        return
    row = episode.log[entry.row]
    if entry.backup:
        row.backup_wait_s = r.dispatched_s - call.time + seconds - row.response_s
        return
    row.time, row.cell, row.responder, row.priority = call.time, call.cell, index, call.priority
    row.queued_s = max(0.0, r.dispatched_s - (call.time + call.intake_s))
    row.response_s = r.dispatched_s - call.time + seconds
    row.in_outage = episode.outage_from_s <= call.time < episode.outage_until_s
    row.id, row.crew, row.approach_s, row.transported = entry.id, r.crew, call.approach_s, call.handover_s >= 0.0
    row.dispatched_s, row.en_route_s, row.unit_type = r.dispatched_s, r.en_route_s, r.unit_type


@jitable
def log_phase(episode: Episode, r: Responder) -> None:
    """The arrival in the log is the first responder's."""
    if r.slot != NOBODY and episode.pool[r.slot].row != NOBODY:
        entry = episode.pool[r.slot]
        if not (entry.backup and r.phase == RESPONDING):
            episode.log[entry.row].ends_s[r.phase] = r.next_s


@jitable
def waits_with(r: Responder, call: Call) -> bool:
    """Whether it is with the patient of that call, until back-up arrives."""
    return r.phase == WAITING_FOR_BACKUP and r.job.time == call.time and r.job.cell == call.cell and r.next_s == NEVER


@jitable
def _arrive(episode: Episode, r: Responder) -> None:
    """At a call that was kept open. Back-up relieves the first responder. One that needs it hands the call back."""
    entry = episode.pool[r.slot]
    stop_charging(episode, entry)
    if entry.backup:
        for other in episode.fleet:
            if waits_with(other, entry.call):
                other.next_s = episode.time
                break
    elif r.needs_backup:
        if entry.row != NOBODY:
            episode.log[entry.row].backup_wait_s = np.nan
        entry.backup = True
        start_charging(episode, entry)
        enqueue(episode, r.slot)
        r.slot = NOBODY


@jitable
def _concerns_others(world: World, r: Responder) -> bool:
    """Whether the end of its phase does, or depends on them."""
    if r.phase == RESPONDING:
        return world.keeps_calls_open
    return r.phase == WAITING_FOR_BACKUP or (has_patient(r.phase) and world.hospitals[r.job.hospital].bays > 0)


@jitable
def continue_job(world: World, episode: Episode, r: Responder) -> None:
    """End the phases of its job that are due, but never the last.

    In an `unobserved` episode, those that concern nobody else are due at once, which spares the clock most stops.
    """
    while r.phase != r.last_phase:
        phase, shared = r.phase, _concerns_others(world, r)
        if r.next_s > episode.time and (shared or not episode.unobserved):
            return
        log_phase(episode, r)
        if shared and phase == RESPONDING:
            _arrive(episode, r)
        if shared and phase == TRANSPORTING and not has_free_bay(world, episode, r.job.hospital):
            r.phase, r.since_s, r.next_s = WAITING_FOR_BAY, r.next_s, NEVER
            return
        next_phase(world, r)
        if shared and phase == AT_HOSPITAL:
            admit(world, episode, r.job.hospital)
        yield_vehicle(episode, r)


@jitable
def yield_vehicle(episode: Episode, r: Responder) -> None:
    """A crew stops waiting for back-up once the next crew needs its place in the fleet: that one may be the back-up."""
    if r.phase == WAITING_FOR_BACKUP and r.on_overtime and r.crew != NOBODY:
        r.next_s = episode.time


@jitable
def busy_s(episode: Episode, r: Responder) -> float:
    """Of its job so far. A clone counts from its own beginning."""
    return episode.time - max(r.dispatched_s, episode.resumed_s)


@jitable
def leave_job(world: World, episode: Episode, r: Responder) -> None:
    """At the end of its job, or on the way to it. After its shift, it goes off duty or the next crew takes over."""
    episode.busy_s += busy_s(episode, r)
    had_bay, (turn, turn_s) = r.phase == AT_HOSPITAL, turning_point(world, r, episode.time)
    r.start_x, r.start_y = position(world, r, episode.time)
    release(world, r, turn, episode.time, turn_s)
    if had_bay:
        admit(world, episode, r.job.hospital)
    if r.slot != NOBODY:
        free_slot(episode, r.slot)
    episode.on_overtime -= r.on_overtime
    r.slot, r.on_overtime = NOBODY, False
    if r.crew == NOBODY:
        go_off_duty(world, r, episode.time)
    else:
        r.unit_type = world.crews[r.crew].unit_type
