"""Beginning an episode, and running the clock from one epoch to the next (paper 4.4)."""

import numpy as np

from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.demand import schedule_call
from erm_gym.kernels.dispatch import choose_responder, dispatch
from erm_gym.kernels.draws import CALL_TIMES, draw_call, fold
from erm_gym.kernels.failures import day_at, fail, schedule_failure
from erm_gym.kernels.layout import (
    CALL,
    END,
    FAILURE,
    FREE,
    LONG_AGO,
    NEVER,
    NOBODY,
    NOTHING,
    START,
    TIMER,
    WEEK_HOURS,
    Record,
    World,
)
from erm_gym.kernels.travel import driven_m, place


@inlined
def wind_clock(clock: Record, key: int, time: float) -> None:
    """Give the clock a key and a time, with nothing drawn, queued or counted."""
    clock.key, clock.time, clock.next_call_s = key, time, time
    clock.arrival_draws = clock.calls = clock.queue_head = clock.queued = clock.logged = clock.moves = 0
    clock.driven_m = clock.busy_s = 0.0
    clock.outage_from_s = clock.outage_until_s = LONG_AGO
    clock.replay_next = NOBODY


@kernel()
def begin(
    world: World,
    clock: Record,
    fleet: np.ndarray,
    replay: np.ndarray,
    placement: np.ndarray,
    key: int,
    replay_zero_s: float,
) -> None:
    """Start an episode. `replay` holds recorded calls, timed from a Monday 00:00; if it is empty, calls are drawn."""
    wind_clock(clock, key, 0.0)
    clock.end_s, clock.timer_s = world.rules[0].length_s, world.rules[0].timer_s
    clock.event, clock.responder = START, NOBODY
    clock.known_hour = -WEEK_HOURS
    clock.replay_zero_s = replay_zero_s
    clock.week_offset_s = replay_zero_s % (WEEK_HOURS * 3600.0)
    if len(replay):
        clock.replay_next = 0
        while clock.replay_next < len(replay) and replay[clock.replay_next].time < replay_zero_s:
            clock.replay_next += 1
    for index in range(len(fleet)):
        responder = fleet[index]
        responder.pending, responder.done_s, responder.out_until_s = NOTHING, LONG_AGO, LONG_AGO
        place(world, responder, placement[index], 0.0)
    schedule_call(world, clock, replay)
    schedule_failure(world, clock, day_at(clock, 0.0))


@inlined
def _next_return(fleet: np.ndarray) -> tuple[int, float]:
    """Who is next to finish a job or an outage, and when. Repairs go first among equals."""
    first, first_s = NOBODY, NEVER
    for index in range(len(fleet)):
        responder = fleet[index]
        if responder.pending != NOTHING and (
            responder.ready_s < first_s or (responder.ready_s == first_s and responder.pending > fleet[first].pending)
        ):
            first, first_s = index, responder.ready_s
    return first, first_s


@kernel()
def _serve_head(
    world: World, clock: Record, responder: Record, index: int, queue: np.ndarray, log: np.ndarray
) -> float:
    """Dispatch a responder to the head of the queue, and return the seconds until it arrives."""
    call, time = queue[clock.queue_head], clock.time
    clock.queue_head = clock.queue_head + 1 if clock.queue_head + 1 < len(queue) else 0
    clock.queued -= 1
    clock.driven_m += driven_m(world, responder, time)
    seconds = dispatch(world, responder, call, time)
    clock.busy_s += max(0.0, min(responder.done_s, clock.end_s) - time)
    if clock.logged < len(log):
        row = log[clock.logged]
        row.time, row.cell, row.responder = call.time, call.cell, index
        row.queued_s = time - call.time
        row.response_s = row.queued_s + seconds
        row.in_outage = clock.outage_from_s <= call.time < clock.outage_until_s
        clock.logged += 1
    return seconds


@inlined
def _pass_time(clock: Record, time: float) -> float:
    """Move the clock, and return the waiting that accrues in the queue."""
    waited_s = clock.queued * (time - clock.time)
    clock.time = time
    return waited_s


@kernel(allocates=True)
def _drain(world: World, clock: Record, fleet: np.ndarray, queue: np.ndarray, log: np.ndarray) -> float:
    """Charge the calls that still wait at the end, on a copy of the fleet so that the last observation is the end's."""
    cost_s, fleet = 0.0, fleet.copy()
    while clock.queued:
        index, time = _next_return(fleet)
        cost_s += _pass_time(clock, time)
        cost_s += _serve_head(world, clock, fleet[index], index, queue, log)
    clock.time = clock.end_s
    return cost_s


@kernel()
def advance(
    world: World, clock: Record, fleet: np.ndarray, queue: np.ndarray, log: np.ndarray, replay: np.ndarray
) -> float:
    """Run to the next epoch and return the response seconds charged. The queue must have room for one more call."""
    cost_s = 0.0
    while True:
        index, return_s = _next_return(fleet)
        time = min(return_s, clock.failure_s, clock.next_call_s, clock.timer_s, clock.end_s)
        cost_s += _pass_time(clock, time)
        if time == clock.end_s:
            event, index = END, NOBODY
            cost_s += _drain(world, clock, fleet, queue, log)
        elif time == return_s:
            event, fleet[index].pending = fleet[index].pending, NOTHING
            if clock.queued:
                cost_s += _serve_head(world, clock, fleet[index], index, queue, log)
                if event == FREE:
                    continue
        elif time == clock.failure_s:
            event, index = FAILURE, fail(world, clock, fleet)
        elif time == clock.next_call_s:
            event, index = CALL, choose_responder(world, fleet, clock.next_cell, time)
            key = fold(fold(clock.key, CALL_TIMES), clock.calls)
            draw_call(world, key, time, clock.next_cell, queue[(clock.queue_head + clock.queued) % len(queue)])
            clock.calls += 1
            clock.queued += 1
            if index != NOBODY:
                cost_s += _serve_head(world, clock, fleet[index], index, queue, log)
            schedule_call(world, clock, replay)
        else:
            event, index = TIMER, NOBODY
        clock.event, clock.responder = event, index
        if event != FREE:
            clock.timer_s = time + world.rules[0].timer_s
        return cost_s


@kernel()
def totals(world: World, clock: Record, fleet: np.ndarray) -> tuple[float, float]:
    """Metres driven to depots and seconds spent on jobs, up to now."""
    driven, busy_s = clock.driven_m, clock.busy_s
    for responder in fleet:
        driven += driven_m(world, responder, clock.time)
        busy_s -= max(0.0, min(responder.done_s, clock.end_s) - clock.time)
    return driven, busy_s
