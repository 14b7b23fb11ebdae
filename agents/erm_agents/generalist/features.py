"""What the policy sees: a row of figures for the state, and one for each candidate, all from what is observable."""

import math

import numpy as np

from erm_agents.generalist.candidates import CANDIDATES, ORDERS, Shortlist, fill_shortlist
from erm_agents.generalist.context import Context
from erm_agents.generalist.cover import (
    DEPTH,
    MOMENTS,
    SETTLED,
    Cover,
    drives_from,
    find_relief,
    is_there,
    mean_s,
    rank,
    row_of,
    savings,
    trace,
)
from erm_gym.compiled import (
    NOBODY,
    SeenClock,
    World,
    copy_record,
    is_available,
    is_return,
    jitable,
    kernel,
    new_responders,
    project_fleet,
    send,
    take_places,
    traffic_at,
    turning_point,
)

TURNS = 4  # candidates that may be taken at one epoch
COLUMNS = 16
# A candidate's row begins with its values, in the context's unit of cost: what it saves on the nearest drive at each
# moment, and then these. The rest describe it.
BACKUP_SOON, BACKUP_SETTLED, RELIEVED, PRICE = range(MOMENTS, MOMENTS + 4)
VALUES = PRICE + 1
SIZE, LONGEST, DRIVEN, MOVES, OF_FREED, TURNED, SHIFT_ENDS, MOVED_ALREADY = range(VALUES, COLUMNS)


def new_rows(context: Context) -> np.ndarray:
    """`Cover.rows`, which each caller of `featurize` keeps, as they take long to fill."""
    return np.pad(context.by_depot, ((0, len(context.baseline_s) * SETTLED + ORDERS), (0, 0)))


@kernel(allocates=True)
def _cover_of(
    world: World,
    context: Context,
    rows: np.ndarray,
    clock: SeenClock,
    seen: np.ndarray,
    rates: np.ndarray,
    action: np.ndarray,
) -> Cover:
    legs, team, size = new_responders(len(seen)), np.empty(len(seen), np.int64), 0
    for index in range(len(seen)):
        if is_available(seen[index].status):
            project_fleet(world, clock, seen[index : index + 1], 0, legs[index : index + 1])
            send(world, legs[index], action[index], clock.time)
            team[size], size = index, size + 1
    points, week_s, share = len(context.points.x), clock.week_offset_s + clock.time, 1 / max(rates.sum(), 1e-12)
    weights = np.zeros(points, np.float32)
    for cell in range(len(rates)):
        weights[context.point_of[cell]] += rates[cell] * share
    ranking = np.empty((MOMENTS, DEPTH, points), np.float32)
    relief, traffic = np.empty((2, points), np.float32), traffic_at(world, week_s)
    return Cover(clock.time, week_s, traffic, team[:size], legs, weights, rows, ranking, relief)


@kernel(allocates=True)
def _shortlist_of(world: World, context: Context, cover: Cover, candidates: np.ndarray, freed: int) -> Shortlist:
    size = len(cover.team)
    shortlist = Shortlist(candidates, np.empty(size, np.int64), np.empty((size, len(world.depots)), np.float32))
    for member in range(size):
        leg = cover.legs[cover.team[member]]
        turn, turn_s = turning_point(world, leg, cover.time)
        drives_from(world, cover, turn, context.depots, turn_s - cover.time, shortlist.drive_s[member])
        shortlist.depot[member] = leg.depot
    if size:
        fill_shortlist(world, context, cover, shortlist, freed)
    return shortlist


@kernel()
def _value(
    world: World,
    context: Context,
    cover: Cover,
    candidate: np.ndarray,
    worth: float,
    legs: np.ndarray,
    swapped: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill in a candidate's savings. `worth` is that of a second per call; `legs` and `swapped` are scratch."""
    for order in range(ORDERS):
        if candidate[order, 0] != NOBODY:
            copy_record(cover.legs[cover.team[candidate[order, 0]]], legs[order])
            send(world, legs[order], candidate[order, 1], cover.time)
    gone, come = swapped[0], swapped[1]
    for moment in range(MOMENTS):
        for order in range(ORDERS):
            gone[order] = come[order] = row_of(context, cover, candidate[order, 0], moment)
            if candidate[order, 0] != NOBODY:
                come[order] = trace(world, context, cover, legs[order], moment, len(cover.rows) - 1 - order)
        nearest_s, backup_s, relieved_s = savings(context, cover, moment, gone, come)
        out[moment] = worth * nearest_s
        if moment == 1 or moment == SETTLED:
            out[BACKUP_SOON if moment == 1 else BACKUP_SETTLED] = worth * backup_s
        elif moment == SETTLED - 1:
            out[RELIEVED] = worth * relieved_s


@kernel()
def _describe(
    world: World,
    context: Context,
    cover: Cover,
    shortlist: Shortlist,
    candidate: np.ndarray,
    seen: np.ndarray,
    freed: int,
    out: np.ndarray,
) -> None:
    orders, moves, longest_s, driven_s = 0, 0, 0.0, 0.0
    for order in range(ORDERS):
        member, goal = candidate[order, 0], candidate[order, 1]
        if member != NOBODY:
            index, own = cover.team[member], shortlist.depot[member]
            drive_s, left_s, came_with = (
                shortlist.drive_s[member, goal],
                shortlist.drive_s[member, own],
                seen[index].depot,
            )
            orders, longest_s, driven_s = orders + 1, max(longest_s, drive_s), driven_s + drive_s - left_s
            moves += (member != freed) * (int(goal != came_with) - int(own != came_with))
            out[OF_FREED] += member == freed
            out[TURNED] += (left_s > 0) / 2
            out[MOVED_ALREADY] += own != came_with
            out[SHIFT_ENDS] += 1 / (1 + max(0.0, cover.legs[index].shift_end_s - cover.time) / context.hop_s)
    out[PRICE] = moves * context.move_price + driven_s * context.drive_price
    out[SIZE], out[MOVES] = orders / 2, moves / 2
    out[LONGEST], out[DRIVEN] = longest_s * cover.traffic / context.hop_s, driven_s / context.hop_s


@jitable
def _describe_state(
    context: Context, cover: Cover, rate: float, due: float, has_freed: bool, turn: int, out: np.ndarray
) -> None:
    """`rate` is the calls against their mean, and `due` how many responders will soon be free."""
    size, worth, moving = len(cover.team), rate * cover.traffic / context.gain_s, 0
    for moment in range(MOMENTS):
        out[moment] = (
            worth * (mean_s(context, cover, cover.ranking[moment, 0]) - context.baseline_s[size]) / 4 * (size > 0)
        )
    for index in cover.team:
        moving += not is_there(context, cover, cover.legs[index], 0)
    backup_s = mean_s(context, cover, cover.ranking[SETTLED, 1])
    figures = (
        math.log(max(backup_s, 1.0) / max(context.baseline_s[size], 1.0)),
        math.log((size + 1) / (context.usual + 1)),
        4 / (size + 2),
        math.log(max(rate * context.calls_per_hour * context.hop_s / 3600, 0.01)) / 2,
        math.log(context.hop_s / 300),
        2 * context.busy,
        rate - 1,
        2 * due / (size + 1),
        2 * moving / (size + 1),
        context.move_price + context.drive_price * context.hop_s,
        1.0 * has_freed,
        turn / 2,
    )
    for column in range(MOMENTS, COLUMNS):
        out[column] = figures[column - MOMENTS]


@kernel(allocates=True)
def featurize(
    world: World,
    context: Context,
    rows: np.ndarray,
    clock: SeenClock,
    seen: np.ndarray,
    rates: np.ndarray,
    action: np.ndarray,
    turn: int,
    candidates: np.ndarray,
    figures: np.ndarray,
) -> float:
    """Fill `candidates` with responders and depots, and `figures`, (CANDIDATES, COLUMNS), given `action` so far.

    `rows` is from `new_rows`. Returns the baseline: the mean drive to a call, were those that are available at
    well-chosen depots.
    """
    cover, freed = _cover_of(world, context, rows, clock, seen, rates, action), NOBODY
    for member, index in enumerate(cover.team):
        freed = member if index == clock.responder and is_return(clock.event) else freed
    legs, swapped = new_responders(ORDERS), np.empty((2, ORDERS), np.int64)
    candidates.fill(NOBODY)
    figures.fill(0)
    rank(world, context, cover)
    due, rate = find_relief(world, context, cover, seen), rates.sum() / context.calls_per_hour
    _describe_state(context, cover, rate, due, freed != NOBODY, turn, figures[0])
    shortlist, worth = _shortlist_of(world, context, cover, candidates, freed), rate * cover.traffic / context.gain_s
    for index in range(1, CANDIDATES):
        candidate = candidates[index]
        if candidate[0, 0] != NOBODY:
            _value(world, context, cover, candidate, worth, legs, swapped, figures[index])
            _describe(world, context, cover, shortlist, candidate, seen, freed, figures[index])
            for order in range(ORDERS):
                candidate[order, 0] = NOBODY if candidate[order, 0] == NOBODY else cover.team[candidate[order, 0]]
    return context.baseline_s[len(cover.team)] * cover.traffic


@kernel(allocates=True)
def accept(world: World, seen: np.ndarray, candidate: np.ndarray, action: np.ndarray) -> None:
    """Write a candidate's orders into `action`. One that is not available gives up its place."""
    available, capacity = np.empty((1, len(seen)), np.bool_), np.empty(len(world.depots), np.int64)
    for index in range(len(seen)):
        available[0, index] = is_available(seen[index].status)
    for depot in range(len(capacity)):
        capacity[depot] = world.depots[depot].capacity
    for order in candidate:
        take_places(capacity, available, order[:1], order[1:], action.reshape(1, -1))
