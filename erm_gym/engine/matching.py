"""Matching responders to places at the least total cost. `seconds` is (responders, depots); `orders` is changed."""

import numpy as np

from erm_gym.engine.codes import NOBODY
from erm_gym.engine.compiling import jitable, kernel


@kernel(allocates=True, separate=True)
def match(costs: np.ndarray, free_first: bool) -> np.ndarray:
    """A column of its own for each row, by shortest augmenting paths. Rows <= columns, and all costs are finite.

    `free_first` only chooses among equally cheap matchings: a search goes on to a free column where it can, as SciPy's
    does, rather than to the lowest. Stored policies were trained with one or the other.
    """
    rows, columns = costs.shape
    row_price, column_price, reach = np.zeros(rows), np.zeros(columns), np.zeros(columns)
    column_of, row_of = np.zeros(rows, np.int64), np.zeros(columns, np.int64)
    via, unsettled = np.zeros(columns, np.int64), np.zeros(columns, np.int64)
    for column in range(columns):
        row_of[column] = NOBODY
    for newcomer in range(rows):
        for slot in range(columns):
            reach[slot], unsettled[slot] = np.inf, columns - 1 - slot
        row, length, left, end, column_of[newcomer] = newcomer, 0.0, columns, NOBODY, NOBODY
        while row != NOBODY:
            least, best = np.inf, 0
            for slot in range(left):
                column = unsettled[slot]
                through = length + costs[row, column] - row_price[row] - column_price[column]
                if through < reach[column]:
                    reach[column], via[column] = through, row
                if reach[column] < least or (
                    reach[column] == least and (row_of[column] == NOBODY if free_first else column < unsettled[best])
                ):
                    least, best = reach[column], slot
            left -= 1
            end = unsettled[best]
            unsettled[best], unsettled[left] = unsettled[left], end  # the settled ones gather behind
            row, length = row_of[end], least
        row_price[newcomer] += length
        for column in unsettled[left + 1 :]:
            row_price[row_of[column]] += length - reach[column]
            column_price[column] -= length - reach[column]
        while end != NOBODY:
            row = row_of[end] = via[end]
            column_of[row], end = end, column_of[row]
    return column_of


@jitable
def _raised(seconds: float, power: float) -> float:
    return seconds if power == 1.0 else seconds * seconds if power == 2.0 else seconds**power


@kernel(allocates=True)
def send_to(
    seconds: np.ndarray, movers: np.ndarray, places: np.ndarray, power: float, free_first: bool, orders: np.ndarray
) -> None:
    """Give each of `movers` one of `places`, a list of depots, at the least total of seconds raised to `power`."""
    costs = np.zeros((len(movers), len(places)))
    for row in range(len(movers)):
        for column in range(len(places)):
            costs[row, column] = _raised(seconds[movers[row], places[column]], power)
    columns = match(costs, free_first)
    for row in range(len(movers)):
        orders[movers[row]] = places[columns[row]]


@kernel(allocates=True)
def reseat(seconds: np.ndarray, others: np.ndarray, room: np.ndarray, free_first: bool, orders: np.ndarray) -> None:
    """Let `others` keep their depots while there is `room`, and give the rest the nearest places. Uses up `room`."""
    displaced, count = np.zeros(len(others), np.int64), 0
    for index in others:
        if orders[index] != NOBODY and room[orders[index]] > 0:
            room[orders[index]] -= 1
        else:
            displaced[count] = index
            count += 1
    if count:
        places, size = np.zeros(count * len(room), np.int64), 0
        for depot in range(len(room)):
            for _ in range(min(room[depot], count)):
                places[size] = depot
                size += 1
        send_to(seconds, displaced[:count], places[:size], 1.0, free_first, orders)
        for index in displaced[:count]:
            room[orders[index]] -= 1


@kernel()
def take_places(
    capacity: np.ndarray, available: np.ndarray, movers: np.ndarray, goals: np.ndarray, orders: np.ndarray
) -> None:
    """In each row, send a mover, or NOBODY, to its goal. If that is full, one that is not available trades with it."""
    for row in range(len(orders)):
        depots, mover, goal = orders[row], movers[row], goals[row]
        if mover != NOBODY and depots[mover] != goal:
            holders, away = 0, NOBODY
            for index in range(len(depots) - 1, -1, -1):
                if depots[index] == goal:
                    holders += 1
                    away = away if available[row, index] else index
            if holders >= capacity[goal] and away != NOBODY:
                depots[away] = depots[mover]
            depots[mover] = goal
