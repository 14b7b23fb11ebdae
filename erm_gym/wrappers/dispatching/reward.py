"""A reward for learning dispatch: the env's, charged as early as it is known, and without what chance alone decides.

Charges are moved in time by potential-based shaping, where the potential is the cost still to come of the open calls
and the jobs. That reads the running simulations, so it serves training and is not offered to agents.
"""

import functools

import numpy as np

from erm_gym.engine.codes import END, NOBODY, START, is_on_job
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.dispatch import is_on_its_way
from erm_gym.engine.episode import Episode, Slot
from erm_gym.engine.structs import nth
from erm_gym.engine.world import World
from erm_gym.scenario.scenario import Scenario
from erm_gym.wrappers.dispatching.actions import check_agent_dispatches
from erm_gym.wrappers.dispatching.outcomes import Scales, overtime_to_come, scales_of, usual_drive_s


class ShapedReward:
    """Opened on a batch of episodes before a step, when it takes the cost still to come."""

    figures = ()
    check = staticmethod(functools.partial(check_agent_dispatches, "DispatchReward"))

    def __init__(self, scenario: Scenario, episodes: Episode) -> None:
        self._world, self._scales, self._time = scenario.world, scales_of(scenario), episodes.rows["time"].copy()
        self._owed_s = self._of(episodes)

    def reward(self, episodes: Episode, sampled: np.ndarray | float) -> tuple[np.ndarray, ...]:
        """Of the step that led to `episodes`, whose own reward was `sampled`."""
        return (sampled + (episodes.rows["event"] != START) * (self._owed_s - self._of(episodes)),)

    def _of(self, episodes: Episode) -> np.ndarray:
        owed_s = np.zeros(len(episodes))
        _add_up(self._world, self._scales, episodes, self._time, owed_s)
        return owed_s


@jitable
def _unserved_s(world: World, scales: Scales, entry: Slot) -> float:
    """The cost of a call from its dispatch on, with the usual drive."""
    return entry.weight * (entry.call.delay_s + usual_drive_s(world, scales, entry.call) + entry.call.approach_s)


@jitable
def _credit_s(world: World, scales: Scales, entry: Slot, since_s: float) -> float:
    """For a call that became known after `since_s`, the part of its cost that is the same for every dispatcher."""
    is_new = entry.call.time + entry.call.intake_s > since_s and not entry.backup
    return is_new * (entry.weight * entry.call.intake_s + _unserved_s(world, scales, entry))


@kernel(fixed_types=True)
def _add_up(world: World, scales: Scales, episodes: Episode, since_s: np.ndarray, owed_s: np.ndarray) -> None:
    for row in range(len(owed_s)):
        episode = nth(episodes, row)
        if episode.event == END:
            continue
        for r in episode.fleet:
            if is_on_job(r.phase):
                owed_s[row] += overtime_to_come(world, scales, r, episode.time)
            if is_on_its_way(r):
                entry = episode.pool[r.slot]
                owed_s[row] += entry.weight * (r.next_s - episode.time) - _credit_s(world, scales, entry, since_s[row])
        slot = episode.queue_head
        while slot != NOBODY:
            entry = episode.pool[slot]
            owed_s[row] += _unserved_s(world, scales, entry) - _credit_s(world, scales, entry, since_s[row])
            slot = entry.next
