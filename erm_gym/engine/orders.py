"""Carrying out an action: depots that fit, or at a dispatch epoch the orders for calls."""

import numpy as np

from erm_gym.engine.choosing import fit_call_orders, give_call_orders
from erm_gym.engine.codes import DISPATCH, MOVES, NOBODY, SEND, START, is_return
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.episode import Episode
from erm_gym.engine.jobs import count_driven
from erm_gym.engine.phases import send, stand_at
from erm_gym.engine.world import World


@jitable
def park(episode: Episode, room: np.ndarray, depots: np.ndarray) -> None:
    """Where `depots` is NOBODY, let the responder keep its own if that has `room`, or else take the first that has."""
    fleet, first, left = episode.fleet, 0, 0
    for index in range(len(fleet)):  # without branches, which the processor would guess wrong
        own, unplaced = np.uint64(fleet[index].depot), int(depots[index] == NOBODY)
        keeps = unplaced & int(room[own] > 0)
        depots[index] += keeps * (fleet[index].depot - NOBODY)
        room[own], left = room[own] - keeps, left + unplaced - keeps
    for index in range(len(fleet) if left else 0):
        if depots[index] == NOBODY:
            while room[first] <= 0:
                first += 1
            depots[index] = first
            room[first] -= 1


@jitable
def fit_moves(world: World, episode: Episode, action: np.ndarray) -> int:
    """Leave each responder's accepted depot at the front of the episode's `scratch`, and count the cancelled moves.

    While a depot is overfull, the responder with the highest index among those moving into it keeps its old depot.
    Those whose shift is over make way for anybody, so the result fits with them too.
    """
    fleet, scratch, size, depots = episode.fleet, episode.scratch, len(episode.fleet), len(world.depots)
    accepted, previous_mover = scratch[:size], scratch[size : 2 * size]
    room, last_mover = scratch[2 * size : 2 * size + depots], scratch[2 * size + depots :]
    for depot in range(depots):
        room[depot], last_mover[depot] = world.depots[depot].capacity, NOBODY
    for index in range(size):
        if fleet[index].crew == NOBODY:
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
    if world.has_shifts:
        park(episode, room, accepted)
    return cancelled


@jitable
def move(world: World, episode: Episode, depots: np.ndarray) -> None:
    """Send each responder to its depot. They must fit."""
    fleet, time, instant = episode.fleet, episode.time, episode.event == START or world.instant_moves
    just_freed = episode.responder if is_return(episode.event) else NOBODY
    for index in range(len(fleet)):
        r, depot = fleet[index], depots[index]
        if depot == r.depot and not instant:
            continue
        if depot != r.depot and r.ready_s <= time and episode.event != START:
            episode.moves += index != just_freed
            episode.cost[MOVES] += world.move_cost_s * (index != just_freed)
            count_driven(world, episode, r)
        if instant and r.ready_s <= time:
            stand_at(world, r, depot, time)
        else:
            send(world, r, depot, time)


@kernel()
def give_moves(world: World, episode: Episode, action: np.ndarray) -> int:
    """Carry out the depots of an action. Returns the number of cancelled moves."""
    fleet, changes = episode.fleet, episode.event == START or world.instant_moves
    for index in range(len(fleet)):
        changes |= action[index] != fleet[index].depot
    if not changes:
        return 0
    cancelled = fit_moves(world, episode, action)
    move(world, episode, episode.scratch)
    return cancelled


@jitable
def act(world: World, episode: Episode, action: np.ndarray) -> int:
    """Carry out the part of an action that counts at this epoch. Returns the number of cancelled moves."""
    episode.rejected_orders = 0
    if episode.event != DISPATCH:
        return give_moves(world, episode, action)
    if len(action) > len(episode.fleet):
        give_call_orders(world, episode, action[len(episode.fleet) :])
    return 0


@jitable
def refuses(world: World, episode: Episode, action: np.ndarray, strict: bool) -> bool:
    """Whether the action lies outside the space or, if `strict`, overfills a depot or gives an impossible order."""
    size, low, high, highest_order = len(episode.fleet), 0, 0, 0
    for index in range(size):
        low, high = min(low, action[index]), max(high, action[index])
    for index in range(size, len(action)):
        low, highest_order = min(low, action[index]), max(highest_order, action[index])
    if low < 0 or high >= len(world.depots) or highest_order >= SEND + size:
        return True
    if strict and episode.event == DISPATCH:
        return len(action) > size and fit_call_orders(world, episode, action[size:]) > 0
    return strict and fit_moves(world, episode, action) > 0
