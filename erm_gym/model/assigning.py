"""From a set of depots to an action."""

import numpy as np
from numpy.typing import ArrayLike

from erm_gym.errors import InputError, number
from erm_gym.model.generative import GenerativeModel, simulation_of
from erm_gym.placement.matching import match_orders
from erm_gym.scenario.frozen import index_array

_MAX_POWER = 16


def assign(model: GenerativeModel, responders: ArrayLike, depots: ArrayLike, power: float = 1.0) -> np.ndarray:
    """An action that sends `responders` to `depots` at the least total of travel time raised to `power`.

    The other responders keep their depots where there is still room, and otherwise take the nearest places left.
    """
    seconds, capacity = model.seconds_to_depots(), model.scenario.city.depot_capacity
    chosen, goals = index_array("responders", responders, len(seconds)), index_array("depots", depots, len(capacity))
    action, power = simulation_of(model).episode.fleet["depot"].copy(), number("power", power, 0, _MAX_POWER)
    if len(chosen) != len(goals) or not match_orders(seconds, capacity, chosen, goals, power, action):
        raise InputError("Give one depot for each responder, nobody twice, and no depot beyond its capacity.")
    return action
