"""Hospitals with a limited number of bays. Who holds one and who waits is read from the responders' phases."""

from erm_gym.engine.codes import AT_HOSPITAL, NOBODY, WAITING_FOR_BAY
from erm_gym.engine.compiling import jitable
from erm_gym.engine.episode import Episode, Responder
from erm_gym.engine.phases import next_phase
from erm_gym.engine.world import World


@jitable
def has_free_bay(world: World, episode: Episode, hospital: int) -> bool:
    free = world.hospitals[hospital].bays
    if not free:
        return True
    for r in episode.fleet:
        free -= r.phase == AT_HOSPITAL and r.job.hospital == hospital
    return free > 0


@jitable
def waited_s(episode: Episode, r: Responder) -> float:
    """For a bay, so far. A clone counts from its own beginning."""
    return episode.time - max(r.since_s, episode.resumed_s) if r.phase == WAITING_FOR_BAY else 0.0


@jitable
def admit(world: World, episode: Episode, hospital: int) -> None:
    """Give the free bays to the waiting crews: the most urgent patient first, and then the first to arrive."""
    fleet = episode.fleet
    while world.hospitals[hospital].bays and has_free_bay(world, episode, hospital):
        first = NOBODY
        for index in range(len(fleet)):
            r, best = fleet[index], fleet[first]
            if r.phase == WAITING_FOR_BAY and r.job.hospital == hospital:
                is_ahead = r.job.priority < best.job.priority or (
                    r.job.priority == best.job.priority and r.since_s < best.since_s
                )
                first = index if first == NOBODY or is_ahead else first
        if first == NOBODY:
            return
        r = fleet[first]
        episode.hospital_wait_s += waited_s(episode, r)
        if r.slot != NOBODY and episode.pool[r.slot].row != NOBODY:
            episode.log[episode.pool[r.slot].row].hospital_wait_s = episode.time - r.since_s
        r.next_s = episode.time
        next_phase(world, r)
