"""Beginning an episode, and running the clock from one epoch to the next (paper 4.4)."""

import numpy as np

from erm_gym.kernels.choosing import has_choice, hold_ends_s, serve_the_rest, set_aside
from erm_gym.kernels.codes import CALL, DISPATCH, END, FAILURE, FREE, NOTHING, REPAIR, SHIFT, START, TIMER, is_return
from erm_gym.kernels.compiling import inlined, kernel, optional, pasted, stay_apart
from erm_gym.kernels.demand import schedule_call
from erm_gym.kernels.dispatch import dispatch, job_left_s, nearest_to_head
from erm_gym.kernels.diverting import divert, owed_s, take_over
from erm_gym.kernels.failures import day_at, fail, schedule_failure
from erm_gym.kernels.intake import next_known_s, take_call
from erm_gym.kernels.layout import CLOCK, LONG_AGO, NEVER, NEVER_IF, NOBODY, WEEK_HOURS, WEEK_S, Record, Run, World
from erm_gym.kernels.legs import driven_m, note_week, place
from erm_gym.kernels.pool import close_call, empty_pool
from erm_gym.kernels.shifts import begin_shifts, change_shift, leave_if_late, running_overtime_s


@inlined
def wind_clock(world: World, clock: Record, key: int, time: float, end_s: float) -> None:
    """Give the clock a key and a time, with nothing drawn, queued or counted."""
    clock.key, clock.time, clock.next_call_s = key, time, time
    clock.end_s, clock.stop_s, clock.shift_s = end_s, end_s, NEVER
    clock.arrival_draws = clock.calls = clock.logged = clock.moves = clock.rejected_orders = 0
    clock.driven_m = clock.busy_s = clock.overtime_s = clock.effort_s = clock.owed_s = clock.log_discount = 0.0
    clock.outage_from_s = clock.outage_until_s = clock.resumed_s = LONG_AGO
    clock.replay_next, clock.whole_calls, clock.spare_slots = NOBODY, False, world.rules[0].spare_slots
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
    wind_clock(world, clock, key, 0.0, world.rules[0].length_s)
    clock.timer_s = world.rules[0].timer_s
    clock.event, clock.responder = START, NOBODY
    clock.known_hour = -WEEK_HOURS
    clock.replay_zero_s = replay_zero_s
    clock.week_offset_s = replay_zero_s % WEEK_S
    if len(replay):
        clock.replay_next = 0
        while clock.replay_next < len(replay) and replay[clock.replay_next].time < replay_zero_s:
            clock.replay_next += 1
    for index in range(len(fleet)):
        r = fleet[index]
        r.pending, r.call, r.ends_s[-1], r.out_until_s = NOTHING, NOBODY, LONG_AGO, LONG_AGO
        note_week(world, r, clock.week_offset_s)
        place(world, r, placement[index], 0.0)
    begin_shifts(world, clock, fleet)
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
    waited_s = clock.queued_weight * (time - clock.time)
    clock.time = time
    return waited_s


@inlined
def tick(world: World, run: Run) -> float:
    """Run to the next event and stop before any dispatch that it allows. Returns the cost of the time that passed."""
    clock, fleet = run.clock, run.fleet
    return_s, call_s, hold_s = _next_return_s(fleet), next_known_s(world, run), hold_ends_s(world, run)
    time = min(return_s, clock.shift_s, clock.failure_s, call_s, hold_s, clock.timer_s, clock.stop_s)
    cost_s = _pass_time(clock, time)
    if time == clock.stop_s:
        event, index = END, NOBODY
    elif time == clock.shift_s:
        event, index = SHIFT, change_shift(world, clock, fleet, run.pool)
    elif time == return_s:
        index = _returning(fleet, time)
        event, fleet[index].pending = fleet[index].pending, NOTHING
        close_call(clock, run.pool, fleet[index])
        leave_if_late(world, clock, fleet[index])
    elif time == clock.failure_s:
        event, index = FAILURE, fail(world, clock, fleet)
    elif time == call_s:
        event, index = CALL, NOBODY
        cost_s += take_call(world, run)
    elif time == hold_s:
        event, index = CALL, NOBODY
    else:
        event, index = TIMER, NOBODY
    clock.event, clock.responder = event, index
    if event != FREE and clock.stop_s < NEVER:
        clock.timer_s = time + world.rules[0].timer_s
    return cost_s


@inlined
def follow_rule(world: World, run: Run) -> float:
    """Dispatch as the event calls for. After a dispatch epoch, only what the agent has left to the rule."""
    clock, cost_s, index, held, chosen = run.clock, 0.0, NOBODY, NOBODY, run.clock.event == DISPATCH
    if chosen:
        clock.event, held = clock.cause, set_aside(world, run)
    if clock.event == CALL and clock.queued:
        cost_s += divert(world, run)
        index = nearest_to_head(world, run)
        clock.responder = index if clock.responder == NOBODY else clock.responder
    elif is_return(clock.event) and clock.responder != NOBODY:
        cost_s += take_over(world, run)
        if clock.queued and run.fleet[clock.responder].pending == NOTHING and not chosen:
            index = clock.responder
    if index != NOBODY:
        cost_s += dispatch(world, run, index, clock.queue_head)
    return cost_s + serve_the_rest(world, run, held) if chosen else cost_s


@kernel()
def _to_epoch(world: World, run: Run, cost_s: float) -> float:
    """Tick and dispatch by the rule until there is something to decide. Returns `cost_s` with the cost of that."""
    stay_apart()
    clock, fleet = run.clock, run.fleet
    while True:
        if clock.event != DISPATCH:
            cost_s += tick(world, run)
            if has_choice(world, run):
                clock.event, clock.cause = DISPATCH, clock.event
                return cost_s
        cost_s += follow_rule(world, run)
        if clock.event != FREE or fleet[clock.responder].pending == NOTHING:
            return cost_s


@inlined
def _has_open_calls(world: World, run: Run) -> bool:
    clock = run.clock
    is_open = clock.queued + clock.ringing > 0 or clock.next_call_s < NEVER or clock.event == DISPATCH
    return is_open or owed_s(world, run) > 0.0


@pasted
def run_out(world: World, run: Run) -> float:
    """Serve all the calls that are open or given, with no further order or failure. Returns the cost."""
    cost_s, clock = 0.0, run.clock
    clock.stop_s = clock.failure_s = clock.timer_s = NEVER
    while _has_open_calls(world, run):
        cost_s = _to_epoch(world, run, cost_s)
    return cost_s


@kernel(allocates=True)
def _drain(world: World, ended: Run) -> float:
    """Charge the calls that are open at the end, on a copy, so that the last observation is the end's."""
    clock, clocks = ended.clock, np.empty(1, CLOCK)
    clocks[0] = clock
    if hold_ends_s(world, ended) < NEVER:
        clocks[0].event, clocks[0].cause = DISPATCH, CALL
    cost_s = run_out(world, Run(clocks[0], ended.fleet.copy(), ended.pool.copy(), ended.log, ended.replay))
    clock.logged, clock.calls = clocks[0].logged, clocks[0].calls
    clock.queued = clock.ringing = 0
    return cost_s


@pasted
def advance(world: World, run: Run) -> float:
    """Run to the next epoch, and return what its calls were charged. The pool must not be cramped."""
    cost_s = _to_epoch(world, run, 0.0)
    return cost_s + _drain(world, run) if run.clock.event == END else cost_s


@inlined
def _driven_m(world: World, clock: Record, fleet: np.ndarray, time: float) -> float:
    driven = clock.driven_m
    for responder in fleet:
        driven += driven_m(world, responder, time)
    return driven


@inlined
def effort_s(world: World, clock: Record, fleet: np.ndarray, time: float) -> float:
    """The cost of the moves so far, and of the kilometres up to `time`."""
    terms = world.terms[0]
    km = _driven_m(world, clock, fleet, time) / 1000 if terms.km_cost_s else 0.0
    return terms.move_cost_s * clock.moves + terms.km_cost_s * km


@optional(0.0)
def settle(world: World, run: Run) -> float:
    """What to add to the charges since the last time, for moves, kilometres, and seconds not to be paid ahead."""
    clock, before_s = run.clock, run.clock.effort_s - run.clock.owed_s
    clock.effort_s = effort_s(world, clock, run.fleet, clock.time)
    clock.owed_s = 0.0 if clock.event == END else owed_s(world, run)
    return clock.effort_s - clock.owed_s - before_s


@kernel()
def totals(world: World, clock: Record, fleet: np.ndarray) -> tuple[float, float, float]:
    """Metres driven to depots, and seconds spent on jobs and on overtime, up to now."""
    busy_s, overtime_s = clock.busy_s, clock.overtime_s
    for responder in fleet:
        busy_s -= job_left_s(clock, responder)
        overtime_s += running_overtime_s(world, responder, clock.time)
    return _driven_m(world, clock, fleet, clock.time), busy_s, overtime_s
