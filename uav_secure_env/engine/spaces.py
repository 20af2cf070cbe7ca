"""The description of an env's observation and action, and the check of an action against it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from uav_secure_env.errors import InputError

LEVEL_ACTION = ("velocity x", "velocity y", "power", "split")
SPATIAL_ACTION = (*LEVEL_ACTION, "climb")
BOB_ENTRY = "bob"
"""The name of each of the K entries that choose a Bob."""


@dataclass(frozen=True)
class Spaces:
    """One env's observation and action, both flat float32 arrays in [-1, 1].

    Attributes:
        name: Envs with the same name give each entry the same meaning, so one policy flies them all.
        observation_size: The number of entries.
        action: The name of each entry. `DiscreteActions` knows those of `SPATIAL_ACTION`, and `BOB_ENTRY`.
        bobs: K, the Bobs that they have room for, or 0 if the env serves only one.
        unit_vector: Entries of the observation whose norm is always 1. They show if it has been normalised.
        slices: Parts of the observation by name, if it has any.
        power_is_relative: Whether a power entry of 0 spreads what is left evenly, or else is half the peak.
    """

    name: str
    observation_size: int
    action: tuple[str, ...]
    bobs: int = 0
    unit_vector: range | None = None
    slices: Mapping[str, slice] = field(default_factory=dict, repr=False, compare=False)
    power_is_relative: bool = False
    action_shape: tuple[int] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "action_shape", (len(self.action),))

    @property
    def has_full_action(self) -> bool:
        """Whether the action sets all that a plan does, in the order in which the planners give it."""
        return not self.power_is_relative and self.action in (
            LEVEL_ACTION,
            SPATIAL_ACTION + (BOB_ENTRY,) * self.bobs,
        )

    def boxes(self) -> tuple[Box, Box]:
        """Gymnasium's observation space and action space."""
        shapes = (self.observation_size,), self.action_shape
        return Box(-1.0, 1.0, shapes[0], np.float32), Box(-1.0, 1.0, shapes[1], np.float32)


def as_actions(actions: Any, shape: tuple[int, ...], spaces: Spaces) -> np.ndarray:
    """Actions as compiled code takes them: contiguous float32 or float64 of a checked shape."""
    try:
        array = np.asarray(actions)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise InputError(f"an action must be real numbers of shape {shape}, not {actions!r:.80}")
    if array.shape != shape:
        entries = ", ".join(name for name in spaces.action if name != BOB_ENTRY)
        if bobs := spaces.action.count(BOB_ENTRY):
            entries += f", and one for each of {bobs} Bob(s)"
        raise InputError(f"an action must have shape {shape} ({entries}), not {array.shape}")
    return np.ascontiguousarray(array, None if array.dtype == np.float32 else np.float64)


def not_finite(actions: np.ndarray) -> InputError:
    """The error for a batch of actions that a simulator refused."""
    env = int(np.flatnonzero(~np.isfinite(actions).all(axis=1))[0])
    where = f" of env {env}" if len(actions) > 1 else ""
    return InputError(f"the action{where} must be finite, but holds NaN or infinity: {actions[env].tolist()}")
