"""Service times for a city whose records give none."""

import math
from typing import Any

from erm_gym.scenario.duration import Duration

# The paper's Table 2 is `Scenario`'s defaults. The delay and the speed here are those fitted to Nashville's first
# arrivals; the rest is assumed.
PRESETS: dict[str, dict[str, Any]] = {
    "paper": {},
    "service": {},  # which needs records that give them
    "ems": {
        "speed_mps": 15.14,
        "delay": Duration(353, 224),
        "scene": Duration(1080, 540),
        "transport_share": 0.7,
        "handover": Duration(1800, 900),
    },
}
HOSPITAL_DRIVE_S = 600  # assumed, where the hospitals are unknown


def whole_job(scene: Duration, share: float, handover: Duration) -> Duration:
    """The scene, and for a share of calls the drive and the handover, as one duration of equal mean and spread."""
    away_s = HOSPITAL_DRIVE_S + handover.mean_s
    variance = scene.sd_s**2 + share * handover.sd_s**2 + share * (1 - share) * away_s**2
    return Duration(round(scene.mean_s + share * away_s), round(math.sqrt(variance)))
