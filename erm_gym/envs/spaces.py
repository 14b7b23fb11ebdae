"""The observation and action spaces, and how the kernels' two buffers are cut into an observation."""

from typing import Any

import numpy as np
from gymnasium import spaces

from erm_gym.kernels.layout import DAY_S, WEEK_HOURS
from erm_gym.kernels.observe import MAX_OBSERVED_QUEUE
from erm_gym.model.state import Event, Status
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.world import peak_calls_per_hour


def action_space(scenario: Scenario) -> spaces.MultiDiscrete:
    return spaces.MultiDiscrete(np.full(scenario.responders, scenario.city.depots))


def observation_space(scenario: Scenario) -> spaces.Dict:
    size, city = scenario.responders, scenario.city
    low = np.tile(city.cell_xy.min(axis=0) - city.cell_size_m, (size, 1)).astype(np.float32)
    high = np.tile(city.cell_xy.max(axis=0) + city.cell_size_m, (size, 1)).astype(np.float32)
    return spaces.Dict(
        {
            "depot": action_space(scenario),
            "status": spaces.MultiDiscrete(np.full(size, len(Status))),
            "position": spaces.Box(low, high),
            "status_s": spaces.Box(0, DAY_S, (size,)),
            "event": spaces.Discrete(len(Event)),
            "responder": spaces.Discrete(size + 1),
            "hour_of_week": spaces.Box(0, WEEK_HOURS, (1,)),
            "queue_length": spaces.Box(0, MAX_OBSERVED_QUEUE, (1,)),
            "forecast": spaces.Box(0, np.floor(peak_calls_per_hour(scenario)) + 2, (scenario.regions,)),
        }
    )


def buffer_sizes(scenario: Scenario) -> tuple[int, int]:
    """The lengths of the int64 `codes` and the float32 `values` that the `observe` kernel fills."""
    return 2 * scenario.responders + 2, 3 * scenario.responders + 2 + scenario.regions


def cut(codes: np.ndarray, values: np.ndarray, size: int) -> dict[str, Any]:
    """The observation of `size` responders, as views of the buffers."""
    two, three = 2 * size, 3 * size
    return {
        "depot": codes[:size],
        "status": codes[size:two],
        "position": values[:two].reshape(size, 2),
        "status_s": values[two:three],
        "event": codes[two],
        "responder": codes[two + 1],
        "hour_of_week": values[three : three + 1],
        "queue_length": values[three + 1 : three + 2],
        "forecast": values[three + 2 :],
    }
