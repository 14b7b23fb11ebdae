"""The observation and action spaces."""

import numpy as np
from gymnasium import spaces

from erm_gym.engine.codes import DAY_S, HOUR_S, OPEN_CALLS, WEEK_HOURS
from erm_gym.engine.observe import MAX_OBSERVED_QUEUE
from erm_gym.model.actions import choices_of
from erm_gym.model.state import events_of, statuses_of
from erm_gym.scenario.limits import MAX_SHIFT_HOURS
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.spike import peak_calls_per_hour


def action_space(scenario: Scenario) -> spaces.MultiDiscrete:
    return spaces.MultiDiscrete(choices_of(scenario))


def observation_space(scenario: Scenario) -> spaces.Dict:
    size, city, shapes = scenario.responders, scenario.city, scenario.observation_layout.shapes
    margin_m = city.cell_size_m * (2 if scenario.exact_places else 1)  # a replayed call may lie beside the cells
    peak = peak_calls_per_hour(scenario.cell_rates, scenario.spikes)
    corners = city.cell_xy.min(axis=0) - margin_m, city.cell_xy.max(axis=0) + margin_m

    def places(count: int) -> spaces.Box:
        low, high = (np.tile(corner, (count, 1)).astype(np.float32) for corner in corners)
        return spaces.Box(low, high)

    optional: dict[str, spaces.Space] = {
        "shift_left_s": spaces.Box(0, MAX_SHIFT_HOURS * HOUR_S, (size,)),
        "unit_type": spaces.MultiDiscrete(np.full(size, max(1, len(scenario.unit_types)))),
        "break_due_s": spaces.Box(-DAY_S, DAY_S, (size,)),
        "call_priority": spaces.MultiDiscrete(np.full(OPEN_CALLS, len(scenario.call_classes) + 1)),
        "call_responder": spaces.MultiDiscrete(np.full(OPEN_CALLS, size + 1)),
        "call_position": places(OPEN_CALLS),
        "call_age_s": spaces.Box(0, DAY_S, (OPEN_CALLS,)),
    }
    return spaces.Dict(
        {
            "depot": spaces.MultiDiscrete(np.full(size, city.depots)),
            "status": spaces.MultiDiscrete(np.full(shapes["status"], statuses_of(scenario))),
            "position": places(size),
            "status_s": spaces.Box(0, DAY_S, shapes["status_s"]),
            "event": spaces.Discrete(events_of(scenario)),
            "responder": spaces.Discrete(size + 1),
            "hour_of_week": spaces.Box(0, WEEK_HOURS, shapes["hour_of_week"]),
            "queue_length": spaces.Box(0, MAX_OBSERVED_QUEUE, shapes["queue_length"]),
            "forecast": spaces.Box(0, np.floor(peak) + 2, shapes["forecast"]),
            **{key: space for key, space in optional.items() if key in shapes},
        }
    )
