"""Ambulance repositioning as a Gymnasium environment. Importing this package registers the `ERM-…` ids."""

import gymnasium as _gym

from erm_gym import cities as _cities
from erm_gym.cities import load_scenario
from erm_gym.envs.env import ErmEnv, Model
from erm_gym.envs.events import NamedEvent
from erm_gym.errors import InputError, InputWarning
from erm_gym.generating.generate import generate_scenario
from erm_gym.model.chains import Chains
from erm_gym.model.state import Event, State, Status, is_available
from erm_gym.scenario.city import City
from erm_gym.scenario.duration import Duration
from erm_gym.scenario.hospital import Hospital
from erm_gym.scenario.priority import Priority
from erm_gym.scenario.scenario import Scenario
from erm_gym.scenario.shift import Break, Shift
from erm_gym.scenario.spike import Spike
from erm_gym.scenario.unit_type import UnitType
from erm_gym.scenario.variation import Variation
from erm_gym.wrappers.cloning import clone
from erm_gym.wrappers.making import parallel_env

__version__ = "0.1.0"
__all__ = [
    "Break",
    "Chains",
    "City",
    "Duration",
    "ErmEnv",
    "Event",
    "Hospital",
    "InputError",
    "InputWarning",
    "Model",
    "NamedEvent",
    "Priority",
    "Scenario",
    "Shift",
    "Spike",
    "State",
    "Status",
    "UnitType",
    "Variation",
    "clone",
    "generate_scenario",
    "is_available",
    "load_scenario",
    "parallel_env",
]

for _id in [*_cities.BUNDLED, _cities.CUSTOM_ID]:
    _gym.register(
        _id,
        entry_point="erm_gym:ErmEnv",
        vector_entry_point="erm_gym.envs.vector:ErmVectorEnv",
        kwargs={"scenario": _id} if _id in _cities.BUNDLED else {},
        order_enforce=False,  # wrappers would hide `clone`; the env enforces the order itself
        disable_env_checker=True,
    )
