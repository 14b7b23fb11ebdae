"""How far each episode's true world may differ from the scenario."""

from dataclasses import dataclass
from typing import Annotated

from erm_gym.validation import Checked, Range

Spread = Annotated[float, Range(0, 0.5)]


@dataclass(frozen=True)
class Variation(Checked):
    """Standard deviations of the factors, around 1, that each episode draws and hides from the agent."""

    demand: Spread = 0.0  # on all call rates
    district_demand: Spread = 0.0  # on the rates of each district, which has a factor of its own
    drives: Spread = 0.0  # on the time of every drive
    intake: Spread = 0.0  # on call-taking
    delay: Spread = 0.0  # on the time from dispatch until en route
    approach: Spread = 0.0  # on the part of a drive to a call that distance does not explain
    scene: Spread = 0.0  # on the time on the scene
    handover: Spread = 0.0  # on the time at a hospital
    turnaround: Spread = 0.0  # on the time lost after a job
