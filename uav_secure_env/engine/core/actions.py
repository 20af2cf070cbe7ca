"""Reading a batch of actions in compiled code, and holding the power to its limits."""

import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit_inline

_LARGEST_ACTION = 1e30  # Larger values are cut to this, so that their squares stay finite.


@jit_inline
def entry(actions: np.ndarray, env: int, index: int) -> float:
    """One number of an action."""
    return min(max(np.float64(actions[env, index]), -_LARGEST_ACTION), _LARGEST_ACTION)


@jit_inline
def all_finite(actions: np.ndarray) -> bool:
    """Whether a batch of actions can be flown."""
    not_finite = 0
    for i in range(actions.size):
        not_finite += not abs(actions.flat[i]) < math.inf
    return not_finite == 0


@jit_inline
def spend_power(flight: Any, power_entry: float, share: float, outcome: Any) -> None:
    """Apply the power and the split that are allowed. Adds to the squared correction."""
    wanted = 0.5 * (power_entry + 1.0) * flight.peak_power_w
    power = min(max(wanted, 0.0), flight.peak_power_w, flight.power_left_w)
    allowed_share = min(max(share, -1.0), 1.0)
    flight.power_left_w -= power
    outcome.power_w, outcome.split = power, 0.5 * (allowed_share + 1.0)
    outcome.correction += (2.0 * (wanted - power) * flight.per_peak) ** 2 + (share - allowed_share) ** 2
