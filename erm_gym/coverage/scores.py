"""From a score for each depot to an action that always fits."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from erm_gym.coverage.batches import drives_to_depots, fleet_rows, rows
from erm_gym.coverage.hungarian import match
from erm_gym.errors import InputError, number
from erm_gym.kernels.compiling import kernel
from erm_gym.kernels.layout import IN_TRANSIT, World

if TYPE_CHECKING:
    from erm_gym.scenario.scenario import Scenario

NO_TEAM = -1
_NUDGE_S = 1e-2  # between equal costs, a responder keeps its depot


def fill_best(
    scenario: "Scenario", observation: Mapping[str, Any], scores: ArrayLike, power: float = 1.0
) -> np.ndarray:
    """The action that sends the available responders to the best-scored depots, for one observation or a batch.

    Scores run from -1 to 1, and a depot's n-th place is worth (score + 1) / n. Among equals, places that available
    responders hold come first. The matching has the least total of travel time raised to `power`. The other responders
    keep their depots where there is still room, and otherwise take the nearest places left.
    """
    one_team = np.zeros(scenario.responders, np.int64), np.zeros(scenario.city.depots, np.int64)
    return fill_by_team(scenario, observation, scores, power, *one_team)


def fill_by_team(
    scenario: "Scenario",
    observation: Mapping[str, Any],
    scores: ArrayLike,
    power: float,
    team: np.ndarray,
    depot_team: np.ndarray,
) -> np.ndarray:
    """`fill_best`, with each responder confined to the depots of its `team`, which must have room for it."""
    batch, depot, status, position = fleet_rows(observation, scenario.responders, scenario.city.depots)
    worth = rows("the scores", scores, np.float64, batch, scenario.city.depots) + 1
    if not (worth.min() >= 0 and worth.max() <= 2):
        raise InputError("Every score must be a number from -1 to 1. Scale or clip the scores.")
    _fill(scenario.world, depot, status, position, worth, number("power", power, 1, 4), team, depot_team)
    return depot.reshape(*batch, -1)


@kernel(allocates=True)
def _best_places(worth: np.ndarray, held: np.ndarray, count: int, mine: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Take the `count` best places of the depots that are `mine` out of `room`."""
    places, taken = np.empty(count, np.int64), np.zeros(len(room), np.int64)
    claim = np.empty(len(room))
    for depot in range(len(room)):
        claim[depot] = worth[depot] + 1e-12 * (held[depot] > 0) if mine[depot] and room[depot] else -1.0
    for place in range(count):
        best = places[place] = claim.argmax()
        taken[best] += 1
        room[best] -= 1
        claim[best] = worth[best] / (taken[best] + 1) + 1e-12 * (held[best] > taken[best]) if room[best] else -1.0
    return places


@kernel(allocates=True)
def _send(seconds: np.ndarray, movers: np.ndarray, places: np.ndarray, power: float, depot: np.ndarray) -> None:
    costs = np.empty((len(movers), len(places)))
    for row, mover in enumerate(movers):
        for column, place in enumerate(places):
            cost = seconds[mover, place] + _NUDGE_S * (place != depot[mover])
            costs[row, column] = cost if power == 1.0 else cost * cost if power == 2.0 else cost**power
    for row, column in enumerate(match(costs)):
        depot[movers[row]] = places[column]


@kernel(allocates=True)
def _shelter(seconds: np.ndarray, others: np.ndarray, mine: np.ndarray, room: np.ndarray, depot: np.ndarray) -> None:
    """Let `others` keep their depots where those are `mine` and have room, and give the rest the nearest places."""
    displaced = 0
    for index in others:
        if mine[depot[index]] and room[depot[index]]:
            room[depot[index]] -= 1
        else:
            others[displaced] = index
            displaced += 1
    if displaced:
        places = np.repeat(np.arange(len(room)), np.minimum(room, displaced) * mine)
        _send(seconds, others[:displaced], places, 1.0, depot)
        for index in others[:displaced]:
            room[depot[index]] -= 1


@kernel(allocates=True)
def _fill(
    world: World,
    depots: np.ndarray,
    statuses: np.ndarray,
    positions: np.ndarray,
    worths: np.ndarray,
    power: float,
    team: np.ndarray,
    depot_team: np.ndarray,
) -> None:
    """Turn each row of `depots` into its action."""
    seconds = np.empty((len(team), len(depot_team)))
    room, held = np.empty(len(depot_team), np.int64), np.empty(len(depot_team), np.int64)
    for row in range(len(depots)):
        depot, available = depots[row], statuses[row] <= IN_TRANSIT
        drives_to_depots(world, depot, positions[row], seconds)
        for goal in range(len(room)):
            room[goal], held[goal] = world.depots[goal].capacity, 0
        for index in range(len(depot)):
            held[depot[index]] += available[index]
        for each in range(depot_team.max() + 1):
            mine, movers = depot_team == each, np.flatnonzero(available & (team == each))
            _send(seconds, movers, _best_places(worths[row], held, len(movers), mine, room), power, depot)
            _shelter(seconds, np.flatnonzero(~available & (team == each)), mine, room, depot)
        _shelter(seconds, np.flatnonzero(team == NO_TEAM), depot_team >= 0, room, depot)
