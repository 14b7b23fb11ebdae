"""From a score for each depot to an action that always fits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from erm_gym.engine.codes import NOBODY, is_available
from erm_gym.engine.compiling import jitable, kernel
from erm_gym.engine.matching import reseat, send_to
from erm_gym.engine.world import World
from erm_gym.errors import number
from erm_gym.scenario.scenario import Scenario
from erm_gym.wrappers.observed import Observed, rows
from erm_gym.wrappers.positions import CellIndex, cell_index_of, drives_to_depots

_NUDGE_S = 1e-2  # between equal costs, a responder keeps its depot


def score_space(depots: int) -> Box:
    return Box(-1, 1, (depots,))


def fill_best(scenario: Scenario, observation: Mapping[str, Any], scores: ArrayLike, power: float = 1.0) -> np.ndarray:
    """The action that sends the available responders to the best-scored depots, for one observation or a batch.

    Scores run from -1 to 1, and a depot's n-th place is worth (score + 1) / n. Among equals, places that available
    responders hold come first. The matching has the least total of travel time raised to `power`. The other responders
    keep their depots where there is still room, and otherwise take the nearest places left.
    """
    return fill_by_team(Observed(scenario, observation), scores, power)


def fill_by_team(seen: Observed, scores: ArrayLike, power: float, team: np.ndarray | None = None) -> np.ndarray:
    """`fill_best`. With `team`, each responder is confined to that region, which must have room for it.

    A failed responder is in the team NOBODY, and takes what is left.
    """
    scenario, fleet = seen.scenario, (seen.depot, seen.status, seen.read("position"))
    worth = rows("the scores", scores, np.float64, seen.batch, scenario.city.depots, span=(-1, 1)) + 1
    depot_team = scenario.depot_region * np.int64(team is not None)
    team = np.zeros(scenario.responders, np.int64) if team is None else team.astype(np.int64)
    teams = team, depot_team, int(depot_team.max()) + 1
    _fill(scenario.world, cell_index_of(scenario), *fleet, worth, number("power", power, 1, 4), *teams)
    return seen.depot.reshape(*seen.batch, -1)


@jitable
def _take_best(worth: np.ndarray, held: np.ndarray, room: np.ndarray, claim: np.ndarray, places: np.ndarray) -> None:
    """Fill `places` with the best ones, which it takes out of `room`. `claim` is scratch."""
    for depot in range(len(room)):
        claim[depot] = worth[depot] + 1e-12 * (held[depot] > 0) if room[depot] else -1.0
    for place in range(len(places)):
        best, most, taken = 0, claim[0], 0
        for depot in range(1, len(claim)):
            best, most = depot if claim[depot] > most else best, max(most, claim[depot])
        places[place] = best
        room[best] -= 1
        for earlier in range(place + 1 if room[best] else 0):
            taken += places[earlier] == best
        claim[best] = worth[best] / (taken + 1) + 1e-12 * (held[best] > taken) if room[best] else -1.0


@jitable
def _list_drives(
    world: World, cell_index: CellIndex, members: np.ndarray, depot: np.ndarray, xy: np.ndarray, seconds: np.ndarray
) -> None:
    for index in members:
        drive_s = seconds[index]
        drives_to_depots(world, cell_index, depot[index], xy[index], drive_s)
        own_s = drive_s[depot[index]]
        for goal in range(len(drive_s)):
            drive_s[goal] += _NUDGE_S
        drive_s[depot[index]] = own_s


@kernel(allocates=True, fixed_types=True)
def _fill(
    world: World,
    cell_index: CellIndex,
    depots: np.ndarray,
    statuses: np.ndarray,
    positions: np.ndarray,
    worths: np.ndarray,
    power: float,
    team: np.ndarray,
    depot_team: np.ndarray,
    teams: int,
) -> None:
    """Turn each row of `depots` into its action."""
    size, responders = len(depot_team), len(team)
    seconds, claim = np.zeros((responders, size)), np.zeros(size)
    members, places = np.zeros(responders, np.int64), np.zeros(responders, np.int64)
    held, room, left = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    for row in range(len(depots)):
        depot, status = depots[row], statuses[row]
        for goal in range(size):
            held[goal], left[goal] = 0, world.depots[goal].capacity
        for index in range(responders):
            held[depot[index]] += is_available(status[index])
        for turn in range(teams + 1):  # those of no team come last, and may take any place that is left
            wanted, count = turn if turn < teams else NOBODY, 0
            for index in range(responders):
                members[count] = index
                count += (team[index] == wanted) & is_available(status[index])
            for goal in range(size):
                room[goal] = left[goal] * ((wanted == NOBODY) | (depot_team[goal] == wanted))
                left[goal] -= room[goal]
            if count:
                _take_best(worths[row], held, room, claim, places[:count])
                _list_drives(world, cell_index, members[:count], depot, positions[row], seconds)
                send_to(seconds, members[:count], places[:count], power, False, depot)
            count = 0
            for index in range(responders):  # the drives of those who keep their depots are not needed
                busy, has_room = (team[index] == wanted) & (not is_available(status[index])), room[depot[index]] > 0
                room[depot[index]] -= busy & has_room
                members[count] = index
                count += busy & (not has_room)
            if count:
                _list_drives(world, cell_index, members[:count], depot, positions[row], seconds)
                reseat(seconds, members[:count], room, False, depot)
            for goal in range(size):
                left[goal] += room[goal]
