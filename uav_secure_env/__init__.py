"""Gymnasium environments for secure UAV communication. Importing this package registers them."""

from uav_secure_env import tasks  # noqa: F401  (It registers the envs.)
from uav_secure_env.engine.view import View
from uav_secure_env.env import UAVSecureEnv
from uav_secure_env.errors import InputError, InputWarning
from uav_secure_env.moved import keep_old_paths
from uav_secure_env.registry import REGISTRY, register
from uav_secure_env.variants import Transition, variant
from uav_secure_env.vector import UAVSecureVectorEnv
from uav_secure_env.worlds.cities import CityRanges
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.presets import PRESETS, as_scenario
from uav_secure_env.worlds.ranges import Ranges
from uav_secure_env.worlds.scenario import Scenario
from uav_secure_env.worlds.users import UserRanges
from uav_secure_env.worlds.world import World
from uav_secure_env.wrappers import DiscreteActions, MapObservation

__all__ = [
    "PRESETS",
    "REGISTRY",
    "CityRanges",
    "DiscreteActions",
    "Dynamics",
    "InputError",
    "InputWarning",
    "MapObservation",
    "Ranges",
    "Scenario",
    "Transition",
    "UAVSecureEnv",
    "UAVSecureVectorEnv",
    "UserRanges",
    "View",
    "World",
    "as_scenario",
    "register",
    "variant",
]

keep_old_paths(__name__)
