"""Gymnasium environments for secure UAV communication. Importing this package registers them."""

import gymnasium

from uav_secure_env.engine.view import View
from uav_secure_env.env import UAVSecureEnv
from uav_secure_env.errors import InputError, InputWarning
from uav_secure_env.moved import keep_old_paths
from uav_secure_env.vector import UAVSecureVectorEnv
from uav_secure_env.worlds.cities import CityRanges
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.presets import PRESETS, as_scenario
from uav_secure_env.worlds.ranges import Ranges
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.tasks import ENVS
from uav_secure_env.worlds.users import UserRanges
from uav_secure_env.worlds.world import World
from uav_secure_env.wrappers import DiscreteActions, MapObservation

__all__ = [
    "PRESETS",
    "CityRanges",
    "DiscreteActions",
    "Dynamics",
    "InputError",
    "InputWarning",
    "MapObservation",
    "Ranges",
    "Scenario",
    "UAVSecureEnv",
    "UAVSecureVectorEnv",
    "UserRanges",
    "View",
    "World",
    "as_scenario",
]

for _env_id, _kind in ENVS.items():
    gymnasium.register(
        _env_id,
        entry_point="uav_secure_env.env:UAVSecureEnv",
        vector_entry_point="uav_secure_env.vector:UAVSecureVectorEnv",
        kwargs={"task": _kind},
    )

keep_old_paths(__name__)
