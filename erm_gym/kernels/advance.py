"""Beginning an episode, and running the clock from one epoch to the next (paper 4.4)."""

import numpy as np

from erm_gym.kernels.codes import CALL, END, FAILURE, FREE, NOTHING, REPAIR, START, TIMER
from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.demand import schedule_call
from erm_gym.kernels.dispatch import chosen_by_rule, dispatch, job_left_s
from erm_gym.kernels.draws import CALL_TIMES, draw_call, fold
from erm_gym.kernels.failures import day_at, fail, schedule_failure
from erm_gym.kernels.layout import HOUR_S, LONG_AGO, NEVER, NEVER_IF, NOBODY, WEEK_HOURS, Record, Run, World
from erm_gym.kernels.legs import driven_m, place
from erm_gym.kernels.pool import close_call, empty_pool, enqueue, open_call


@inlined
def wind_clock(clock: Record, key: int, time: float) -> None:
    """Give the clock a key and a time, with nothing drawn, queued or counted."""
    clock.key, clock.time, clock.next_call_s = key, time, time
    clock.arrival_draws = clock.calls = clock.logged = clock.moves = 0
    clock.driven_m = clock.busy_s = 0.0
    clock.outage_from_s = clock.outage_until_s = LONG_AGO
    clock.replay_next = NOBODY
    empty_pool(clock)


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
    clock.week_offset_s = replay_zero_s % (WEEK_HOURS * HOUR_S)
    if len(replay):
        clock.replay_next = 0
        while clock.replay_next < len(replay) and replay[clock.replay_next].time < replay_zero_s:
            clock.replay_next += 1
    for index in range(len(fleet)):
        r = fleet[index]
        r.pending, r.call, r.ends_s[-1], r.out_until_s = NOTHING, NOBODY, LONG_AGO, LONG_AGO
        place(world, r, placement[index], 0.0)
    schedule_call(world, clock, replay)
    schedule_failure(world, clock, day_at(clock, 0.0))


@inlined
def _next_return_s(fleet: np.ndarray) -> float:
    """When the next job or outage ends."""
    first_s = NEVER
    for index in range(len(fleet)):
        first_s = min(first_s, fleet[index].ready_s + NEVER_IF[int(fleet[index].pending == NOTHING)])
    return first_s


@inlined
def _returning(fleet: np.ndarray, time: float) -> int:
    """Who comes back at `time`. Repairs go first among equals."""
    first = NOBODY
    for index in range(len(fleet)):
        if fleet[index].ready_s == time and fleet[index].pending != NOTHING:
            if fleet[index].pending == REPAIR:
                return index
            first = index if first == NOBODY else first
    return first


@inlined
def _pass_time(clock: Record, time: float) -> float:
    """Move the clock, and return the waiting that accrues in the queue."""
    waited_s = clock.queued * (time - clock.time)
    clock.time = time
    return waited_s


@inlined
def _ring(world: World, run: Run) -> None:
    """The next call comes in, and joins the queue."""
    clock = run.clock
    slot = open_call(clock, run.pool, clock.calls)
    draw_call(world, fold(fold(clock.key, CALL_TIMES), clock.calls), clock.time, clock.next_cell, run.pool[slot].call)
    enqueue(clock, run.pool, slot)
    clock.calls += 1
    schedule_call(world, clock, run.replay)


@inlined
def tick(world: World, run: Run) -> float:
    """Run to the next event and stop before any dispatch that it allows. Returns the waiting that accrued."""
    clock, fleet = run.clock, run.fleet
    return_s = _next_return_s(fleet)
    time = min(return_s, clock.failure_s, clock.next_call_s, clock.timer_s, clock.end_s)
    waited_s = _pass_time(clock, time)
    if time == clock.end_s:
        event, index = END, NOBODY
    elif time == return_s:
        index = _returning(fleet, time)
        event, fleet[index].pending = fleet[index].pending, NOTHING
        close_call(clock, run.pool, fleet[index])
    elif time == clock.failure_s:
        event, index = FAILURE, fail(world, clock, fleet)
    elif time == clock.next_call_s:
        event, index = CALL, NOBODY
        _ring(world, run)
    else:
        event, index = TIMER, NOBODY
    clock.event, clock.responder = event, index
    if event != FREE:
        clock.timer_s = time + world.rules[0].timer_s
    return waited_s


@kernel(allocates=True)
def _drain(world: World, ended: Run) -> float:
    """Charge the calls that still wait at the end, on a copy of the fleet so that the last observation is the end's."""
    cost_s, clock = 0.0, ended.clock
    run = Run(clock, ended.fleet.copy(), ended.pool, ended.log, ended.replay)
    while clock.queued:
        cost_s += _pass_time(clock, _next_return_s(run.fleet))
        cost_s += dispatch(world, run, _returning(run.fleet, clock.time), clock.queue_head)
    clock.time = clock.end_s
    return cost_s


@kernel()
def advance(world: World, run: Run) -> float:
    """Run to the next epoch, dispatching by the rule, and return the response seconds charged.

    The pool must not be cramped. A responder that takes a waiting call as it finishes a job makes no epoch.
    """
    cost_s, clock = 0.0, run.clock
    while True:
        cost_s += tick(world, run)
        if clock.event == END:
            return cost_s + _drain(world, run)
        if not clock.queued or clock.event == FAILURE:
            return cost_s
        clock.responder = chosen_by_rule(world, run)
        if clock.responder != NOBODY:
            cost_s += dispatch(world, run, clock.responder, clock.queue_head)
        if clock.event != FREE:
            return cost_s


@kernel()
def totals(world: World, clock: Record, fleet: np.ndarray) -> tuple[float, float]:
    """Metres driven to depots and seconds spent on jobs, up to now."""
    driven, busy_s = clock.driven_m, clock.busy_s
    for responder in fleet:
        driven += driven_m(world, responder, clock.time)
        busy_s -= job_left_s(clock, responder)
    return driven, busy_s
