"""The `divert` rule: turning a responder to a more urgent call, and taking over a call that one would reach sooner.

It compares drives alone, which a dispatcher could know. A call's delay and approach are the same for any responder.
"""

from typing import Any

import numpy as np

from erm_gym.kernels.codes import DELAYED, DRIVING, NOTHING
from erm_gym.kernels.compiling import inlined, kernel, optional, stay_apart
from erm_gym.kernels.dispatch import dispatch, nearest_to_head, recall
from erm_gym.kernels.jobs import job_turn, pace_to, run_ends_s, scene_of
from erm_gym.kernels.layout import NEVER, NOBODY, Record, Run, World
from erm_gym.kernels.legs import leg_turn
from erm_gym.kernels.shifts import leave_if_late
from erm_gym.kernels.travel import Place, call_place, paced_drive_s


@inlined
def is_on_its_way(responder: Record, time: float) -> bool:
    return responder.call != NOBODY and time < responder.ends_s[DRIVING]


@inlined
def in_service(responder: Record, time: float) -> bool:
    return responder.crew != NOBODY and responder.out_until_s <= time


@kernel()
def reach_s(world: World, responder: Record, time: float, goal: Place, pace: float) -> float:
    """Its drive to `goal` from now, if it is available or on its way to a call."""
    stay_apart()
    r = responder
    turn, turn_s = leg_turn(world, r, time) if r.pending == NOTHING else job_turn(world, r, time)
    return turn_s - time + paced_drive_s(world, turn, goal, r.week_offset_s + turn_s, pace)


@inlined
def left_to_go_s(world: World, responder: Record, time: float) -> float:
    """Of the drive to its own call, less the mean delay if it has that behind it: comparable with another's reach."""
    behind_s = world.priorities[responder.priority].mean_delay_s * (time >= responder.ends_s[DELAYED])
    return run_ends_s(world, responder, time) - time - behind_s


@kernel()
def send_off(world: World, run: Run, index: int, slot: int) -> float:
    """`dispatch`, compiled once for all the rarer cases."""
    stay_apart()
    return dispatch(world, run, index, slot)


@kernel()
def call_back(world: World, run: Run, index: int) -> float:
    """`recall`, likewise. One whose shift is over goes off duty."""
    stay_apart()
    refund_s = recall(world, run, index)
    leave_if_late(world, run.clock, run.fleet[index])
    return refund_s


@inlined
def _gain_on_waiting_s(world: World, run: Run, goal: Place, pace: float, diverted_s: float) -> float:
    """Where all are busy: the mean wait until one is free, and how much further off their scenes are on average."""
    clock, busy, drives_s = run.clock, 0, 0.0
    for r in run.fleet:
        if in_service(r, clock.time):
            drives_s += paced_drive_s(world, scene_of(world, r), goal, clock.week_offset_s + clock.time, pace)
            busy += 1
    return world.terms[0].mean_stages_s / busy + max(0.0, drives_s / busy - diverted_s)


@inlined
def _may_lose(run: Run, responder: Record) -> bool:
    """Whether the rule may take it from its call."""
    return is_on_its_way(responder, run.clock.time) and not run.pool[responder.call].kept


@inlined
def _best_to_divert(world: World, run: Run) -> int:
    """Of those on their way to a less urgent call, the nearest to the head of the queue, if it gains enough."""
    time, call = run.clock.time, run.pool[run.clock.queue_head].call
    goal, pace, best, best_s = call_place(world, call), world.priorities[call.priority].pace, NOBODY, NEVER
    for index in range(len(run.fleet)):
        r = run.fleet[index]
        if _may_lose(run, r) and r.priority > call.priority and in_service(r, time):
            seconds = reach_s(world, r, time, goal, pace)
            if seconds < best_s:
                best, best_s = index, seconds
    if best == NOBODY:
        return NOBODY
    nearest = nearest_to_head(world, run)
    if nearest == NOBODY:
        gain_s = _gain_on_waiting_s(world, run, goal, pace, best_s)
    else:
        gain_s = reach_s(world, run.fleet[nearest], time, goal, pace) - best_s
    return best if gain_s > world.terms[0].divert_margin_s else NOBODY


@optional(0.0)
def divert(world: World, run: Run) -> float:
    """At a new call. The call that loses its responder may take another's in turn. Returns the cost."""
    cost_s, clock = 0.0, run.clock
    while world.terms[0].diverts and run.pool[clock.queue_head].call.priority + 1 < len(world.priorities):
        index = _best_to_divert(world, run)
        if index == NOBODY:
            break
        slot: Any = np.int64(clock.queue_head)
        cost_s += call_back(world, run, index) + send_off(world, run, index, slot)
        clock.responder = index if clock.responder == NOBODY else clock.responder
    return cost_s


@inlined
def _best_to_relieve(world: World, run: Run, index: int) -> int:
    """Whose call an available responder takes: the most urgent that gains enough, but none before a waiting one."""
    clock = run.clock
    best, best_gain_s = NOBODY, NEVER
    priority = np.int64(run.pool[clock.queue_head].call.priority if clock.queued else len(world.priorities))
    for other in range(len(run.fleet)):
        r = run.fleet[other]
        if _may_lose(run, r) and r.priority <= priority:
            seconds = reach_s(world, run.fleet[index], clock.time, scene_of(world, r), pace_to(world, r))
            gain_s = left_to_go_s(world, r, clock.time) - seconds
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
        cost_s += call_back(world, run, holder) + send_off(world, run, clock.responder, slot)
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
