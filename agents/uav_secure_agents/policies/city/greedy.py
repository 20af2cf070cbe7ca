"""The frame with no network: the baseline that shows what learning adds."""

from typing import Any

import numpy as np

from uav_secure_agents.policies.city.outputs import WEIGHTS, actions
from uav_secure_env.errors import InputError
from uav_secure_env.tasks.city import ENV_ID, SPACES


class GreedyPolicy:
    """A causal rule for `UAVSecure3D-v0`: make for Bob, and take the move whose links are best.

    It is the city frame with every output at zero, and uses nothing but the observation.
    """

    env_spaces = SPACES

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch, as from an SB3 model."""
        shape, size = np.shape(observation), SPACES.observation_size
        if len(shape) > 2 or shape[-1:] != (size,):
            raise InputError(f"greedy needs the {size} entries that {ENV_ID} observes, not shape {shape}")
        batch = np.array(observation, np.float32, order="C", ndmin=2)
        if not np.abs(batch).max(initial=0) <= 1.001:
            raise InputError("an observation must lie in [-1, 1]; give greedy the env's own, not normalised")
        chosen = actions(batch, np.zeros((len(batch), WEIGHTS), np.float32))
        return (chosen if len(shape) == 2 else chosen[0]), None
