"""Placing only the responder that has just become free."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from erm_gym.engine.codes import NOBODY, is_available, is_return
from erm_gym.engine.matching import take_places
from erm_gym.errors import InputError
from erm_gym.scenario.scenario import Scenario
from erm_gym.wrappers.observed import Observed


def open_depots(scenario: Scenario, observation: Mapping[str, Any]) -> np.ndarray:
    """(depots,), after a batch's axis: where the other available responders leave a place."""
    seen = Observed(scenario, observation)
    return _open(scenario, seen, _just_freed(seen)).reshape(*seen.batch, -1)


def send_freed(scenario: Scenario, observation: Mapping[str, Any], choice: ArrayLike) -> np.ndarray:
    """The action that sends the freed responder to the depot `choice`, if it is open; one observation or a batch.

    If that overfills the depot, a responder of it that is not available takes the freed one's old place.
    """
    seen, goal, capacity = Observed(scenario, observation), np.asarray(choice), scenario.city.depot_capacity
    if goal.shape != seen.batch or goal.dtype.kind not in "iu" or goal.min() < 0 or goal.max() >= len(capacity):
        raise InputError(f"An action must be one depot for each env, from 0 to {len(capacity) - 1}, not {choice!r}.")
    goals, freed = goal.astype(np.int64).reshape(-1), _just_freed(seen)
    moves = freed.any(axis=1) & _open(scenario, seen, freed)[np.arange(len(goals)), goals]
    take_places(capacity, is_available(seen.status), np.where(moves, freed.argmax(axis=1), NOBODY), goals, seen.depot)
    return seen.depot.reshape(*seen.batch, -1)


def _just_freed(seen: Observed) -> np.ndarray:
    """(batch, responders): true for the one that a `free` or `repair` epoch has made available."""
    concerned = np.arange(seen.status.shape[1]) == seen.read("responder", np.int64)[:, None]
    return concerned & is_return(seen.read("event", np.int64))[:, None] & is_available(seen.status)


def _open(scenario: Scenario, seen: Observed, freed: np.ndarray) -> np.ndarray:
    size, depots = len(freed), scenario.city.depots
    held = (seen.depot + depots * np.arange(size)[:, None])[is_available(seen.status) & ~freed]
    room = np.bincount(held, minlength=size * depots).reshape(size, depots) < scenario.city.depot_capacity
    return room | ~room.any(axis=1, keepdims=True)  # a full fleet has nobody to place, but a mask needs a choice
