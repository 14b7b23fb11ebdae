"""The pool of open calls. A call keeps its slot from its ring until its job is done; waiting ones form the queue."""

import numpy as np

from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.layout import NOBODY, Record, Run


@inlined
def empty_pool(clock: Record) -> None:
    clock.queue_head = clock.queue_tail = clock.ringing_head = clock.free_slot = NOBODY
    clock.queued = clock.ringing = clock.used_slots = 0
    clock.queued_weight = 0.0


@inlined
def calls_to_come(clock: Record) -> int:
    """How many calls may need a slot and a row of the log by the next epoch, apart from those that have a responder."""
    return clock.queued + clock.ringing + clock.spare_slots


@inlined
def is_cramped(run: Run) -> bool:
    """Whether the pool must grow before the clock runs on. A longer copy of it will do."""
    return len(run.fleet) + calls_to_come(run.clock) > len(run.pool)


@inlined
def open_call(clock: Record, pool: np.ndarray, identity: int) -> int:
    """A slot for a new call, whose record the caller fills in."""
    slot = clock.free_slot
    if slot == NOBODY:
        slot = clock.used_slots
        clock.used_slots += 1
    else:
        clock.free_slot = pool[slot].next
    entry = pool[slot]
    entry.id, entry.row, entry.rank, entry.weight = identity, NOBODY, 0.0, 1.0
    return slot


@inlined
def close_call(clock: Record, pool: np.ndarray, responder: Record) -> None:
    """Free the slot of the responder's call, if it has one."""
    if responder.call != NOBODY:
        pool[responder.call].next, clock.free_slot = clock.free_slot, responder.call
        pool[responder.call].row = responder.call = NOBODY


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
    one, two = pool[slot], pool[other]
    return one.rank < two.rank or (one.rank == two.rank and one.id < two.id)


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
    clock.queued_weight += pool[slot].weight


@inlined
def dequeue(clock: Record, pool: np.ndarray, slot: int) -> None:
    """Take any waiting call out of the queue."""
    ahead, behind = NOBODY, clock.queue_head
    while behind != slot:
        ahead, behind = behind, pool[behind].next
    _link(clock, pool, ahead, np.int64(pool[slot].next))  # type: ignore[arg-type]
    clock.queued -= 1
    clock.queued_weight = clock.queued_weight - pool[slot].weight if clock.queued else 0.0


@inlined
def copy_records(source: np.ndarray, target: np.ndarray) -> None:
    """As `target[: len(source)] = source`, which numba makes ten times slower."""
    for index in range(len(source)):
        target[index] = source[index]


@kernel(allocates=True)
def doubled(records: np.ndarray) -> np.ndarray:
    larger = np.empty(2 * len(records), records.dtype)
    copy_records(records, larger)
    return larger
