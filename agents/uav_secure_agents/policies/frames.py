"""The frames that a stored network can work in: a map to its inputs, and one from its outputs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uav_secure_agents.policies import outputs
from uav_secure_agents.policies.city import features as city_features
from uav_secure_agents.policies.city import outputs as city_outputs
from uav_secure_agents.policies.features import FEATURE_NAMES, features
from uav_secure_agents.policies.outputs import WEIGHT_LIMIT
from uav_secure_env.engine.observation import SIZE
from uav_secure_env.engine.observation_3d import SIZE_3D


class Frame(NamedTuple):
    """Both maps take a batch of observations, and use nothing else of the env."""

    observations: int
    inputs: int
    outputs: int
    features: Callable[[np.ndarray], np.ndarray]
    actions: Callable[[np.ndarray, np.ndarray], np.ndarray]
    limit: float = WEIGHT_LIMIT  # Of an output.


def _city_actions(observations: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return city_outputs.actions(observations, np.clip(weights, -WEIGHT_LIMIT, WEIGHT_LIMIT))


FRAMES = {
    "level": Frame(SIZE, len(FEATURE_NAMES), outputs.WEIGHTS, features, outputs.actions),
    "city": Frame(
        SIZE_3D, city_features.FEATURES, city_outputs.WEIGHTS, city_features.features, _city_actions
    ),
}


def frame_for(observations: int) -> str:
    """The name of the frame for an env's observation."""
    return next(name for name, frame in FRAMES.items() if frame.observations == observations)
