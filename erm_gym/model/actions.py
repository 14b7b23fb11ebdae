"""Checking the form of an action, and saying why the kernels refused one."""

from typing import Any

import numpy as np

from erm_gym.errors import InputError
from erm_gym.scenario.scenario import Scenario

_INT64 = np.dtype(np.int64)


def as_orders(given: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    """`given` as the int64 array that kernels read, or None unless it is whole numbers of that shape."""
    if type(given) is np.ndarray and given.dtype is _INT64 and given.shape == shape and given.flags.carray:
        return given
    try:
        array = np.asarray(given)
    except ValueError:
        return None
    return np.array(array, _INT64, order="C") if array.shape == shape and array.dtype.kind in "iu" else None


def refusal(scenario: Scenario, action: Any) -> InputError:
    """The error for an action that lies outside the space, or else overfills a depot."""
    city, orders = scenario.city, as_orders(action, (scenario.responders,))
    if orders is None or orders.min() < 0 or orders.max() >= city.depots:
        return InputError(
            f"An action must be {scenario.responders} whole numbers from 0 to {city.depots - 1}, "
            f"a depot for each responder, not {' '.join(repr(action).split())[:200]}."
        )
    depot = int((np.bincount(orders, minlength=city.depots) - city.depot_capacity).argmax())
    return InputError(
        f"The action overfills depot {depot} ({city.depot_names[depot]}) of capacity {city.depot_capacity[depot]}. "
        "Send fewer responders there, or make the env without strict=True."
    )
