"""The frames that a stored network can work in.

A *frame* is an encoder from an env's observation to the network's inputs, and a decoder from the network's
outputs to the env's action. Stored policies name theirs, so these never change. The "plain" and
"discrete" ones fit any env's spaces; beyond those in `FRAMES`, a stored policy names its env too.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box, Discrete

from uav_secure_agents.policies.city import features as city_features
from uav_secure_agents.policies.city import outputs as city_outputs
from uav_secure_agents.policies.level import outputs, priced
from uav_secure_agents.policies.level.features import FEATURE_LIMIT, FEATURE_NAMES, features
from uav_secure_agents.policies.level.outputs import WEIGHT_LIMIT
from uav_secure_env.engine.spaces import Spaces
from uav_secure_env.errors import InputError
from uav_secure_env.tasks import city, multi_user, paper
from uav_secure_env.worlds.scenario import MAX_BOBS
from uav_secure_env.wrappers import action_table


class EncoderDecoder(NamedTuple):
    """One frame. Both maps take (N, observation size) observations, and use nothing else of the env."""

    env_spaces: Spaces
    inputs: int
    outputs: int
    encode: Callable[[np.ndarray], np.ndarray]
    decode: Callable[[np.ndarray, np.ndarray], np.ndarray]
    limit: float = WEIGHT_LIMIT  # Of an output.
    discrete: bool = False  # Whether the largest output chooses the action.

    def spaces(self) -> tuple[Box, Box | Discrete]:
        """Those of a learner's observation and action."""
        outputs = Box(-self.limit, self.limit, (self.outputs,), np.float32)
        inputs = Box(-FEATURE_LIMIT, FEATURE_LIMIT, (self.inputs,), np.float32)
        return inputs, Discrete(self.outputs) if self.discrete else outputs


def _city_actions(observations: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return city_outputs.actions(observations, np.clip(weights, -WEIGHT_LIMIT, WEIGHT_LIMIT))


def _plain(own: Spaces) -> EncoderDecoder:
    size = own.observation_size
    return EncoderDecoder(own, size, len(own.action), np.array, lambda _, said: np.clip(said, -1, 1), 1.0)


def _discrete(own: Spaces) -> EncoderDecoder:
    table = action_table(own)
    return _plain(own)._replace(
        outputs=len(table), decode=lambda _, values: table[values.argmax(axis=1)], discrete=True
    )


def _suffix(own: Spaces) -> str:
    return f"{own.name}-{own.bobs}" if own.bobs else own.name


_LEVEL, _CITY = paper.SPACES, city.SPACES
_EVERY = (_LEVEL, _CITY, *map(multi_user.spaces_for, range(1, MAX_BOBS + 1)))
FRAMES = {
    "level": EncoderDecoder(_LEVEL, len(FEATURE_NAMES), outputs.WEIGHTS, features, outputs.actions),
    "priced-level": EncoderDecoder(_LEVEL, priced.FEATURES, priced.WEIGHTS, priced.features, priced.actions),
    "city": EncoderDecoder(
        _CITY, city_features.FEATURES, city_outputs.WEIGHTS, city_features.features, _city_actions
    ),
    **{f"plain-{_suffix(own)}": _plain(own) for own in _EVERY},
    **{f"discrete-{_suffix(own)}": _discrete(own) for own in _EVERY},
}
USERS_FRAME = multi_user.RECORD.smallest_spaces.name
"""The designed frame for several Bobs. Its features are sets, so it has a network of its own."""


def has_features(own: Spaces) -> bool:
    """Whether our designed features and scaled rewards can read this observation."""
    return own in _EVERY


@functools.cache
def bare_frame(own: Spaces, kind: str) -> EncoderDecoder:
    """The "plain" or "discrete" frame, for any spaces."""
    return {"plain": _plain, "discrete": _discrete}[kind](own)


def require_frame(own: Spaces) -> None:
    """Refuse spaces that no designed frame was made for."""
    if not has_features(own):
        raise InputError(
            f"our designed features cannot read the observation of the {own.name!r} env; use the env's own "
            "observation and action, with any library, or with train and frame=false"
        )


def frame_for(own: Spaces, kind: str = "designed") -> str:
    """The name of the "designed", "priced", "plain" or "discrete" frame for an env's spaces."""
    require_frame(own)
    if kind in ("plain", "discrete"):
        return f"{kind}-{_suffix(own)}"
    if own.name == USERS_FRAME:
        raise InputError(
            f"the frame of {multi_user.ENV_ID} is for our own PPO alone; use the env's observation and action"
        )
    # A designed frame with no priced form sets the power's multiplier already.
    return f"{kind}-{own.name}" if f"{kind}-{own.name}" in FRAMES else own.name
