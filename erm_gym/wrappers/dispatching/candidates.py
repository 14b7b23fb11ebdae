"""The few things that a dispatcher might do at an epoch, each tried on a copy of the present to see where it leads."""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box

from erm_gym.engine.choosing import give_call_orders, holder_of, list_open
from erm_gym.engine.clock import follow_rule
from erm_gym.engine.codes import (
    AVAILABLE,
    DISPATCH,
    HOLD,
    NEVER,
    NOBODY,
    OPEN_CALLS,
    SEND,
    TURNAROUND,
    WEEK_HOURS,
    has_patient,
)
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.demand import forecast_regions, hour_at
from erm_gym.engine.dispatch import is_on_its_way
from erm_gym.engine.diverting import left_to_go_s
from erm_gym.engine.drives import reach_s
from erm_gym.engine.episode import Episode, copy_episode
from erm_gym.engine.permissions import may_hold, may_send
from erm_gym.engine.phases import in_service, pace_of
from erm_gym.engine.restore import restored
from erm_gym.engine.structs import nth
from erm_gym.engine.travel import place_of
from erm_gym.engine.world import World
from erm_gym.model.generative import GenerativeModel
from erm_gym.scenario.scenario import Scenario
from erm_gym.wrappers.dispatching.outcomes import (
    COVER,
    FREE,
    OUTCOMES,
    WAITING,
    Scales,
    measure,
    scales_of,
    usual_drive_s,
)

RULE, KEEP, FIRST_SENDING, FIRST_DIVERSION, CHOICES = 0, 1, 2, 6, 8
SITUATION = ("available", "waiting", "cover", "responding", "finishing", "leaving", "load", "load_ahead")
COLUMNS = ("allowed", *OUTCOMES)  # of each candidate
DISPATCH_FEATURES = (*SITUATION, *(f"{column}_{choice}" for choice in range(CHOICES) for column in COLUMNS))
_LIMIT = 5.0


class Candidates(NamedTuple):
    """Of one epoch. In a batch, each array has one more axis in front."""

    features: np.ndarray  # float32: the DISPATCH_FEATURES
    allowed: np.ndarray  # (CHOICES,)
    orders: np.ndarray  # (CHOICES, OPEN_CALLS); those of a choice that is not allowed leave all to the rule
    region: np.ndarray  # (CHOICES,): of the call that it is for

    def features_for(self, region: int) -> np.ndarray:
        """With zeros for the choices of the other regions."""
        features = self.features.copy()
        features[len(SITUATION) :] *= np.repeat(self.region == region, len(COLUMNS))
        return features

    def first(self) -> "Candidates":
        return Candidates(*(each[0] for each in self))


def candidate_space() -> Box:
    return Box(-_LIMIT, _LIMIT, (len(DISPATCH_FEATURES),))


def present_of(model: GenerativeModel) -> Episode:
    return restored(model.scenario.world, model.packed_state)


def dispatch_candidates(model: GenerativeModel) -> Candidates:
    """The choices of `DispatchChoice`: its observation `features`, its mask `allowed`, and each choice's `orders`."""
    return find_candidates(model.scenario, present_of(model)).first()


def find_candidates(scenario: Scenario, episodes: Episode, by_region: bool = False) -> Candidates:
    """For a batch of episodes that keep no log. With `by_region`, a choice gives orders for one region's calls only."""
    size, scales = len(episodes), scales_of(scenario)
    situation, columns = np.zeros((size, len(SITUATION))), np.zeros((size, CHOICES, len(COLUMNS)))
    orders, region = np.zeros((size, CHOICES, OPEN_CALLS), np.int64), np.zeros((size, CHOICES), np.int64)
    cell_region, trial = scenario.cell_region * np.int64(by_region), Episode.allocate(1, *episodes.lengths)
    _find(scenario.world, scales, cell_region, episodes, trial, situation, columns, orders, region)
    features = np.arcsinh(np.hstack([situation, columns.reshape(size, -1)], dtype=np.float32)).clip(-_LIMIT, _LIMIT)
    return Candidates(features, columns[..., 0] > 0, orders, region)


@jitable
def _describe(
    world: World, scales: Scales, episode: Episode, now: np.ndarray, rates: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` with the `SITUATION`. `now` is its measure, and `rates` is scratch."""
    time, working, responding, finishing, leaving, calls_per_hour = episode.time, 0, 0, 0, 0, 0.0
    for r in episode.fleet:
        working += in_service(r, time)
        responding += is_on_its_way(r)
        finishing += (has_patient(r.phase) or r.phase == TURNAROUND) and in_service(r, time)
        leaving += r.phase == AVAILABLE and r.shift_end_s < time + scales.job_s
    forecast_regions(world, episode, rates)
    for rate in rates:
        calls_per_hour += rate
    out[0], out[1], out[2], out[3] = now[FREE] / 4, now[WAITING] / 2, now[COVER] / 4, responding / 4
    out[4], out[5] = 2 * finishing / max(1, working), leaving / 2
    out[6] = 4 * (calls_per_hour * scales.job_s / 3600 / max(1, working) - 0.7)
    out[7] = 4 * (scales.load[(hour_at(episode, time) + 1) % WEEK_HOURS] - 0.7)


@jitable
def _shortlist(
    world: World, scales: Scales, episode: Episode, listed: np.ndarray, added_s: np.ndarray, pairs: np.ndarray
) -> None:
    """Fill `pairs`, (CHOICES, 2), with the places of calls and the responders whose sending adds the least driving.

    Any responder may go to a waiting call, and the one that has just become free to any open call.
    """
    fleet, time = episode.fleet, episode.time
    for place in range(OPEN_CALLS):
        slot = listed[place]
        if slot == NOBODY:
            return
        call, holder = episode.pool[slot].call, holder_of(episode, slot)
        saved_s = usual_drive_s(world, scales, call) if holder == NOBODY else left_to_go_s(world, fleet[holder], time)
        for index in range(len(fleet)):
            r = fleet[index]
            if r.slot == slot or (holder != NOBODY and index != episode.responder):
                continue
            if not may_send(world, episode, r, slot, 0):
                continue
            seconds = reach_s(world, r, time, place_of(call), pace_of(world, r, call)) - saved_s
            if is_on_its_way(r):
                seconds += usual_drive_s(world, scales, r.job) - left_to_go_s(world, r, time)
            seconds = np.rint(1e3 * seconds) / 1e3  # so that rounding decides no order
            diverts = holder != NOBODY or is_on_its_way(r)
            first, choice = (FIRST_DIVERSION, CHOICES) if diverts else (FIRST_SENDING, FIRST_DIVERSION)
            end = choice
            while choice > first and seconds < added_s[choice - 1]:  # an insertion sort, which drops the last
                choice -= 1
                if choice + 1 < end:
                    added_s[choice + 1] = added_s[choice]
                    pairs[choice + 1, 0], pairs[choice + 1, 1] = pairs[choice, 0], pairs[choice, 1]
                added_s[choice], pairs[choice, 0], pairs[choice, 1] = seconds, place, index


@jitable
def _keep(world: World, episode: Episode, listed: np.ndarray, cell_region: np.ndarray, orders: np.ndarray) -> int:
    """Order no change to the calls of one region, where that is possible. Returns the region.

    It is that of the first call that waits, or else of the first open call.
    """
    pool = episode.pool
    region = cell_region[pool[episode.queue_head if episode.queued else listed[0]].call.cell]
    for place in range(OPEN_CALLS):
        slot = listed[place]
        if slot != NOBODY and cell_region[pool[slot].call.cell] == region:
            holder = holder_of(episode, slot)
            if holder != NOBODY:
                orders[place] = SEND + holder
            elif may_hold(world, pool[slot].call, episode.time):
                orders[place] = HOLD
    return region


@jitable
def _is_new(outcomes: np.ndarray, choice: int) -> bool:
    """Whether no earlier choice leads to the same situation."""
    is_new = True
    for earlier in range(choice):
        differs = False
        for column in range(outcomes.shape[1]):
            differs |= not abs(outcomes[choice, column] - outcomes[earlier, column]) < 1e-6
        is_new &= differs
    return is_new


@kernel(allocates=True, fixed_types=True)
def _find(
    world: World,
    scales: Scales,
    cell_region: np.ndarray,
    episodes: Episode,
    trial: Episode,
    situation: np.ndarray,
    columns: np.ndarray,
    orders: np.ndarray,
    region: np.ndarray,
) -> None:
    """The rule's outcome is given against the present, and every other against the rule's."""
    listed, added_s, pairs = np.empty(OPEN_CALLS, np.int64), np.empty(CHOICES), np.empty((CHOICES, 2), np.int64)
    drives, rates = np.empty((2, len(scales.points.x)), np.float32), np.empty(world.regions, np.float32)
    now, outcomes = np.empty(len(OUTCOMES)), np.empty((CHOICES, len(OUTCOMES)))
    for row in range(len(situation)):
        episode, columns[row, RULE, 0] = nth(episodes, row), 1.0
        measure(world, scales, episode, drives, now)
        _describe(world, scales, episode, now, rates, situation[row])
        if episode.event != DISPATCH:
            continue
        for choice in range(CHOICES):
            added_s[choice] = outcomes[choice, 0] = NEVER
        list_open(episode, listed)
        _shortlist(world, scales, episode, listed, added_s, pairs)
        region[row, RULE] = region[row, KEEP] = _keep(world, episode, listed, cell_region, orders[row, KEEP])
        for choice in range(CHOICES):
            own = orders[row, choice]
            if choice >= FIRST_SENDING:
                if added_s[choice] == NEVER:
                    continue
                own[pairs[choice, 0]] = SEND + pairs[choice, 1]
                region[row, choice] = cell_region[episode.pool[listed[pairs[choice, 0]]].call.cell]
            copy_episode(episode, trial)
            give_call_orders(world, trial, own)
            follow_rule(world, trial)
            measure(world, scales, trial, drives, outcomes[choice])
            is_new, against = _is_new(outcomes, choice), now if choice == RULE else outcomes[RULE]
            columns[row, choice, 0] = is_new
            for column in range(len(now) if is_new else 0):
                columns[row, choice, 1 + column] = outcomes[choice, column] - against[column]
            for place in range(0 if is_new else OPEN_CALLS):
                own[place] = 0
