"""How near the available responders are to the calls, at a few moments ahead, and what orders would change in that.

Sums over the points are taken in whole numbers, so that they use vector instructions and yet do not depend on their
order.
"""

from typing import NamedTuple

import numpy as np

from erm_agents.generalist.context import AGES, AHEAD, Context
from erm_gym.compiled import (
    NOBODY,
    SERVICING,
    Goals,
    Place,
    Responder,
    World,
    centre,
    copy_array,
    drives_s,
    jitable,
    kernel,
    turning_point,
    unmasked,
)

SETTLED = len(AHEAD)  # the last moment
MOMENTS = SETTLED + 1
DEPTH = 4  # responders ranked at each point
_TICKS = np.float32(2**20)  # to the scale of a city's longest drive
_NEGLIGIBLE = 0.03


class Cover(NamedTuple):
    """One decision's view. The `team` is the available responders."""

    time: float
    week_s: float  # from Monday 00:00
    traffic: float
    team: np.ndarray  # their indices in the fleet
    legs: np.ndarray  # Responder, (responders,); only the team's are filled in
    weights: np.ndarray  # (points,): the share of the calls
    rows: np.ndarray  # drives to the points: `by_depot`, then from each member at each moment, then a few spare rows
    ranking: np.ndarray  # (MOMENTS, DEPTH, points): the shortest drives
    relief: np.ndarray  # (2, points): the drive of a responder that may soon be free nearby, and the chance of that


@jitable
def drives_from(world: World, cover: Cover, origin: Place, goals: Goals, lag_s: float, seconds: np.ndarray) -> None:
    """`drives_s` without the traffic, which slows all alike."""
    drives_s(world, origin, goals, cover.week_s, lag_s, seconds)
    if cover.traffic != 1.0:
        for goal in range(len(seconds)):
            seconds[goal] *= np.float32(1 / cover.traffic)


@jitable
def is_there(context: Context, cover: Cover, leg: Responder, moment: int) -> bool:
    return moment == SETTLED or leg.arrive_s <= cover.time + AHEAD[moment] * context.hop_s


@jitable
def trace(world: World, context: Context, cover: Cover, leg: Responder, moment: int, spare: int) -> int:
    """The row of the drives from where the leg is at that moment: its depot's, or else `spare`, which is filled."""
    if is_there(context, cover, leg, moment):
        return leg.depot
    time = cover.time + AHEAD[moment] * context.hop_s
    turn, turn_s = turning_point(world, leg, time)
    drives_from(world, cover, turn, context.points, turn_s - time, cover.rows[spare])
    return spare


@jitable
def row_of(context: Context, cover: Cover, member: int, moment: int) -> int:
    """The drives of NOBODY are longer than any."""
    if member == NOBODY:
        return len(context.by_depot) - 1
    leg = cover.legs[cover.team[member]]
    return leg.depot if is_there(context, cover, leg, moment) else len(context.by_depot) + member * SETTLED + moment


@jitable
def _insert(row: np.ndarray, ranking: np.ndarray) -> None:
    first, second, third, fourth = ranking[0], ranking[1], ranking[2], ranking[3]
    for point in range(len(row)):
        a, b, c, new = first[point], second[point], third[point], row[point]
        first[point], second[point] = unmasked(min(a, new)), unmasked(min(b, max(a, new)))
        third[point], fourth[point] = unmasked(min(c, max(b, new))), unmasked(min(fourth[point], max(c, new)))


@kernel()
def rank(world: World, context: Context, cover: Cover) -> None:
    """Fill in the members' `rows` and `ranking`. Those that stand all the while are ranked once."""
    flat = cover.ranking[0]
    for place in range(DEPTH):
        flat[place].fill(context.far_s)
    for member in range(len(cover.team)):
        if is_there(context, cover, cover.legs[cover.team[member]], 0):
            _insert(cover.rows[row_of(context, cover, member, SETTLED)], flat)
    for moment in range(SETTLED, -1, -1):
        for place in range(DEPTH if moment else 0):
            copy_array(flat[place], cover.ranking[moment, place])
        for member in range(len(cover.team)):
            leg = cover.legs[cover.team[member]]
            if not is_there(context, cover, leg, 0):
                row = trace(world, context, cover, leg, moment, row_of(context, cover, member, moment))
                _insert(cover.rows[row], cover.ranking[moment])


@kernel()
def find_relief(world: World, context: Context, cover: Cover, seen: np.ndarray) -> float:
    """Fill in `relief` from the observed fleet, and return how many are expected to be free soon."""
    seconds, chances, second, expected = cover.relief[0], cover.relief[1], cover.ranking[SETTLED, 1], 0.0
    row = cover.rows[-1]
    seconds.fill(0)
    chances.fill(0)
    for index in range(len(seen)):
        age = min(AGES - 1, int((cover.time - seen[index].since_s) / context.age_step_s))
        chance = np.float32(context.returns[seen[index].status, age])
        if chance > _NEGLIGIBLE and seen[index].shift_end_s > cover.time:
            origin = Place(seen[index].origin[0], seen[index].origin[1], seen[index].origin_cell)
            origin = centre(world, seen[index].cell) if seen[index].status == SERVICING else origin
            drives_from(world, cover, origin, context.points, 0.0, row)
            expected += float(chance)
            for point in range(len(row)):
                held_s, held, new_s = seconds[point], chances[point], row[point]
                better = chance * (second[point] - new_s) > held * (second[point] - held_s)
                seconds[point] = unmasked(new_s if better else held_s)
                chances[point] = unmasked(chance if better else held)
    return expected


@jitable
def _ticks(context: Context) -> np.float32:
    return _TICKS / np.float32(context.far_s)


@jitable
def mean_s(context: Context, cover: Cover, seconds: np.ndarray) -> float:
    total, ticks, weights = np.int64(0), _ticks(context), cover.weights
    for point in range(len(seconds)):
        total += np.int32(ticks * weights[point] * seconds[point])
    return float(total) / float(ticks)


@jitable
def savings(
    context: Context, cover: Cover, moment: int, gone: np.ndarray, come: np.ndarray
) -> tuple[float, float, float]:
    """Seconds per call, were three rows of drives replaced by three others. Those of NOBODY come last.

    They are saved on the nearest drive, on the second nearest, and on the part of the nearest that `relief` would save.
    """
    ranking, weights, ticks = cover.ranking[moment], cover.weights, _ticks(context)
    first, second, third, fourth = ranking[0], ranking[1], ranking[2], ranking[3]
    gone_0, gone_1, gone_2 = cover.rows[gone[0]], cover.rows[gone[1]], cover.rows[gone[2]]
    come_0, come_1, come_2 = cover.rows[come[0]], cover.rows[come[1]], cover.rows[come[2]]
    relief_s, chances = cover.relief[0], cover.relief[1]
    is_single = gone[1] == row_of(context, cover, NOBODY, moment)
    nearest = backup = relieved = np.int32(0)
    for point in range(len(weights)):
        a, b, c = _without(first[point], second[point], third[point], fourth[point], gone_0[point])
        if not is_single:
            a, b, c = _without(a, b, c, fourth[point], gone_1[point])
            a, b, c = _without(a, b, c, fourth[point], gone_2[point])
            a, b = _with(a, b, come_1[point])
            a, b = _with(a, b, come_2[point])
        a, b = _with(a, b, come_0[point])
        weight, other_s = ticks * weights[point], relief_s[point]
        nearest = _plus(nearest, weight * (first[point] - a))
        backup = _plus(backup, weight * (second[point] - b))
        relieved = _plus(relieved, weight * chances[point] * (max(first[point], other_s) - max(a, other_s)))
    return float(nearest) / float(ticks), float(backup) / float(ticks), float(relieved) / float(ticks)


@jitable
def _plus(total: np.int32, ticks: float) -> np.int32:
    return np.int32(total + np.int32(ticks))


@jitable
def _without(a: float, b: float, c: float, d: float, gone: float) -> tuple[float, float, float]:
    return a if a < gone else b, b if b < gone else c, c if c < gone else d


@jitable
def _with(a: float, b: float, new: float) -> tuple[float, float]:
    return min(a, new), min(b, max(a, new))
