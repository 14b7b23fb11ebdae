"""From a set of depots to an action."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from erm_gym.errors import InputError

if TYPE_CHECKING:
    from erm_gym.model.model import Model

_NUDGE_S = 1e-3  # between equal costs, a responder keeps its depot


def assign(model: "Model", responders: ArrayLike, depots: ArrayLike, power: float = 1.0) -> np.ndarray:
    """An action that sends `responders` to `depots` at the least total of travel time raised to `power`.

    The other responders keep their depots where there is still room, and otherwise take the nearest places left.
    """
    chosen, goals = np.asarray(responders, np.int64), np.asarray(depots, np.int64)
    action, seconds = model.state.depot.copy(), model.seconds_to_depots().round(4)  # noise must not break ties
    room = model.scenario.city.depot_capacity - np.bincount(goals, minlength=seconds.shape[1])
    if len(chosen) != len(goals) or (room < 0).any():
        raise InputError("Give one depot for each responder, and no depot more often than its capacity.")
    seconds[np.arange(len(action)), action] -= _NUDGE_S
    action[chosen] = _match((seconds[chosen] + _NUDGE_S) ** power, goals)
    displaced = []
    for responder in np.delete(np.arange(len(action)), chosen):
        if room[action[responder]]:
            room[action[responder]] -= 1
        else:
            displaced.append(responder)
    if displaced:
        places = np.repeat(np.arange(len(room)), np.minimum(room, len(displaced)))
        action[displaced] = _match(seconds[displaced], places)
    return action


def _match(costs: np.ndarray, places: np.ndarray) -> np.ndarray:
    from scipy.optimize import linear_sum_assignment

    return places[linear_sum_assignment(costs[:, places])[1]]
