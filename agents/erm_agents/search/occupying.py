"""From a set of depots to orders, inside the search.

It runs at every node, so it takes the nearest pair in turn rather than solve a matching.
"""

import numpy as np

from erm_gym.kernels.compiling import inlined, kernel
from erm_gym.kernels.layout import NEVER, NOBODY, World
from erm_gym.kernels.legs import leg_turn, send
from erm_gym.kernels.records import new_fleet
from erm_gym.kernels.restore import restore_fleet
from erm_gym.kernels.travel import depot_place, free_drive_s


@inlined
def _occupy_group(
    world: World,
    fleet: np.ndarray,
    depots: np.ndarray,
    time: float,
    available: bool,
    room: np.ndarray,
    waiting: np.ndarray,
) -> None:
    """Those of the group whose depot is in the set keep it; then the nearest pair of responder and place, in turn."""
    count = 0
    for index in range(len(fleet)):
        responder = fleet[index]
        if (responder.ready_s <= time) == available:
            if room[responder.depot] > 0:
                room[responder.depot] -= 1
            else:
                waiting[count] = index
                count += 1
    while count:
        best_s, best_slot, best_depot = NEVER, 0, NOBODY
        for slot in range(count):
            turn, turn_s = leg_turn(world, fleet[waiting[slot]], time)
            for depot in depots:
                if room[depot] > 0:
                    arrive_s = turn_s + free_drive_s(world, turn, depot_place(world, depot))
                    if arrive_s < best_s:
                        best_s, best_slot, best_depot = arrive_s, slot, depot
        send(world, fleet[waiting[best_slot]], best_depot, time)
        room[best_depot] -= 1
        count -= 1
        waiting[best_slot] = waiting[count]


@inlined
def occupy(
    world: World, fleet: np.ndarray, depots: np.ndarray, time: float, room: np.ndarray, waiting: np.ndarray
) -> None:
    """Send the fleet to a set of as many depots, serving the available first. `room` is all zero before and after."""
    for depot in depots:
        room[depot] += 1
    for group in range(2):
        _occupy_group(world, fleet, depots, time, group == 0, room, waiting)


@inlined
def restore_team(world: World, team: np.ndarray, stay: np.ndarray, time: float, key: int, fleet: np.ndarray) -> None:
    """The seen responders `team` on their way to `stay`, which differs from their depots after a transfer."""
    restore_fleet(world, team, time, key, fleet)
    for index in range(len(fleet)):
        send(world, fleet[index], stay[index], time)


@kernel(allocates=True)
def orders_for(
    world: World, team: np.ndarray, stay: np.ndarray, depots: np.ndarray, time: float, key: int
) -> np.ndarray:
    """Each responder's depot when the team occupies `depots`."""
    fleet, orders = new_fleet(world, len(team)), np.empty(len(team), np.int64)
    restore_team(world, team, stay, time, key, fleet)
    occupy(world, fleet, depots, time, np.zeros(len(world.depots), np.int64), orders)
    for index in range(len(team)):
        orders[index] = fleet[index].depot
    return orders
