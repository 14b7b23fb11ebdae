"""Turning an action into orders that fit the depots."""

import numpy as np

from erm_gym.kernels.codes import DISPATCH, NOTHING, OPEN_CALLS, SEND, START, is_return
from erm_gym.kernels.compiling import inlined, kernel, optional
from erm_gym.kernels.jobs import holds_place
from erm_gym.kernels.layout import NOBODY, Record, World
from erm_gym.kernels.legs import driven_m, place, send


@inlined
def within_bounds(world: World, responders: int, action: np.ndarray) -> bool:
    low, high, highest_order = 0, 0, 0
    for index in range(responders):
        low, high = min(low, action[index]), max(high, action[index])
    for index in range(responders, len(action)):
        low, highest_order = min(low, action[index]), max(highest_order, action[index])
    return low >= 0 and high < len(world.depots) and highest_order < SEND + responders


@inlined
def scratch_size(responders: int, depots: int) -> int:
    """The length of the int64 `scratch` array that `fit_orders` and `fit_call_orders` work in."""
    return max(2 * (responders + depots), 3 * OPEN_CALLS)


@inlined
def park(fleet: np.ndarray, room: np.ndarray, depots: np.ndarray) -> None:
    """Where `depots` is NOBODY, let the responder keep its own if that has `room`, or else take the first that has."""
    for index in range(len(fleet)):
        if depots[index] == NOBODY and room[fleet[index].depot] > 0:
            depots[index] = fleet[index].depot
            room[depots[index]] -= 1
    first = 0
    for index in range(len(fleet)):
        if depots[index] == NOBODY:
            while room[first] <= 0:
                first += 1
            depots[index] = first
            room[first] -= 1


@optional(None)
def _park_off_duty(world: World, fleet: np.ndarray, room: np.ndarray, depots: np.ndarray) -> None:
    park(fleet, room, depots)


@inlined
def fit_orders(world: World, fleet: np.ndarray, action: np.ndarray, scratch: np.ndarray) -> int:
    """Leave each responder's accepted depot at the front of `scratch`, and return how many moves were cancelled.

    While a depot is overfull, the responder with the highest index among those moving into it keeps its old depot.
    Those whose shift is over make way for anybody, so the result fits with them too.
    """
    size, depots = len(fleet), len(world.depots)
    accepted, previous_mover = scratch[:size], scratch[size : 2 * size]
    room, last_mover = scratch[2 * size : 2 * size + depots], scratch[2 * size + depots :]
    for depot in range(depots):
        room[depot], last_mover[depot] = world.depots[depot].capacity, NOBODY
    for index in range(size):
        if not holds_place(world, fleet[index]):
            accepted[index] = NOBODY
            continue
        depot = accepted[index] = action[index]
        room[depot] -= 1
        if depot != fleet[index].depot:
            previous_mover[index], last_mover[depot] = last_mover[depot], index
    cancelled = 0
    for index in range(size):  # a depot is visited once per claimant, which is at least its excess
        depot = action[index]
        while room[depot] < 0 and last_mover[depot] != NOBODY:
            mover = last_mover[depot]
            last_mover[depot] = previous_mover[mover]
            room[depot] += 1
            depot = accepted[mover] = fleet[mover].depot
            room[depot] -= 1
            cancelled += 1
    _park_off_duty(world, fleet, room, accepted)
    return cancelled


@kernel()
def give_orders(world: World, clock: Record, fleet: np.ndarray, action: np.ndarray, scratch: np.ndarray) -> int:
    """Carry out the depots of an action and return the number of cancelled moves."""
    if clock.event == DISPATCH:
        return 0
    instant = clock.event == START or world.rules[0].instant_moves
    changes = 0
    for index in range(len(fleet)):
        changes += action[index] != fleet[index].depot
    if changes == 0 and not instant:
        return 0
    cancelled = fit_orders(world, fleet, action, scratch)
    just_freed = clock.responder if is_return(clock.event) else NOBODY
    for index in range(len(fleet)):
        responder, depot = fleet[index], scratch[index]
        available = responder.pending == NOTHING
        if available and depot != responder.depot and clock.event != START:
            clock.moves += index != just_freed
            clock.driven_m += driven_m(world, responder, clock.time)
        if instant and available:
            place(world, responder, depot, clock.time)
        elif holds_place(world, responder):
            send(world, responder, depot, clock.time)
        else:
            responder.depot = depot
    return cancelled
