"""A call from its ring until a dispatcher knows of it. Calls can overtake each other on that way."""

import math

import numpy as np

from erm_gym.kernels.compiling import inlined, optional, under_rules
from erm_gym.kernels.demand import schedule_call
from erm_gym.kernels.draws import call_key, draw_call
from erm_gym.kernels.layout import NEVER, NOBODY, Record, Run, World
from erm_gym.kernels.pool import enqueue, open_call

_PRIORITY_S = 1e12  # in a call's rank, more than any difference in age


@optional(0.0)
def intake_s(world: World, call: Record) -> float:
    return call.intake_s


@optional(1.0)
def weight_of(world: World, call: Record) -> float:
    return world.priorities[call.priority].weight


@optional(0.0)
def intake_window_s(world: World) -> float:
    """How long ago a call may have rung that is still being taken."""
    return world.terms[0].intake_window_s


@optional(None)
def rank_call(world: World, clock: Record, entry: Record) -> None:
    """Give a slot of the pool its call's weight and its place in the order of the queue."""
    call = entry.call
    entry.rank, entry.weight, entry.kept = _PRIORITY_S * call.priority + call.time, weight_of(world, call), False
    if clock.log_discount:
        entry.weight *= math.exp(clock.log_discount * max(0.0, call.time - clock.resumed_s))


@optional(None)
def _as_recorded(world: World, run: Run, key: int, call: Record) -> None:
    """A replay gives a call's place, and may give its priority. A chain gives all of it."""
    if run.clock.replay_next != NOBODY:
        given = run.replay[run.clock.replay_next - 1]
        if given.priority != NOBODY and not run.clock.whole_calls:
            draw_call(world, key, call.time, call.cell, given.priority, call)
        call.x, call.y = (call.x, call.y) if math.isnan(given.x) else (given.x, given.y)
        if run.clock.whole_calls:
            call.priority, call.hospital, call.intake_s = given.priority, given.hospital, given.intake_s
            call.delay_s, call.approach_s, call.scene_s = given.delay_s, given.approach_s, given.scene_s
            call.handover_s, call.turnaround_s = given.handover_s, given.turnaround_s


@inlined
def _ring(world: World, run: Run) -> int:
    """Take the next call into the pool, and return its slot."""
    clock = run.clock
    slot, key = open_call(clock, run.pool, clock.calls), call_key(clock)
    call = run.pool[slot].call
    call.time, call.cell = clock.next_call_s, clock.next_cell
    if not clock.whole_calls:
        draw_call(world, key, clock.next_call_s, clock.next_cell, NOBODY, call)
    _as_recorded(world, run, key, call)
    rank_call(world, clock, run.pool[slot])
    clock.calls += 1
    schedule_call(world, clock, run.replay)
    return slot


@inlined
def _known_s(pool: np.ndarray, slot: int) -> float:
    return NEVER if slot == NOBODY else pool[slot].call.time + pool[slot].call.intake_s


def _next_ring_s(world: World, run: Run) -> float:
    return run.clock.next_call_s


@under_rules(otherwise=_next_ring_s)
def next_known_s(world: World, run: Run) -> float:
    """When the next call is known. All that ring before then join a list, in the order in which they will be."""
    clock, pool = run.clock, run.pool
    while clock.next_call_s < _known_s(pool, clock.ringing_head) and (
        clock.free_slot != NOBODY or clock.used_slots < len(pool)
    ):
        slot = _ring(world, run)
        if _known_s(pool, slot) < clock.resumed_s:  # it would be part of the present that a clone was given
            pool[slot].next, clock.free_slot = clock.free_slot, slot
            continue
        ahead, behind = NOBODY, clock.ringing_head
        while _known_s(pool, behind) <= _known_s(pool, slot):
            ahead, behind = behind, np.int64(pool[behind].next)
        pool[slot].next = behind
        if ahead == NOBODY:
            clock.ringing_head = slot
        else:
            pool[ahead].next = slot
        clock.ringing += 1
    return max(clock.time, _known_s(pool, clock.ringing_head))


def _take_at_once(world: World, run: Run) -> float:
    enqueue(run.clock, run.pool, _ring(world, run))
    return 0.0


@under_rules(otherwise=_take_at_once)
def take_call(world: World, run: Run) -> float:
    """The next call joins the queue. Returns the cost of its time so far."""
    clock, entry, slot = run.clock, run.pool[run.clock.ringing_head], run.clock.ringing_head
    clock.ringing_head, clock.ringing = entry.next, clock.ringing - 1
    enqueue(clock, run.pool, slot)
    return entry.weight * (clock.time - entry.call.time)
