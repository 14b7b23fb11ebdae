"""Placing only the responder that has just become free."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from erm_gym.errors import InputError
from erm_gym.kernels.layout import FREE, IN_TRANSIT, REPAIR

if TYPE_CHECKING:
    from erm_gym.scenario.scenario import Scenario


def just_freed(observation: Mapping[str, Any]) -> np.ndarray:
    """(responders,), after a batch's axis: true for the one that a `free` or `repair` epoch has made available."""
    status, event = np.asarray(observation["status"]), np.asarray(observation["event"])[..., None]
    concerned = np.arange(status.shape[-1]) == np.asarray(observation["responder"])[..., None]
    return concerned & ((event == FREE) | (event == REPAIR)) & (status <= IN_TRANSIT)


def open_depots(scenario: "Scenario", observation: Mapping[str, Any]) -> np.ndarray:
    """(depots,), after a batch's axis: where the other available responders leave a place."""
    others = (observation["status"] <= IN_TRANSIT) & ~just_freed(observation)
    at = np.asarray(observation["depot"])[..., None] == np.arange(scenario.city.depots)
    room = (at & others[..., None]).sum(axis=-2) < scenario.city.depot_capacity
    return room | ~room.any(axis=-1, keepdims=True)  # a full fleet has nobody to place, but a mask needs a choice


def send_freed(scenario: "Scenario", observation: Mapping[str, Any], choice: ArrayLike) -> np.ndarray:
    """The action that sends the freed responder to the depot `choice`, if it is open; one observation or a batch.

    If that overfills the depot, a responder of it that is not available takes the freed one's old place.
    """
    depot, goal, capacity = np.asarray(observation["depot"]), np.asarray(choice), scenario.city.depot_capacity
    if goal.shape != depot.shape[:-1] or goal.dtype.kind not in "iu" or goal.min() < 0 or goal.max() >= len(capacity):
        raise InputError(f"An action must be one depot for each env, from 0 to {len(capacity) - 1}, not {choice!r}.")
    goal = goal.astype(np.int64)[..., None]
    mover = just_freed(observation) & np.take_along_axis(open_depots(scenario, observation), goal, axis=-1)
    action = np.where(mover, goal, depot)
    overfull = (action == goal).sum(axis=-1, keepdims=True) > capacity[goal]
    away = overfull & (depot == goal) & (observation["status"] > IN_TRANSIT)
    return np.where(away & (away.cumsum(axis=-1) == 1), (depot * mover).sum(axis=-1, keepdims=True), action)
