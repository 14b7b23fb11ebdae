"""From a set of depots to orders, inside the search.

It runs at every node, so it takes the nearest pair in turn rather than solve a matching.
"""

import numpy as np

from erm_gym.compiled import (
    DAY_S,
    NEVER,
    NOBODY,
    Episode,
    World,
    depot_place,
    free_drive_s,
    goal_of,
    is_on_job,
    jitable,
    kernel,
    project,
    send,
    turning_point,
)


@jitable
def _occupy_group(
    world: World, episode: Episode, depots: np.ndarray, available: bool, room: np.ndarray, orders: np.ndarray
) -> None:
    """Those of the group whose depot is in the set keep it; then the nearest pair of responder and place, in turn."""
    fleet, time, waiting, count = episode.fleet, episode.time, episode.scratch, 0
    for index in range(len(depots)):
        r = fleet[index]
        if (r.ready_s <= time) == available:
            if room[r.depot] > 0:
                room[r.depot], orders[index] = room[r.depot] - 1, r.depot
            else:
                waiting[count] = index
                count += 1
    while count:
        best_s, best_slot, best_depot = NEVER, 0, NOBODY
        for slot in range(count):
            r = fleet[waiting[slot]]
            ends_s = min(r.next_s, time + DAY_S)  # a wait for a bay or for back-up has no end yet
            turn, turn_s = (goal_of(r), ends_s) if is_on_job(r.phase) else turning_point(world, r, time)
            for depot in depots:
                if room[depot] > 0:
                    arrive_s = turn_s + free_drive_s(world, turn, depot_place(world, depot))
                    if arrive_s < best_s:
                        best_s, best_slot, best_depot = arrive_s, slot, depot
        orders[waiting[best_slot]] = best_depot
        room[best_depot] -= 1
        count -= 1
        waiting[best_slot] = waiting[count]


@jitable
def occupy(world: World, episode: Episode, depots: np.ndarray, room: np.ndarray, orders: np.ndarray) -> None:
    """Begin `orders` with one of `depots` for each of the first responders, serving the available first.

    `room` is all zero before and after.
    """
    for depot in depots:
        room[depot] += 1
    for group in range(2):
        _occupy_group(world, episode, depots, group == 0, room, orders)


@jitable
def follow_transfers(world: World, episode: Episode, stay: np.ndarray) -> None:
    """Send the first responders to `stay`, which differs from their depots after a transfer."""
    for index in range(len(stay)):
        send(world, episode.fleet[index], stay[index], episode.time)


@kernel()
def fill_orders(
    world: World, episode: Episode, stay: np.ndarray, depots: np.ndarray, room: np.ndarray, orders: np.ndarray
) -> None:
    """`occupy` for a restored episode, in which the busy responders count from where their jobs end."""
    follow_transfers(world, episode, stay)
    for r in episode.fleet:
        project(world, r)
    occupy(world, episode, depots, room, orders)
