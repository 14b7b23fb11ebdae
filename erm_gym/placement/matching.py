"""Who goes where: to a set of depots, to another region, or to a place that is left.

`seconds` is always (responders, depots).
"""

from collections.abc import Iterable, Iterator

import numpy as np

from erm_gym.engine.codes import NOBODY
from erm_gym.engine.compiling import kernel
from erm_gym.engine.matching import reseat, send_to

_NUDGE_S = 1e-3  # between equal costs, a responder keeps its depot


@kernel(allocates=True, fixed_types=True)
def match_orders(
    seconds: np.ndarray, capacity: np.ndarray, chosen: np.ndarray, goals: np.ndarray, power: float, orders: np.ndarray
) -> bool:
    """Change `orders`, each responder's depot, so that the `chosen` go to `goals`, and reseat the others.

    The arrays are contiguous, of float64 or int64, and the indices in range; `seconds` is used up. Returns False, with
    nothing changed, if a responder is chosen twice or a depot beyond its capacity.
    """
    room = capacity.copy()
    named, others, count = np.zeros(len(orders), np.int64), np.zeros(len(orders), np.int64), 0
    for index in range(len(chosen)):
        room[goals[index]] -= 1
        named[chosen[index]] += 1
        if room[goals[index]] < 0 or named[chosen[index]] > 1:
            return False
    for index in range(len(orders)):
        row = seconds[index]
        for depot in range(len(row)):
            rounded_s = np.rint(row[depot] * 1e4) / 1e4  # noise must not break ties
            row[depot] = rounded_s - _NUDGE_S * (depot == orders[index]) + _NUDGE_S * named[index]
        if not named[index]:
            others[count] = index
            count += 1
    send_to(seconds, chosen, goals, power, True, orders)
    reseat(seconds, others[:count], room, True, orders)
    return True


def reseat_in_turn(seconds: np.ndarray, responders: Iterable[int], room: np.ndarray, orders: np.ndarray) -> None:
    """Give each of `responders` in turn the nearest depot with `room`, unless its own has some. Uses up `room`."""
    for responder in responders:
        reseat(seconds, np.array([responder]), room, False, orders)


def transfers(
    seconds: np.ndarray, team: np.ndarray, depot_region: np.ndarray, counts: np.ndarray, room: np.ndarray
) -> Iterator[tuple[int, int]]:
    """Until each region has its count, the shortest drive from one with too many to a depot of one with too few.

    Yields the responder and the depot. `team` is each responder's region, or NOBODY. Uses up `room`, by depot.
    """
    surplus, stays = np.bincount(team[team != NOBODY], minlength=len(counts)) - counts, team == NOBODY
    while surplus.any():
        possible = (~stays & (surplus[team] > 0))[:, None] & (surplus[depot_region] < 0) & (room > 0)
        responder, depot = divmod(int(np.where(possible, seconds, np.inf).argmin()), len(room))
        stays[responder] = True
        surplus[team[responder]] -= 1
        surplus[depot_region[depot]] += 1
        room[depot] -= 1
        yield responder, depot
