"""Who goes to which call (paper 4.4), and the books that are kept on it."""

import numpy as np

from erm_gym.kernels.codes import DRIVING
from erm_gym.kernels.compiling import inlined, optional
from erm_gym.kernels.intake import intake_s
from erm_gym.kernels.jobs import cut_job, pace_to, start_job
from erm_gym.kernels.layout import NEVER, NEVER_IF, NOBODY, Record, Run, World
from erm_gym.kernels.legs import driven_m, leg_goal, leg_turn, week_offset_s
from erm_gym.kernels.pool import dequeue, enqueue
from erm_gym.kernels.travel import Place, call_place, depot_drive_rank, drive_rank, free_flow_s, ranked_drive_s

TIE_S = 1e-3


@inlined
def _rank(world: World, responder: Record, goal: Place, pace: float, time: float) -> float:
    """The `drive_rank` of its way to `goal`; NEVER if it is not available."""
    r = responder
    if (time - r.ready_s) * (r.arrive_s - time) >= 0.0:  # on its way: one test that is rarely true, rather than two
        turn, turn_s = leg_turn(world, r, time)
        return drive_rank(world, turn, goal, free_flow_s(world, turn_s - time, week_offset_s(world, r) + time) / pace)
    return depot_drive_rank(world, r.depot, leg_goal(r), goal) + NEVER_IF[int(time < r.arrive_s)]


@inlined
def nearest_responder(world: World, fleet: np.ndarray, call: Record, time: float) -> int:
    """The available responder that would arrive first, or NOBODY. Within a millisecond of it the lowest index wins."""
    chosen, best, second, goal, pace = NOBODY, NEVER, NEVER, call_place(world, call), pace_to(world, call)
    for index in range(len(fleet)):
        rank = _rank(world, fleet[index], goal, pace, time)
        # `chosen = index if rank < best`, without a branch that the processor would guess wrong several times a call.
        chosen = max(chosen, index | -int(rank >= best))
        second = min(second, max(rank, best))
        best = min(best, rank)
    limit_s = ranked_drive_s(world, best) + TIE_S
    if ranked_drive_s(world, second) <= limit_s:
        for index in range(chosen):
            if ranked_drive_s(world, _rank(world, fleet[index], goal, pace, time)) <= limit_s:
                return index
    return chosen


@inlined
def nearest_to_head(world: World, run: Run) -> int:
    return nearest_responder(world, run.fleet, run.pool[run.clock.queue_head].call, run.clock.time)


@optional(0)
def priority_of(world: World, call: Record) -> int:
    return call.priority


@optional(None)
def _log_job(world: World, row: Record, entry: Record, responder: Record, dispatched_s: float) -> None:
    row.id, row.crew, row.dispatched_s = entry.id, responder.crew, dispatched_s
    row.approach_s, row.transported = entry.call.approach_s, entry.call.handover_s >= 0.0
    for phase in range(len(row.ends_s)):
        row.ends_s[phase] = responder.ends_s[phase]


@inlined
def write_log(world: World, run: Run, entry: Record, index: int, dispatched_s: float, seconds: float) -> None:
    """A call that is dispatched again keeps its row."""
    clock, call = run.clock, entry.call
    if entry.row == NOBODY and clock.logged < len(run.log):
        entry.row = clock.logged
        clock.logged += 1
    if entry.row != NOBODY:
        row, age_s = run.log[entry.row], dispatched_s - call.time
        row.time, row.cell, row.responder, row.priority = call.time, call.cell, index, priority_of(world, call)
        row.queued_s, row.response_s = max(0.0, dispatched_s - (call.time + intake_s(world, call))), age_s + seconds
        row.in_outage = clock.outage_from_s <= call.time < clock.outage_until_s
        _log_job(world, row, entry, run.fleet[index], dispatched_s)


@inlined
def job_left_s(clock: Record, responder: Record) -> float:
    """What is still to come of its job, within the episode."""
    return max(0.0, min(responder.ends_s[-1], clock.end_s) - clock.time)


@inlined
def dispatch(world: World, run: Run, index: int, slot: int) -> float:
    """Send an available responder to a waiting call. Returns the cost of the seconds until it arrives."""
    clock, responder, entry = run.clock, run.fleet[index], run.pool[slot]
    dequeue(clock, run.pool, slot)
    clock.driven_m += driven_m(world, responder, clock.time)
    seconds = start_job(world, responder, entry.call, clock.time)
    responder.call = slot
    clock.busy_s += job_left_s(clock, responder)
    write_log(world, run, entry, index, clock.time, seconds)
    return entry.weight * seconds


@inlined
def recall(world: World, run: Run, index: int) -> float:
    """Undo the dispatch of a responder that has not arrived: its call waits again, at its old age.

    Returns what was charged for the rest of the drive, as a negative cost.
    """
    clock, responder = run.clock, run.fleet[index]
    entry = run.pool[responder.call]
    refund_s = entry.weight * (clock.time - responder.ends_s[DRIVING])
    if entry.row != NOBODY:
        run.log[entry.row].responder, run.log[entry.row].response_s = NOBODY, np.nan
    clock.busy_s -= job_left_s(clock, responder)
    enqueue(clock, run.pool, responder.call)
    responder.call = NOBODY
    cut_job(world, responder, clock.time)
    return refund_s


@inlined
def answer(world: World, fleet: np.ndarray, call: Record) -> float:
    """A call's response time, for rollouts. While calls are served in order of age, they need no clock and no queue.

    A test holds this special case equal to `advance`. It knows no priorities in the queue, shifts or diversions.
    """
    time = call.time + intake_s(world, call)
    chosen = nearest_responder(world, fleet, call, time)
    if chosen == NOBODY:
        chosen = 0
        for index in range(1, len(fleet)):
            if fleet[index].ready_s < fleet[chosen].ready_s:
                chosen = index
        time = fleet[chosen].ready_s
    return time - call.time + start_job(world, fleet[chosen], call, time)
