"""Once a day, some responders go out of service together."""

import math

from erm_gym.engine.codes import AVAILABLE, DAY_S, NEVER, NOBODY, OUT_OF_SERVICE
from erm_gym.engine.compiling import jitable
from erm_gym.engine.draws import FAILED_RESPONDERS, FAILURE_TIMES, fold, uniform
from erm_gym.engine.drives import cut_drive, origin_of
from erm_gym.engine.episode import Episode, Responder
from erm_gym.engine.jobs import count_driven
from erm_gym.engine.phases import release
from erm_gym.engine.world import World


@jitable
def today(episode: Episode) -> int:
    return math.floor((episode.time + episode.week_offset_s) / DAY_S)


@jitable
def schedule_failure(world: World, episode: Episode, day: int) -> None:
    """Draw the time of that day's failure, uniformly over what is left of the day."""
    day_ends = (day + 1) * DAY_S - episode.week_offset_s
    earliest = max(episode.time, day_ends - DAY_S)
    time = earliest + (day_ends - earliest) * uniform(fold(episode.key, FAILURE_TIMES), day)
    episode.failure_day, episode.failure_s = day, time if world.failures > 0 else NEVER


@jitable
def _put_out(world: World, episode: Episode, r: Responder) -> None:
    """A busy one finishes its job or its break first, and a second failure extends an outage."""
    time, r.out_until_s = episode.time, episode.outage_until_s
    if r.phase == AVAILABLE:
        count_driven(world, episode, r)
        turn, turn_s = cut_drive(world, r, time)
        release(world, r, turn, time, turn_s)
    elif r.phase == OUT_OF_SERVICE:
        release(world, r, origin_of(r), r.since_s, r.since_s + (r.depart_s - r.next_s))


@jitable
def fail(world: World, episode: Episode) -> int:
    """Take today's responders out of service, and return the lowest index among them."""
    if episode.time > episode.outage_until_s:
        episode.outage_from_s = episode.time
    episode.outage_until_s = episode.time + world.outage_s
    key, size = fold(fold(episode.key, FAILED_RESPONDERS), episode.failure_day), len(episode.fleet)
    first, left = NOBODY, world.failures
    for index in range(size):
        if uniform(key, index) * (size - index) < left:  # selection sampling: every subset is equally likely
            first, left = index if first == NOBODY else first, left - 1
            _put_out(world, episode, episode.fleet[index])
    schedule_failure(world, episode, episode.failure_day + 1)
    return first
