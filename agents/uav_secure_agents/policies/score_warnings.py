"""The wording of a warning about a score, and what observations show of how they were changed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from uav_secure_env.engine.spaces import Spaces
from uav_secure_env.errors import warn
from uav_secure_env.registry import envs_observing

SURE_WAY = "To be sure of the score, fly the agent in your own loop with a Scorecard"
UNNORMALISED = (
    "The model was trained on normalised or otherwise changed observations, but is not shown such. "
    "Give its VecNormalize file (--vecnormalize), or score it in an env that changes them alike"
)
_ONE_SLOTS_CHANGE = 0.1


def warn_of_score(text: str) -> str:
    """Warn that a score may be wrong, and return the same words for the report's notes."""
    return warn(f"{text}. {SURE_WAY}")


def _unit_vector(size: int, known: Spaces | None) -> range | None:
    """The entries of norm 1 in an observation of some size: by the env if known, or else by all that fit."""
    if known is not None:
        return known.unit_vector if size == known.observation_size else None
    found = {own.unit_vector for _, own in envs_observing(size)}
    return found.pop() if len(found) == 1 else None


def looks_changed(seen: Any, space: Any, original: Any = None, *, known: Spaces | None = None) -> bool:
    """Whether observations of `space` show that they went through a normaliser.

    `original` are those of another slot, from before any normaliser. `known` are the spaces of the env
    beneath any wrappers.
    """
    if isinstance(space, spaces.Dict):
        return any(
            looks_changed(seen[key], part, original and original[key], known=known)
            for key, part in space.items()
        )
    if not isinstance(space, spaces.Box):
        return False
    seen = np.asarray(seen)
    if seen.ndim and (unit := _unit_vector(seen.shape[-1], known)):  # No normaliser leaves its norm at 1.
        return not np.allclose(np.linalg.norm(seen[..., unit], axis=-1), 1, atol=1e-3)
    if original is None:
        return False
    outside = seen.min() < space.low.min() or seen.max() > space.high.max()
    shares_a_constant = ((seen == original) & (seen != 0)).any()
    return bool(outside or not (shares_a_constant or np.allclose(seen, original, atol=_ONE_SLOTS_CHANGE)))


def trained_on_changed(saved: Mapping[str, Any], known: Spaces | None = None) -> bool | None:
    """Whether an SB3 model's last observation was normalised. None if it has kept none."""
    if saved.get("_last_obs") is None:
        return None
    return looks_changed(
        saved["_last_obs"], saved["observation_space"], saved.get("_last_original_obs"), known=known
    )
