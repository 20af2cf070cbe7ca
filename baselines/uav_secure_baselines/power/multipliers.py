"""The Lagrange multipliers of a flight's budgets and objective, and the Lagrangian of a slot at them."""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.slot import slot_lagrangian
from uav_secure_env.compiled import jit


class Multipliers(NamedTuple):
    """A point of the Lagrangian dual.

    Attributes:
        water_level: The reciprocal of the power budget's multiplier, in peak powers for each nat.
        energy: The energy budget's multiplier, in nats for each joule.
        terms: One for each term of the objective. `AllocationProblem.user_weights` turns them into weights.
    """

    water_level: float
    energy: float = 0.0
    terms: tuple[float, ...] = (1.0,)


class Cut(NamedTuple):
    """A path as a cutting plane: its Lagrangian is under the dual function at all multipliers.

    Attributes:
        bob, eve: (stages, K) noise-to-gain ratios, in peak powers.
        energy: Joules.
        offset: Nats that are added to its Lagrangian, so that it meets the sweep that found it.
    """

    bob: np.ndarray
    eve: np.ndarray
    energy: float
    offset: float = 0.0


@jit
def point_values(
    bob: np.ndarray, eve: np.ndarray, user_weights: np.ndarray, water_level: float, split: float
) -> np.ndarray:
    """(N,) nats: the Lagrangian of a slot with its best Bob and power, for (N, K) noise-to-gain ratios."""
    values = np.zeros(len(bob))
    for i in range(len(bob)):
        for k, weight in enumerate(user_weights):
            own_level = water_level * weight
            if bob[i, k] < own_level:  # Otherwise not even the first of the power pays for itself.
                values[i] = max(values[i], weight * slot_lagrangian(bob[i, k], eve[i, k], own_level, split))
    return values


@jit
def slot_lagrangians(bob: np.ndarray, eve: np.ndarray, water_level: float, split: float) -> np.ndarray:
    """`slot_lagrangian` for each of (N,) pairs of noise-to-gain ratios."""
    values = np.empty(len(bob))
    for i in range(len(bob)):
        values[i] = slot_lagrangian(bob[i], eve[i], water_level, split)
    return values
