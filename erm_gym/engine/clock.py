"""The event loop: beginning an episode, and running from one epoch to the next (paper 4.4)."""

import numpy as np

from erm_gym.engine.calls import next_known_s, schedule_call, take_call
from erm_gym.engine.choosing import has_choice, hold_ends_s, serve_the_rest, set_aside
from erm_gym.engine.codes import (
    AVAILABLE,
    CALL,
    DISPATCH,
    END,
    FAILURE,
    FREE,
    KILOMETRES,
    LONG_AGO,
    NEVER,
    NOBODY,
    OFF_DUTY,
    OUT_OF_SERVICE,
    REPAIR,
    RESPONSES,
    SHIFT,
    TIMER,
    WEEK_S,
    is_on_job,
    is_return,
)
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.dispatch import busy_s, continue_job, dispatch, leave_job, log_phase, nearest_responder
from erm_gym.engine.diverting import divert, take_over
from erm_gym.engine.drives import driven_m
from erm_gym.engine.episode import Call, Episode, Responder
from erm_gym.engine.failures import fail, schedule_failure, today
from erm_gym.engine.phases import end_outage, stand_at
from erm_gym.engine.records import Array
from erm_gym.engine.shifts import begin_shifts, change_shift
from erm_gym.engine.structs import reset
from erm_gym.engine.world import World


@kernel()
def begin(world: World, episode: Episode, given: Array[Call], placement: np.ndarray, key: int, zero_s: float) -> None:
    """Start an episode at `zero_s` after a Monday 00:00. Its calls are the `given` from then on, or else drawn."""
    reset(episode)
    episode.key, episode.end_s, episode.stop_s, episode.timer_s = key, world.length_s, world.length_s, world.timer_s
    episode.given_zero_s, episode.week_offset_s = zero_s, zero_s % WEEK_S
    if len(given):
        episode.next_given = 0
        while episode.next_given < len(given) and given[episode.next_given].time < zero_s:
            episode.next_given += 1
    for index in range(len(episode.fleet)):
        r = episode.fleet[index]
        r.crew, r.shift_end_s, r.out_until_s, r.slot = index, NEVER, LONG_AGO, NOBODY
        r.week_offset_s = episode.week_offset_s
        stand_at(world, r, placement[index], 0.0)
    if world.has_shifts:
        begin_shifts(world, episode)
    schedule_call(world, episode, given)
    schedule_failure(world, episode, today(episode))


@jitable
def _event_of(r: Responder) -> int:
    """What the end of its phase is to a dispatcher: FREE, REPAIR, or else NOBODY."""
    if r.phase == OUT_OF_SERVICE:
        return REPAIR
    stays_out = r.out_until_s > r.next_s and r.crew != NOBODY
    return FREE if r.phase == r.last_phase and not stays_out else NOBODY


@jitable
def _turn(r: Responder) -> int:
    """Among phases that end at once, returns come last, and of those repairs first."""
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
def _pass_time(episode: Episode, time: float) -> None:
    if episode.open_calls:
        episode.cost[RESPONSES] += episode.open_weight * (time - episode.time)
    episode.time = time


@jitable
def _end_phase(world: World, episode: Episode, r: Responder) -> None:
    if r.phase == OUT_OF_SERVICE:
        end_outage(r)
    elif r.phase == r.last_phase:
        log_phase(episode, r)
        leave_job(world, episode, r)
    else:
        continue_job(world, episode, r)


@jitable
def next_event(world: World, episode: Episode, given: Array[Call]) -> None:
    """Run to the next event that a dispatcher hears of, and stop before any dispatch that it allows."""
    fleet, call_s, hold_s = episode.fleet, next_known_s(world, episode, given), hold_ends_s(world, episode)
    time = min(episode.stop_s, episode.shift_s, episode.failure_s, call_s, hold_s, episode.timer_s)
    index = _earliest(fleet, time)
    while index != NOBODY and _event_of(fleet[index]) == NOBODY:
        _pass_time(episode, fleet[index].next_s)
        _end_phase(world, episode, fleet[index])
        index = _earliest(fleet, time)
    time = time if index == NOBODY else fleet[index].next_s
    _pass_time(episode, time)
    if time == episode.stop_s:
        event, index = END, NOBODY
    elif time == episode.shift_s:
        event, index = SHIFT, change_shift(world, episode)
    elif index != NOBODY:
        event = _event_of(fleet[index])
        _end_phase(world, episode, fleet[index])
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
    index, held, after_orders = NOBODY, NOBODY, episode.event == DISPATCH
    if after_orders:
        episode.event, held = episode.cause, set_aside(episode)
    if episode.event == CALL and episode.queued:
        if world.diverts:
            divert(world, episode)
        index = nearest_responder(world, episode, episode.pool[episode.queue_head].call, episode.time, False)
    elif is_return(episode.event) and episode.responder != NOBODY:
        if world.diverts:
            take_over(world, episode)
        if episode.queued and episode.fleet[episode.responder].phase == AVAILABLE and not after_orders:
            index = episode.responder
    if index != NOBODY:
        dispatch(world, episode, index, episode.queue_head)
    if after_orders:
        serve_the_rest(world, episode, held)


@jitable
def advance(world: World, episode: Episode, given: Array[Call]) -> None:
    """Run, and dispatch by the rule, until there is something to decide. The episode must not be cramped."""
    while True:
        if episode.event != DISPATCH:
            next_event(world, episode, given)
            if world.agent_dispatches and has_choice(episode):
                episode.event, episode.cause = DISPATCH, episode.event
                return
        follow_rule(world, episode)
        if episode.event != FREE or episode.fleet[episode.responder].phase == AVAILABLE:
            return


@jitable
def has_calls_left(episode: Episode) -> bool:
    return episode.open_calls + episode.incoming > 0 or episode.next_call_s < NEVER or episode.event == DISPATCH


@jitable
def drain(world: World, episode: Episode, given: Array[Call]) -> None:
    """After the END: serve the calls that are still open, with no further order or failure."""
    episode.stop_s = episode.failure_s = episode.timer_s = NEVER
    if hold_ends_s(world, episode) < NEVER:
        episode.event, episode.cause = DISPATCH, CALL
    while has_calls_left(episode):
        advance(world, episode, given)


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
def totals(world: World, episode: Episode) -> tuple[float, float, float]:
    """Metres driven to depots, and seconds spent on jobs and on overtime, up to now."""
    on_jobs_s, overtime_s = episode.busy_s, episode.overtime_s
    for r in episode.fleet:
        on_jobs_s += busy_s(episode, r) if is_on_job(r.phase) else 0.0
        overtime_s += episode.time - r.shift_end_s if r.crew == NOBODY and r.phase != OFF_DUTY else 0.0
    return total_driven_m(world, episode, episode.time), on_jobs_s, overtime_s
