"""Service times for a city whose records give none."""

from typing import Any

from erm_gym.scenario.duration import Duration

# The paper's Table 2 is `Scenario`'s defaults. The delay and the speed here are those fitted to Nashville's first
# arrivals; the rest is assumed.
PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "ems": {
        "speed_mps": 15.14,
        "delay": Duration(353, 224),
        "scene": Duration(1080, 540),
        "transport_share": 0.7,
        "handover": Duration(1800, 900),
    },
}
