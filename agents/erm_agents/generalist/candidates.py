"""The shortlist from which the policy picks. A *candidate* is up to three orders: a move, a relay or a swap.

The shortlist only has to hold the good ones. Which is best, and whether any is worth its price, is the policy's to say.
"""

from typing import NamedTuple

import numpy as np

from erm_agents.generalist.context import Context
from erm_agents.generalist.cover import SETTLED, Cover
from erm_gym.compiled import NOBODY, World, jitable, kernel

ORDERS = 3
CANDIDATES = 24  # the first is to move nobody
_MOVES, _OF_THE_FREED, _RELAYS, _LONG_RELAYS = 12, 6, 6, 3  # and swaps fill the rest
_TO_ONE_DEPOT = 3
_BACKUP = np.float32(0.15)  # what the second nearest counts for
_PATIENCE = 3.0  # in hops of driving, after which a gain counts half
_DETOUR = 1.5  # the most that a relay's squared drives may add up to, against the direct one's


class Shortlist(NamedTuple):
    candidates: np.ndarray  # int64, (CANDIDATES, ORDERS, 2): a member of the team and its depot, or NOBODY
    depot: np.ndarray  # (team,): the one that each has
    drive_s: np.ndarray  # float32, (team, depots)


@jitable
def _cost(nearest: float, second: float, new: float) -> np.float32:
    return min(nearest, new) + _BACKUP * min(second, max(nearest, new))


@kernel(allocates=True)
def _settled_gains(context: Context, cover: Cover) -> np.ndarray:
    """(team, depots and more): the gain of each move once it is over. The column after the depots is for leaving."""
    size, ranking = len(cover.team), cover.ranking[SETTLED]
    first, second, third = ranking[0], ranking[1], ranking[2]
    nearest, next_nearest = np.full(len(first), size, np.int32), np.full(len(first), size + 1, np.int32)
    for member in range(size):
        row = context.by_depot[cover.legs[cover.team[member]].depot]
        for point in range(len(row)):
            is_first = (row[point] == first[point]) & (nearest[point] == size)
            nearest[point] = member if is_first else nearest[point]
            next_nearest[point] = member if (row[point] == second[point]) & ~is_first else next_nearest[point]
    gains = np.zeros((size + 3, context.by_point.shape[1]), np.float32)
    added = gains[size + 2]
    for point in range(len(first)):
        a, b, c, weight = first[point], second[point], third[point], cover.weights[point]
        row, of_first, of_second = context.by_point[point], gains[nearest[point]], gains[next_nearest[point]]
        for depot in range(len(row)):
            with_all = _cost(a, b, row[depot])
            added[depot] += weight * (a + _BACKUP * b - with_all)
            of_first[depot] += weight * (with_all - _cost(b, c, row[depot]))
            of_second[depot] += weight * (with_all - _cost(a, c, row[depot]))
    for member in range(size):
        for depot in range(len(added)):
            gains[member, depot] += added[depot]
    return gains[:size]


@kernel(allocates=True)
def _promises(world: World, context: Context, cover: Cover, shortlist: Shortlist) -> tuple[np.ndarray, np.ndarray]:
    """(team, depots): roughly what each move gains by itself, and as a relay, which takes far less time."""
    gains, (size, depots) = _settled_gains(context, cover), shortlist.drive_s.shape
    barred = np.zeros(depots, np.float32)
    for depot in range(depots):
        held = 0
        for own in shortlist.depot:
            held += own == depot
        barred[depot] = np.inf if held >= world.depots[depot].capacity else 0
    alone, relayed = np.empty((size, depots), np.float32), np.empty((size, depots), np.float32)
    one, rate = np.float32(1), np.float32(1 / (_PATIENCE * context.hop_s))
    for member in range(size):
        drive_s, gain, own = shortlist.drive_s[member], gains[member], shortlist.depot[member]
        loss, left_s, direct, chained = -gain[depots], drive_s[own], alone[member], relayed[member]
        for depot in range(depots):
            lost_after_s = max(left_s, np.float32(0.6) * drive_s[depot])
            direct[depot] = (gain[depot] + loss) / (one + rate * drive_s[depot]) - loss / (one + rate * lost_after_s)
            direct[depot] -= barred[depot]
            chained[depot] = gain[depot] / (one + np.float32(0.3) * rate * drive_s[depot]) - barred[depot]
        direct[own] = chained[own] = -np.inf
    return alone, relayed


@jitable
def _best(row: np.ndarray) -> int:
    best = 0
    for index in range(len(row)):
        best = index if row[index] > row[best] else best
    return best


@kernel(allocates=True)
def _leaders(promise: np.ndarray, count: int, freed: int, of_the_freed: int) -> np.ndarray:
    """Up to `count` pairs of a member and a depot, those of `freed` first. Uses up `promise`."""
    pairs, found, taken = np.empty((count, 2), np.int64), 0, np.zeros(promise.shape[1], np.int64)
    goals, tops = np.empty(len(promise), np.int64), np.empty(len(promise), np.float32)
    for member in range(len(promise)):
        goals[member] = _best(promise[member])
        tops[member] = promise[member, goals[member]]
    while found < count:
        member = freed if freed != NOBODY and found < of_the_freed and tops[freed] > -np.inf else _best(tops)
        goal = goals[member]
        if not tops[member] > -np.inf:
            break
        if taken[goal] < _TO_ONE_DEPOT:
            pairs[found, 0], pairs[found, 1] = member, goal
            found, taken[goal] = found + 1, taken[goal] + 1
        promise[member, goal] = -np.inf
        goals[member] = _best(promise[member])
        tops[member] = promise[member, goals[member]]
    return pairs[:found]


@jitable
def _lengthen(shortlist: Shortlist, shorter: np.ndarray, orders: int, longer: np.ndarray) -> bool:
    """Split the longest drive of a relay with a go-between, if one is on the way. The first order fills the gap."""
    split, drive_s = 0, shortlist.drive_s
    for order in range(orders):
        if drive_s[shorter[order, 0], shorter[order, 1]] > drive_s[shorter[split, 0], shorter[split, 1]]:
            split = order
    follower, goal = shorter[split, 0], shorter[split, 1]
    between, least = NOBODY, _DETOUR * drive_s[follower, goal] ** 2
    for member in range(len(shortlist.depot)):
        length = drive_s[member, goal] ** 2 + drive_s[follower, shortlist.depot[member]] ** 2
        if length < least:
            apart = shortlist.depot[member] != shorter[0, 1]
            for order in range(orders):
                apart &= shortlist.depot[member] != shortlist.depot[shorter[order, 0]]
            if apart:
                between, least = member, length
    if between == NOBODY:
        return False
    for order in range(orders - 1, -1, -1):
        place = order + (order >= split)
        longer[place, 0], longer[place, 1] = shorter[order, 0], shorter[order, 1]
    longer[split, 0], longer[split, 1], longer[split + 1, 1] = between, goal, shortlist.depot[between]
    return True


@jitable
def _add_swaps(shortlist: Shortlist, count: int) -> None:
    """Two members trade depots, where that evens out their drives most."""
    drive_s, depot, below = shortlist.drive_s, shortlist.depot, np.inf
    for candidate in shortlist.candidates[count : count + 2]:
        most = 0.0
        for one in range(len(depot)):
            for other in range(len(depot) if drive_s[one, depot[one]] > 0 else 0):
                kept = drive_s[one, depot[one]] ** 2 + drive_s[other, depot[other]] ** 2
                saved = kept - (drive_s[one, depot[other]] ** 2 + drive_s[other, depot[one]] ** 2)
                if most < saved < below:
                    most, candidate[0, 0], candidate[0, 1], candidate[1, 0], candidate[1, 1] = (
                        saved,
                        one,
                        depot[other],
                        other,
                        depot[one],
                    )
        below = most


@kernel(allocates=True)
def fill_shortlist(world: World, context: Context, cover: Cover, shortlist: Shortlist, freed: int) -> None:
    """Fill in the candidates, which must begin as NOBODY. `freed` is the member that has just come free, if any."""
    candidates, count = shortlist.candidates, 1
    alone, relayed = _promises(world, context, cover, shortlist)
    for pair in _leaders(alone, _MOVES, freed, _OF_THE_FREED):
        candidates[count, 0, 0], candidates[count, 0, 1] = pair[0], pair[1]
        count += 1
    for index, pair in enumerate(_leaders(relayed, _RELAYS, freed, 1)):
        candidate = candidates[count]
        candidate[0, 0], candidate[0, 1] = pair[0], pair[1]
        if _lengthen(shortlist, candidate, 1, candidate):
            count += 1 + (index < _LONG_RELAYS and _lengthen(shortlist, candidate, 2, candidates[count + 1]))
        elif alone[pair[0], pair[1]] > -np.inf:  # or else it is listed already
            count += 1
        else:
            candidate.fill(NOBODY)
    _add_swaps(shortlist, count)
