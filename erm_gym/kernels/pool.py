"""The pool of open calls. A call keeps its slot from its ring until its job is done; waiting ones form the queue."""

import numpy as np

from erm_gym.kernels.compiling import inlined
from erm_gym.kernels.layout import NOBODY, Record, Run


@inlined
def empty_pool(clock: Record) -> None:
    clock.queue_head = clock.queue_tail = clock.free_slot = NOBODY
    clock.queued = clock.used_slots = 0


@inlined
def is_cramped(run: Run) -> bool:
    """Whether the pool must grow before another call can ring. A longer copy of it will do."""
    return len(run.fleet) + run.clock.queued >= len(run.pool)


@inlined
def open_call(clock: Record, pool: np.ndarray, identity: int) -> int:
    """A slot for a new call, whose record the caller fills in."""
    slot = clock.free_slot
    if slot == NOBODY:
        slot = clock.used_slots
        clock.used_slots += 1
    else:
        clock.free_slot = pool[slot].next
    pool[slot].id, pool[slot].row = identity, NOBODY
    return slot


@inlined
def close_call(clock: Record, pool: np.ndarray, responder: Record) -> None:
    """Free the slot of the responder's call, if it has one."""
    if responder.call != NOBODY:
        pool[responder.call].next, clock.free_slot = clock.free_slot, responder.call
        responder.call = NOBODY


@inlined
def _link(clock: Record, pool: np.ndarray, ahead: int, behind: int) -> None:
    """Let one slot follow another in the queue; NOBODY stands for either end."""
    if ahead == NOBODY:
        clock.queue_head = behind
    else:
        pool[ahead].next = behind
    if behind == NOBODY:
        clock.queue_tail = ahead


@inlined
def _goes_before(pool: np.ndarray, slot: int, other: int) -> bool:
    """The queue's order: the oldest first."""
    return pool[slot].id < pool[other].id


@inlined
def enqueue(clock: Record, pool: np.ndarray, slot: int) -> None:
    ahead, behind = clock.queue_tail, np.int64(NOBODY)
    if ahead != NOBODY and _goes_before(pool, slot, ahead):
        ahead, behind = NOBODY, clock.queue_head
        while _goes_before(pool, behind, slot):  # type: ignore[arg-type]
            ahead, behind = behind, pool[behind].next
    _link(clock, pool, ahead, slot)
    _link(clock, pool, slot, behind)  # type: ignore[arg-type]
    clock.queued += 1


@inlined
def dequeue(clock: Record, pool: np.ndarray, slot: int) -> None:
    """Take any waiting call out of the queue."""
    ahead, behind = NOBODY, clock.queue_head
    while behind != slot:
        ahead, behind = behind, pool[behind].next
    _link(clock, pool, ahead, np.int64(pool[slot].next))  # type: ignore[arg-type]
    clock.queued -= 1


@inlined
def copy_records(source: np.ndarray, target: np.ndarray) -> None:
    """As `target[: len(source)] = source`, which numba makes ten times slower."""
    for index in range(len(source)):
        target[index] = source[index]
