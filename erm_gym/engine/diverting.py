"""The `divert` rule: turning a responder to a more urgent call, and taking over a call that one would reach sooner.

It compares drives alone, which a dispatcher could know. A call's delay and approach are the same for any responder.
"""

from erm_gym.engine.codes import AVAILABLE, NEVER, NOBODY, is_on_job
from erm_gym.engine.compiling import jitable
from erm_gym.engine.dispatch import dispatch, is_on_its_way, is_qualified, nearest_responder, recall
from erm_gym.engine.drives import goal_of, reach_s
from erm_gym.engine.episode import Episode, Responder, Slot
from erm_gym.engine.phases import expected_arrival_s, in_service, pace_of
from erm_gym.engine.travel import drive_s, place_of
from erm_gym.engine.world import World


@jitable
def left_to_go_s(world: World, r: Responder, time: float) -> float:
    """Of the drive to its own call, less the mean delay if it has that behind it: comparable with another's reach."""
    behind_s = world.priorities[r.job.priority].mean_delay_s * (time >= r.en_route_s)
    return expected_arrival_s(world, r, time) - time - behind_s


@jitable
def _gain_by_diverting_s(world: World, episode: Episode, entry: Slot, index: int) -> float:
    """Where all are busy: the mean wait until one is free, and how much further off their scenes are on average."""
    fleet, time, call, goal = episode.fleet, episode.time, entry.call, place_of(entry.call)
    diverted_s = reach_s(world, fleet[index], time, goal, pace_of(world, fleet[index], call))
    nearest, busy, drives_s = nearest_responder(world, episode, call, entry.backup, False), 0, 0.0
    if nearest != NOBODY:
        return reach_s(world, fleet[nearest], time, goal, pace_of(world, fleet[nearest], call)) - diverted_s
    for r in fleet:
        if in_service(r, time) and is_qualified(world, r, call, entry.backup):
            scene = place_of(r.job) if is_on_job(r.phase) else goal_of(r)
            drives_s += drive_s(world, scene, goal, episode.week_offset_s + time, pace_of(world, r, call))
            busy += 1
    return world.mean_stages_s / busy + max(0.0, drives_s / busy - diverted_s)


@jitable
def divert(world: World, episode: Episode) -> None:
    """At a new call. The call that loses its responder may take another's in turn."""
    while episode.open_calls > episode.queued and episode.pool[episode.queue_head].call.priority + 1 < len(
        world.priorities
    ):
        slot = episode.queue_head
        entry = episode.pool[slot]
        index = nearest_responder(world, episode, entry.call, entry.backup, True)
        if index == NOBODY or _gain_by_diverting_s(world, episode, entry, index) <= world.divert_margin_s:
            return
        recall(world, episode, index)
        dispatch(world, episode, index, slot)


@jitable
def _best_to_relieve(world: World, episode: Episode, free: Responder) -> int:
    """Whose call an available responder takes: the most urgent that gains enough, but none before a waiting one."""
    fleet, time, best, best_gain_s = episode.fleet, episode.time, NOBODY, NEVER
    pool, slot = episode.pool, episode.queue_head
    while slot != NOBODY and not is_qualified(world, free, pool[slot].call, pool[slot].backup):
        slot = pool[slot].next
    priority = len(world.priorities) if slot == NOBODY else pool[slot].call.priority
    for index in range(len(fleet)):
        r = fleet[index]
        if is_on_its_way(r) and r.job.priority <= priority and not pool[r.slot].kept:
            if not is_qualified(world, free, r.job, pool[r.slot].backup):
                continue
            gain_s = left_to_go_s(world, r, time) - reach_s(world, free, time, goal_of(r), pace_of(world, free, r.job))
            if gain_s > world.divert_margin_s and (r.job.priority < priority or gain_s > best_gain_s):
                best, best_gain_s, priority = index, gain_s, r.job.priority
    return best


@jitable
def take_over(world: World, episode: Episode) -> None:
    """For the responder that the event makes available. The one that it relieves takes its place in the event."""
    fleet = episode.fleet
    while episode.open_calls > episode.queued and fleet[episode.responder].phase == AVAILABLE:
        holder = _best_to_relieve(world, episode, fleet[episode.responder])
        if holder == NOBODY:
            return
        slot = fleet[holder].slot
        recall(world, episode, holder)
        dispatch(world, episode, episode.responder, slot)
        episode.responder = holder if fleet[holder].phase == AVAILABLE else episode.responder
