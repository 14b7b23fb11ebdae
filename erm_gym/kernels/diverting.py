"""The `divert` rule: turning a responder to a more urgent call, and taking over a call that one would reach sooner.

It compares drives alone, which a dispatcher could know. A call's delay and approach are the same for any responder.
"""

from typing import Any

import numpy as np

from erm_gym.kernels.codes import DRIVING, NOTHING
from erm_gym.kernels.compiling import inlined, kernel, optional, stay_apart
from erm_gym.kernels.dispatch import dispatch, nearest_to_head, recall
from erm_gym.kernels.jobs import job_turn, run_ends_s, scene_of
from erm_gym.kernels.layout import NEVER, NOBODY, Record, Run, World
from erm_gym.kernels.legs import leg_turn
from erm_gym.kernels.shifts import leave_if_late
from erm_gym.kernels.travel import Place, call_place, paced_drive_s


@inlined
def is_on_its_way(responder: Record, time: float) -> bool:
    return responder.call != NOBODY and time < responder.ends_s[DRIVING]


@inlined
def _reach_s(world: World, clock: Record, turn: Place, turn_s: float, goal: Place, pace: float) -> float:
    return turn_s - clock.time + paced_drive_s(world, turn, goal, clock.week_offset_s + turn_s, pace)


@kernel()
def _redirect(world: World, run: Run, holder: int, index: int, slot: int) -> float:
    """Recall one responder, and send it or another to a call."""
    stay_apart()
    return recall(world, run, holder) + dispatch(world, run, index, slot)


@inlined
def _in_service(responder: Record, time: float) -> bool:
    return responder.crew != NOBODY and responder.out_until_s <= time


@inlined
def _gain_on_waiting_s(world: World, run: Run, goal: Place, pace: float, reach_s: float) -> float:
    """Where all are busy: the mean wait until one is free, and how much further off their scenes are on average."""
    clock, busy, drives_s = run.clock, 0, 0.0
    for r in run.fleet:
        if _in_service(r, clock.time):
            busy, drives_s = busy + 1, drives_s + _reach_s(world, clock, scene_of(world, r), clock.time, goal, pace)
    return world.terms[0].mean_stages_s / busy + max(0.0, drives_s / busy - reach_s)


@inlined
def _best_to_divert(world: World, run: Run) -> int:
    """Of those on their way to a less urgent call, the nearest to the head of the queue, if it gains enough."""
    clock, call = run.clock, run.pool[run.clock.queue_head].call
    goal, pace, best, best_s = call_place(world, call), world.priorities[call.priority].pace, NOBODY, NEVER
    for index in range(len(run.fleet)):
        r = run.fleet[index]
        if is_on_its_way(r, clock.time) and r.priority > call.priority and _in_service(r, clock.time):
            turn, turn_s = job_turn(world, r, clock.time)
            seconds = _reach_s(world, clock, turn, turn_s, goal, pace)
            if seconds < best_s:
                best, best_s = index, seconds
    if best == NOBODY:
        return NOBODY
    nearest = nearest_to_head(world, run)
    if nearest == NOBODY:
        gain_s = _gain_on_waiting_s(world, run, goal, pace, best_s)
    else:
        turn, turn_s = leg_turn(world, run.fleet[nearest], clock.time)
        gain_s = _reach_s(world, clock, turn, turn_s, goal, pace) - best_s
    return best if gain_s > world.terms[0].divert_margin_s else NOBODY


@optional(0.0)
def divert(world: World, run: Run) -> float:
    """At a new call. The call that loses its responder may take another's in turn. Returns the cost."""
    cost_s, clock = 0.0, run.clock
    while world.terms[0].diverts and run.pool[clock.queue_head].call.priority + 1 < len(world.priorities):
        index = _best_to_divert(world, run)
        if index == NOBODY:
            break
        cost_s += _redirect(world, run, index, index, clock.queue_head)
        clock.responder = index if clock.responder == NOBODY else clock.responder
    return cost_s


@inlined
def _best_to_relieve(world: World, run: Run, index: int) -> int:
    """Whose call an available responder takes: the most urgent that gains enough, but none before a waiting one."""
    clock = run.clock
    turn, turn_s = leg_turn(world, run.fleet[index], clock.time)
    best, best_gain_s = NOBODY, NEVER
    priority = np.int64(run.pool[clock.queue_head].call.priority if clock.queued else len(world.priorities))
    for other in range(len(run.fleet)):
        r = run.fleet[other]
        if is_on_its_way(r, clock.time) and r.priority <= priority:
            stages = world.priorities[r.priority]
            gain_s = run_ends_s(world, r, clock.time) - clock.time
            gain_s -= _reach_s(world, clock, turn, turn_s, scene_of(world, r), stages.pace)
            gain_s -= stages.mean_delay_s * (clock.time >= r.ends_s[0])  # which the other has behind it
            if gain_s > world.terms[0].divert_margin_s and (r.priority < priority or gain_s > best_gain_s):
                best, best_gain_s, priority = other, gain_s, np.int64(r.priority)
    return best


@optional(0.0)
def take_over(world: World, run: Run) -> float:
    """For the responder that the event makes available. The one that it relieves takes its place in the event."""
    cost_s, clock = 0.0, run.clock
    while world.terms[0].diverts and run.fleet[clock.responder].pending == NOTHING:
        holder = _best_to_relieve(world, run, clock.responder)
        if holder == NOBODY:
            break
        slot: Any = np.int64(run.fleet[holder].call)
        cost_s += _redirect(world, run, holder, clock.responder, slot)
        leave_if_late(world, clock, run.fleet[holder])
        clock.responder = holder if run.fleet[holder].pending == NOTHING else clock.responder
    return cost_s


@optional(0.0)
def owed_s(world: World, run: Run) -> float:
    """What was charged for seconds that have not passed, of calls that can still lose their responder."""
    owed, time = 0.0, run.clock.time
    for responder in run.fleet[: len(run.fleet) * world.terms[0].diverts]:
        if is_on_its_way(responder, time):
            owed += run.pool[responder.call].weight * (responder.ends_s[DRIVING] - time)
    return owed
