"""Which orders for a call are possible: the limits that keep an agent from starving one."""

from erm_gym.engine.calls import goes_before
from erm_gym.engine.codes import NOBODY
from erm_gym.engine.compiling import jitable
from erm_gym.engine.dispatch import can_serve, can_turn, is_on_its_way, is_qualified
from erm_gym.engine.episode import Call, Episode, Responder, Slot
from erm_gym.engine.world import World


@jitable
def due_s(world: World, call: Call) -> float:
    """When it can no longer be held."""
    return call.time + min(world.priorities[call.priority].target_s, world.priorities[call.priority].max_wait_s)


@jitable
def may_hold(world: World, call: Call, time: float) -> bool:
    return call.priority > 0 and time < due_s(world, call)


@jitable
def _is_overdue(world: World, episode: Episode, entry: Slot) -> bool:
    return episode.time >= entry.call.time + world.priorities[entry.call.priority].max_wait_s


@jitable
def outranks(world: World, episode: Episode, one: Slot, other: Slot) -> bool:
    """Whether `one` may not be passed over for `other`: it is of the first priority or overdue, and comes before it."""
    is_first = one.call.priority == 0 and other.call.priority > 0
    return is_first or (_is_overdue(world, episode, one) and goes_before(one, other))


@jitable
def can_take(world: World, episode: Episode, r: Responder, entry: Slot) -> bool:
    """Unlike the rule, an agent may also take a responder from an equally urgent call, unless that is overdue."""
    if not is_on_its_way(r):
        return can_serve(world, episode, r, entry.call, entry.backup, False)
    may_leave = r.job.priority >= entry.call.priority and not outranks(world, episode, episode.pool[r.slot], entry)
    return may_leave and can_turn(r, episode.time) and is_qualified(world, r, entry.call, entry.backup)


@jitable
def may_send(world: World, episode: Episode, r: Responder, slot: int, taken: int) -> bool:
    """Whether an agent may order it. Enough of its type must stay free for the waiting calls that outrank this one.

    `taken` of them have been ordered to other calls than those.
    """
    pool, entry, ahead, needed = episode.pool, episode.pool[slot], episode.queue_head, 0
    if r.slot == slot or not can_take(world, episode, r, entry):
        return r.slot == slot
    while ahead != NOBODY and goes_before(pool[ahead], entry):
        other, ahead = pool[ahead], pool[ahead].next
        if outranks(world, episode, other, entry) and can_take(world, episode, r, other):
            needed += not is_on_its_way(r) or _is_overdue(world, episode, other)
    free = 0
    for other_r in episode.fleet[: len(episode.fleet) * (needed > 0)]:
        free += other_r.unit_type == r.unit_type and can_serve(world, episode, other_r, entry.call, entry.backup, False)
    return needed == 0 or free - taken >= needed + (not is_on_its_way(r))
