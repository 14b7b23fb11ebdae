"""What the policy sees: a row of figures for the state, and one for each offer. All come from the observable state."""

import math

import numpy as np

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
    shift_left_s,
    trace,
)
from erm_agents.generalist.offers import OFFERS, ORDERS, Menu, shortlist
from erm_agents.generalist.town import Town
from erm_gym.kernels.codes import is_available, is_return
from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.layout import NOBODY, Record, World
from erm_gym.kernels.legs import leg_turn, send
from erm_gym.kernels.matching import take_places
from erm_gym.kernels.records import new_fleet
from erm_gym.kernels.restore import restore_fleet
from erm_gym.kernels.travel import traffic_at

TURNS = 4  # offers that may be taken at one epoch
COLUMNS = 16
# An offer's row begins with its values, in the town's unit of cost: what it saves on the nearest drive at each moment,
# and then these. The rest describe it.
BACKUP_SOON, BACKUP_SETTLED, RELIEVED, PRICE = range(MOMENTS, MOMENTS + 4)
VALUES = PRICE + 1
SIZE, LONGEST, DRIVEN, MOVES, OF_FREED, TURNED, SHIFT_ENDS, MOVED_ALREADY = range(VALUES, COLUMNS)


@kernel(allocates=True)
def _cover_of(
    world: World, town: Town, clock: Record, seen: np.ndarray, rates: np.ndarray, action: np.ndarray
) -> Cover:
    legs, team, size = new_fleet(world, len(seen)), np.empty(len(seen), np.int64), 0
    restore_fleet(world, seen, clock.time, 0, legs)
    for index in range(len(seen)):
        if is_available(seen[index].status):
            send(world, legs[index], action[index], clock.time)
            team[size], size = index, size + 1
    points, week_s, share = len(town.points.x), clock.week_offset_s + clock.time, 1 / max(rates.sum(), 1e-12)
    weights = np.zeros(points, np.float32)
    for cell in range(len(rates)):
        weights[town.point_of[cell]] += rates[cell] * share
    rows = np.empty((len(town.by_depot) + size * SETTLED + ORDERS, points), np.float32)
    ranking = np.empty((MOMENTS, DEPTH, points), np.float32)
    relief, traffic = np.empty((2, points), np.float32), traffic_at(world, week_s)
    return Cover(clock.time, week_s, traffic, team[:size], legs, weights, rows, ranking, relief)


@kernel(allocates=True)
def _menu_of(world: World, town: Town, cover: Cover, offers: np.ndarray, freed: int) -> Menu:
    size = len(cover.team)
    menu = Menu(offers, np.empty(size, np.int64), np.empty((size, len(world.depots)), np.float32))
    for member in range(size):
        leg = cover.legs[cover.team[member]]
        turn, turn_s = leg_turn(world, leg, cover.time)
        drives_from(world, cover, turn, town.depots, turn_s - cover.time, menu.drive_s[member])
        menu.depot[member] = leg.depot
    if size:
        shortlist(world, town, cover, menu, freed)
    return menu


@kernel()
def _value(
    world: World,
    town: Town,
    cover: Cover,
    offer: np.ndarray,
    worth: float,
    legs: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill in an offer's savings. `worth` is that of a second per call; `legs` and `rows` are scratch."""
    for order in range(ORDERS):
        if offer[order, 0] != NOBODY:
            legs[order] = cover.legs[cover.team[offer[order, 0]]]
            send(world, legs[order], offer[order, 1], cover.time)
    gone, come = rows[0], rows[1]
    for moment in range(MOMENTS):
        for order in range(ORDERS):
            gone[order] = come[order] = row_of(town, cover, offer[order, 0], moment)
            if offer[order, 0] != NOBODY:
                come[order] = trace(world, town, cover, legs[order], moment, len(cover.rows) - 1 - order)
        nearest_s, backup_s, relieved_s = savings(town, cover, moment, gone, come)
        out[moment] = worth * nearest_s
        if moment == 1 or moment == SETTLED:
            out[BACKUP_SOON if moment == 1 else BACKUP_SETTLED] = worth * backup_s
        elif moment == SETTLED - 1:
            out[RELIEVED] = worth * relieved_s


@kernel()
def _describe(
    world: World, town: Town, cover: Cover, menu: Menu, offer: np.ndarray, seen: np.ndarray, freed: int, out: np.ndarray
) -> None:
    orders, moves, longest_s, driven_s = 0, 0, 0.0, 0.0
    for order in range(ORDERS):
        member, goal = offer[order, 0], offer[order, 1]
        if member != NOBODY:
            index, own = cover.team[member], menu.depot[member]
            drive_s, left_s, came_with = menu.drive_s[member, goal], menu.drive_s[member, own], seen[index].depot
            orders, longest_s, driven_s = orders + 1, max(longest_s, drive_s), driven_s + drive_s - left_s
            moves += (member != freed) * (int(goal != came_with) - int(own != came_with))
            out[OF_FREED] += member == freed
            out[TURNED] += (left_s > 0) / 2
            out[MOVED_ALREADY] += own != came_with
            out[SHIFT_ENDS] += 1 / (1 + max(0.0, shift_left_s(world, cover.legs[index], cover.time)) / town.hop_s)
    out[PRICE] = moves * town.move_price + driven_s * town.drive_price
    out[SIZE], out[MOVES] = orders / 2, moves / 2
    out[LONGEST], out[DRIVEN] = longest_s * cover.traffic / town.hop_s, driven_s / town.hop_s


@inlined
def _describe_state(
    town: Town, cover: Cover, rate: float, due: float, has_freed: bool, turn: int, out: np.ndarray
) -> None:
    """`rate` is the calls against their mean, and `due` how many responders will soon be free."""
    size, worth, moving = len(cover.team), rate * cover.traffic / town.gain_s, 0
    for moment in range(MOMENTS):
        out[moment] = worth * (mean_s(town, cover, cover.ranking[moment, 0]) - town.par_s[size]) / 4 * (size > 0)
    for index in cover.team:
        moving += not is_there(town, cover, cover.legs[index], 0)
    backup_s = mean_s(town, cover, cover.ranking[SETTLED, 1])
    figures = (
        math.log(max(backup_s, 1.0) / max(town.par_s[size], 1.0)),
        math.log((size + 1) / (town.usual + 1)),
        4 / (size + 2),
        math.log(max(rate * town.calls_per_hour * town.hop_s / 3600, 0.01)) / 2,
        math.log(town.hop_s / 300),
        2 * town.busy,
        rate - 1,
        2 * due / (size + 1),
        2 * moving / (size + 1),
        town.move_price + town.drive_price * town.hop_s,
        1.0 * has_freed,
        turn / 2,
    )
    for column in range(MOMENTS, COLUMNS):
        out[column] = figures[column - MOMENTS]


@kernel(allocates=True)
def survey(
    world: World,
    town: Town,
    clock: Record,
    seen: np.ndarray,
    rates: np.ndarray,
    action: np.ndarray,
    turn: int,
    offers: np.ndarray,
    figures: np.ndarray,
) -> float:
    """Fill `offers` with responders and depots, and `figures`, (OFFERS, COLUMNS), given this epoch's `action` so far.

    Returns par: the mean drive to a call, were those that are available at well-chosen depots.
    """
    cover, freed = _cover_of(world, town, clock, seen, rates, action), NOBODY
    for member, index in enumerate(cover.team):
        freed = member if index == clock.responder and is_return(clock.event) else freed
    legs, rows = new_fleet(world, ORDERS), np.empty((2, ORDERS), np.int64)
    offers.fill(NOBODY)
    figures.fill(0)
    rank(world, town, cover)
    due, rate = find_relief(world, town, cover, seen), rates.sum() / town.calls_per_hour
    _describe_state(town, cover, rate, due, freed != NOBODY, turn, figures[0])
    menu = _menu_of(world, town, cover, offers, freed)
    for index in range(1, OFFERS):
        offer = offers[index]
        if offer[0, 0] != NOBODY:
            _value(world, town, cover, offer, rate * cover.traffic / town.gain_s, legs, rows, figures[index])
            _describe(world, town, cover, menu, offer, seen, freed, figures[index])
            for order in range(ORDERS):
                offer[order, 0] = NOBODY if offer[order, 0] == NOBODY else cover.team[offer[order, 0]]
    return town.par_s[len(cover.team)] * cover.traffic


@kernel(allocates=True)
def accept(world: World, seen: np.ndarray, offer: np.ndarray, action: np.ndarray) -> None:
    """Write an offer's orders into `action`. One that is not available gives up its place."""
    available, capacity = np.empty((1, len(seen)), np.bool_), np.empty(len(world.depots), np.int64)
    for index in range(len(seen)):
        available[0, index] = is_available(seen[index].status)
    for depot in range(len(capacity)):
        capacity[depot] = world.depots[depot].capacity
    for order in offer:
        take_places(capacity, available, order[:1], order[1:], action.reshape(1, -1))
