"""An observation, or a batch of them, checked and laid out for kernels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from erm_gym.errors import InputError
from erm_gym.model.state import statuses_of
from erm_gym.scenario.scenario import Scenario

_HUGE = 1e18  # squares of less stay finite, also in float32

Span = tuple[float, float] | None


def rows(
    name: str, value: Any, dtype: type, batch: tuple[int, ...], *shape: int, span: Span = (-_HUGE, _HUGE)
) -> np.ndarray:
    """`value`, of shape `batch + shape` and within `span`, as a fresh array with exactly one batch axis."""
    try:
        array = np.asarray(value)
        array = array if array.dtype.kind in "biuf" else array.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers of shape {batch + shape}.") from None
    if array.shape != batch + shape:
        raise InputError(f"For this scenario {name} must have shape {batch + shape}, not {array.shape}.")
    if span and array.size and not span[0] <= float(array.min()) <= float(array.max()) <= span[1]:
        raise InputError(f"Every value of {name} must be a finite number from {span[0]:g} to {span[1]:g}.")
    return np.array(array, dtype, order="C").reshape(-1, *shape)


class Observed:
    """Reads the keys of an observation as arrays with one batch axis. An env's `own` values need no check."""

    def __init__(self, scenario: Scenario, observation: Mapping[str, Any], own: bool = False) -> None:
        self.scenario, self._observation, self._own = scenario, observation, own
        self.batch = np.shape(self._get("depot"))[:-1]  # () for one observation
        self.depot = self.read("depot", np.int64, span=(0, scenario.city.depots - 1))
        self.status = self.read("status", np.int64, span=(0, statuses_of(scenario) - 1))

    def read(self, key: str, dtype: type = np.float32, span: Span = (-_HUGE, _HUGE)) -> np.ndarray:
        name, shape = f"the observation's {key}", self.scenario.observation_layout.shapes[key]
        return rows(name, self._get(key), dtype, self.batch, *shape, span=None if self._own else span)

    def _get(self, key: str) -> Any:
        try:
            return self._observation[key]
        except (LookupError, TypeError):
            raise InputError(f"The observation has no {key!r}. Give the env's own, as model.observation().") from None
