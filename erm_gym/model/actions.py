"""The form of an action: checking it, saying which orders are possible, and why the kernels refused one."""

from typing import Any

import numpy as np

from erm_gym.engine.choosing import find_possible_orders
from erm_gym.engine.codes import DISPATCH, OPEN_CALLS, SEND
from erm_gym.engine.episode import Episode
from erm_gym.errors import InputError
from erm_gym.scenario.scenario import Scenario

_INT64 = np.dtype(np.int64)


def choices_of(scenario: Scenario) -> np.ndarray:
    """How many values each number of an action has."""
    orders = [SEND + scenario.responders] * OPEN_CALLS * (scenario.dispatch == "agent")
    return np.array([scenario.city.depots] * scenario.responders + orders)


def as_orders(given: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    """`given` as the int64 array that kernels read, or None unless it is whole numbers of that shape."""
    if type(given) is np.ndarray and given.dtype is _INT64 and given.shape == shape and given.flags.carray:
        return given
    try:
        array = np.asarray(given)
    except ValueError:
        return None
    return np.array(array, _INT64, order="C") if array.shape == shape and array.dtype.kind in "iu" else None


def as_actions(given: Any, scenario: Scenario, batch: tuple[int, ...] = ()) -> np.ndarray | None:
    """`as_orders`, for depots alone or, where the agent dispatches, with the orders for the calls."""
    actions = as_orders(given, (*batch, scenario.responders))
    if actions is None and scenario.dispatch == "agent":
        return as_orders(given, (*batch, scenario.responders + OPEN_CALLS))
    return actions


def in_space(actions: np.ndarray, scenario: Scenario) -> bool:
    return bool(((actions >= 0) & (actions < choices_of(scenario)[: actions.shape[-1]])).all())


def described(scenario: Scenario) -> str:
    depots = f"{scenario.responders} whole numbers from 0 to {scenario.city.depots - 1}, a depot for each responder"
    orders = f", which {OPEN_CALLS} orders from 0 to {SEND + scenario.responders - 1} may follow"
    return depots + orders * (scenario.dispatch == "agent")


def masks_of(scenario: Scenario, episode: Episode) -> np.ndarray:
    """A boolean for each value of each number of an action, end to end."""
    depots = np.tile(scenario.city.depot_capacity > 0, scenario.responders)
    if scenario.dispatch != "agent":
        return depots
    possible = np.zeros((OPEN_CALLS, SEND + scenario.responders), np.bool_)
    find_possible_orders(scenario.world, episode, possible)
    return np.append(depots, possible)


def refusal(scenario: Scenario, action: Any, event: int) -> InputError:
    """The error for an action that lies outside the space, or else cannot be carried out at this event."""
    city, orders = scenario.city, as_actions(action, scenario)
    if orders is None or not in_space(orders, scenario):
        return InputError(f"An action must be {described(scenario)}, not {' '.join(repr(action).split())[:200]}.")
    if event == DISPATCH:
        return InputError(
            f"One of the orders {orders[scenario.responders :].tolist()} is impossible. Keep to action_masks() and "
            "name no responder twice, or make the env without strict=True."
        )
    depot = int((np.bincount(orders[: scenario.responders], minlength=city.depots) - city.depot_capacity).argmax())
    return InputError(
        f"The action overfills depot {depot} ({city.depot_names[depot]}) of capacity {city.depot_capacity[depot]}. "
        "Send fewer responders there, or make the env without strict=True."
    )
