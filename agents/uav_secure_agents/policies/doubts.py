"""The wording of a doubt about a score, and what observations show of how they were changed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from uav_secure_env.engine import observation
from uav_secure_env.engine.observation_3d import SIZE_3D
from uav_secure_env.engine.observation_users import bobs_in
from uav_secure_env.errors import warn

SURE_WAY = "To be sure of the score, fly the agent in your own loop with a Scorecard"
UNNORMALISED = (
    "The model was trained on normalised or otherwise changed observations, but is not shown such. "
    "Give its VecNormalize file (--vecnormalize), or score it in an env that changes them alike"
)
_ONE_SLOTS_CHANGE = 0.1


def doubt(text: str) -> str:
    """Warn that a score may be wrong, and return the same words for the report's notes."""
    return warn(f"{text}. {SURE_WAY}")


def _is_ours(seen: np.ndarray) -> bool:
    size = seen.shape[-1] if seen.ndim else 0
    return size in (observation.SIZE, SIZE_3D) or bobs_in(size) > 0


def looks_changed(seen: Any, space: Any, original: Any = None) -> bool:
    """Whether observations of `space` show that they went through a normaliser.

    `original` are those of another slot, from before any normaliser.
    """
    if isinstance(space, spaces.Dict):
        return any(looks_changed(seen[key], part, original and original[key]) for key, part in space.items())
    if not isinstance(space, spaces.Box):
        return False
    seen = np.asarray(seen)
    if _is_ours(seen):  # The line of sight to Bob is a unit vector, which no normaliser leaves it.
        lengths = np.linalg.norm(seen[..., observation.BOB : observation.FIRST_EVE], axis=-1)
        return not np.allclose(lengths, 1, atol=1e-3)
    if original is None:
        return False
    outside = seen.min() < space.low.min() or seen.max() > space.high.max()
    shares_a_constant = ((seen == original) & (seen != 0)).any()
    return bool(outside or not (shares_a_constant or np.allclose(seen, original, atol=_ONE_SLOTS_CHANGE)))


def trained_on_changed(saved: Mapping[str, Any]) -> bool | None:
    """Whether an SB3 model's last observation was normalised. None if it has kept none."""
    if saved.get("_last_obs") is None:
        return None
    return looks_changed(saved["_last_obs"], saved["observation_space"], saved.get("_last_original_obs"))
