"""Our agents' frame as an ordinary Gymnasium wrapper."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.utils import RecordConstructorArgs

from uav_secure_agents.policies.frames import FRAMES, frame_for
from uav_secure_env.env import UAVSecureEnv
from uav_secure_env.errors import InputError


class AgentFrame(gymnasium.Wrapper, RecordConstructorArgs):
    """Wraps an env in the encoder and decoder that our own agents use, for any library.

    Observations become designed features, and actions become the network outputs that are decoded into the
    env's action. Rewards are the env's.

    Args:
        env: A uav-secure env.
        priced: Whether an output sets the Lagrange multiplier of power, which suits fading.
    """

    def __init__(self, env: gymnasium.Env, priced: bool = False) -> None:
        RecordConstructorArgs.__init__(self, priced=priced)
        gymnasium.Wrapper.__init__(self, env)
        base = env.unwrapped
        spaces = (env.observation_space, env.action_space)
        if not isinstance(base, UAVSecureEnv) or spaces != (base.observation_space, base.action_space):
            raise InputError(
                "AgentFrame needs a single uav-secure env's own observation and action; wrap it first"
            )
        self._frame = frame_for(base.task.spaces, "priced" if priced else "designed")
        self.observation_space, self.action_space = FRAMES[self._frame].spaces()
        self._seen: np.ndarray | None = None

    def _features(self, observation: np.ndarray) -> np.ndarray:
        self._seen = np.array(observation, np.float32, ndmin=2)
        return FRAMES[self._frame].encode(self._seen)[0]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._features(observation), info

    def step(self, action: Any) -> Any:
        if self._seen is None:
            raise gymnasium.error.ResetNeeded("call reset before step")
        weights = np.array(action, np.float32)
        if weights.shape != self.action_space.shape or not np.isfinite(weights).all():
            raise InputError(f"an action is {FRAMES[self._frame].outputs} finite numbers, not {action!r:.60}")
        observation, *rest = self.env.step(FRAMES[self._frame].decode(self._seen, weights[None])[0])
        return self._features(observation), *rest
