"""The event loop: running from one epoch to the next (paper 4.4)."""

import numpy as np

from erm_gym.engine.breaks import breaks_owed, schedule_break, start_break
from erm_gym.engine.calls import next_known_s, take_call
from erm_gym.engine.choosing import has_choice, hold_ends_s, put_back, set_aside
from erm_gym.engine.codes import (
    AVAILABLE,
    BREAK,
    CALL,
    DISPATCH,
    END,
    FAILURE,
    FREE,
    KILOMETRES,
    NEVER,
    NOBODY,
    ON_BREAK,
    OUT_OF_SERVICE,
    OVERTIME,
    REPAIR,
    RESPONDING,
    RESPONSES,
    SHIFT,
    TIMER,
    is_on_job,
    is_return,
)
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.dispatch import serve_queue
from erm_gym.engine.diverting import divert, take_over
from erm_gym.engine.drives import driven_m
from erm_gym.engine.episode import Call, Episode, Responder
from erm_gym.engine.failures import fail
from erm_gym.engine.hospitals import waited_s
from erm_gym.engine.jobs import busy_s, continue_job, count_driven, leave_job, log_phase
from erm_gym.engine.phases import end_job, end_outage
from erm_gym.engine.records import Array
from erm_gym.engine.shifts import change_shift
from erm_gym.engine.world import World


@jitable
def _event_of(r: Responder) -> int:
    """What the end of its phase is to a dispatcher: FREE, REPAIR, BREAK, a CALL for back-up, or else NOBODY."""
    if r.phase == AVAILABLE:
        return BREAK
    if r.phase == RESPONDING and r.needs_backup:
        return CALL
    if r.phase == OUT_OF_SERVICE:
        return REPAIR
    stays_out = r.out_until_s > r.next_s and r.crew != NOBODY
    return FREE if r.phase == r.last_phase and not stays_out else NOBODY


@jitable
def _turn(r: Responder) -> int:
    """Among phases that end at once, events come last, and of those FREE."""
    return (_event_of(r) != NOBODY) + (_event_of(r) == FREE)


@jitable
def _earliest(fleet: Array[Responder], until_s: float) -> int:
    """Whose phase ends first, by `until_s`, or NOBODY."""
    chosen, first_s, second_s = 0, NEVER, NEVER
    for index in range(len(fleet)):
        first_s, second_s = min(first_s, fleet[index].next_s), min(second_s, max(first_s, fleet[index].next_s))
    if first_s > until_s or first_s == NEVER:
        return NOBODY
    while fleet[np.uint64(chosen)].next_s != first_s:
        chosen += 1
    for index in range(chosen + 1, len(fleet) if second_s == first_s else 0):
        if fleet[index].next_s == first_s and _turn(fleet[index]) < _turn(fleet[chosen]):
            chosen = index
    return chosen


@jitable
def _none_free(fleet: Array[Responder]) -> bool:
    index = 0
    while index < len(fleet) and fleet[index].phase != AVAILABLE:
        index += 1
    return index == len(fleet)


@jitable
def _pass_time(world: World, episode: Episode, time: float) -> None:
    if len(episode.log) and _none_free(episode.fleet):
        episode.none_free_s += time - episode.time
    if episode.open_calls:
        episode.cost[RESPONSES] += episode.open_weight * (time - episode.time)
    if episode.on_overtime:
        episode.overtime_s += episode.on_overtime * (time - episode.time)
        episode.cost[OVERTIME] += world.overtime_cost_s * episode.on_overtime * (time - episode.time)
    episode.time = time


@jitable
def _end_phase(world: World, episode: Episode, r: Responder) -> None:
    if r.phase == OUT_OF_SERVICE:
        end_outage(r)
    elif r.phase == ON_BREAK:
        episode.breaks_taken += 1
        schedule_break(world, r, r.breaks_done + 1)
        end_job(world, r)
    elif r.phase == AVAILABLE:
        count_driven(world, episode, r)
    elif r.phase == r.last_phase:
        log_phase(episode, r)
        leave_job(world, episode, r)
    else:
        continue_job(world, episode, r)
    if r.phase == AVAILABLE and r.next_s <= episode.time:  # before a waiting call can claim it
        start_break(world, r, episode.time)


@jitable
def next_event(world: World, episode: Episode, given: Array[Call]) -> None:
    """Run to the next event that a dispatcher hears of, and stop before any dispatch that it allows."""
    fleet, call_s, hold_s = episode.fleet, next_known_s(world, episode, given), hold_ends_s(world, episode)
    time = min(episode.stop_s, episode.shift_s, episode.failure_s, call_s, hold_s, episode.timer_s)
    index = _earliest(fleet, time)
    while index != NOBODY and _event_of(fleet[index]) == NOBODY:
        _pass_time(world, episode, fleet[index].next_s)
        _end_phase(world, episode, fleet[index])
        index = _earliest(fleet, time)
    time = time if index == NOBODY else fleet[index].next_s
    _pass_time(world, episode, time)
    if time == episode.stop_s:
        event, index = END, NOBODY
    elif time == episode.shift_s:
        event, index = SHIFT, change_shift(world, episode)
    elif index != NOBODY:
        event = _event_of(fleet[index])
        _end_phase(world, episode, fleet[index])
        index = NOBODY if event == CALL else index
    elif time == episode.failure_s:
        event, index = FAILURE, fail(world, episode)
    elif time == call_s:
        event = CALL
        take_call(episode)
    else:
        event = CALL if time == hold_s else TIMER
    episode.event, episode.responder = event, index
    if event != FREE and episode.timer_s < NEVER:
        episode.timer_s = time + world.timer_s


@jitable
def follow_rule(world: World, episode: Episode) -> None:
    """Dispatch as the event calls for. After a dispatch epoch, only what the agent has left to the rule."""
    held, after_orders = NOBODY, episode.event == DISPATCH
    if after_orders:
        episode.event, held = episode.cause, set_aside(episode)
    serves = after_orders or episode.event == CALL
    if episode.event == CALL and episode.queued and world.diverts:
        divert(world, episode)
    elif is_return(episode.event) and episode.responder != NOBODY:
        if world.diverts:
            take_over(world, episode)
        serves |= episode.fleet[episode.responder].phase in (AVAILABLE, ON_BREAK)
    if serves:
        serve_queue(world, episode)
    if after_orders:
        put_back(episode, held)


@kernel(separate=True)
def advance(world: World, episode: Episode, given: Array[Call]) -> None:
    """Run, and dispatch by the rule, until there is something to decide. The episode must not be cramped."""
    while True:
        if episode.event != DISPATCH:
            next_event(world, episode, given)
            if world.agent_dispatches and has_choice(world, episode):
                episode.event, episode.cause = DISPATCH, episode.event
                return
        follow_rule(world, episode)
        if episode.event != FREE or episode.fleet[episode.responder].phase == AVAILABLE:
            return


@jitable
def has_calls_left(episode: Episode) -> bool:
    return episode.open_calls + episode.incoming > 0 or episode.next_call_s < NEVER or episode.event == DISPATCH


@jitable
def _has_jobs_to_log(episode: Episode) -> bool:
    found = False
    for r in episode.fleet:
        found |= r.slot != NOBODY and episode.pool[r.slot].row != NOBODY
    return found


@jitable
def drain(world: World, episode: Episode, given: Array[Call]) -> None:
    """After the END: serve the open calls and complete the log, with no further order, failure or cost of overtime."""
    episode.stop_s = episode.failure_s = episode.timer_s = NEVER
    overtime_cost_s = episode.cost[OVERTIME]
    if hold_ends_s(world, episode) < NEVER:
        episode.event, episode.cause = DISPATCH, CALL
    while has_calls_left(episode) or _has_jobs_to_log(episode):
        advance(world, episode, given)
    episode.cost[OVERTIME] = overtime_cost_s


@jitable
def total_driven_m(world: World, episode: Episode, time: float) -> float:
    """To depots, with the drives under way up to `time`."""
    total_m = episode.driven_m
    for r in episode.fleet:
        total_m += driven_m(world, r, time)
    return total_m


@jitable
def charge_kilometres(world: World, episode: Episode, time: float) -> None:
    if world.km_cost_s:
        total_m = total_driven_m(world, episode, time)
        episode.cost[KILOMETRES] += world.km_cost_s * (total_m - episode.charged_m) / 1000
        episode.charged_m = total_m


@kernel()
def totals(world: World, episode: Episode) -> tuple[float, float, float, int]:
    """Up to now: metres driven to depots, seconds spent on jobs and waiting for bays, and breaks that fell due."""
    on_jobs_s, waits_s, due = episode.busy_s, episode.hospital_wait_s, episode.breaks_taken + episode.breaks_missed
    for r in episode.fleet:
        on_jobs_s += busy_s(episode, r) if is_on_job(r.phase) else 0.0
        waits_s, due = waits_s + waited_s(episode, r), due + breaks_owed(world, r, episode.time)
    return total_driven_m(world, episode, episode.time), on_jobs_s, waits_s, due
