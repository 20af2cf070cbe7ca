"""The frames that a stored network can work in: a map to its inputs, and one from its outputs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box, Discrete

from uav_secure_agents.policies.city import features as city_features
from uav_secure_agents.policies.city import outputs as city_outputs
from uav_secure_agents.policies.level import outputs, priced
from uav_secure_agents.policies.level.features import FEATURE_LIMIT, FEATURE_NAMES, features
from uav_secure_agents.policies.level.outputs import WEIGHT_LIMIT
from uav_secure_env.engine.kernel_3d import ENTRIES
from uav_secure_env.engine.observation import SIZE
from uav_secure_env.engine.observation_3d import SIZE_3D
from uav_secure_env.engine.observation_users import bobs_in, size_for
from uav_secure_env.errors import InputError
from uav_secure_env.worlds.scenario import MAX_BOBS
from uav_secure_env.worlds.tasks import ENV_USERS
from uav_secure_env.wrappers import action_table


class Frame(NamedTuple):
    """Both maps take a batch of observations, and use nothing else of the env."""

    observations: int
    inputs: int
    outputs: int
    features: Callable[[np.ndarray], np.ndarray]
    actions: Callable[[np.ndarray, np.ndarray], np.ndarray]
    limit: float = WEIGHT_LIMIT  # Of an output.
    discrete: bool = False  # Whether the largest output chooses the action.

    def spaces(self) -> tuple[Box, Box | Discrete]:
        """Those of a learner's observation and action."""
        outputs = Box(-self.limit, self.limit, (self.outputs,), np.float32)
        inputs = Box(-FEATURE_LIMIT, FEATURE_LIMIT, (self.inputs,), np.float32)
        return inputs, Discrete(self.outputs) if self.discrete else outputs


def _city_actions(observations: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return city_outputs.actions(observations, np.clip(weights, -WEIGHT_LIMIT, WEIGHT_LIMIT))


def _plain(observations: int, actions: int) -> Frame:
    return Frame(observations, observations, actions, np.array, lambda _, said: np.clip(said, -1, 1), 1.0)


def _discrete(observations: int, climbs: bool, bobs: int = 0) -> Frame:
    table = action_table(climbs, bobs=bobs)
    return _plain(observations, len(table))._replace(
        actions=lambda _, values: table[values.argmax(axis=1)], discrete=True
    )


FRAMES = {
    "level": Frame(SIZE, len(FEATURE_NAMES), outputs.WEIGHTS, features, outputs.actions),
    "priced-level": Frame(SIZE, priced.FEATURES, priced.WEIGHTS, priced.features, priced.actions),
    "city": Frame(
        SIZE_3D, city_features.FEATURES, city_outputs.WEIGHTS, city_features.features, _city_actions
    ),
    "plain-level": _plain(SIZE, 4),
    "plain-city": _plain(SIZE_3D, 5),
    "discrete-level": _discrete(SIZE, False),
    "discrete-city": _discrete(SIZE_3D, True),
    **{f"plain-users-{bobs}": _plain(size_for(bobs), ENTRIES + bobs) for bobs in range(1, MAX_BOBS + 1)},
    **{f"discrete-users-{bobs}": _discrete(size_for(bobs), True, bobs) for bobs in range(1, MAX_BOBS + 1)},
}
USERS_FRAME = "users"
"""The designed frame for several Bobs. Its features are sets, so it has a network of its own."""


def frame_for(observations: int, kind: str = "designed") -> str:
    """The name of the "designed", "priced", "plain" or "discrete" frame for an env's observation."""
    if bobs := bobs_in(observations):
        if kind not in ("plain", "discrete"):
            raise InputError(
                f"the frame of {ENV_USERS} is for our own PPO alone; use the env's observation and action"
            )
        return f"{kind}-users-{bobs}"
    name = next(name for name, frame in FRAMES.items() if frame.observations == observations)
    already = kind == "designed" or (kind, name) == ("priced", "city")
    return name if already else f"{kind}-{name}"
