"""The logarithmic scale on which observations show a positive quantity, and its inverse."""

import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit_inline, jit_lean

# The values that the scale shows as zero: the paper's slots, move in altitudes, and an SNR of 20 dB.
USUAL_SLOTS, USUAL_STEP, USUAL_SNR = 250.0, 0.06, 100.0


def log_scale(ratio: float) -> float:
    """A positive quantity of any magnitude, on a scale from -1 to 1."""
    return math.tanh(math.log(ratio) / 8)


@jit_inline
def from_log_scale(obs: np.ndarray, at: int) -> float:
    """The ratio that a `log_scale` entry stands for."""
    entry = min(max(np.float64(obs[at]), -0.9999999), 0.9999999)
    return ((1.0 + entry) / (1.0 - entry)) ** 4


@jit_lean
def log_scale_by_roots(ratio: Any) -> Any:
    """`log_scale` by two square roots."""
    return np.float32(1) - np.float32(2) / (np.sqrt(np.sqrt(ratio)) + np.float32(1))
