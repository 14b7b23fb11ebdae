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
    one_team = np.zeros(scenario.responders, np.int64), np.zeros(scenario.city.depots, np.int64)
    return fill_by_team(scenario, observation, scores, power, *one_team)


def fill_by_team(
    scenario: Scenario,
    observation: Mapping[str, Any],
    scores: ArrayLike,
    power: float,
    team: np.ndarray,
    depot_team: np.ndarray,
) -> np.ndarray:
    """`fill_best`, with each responder confined to the depots of its `team`, which must have room for it.

    A failed responder is in the team NOBODY, and takes what is left.
    """
    seen = Observed(scenario, observation)
    worth = rows("the scores", scores, np.float64, seen.batch, scenario.city.depots, span=(-1, 1)) + 1
    position, power = seen.read("position"), number("power", power, 1, 4)
    teams = int(depot_team.max()) + 1
    _fill(
        scenario.world,
        cell_index_of(scenario),
        seen.depot,
        seen.status,
        position,
        worth,
        power,
        team,
        depot_team,
        teams,
    )
    return seen.depot.reshape(*seen.batch, -1)


@kernel(allocates=True)
def _best_places(worth: np.ndarray, held: np.ndarray, count: int, room: np.ndarray) -> np.ndarray:
    """Take the `count` best places out of `room`."""
    places, taken, claim = np.zeros(count, np.int64), np.zeros(len(room), np.int64), np.zeros(len(room))
    for depot in range(len(room)):
        claim[depot] = worth[depot] + 1e-12 * (held[depot] > 0) if room[depot] else -1.0
    for place in range(count):
        best, most = 0, claim[0]
        for depot in range(1, len(claim)):
            best, most = depot if claim[depot] > most else best, max(most, claim[depot])
        places[place] = best
        taken[best] += 1
        room[best] -= 1
        claim[best] = worth[best] / (taken[best] + 1) + 1e-12 * (held[best] > taken[best]) if room[best] else -1.0
    return places


@jitable
def _gather(team: np.ndarray, status: np.ndarray, wanted: int, available: bool, members: np.ndarray) -> int:
    """List in `members` the responders of a team that are available, or those that are not; returns their number."""
    count = 0
    for index in range(len(team)):
        members[count] = index
        count += team[index] == wanted and is_available(status[index]) == available
    return count


@kernel(allocates=True)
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
    size = len(depot_team)
    seconds, members = np.zeros((len(team), size)), np.zeros(len(team), np.int64)
    for row in range(len(depots)):
        depot, status, held, left = depots[row], statuses[row], np.zeros(size, np.int64), np.zeros(size, np.int64)
        drives_to_depots(world, cell_index, depot, positions[row], seconds)
        for index in range(len(depot)):
            held[depot[index]] += is_available(status[index])
            drive_s, own_s = seconds[index], seconds[index, depot[index]]
            for goal in range(size):
                drive_s[goal] += _NUDGE_S
            drive_s[depot[index]] = own_s
        for each in range(teams):
            room = np.zeros(size, np.int64)
            for goal in range(size):
                room[goal] = world.depots[goal].capacity * (depot_team[goal] == each)
            movers = members[: _gather(team, status, each, True, members)]
            send_to(seconds, movers, _best_places(worths[row], held, len(movers), room), power, False, depot)
            reseat(seconds, members[: _gather(team, status, each, False, members)], room, False, depot)
            for goal in range(size):
                left[goal] += room[goal]
        reseat(seconds, members[: _gather(team, status, NOBODY, False, members)], left, False, depot)
