"""Gymnasium environments for secure UAV communication. Importing this package registers them."""

import gymnasium

from uav_secure_env.dynamics import Dynamics
from uav_secure_env.errors import InputError
from uav_secure_env.ranges import Ranges
from uav_secure_env.scenario import PRESETS, Scenario, as_scenario
from uav_secure_env.tasks import TASKS
from uav_secure_env.world import World

__all__ = ["PRESETS", "Dynamics", "InputError", "Ranges", "Scenario", "World", "as_scenario"]

for _env_id, _kind in TASKS.items():
    gymnasium.register(
        _env_id,
        entry_point="uav_secure_env.env:UAVSecureEnv",
        vector_entry_point="uav_secure_env.vector:UAVSecureVectorEnv",
        kwargs={"task": _kind},
    )
