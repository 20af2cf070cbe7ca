"""One slot's best split and best power in closed form: water-filling with an eavesdropper.

`u` and `w` are Bob's and Eve's noise-to-gain ratios (NGRs), the peak power is 1, and `water_level` is the
reciprocal of the power budget's Lagrange multiplier. The rate is not concave in the power, so the slot's
Lagrangian, rate - power / water_level, can have two local maxima: a *low* one (silence, or a little power and
no noise) and a *high* one.
"""

import math

import numpy as np

from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.links import secrecy_nats

FREE_SPLIT = -1.0
SCHEMES = {"joint": FREE_SPLIT, "fixed-path": FREE_SPLIT, "naive-split": 0.5, "no-noise": 1.0}
DEAF = 1e30  # The NGR of a link with no gain.

NoiseToGain = tuple[np.ndarray, np.ndarray]
"""Bob's and Eve's NGRs, in peak powers: the transmit power at which each would have an SNR of 1."""


@jit_inline
def best_message(power: float, u: float, w: float, split: float) -> float:
    """The message's part of `power`."""
    if split == FREE_SPLIT:
        return min(max(0.5 * (power + (w - u)), 0.0), power)
    return split * power


@jit_inline
def slot_rate(power: float, u: float, w: float, split: float) -> float:
    """The secrecy rate in nats with that message. It can be negative if the split is fixed."""
    return secrecy_nats(power, best_message(power, u, w, split), u, w) if power > 0 else 0.0


@jit_inline
def _without_noise(u: float, w: float, water_level: float) -> float:
    """Solve 1/(u + p) - 1/(w + p) = 1/water_level for p >= 0."""
    lead = w - u
    surplus = lead * water_level - u * w
    return 2 * surplus / (u + w + math.sqrt(lead * (lead + 4 * water_level))) if surplus > 0 else 0.0


@jit_inline
def _with_best_noise(u: float, w: float, water_level: float) -> float:
    """The larger root of 2/(p + u + w) - 1/(p + w) = 1/water_level, or -1 if there is none."""
    discriminant = (water_level - u) ** 2 - 4 * u * water_level
    return (
        0.5 * (water_level - u + math.sqrt(discriminant)) - w
        if discriminant > 0 and water_level > u
        else -1.0
    )


@jit
def _with_fixed_noise(u: float, w: float, water_level: float, split: float) -> float:
    """The largest root in [0, 1] of 1/(p + b) + 1/(p + n) - 1/(p + w) = 1/water_level, or an end point.

    Here b = u/split and n = w/(1 - split). Cleared of fractions this is a cubic, which is convex to
    the right of its largest root, so Newton's method from above falls onto that root.
    """
    b, n = u / split, w / (1 - split)
    at_zero = w * (b + n) - b * n
    power = min(1.0, water_level)
    for _ in range(100):
        cubic = (power + b) * (power + n) * (power + w) - water_level * (power * (power + 2 * w) + at_zero)
        if cubic <= 0:
            break
        slope = (power + b) * (power + n) + (power + w) * (2 * power + b + n - 2 * water_level)
        if slope * power <= cubic:
            return 0.0
        power -= cubic / slope
        if cubic < 1e-13 * slope * power:
            break
    return power


@jit_inline
def local_maxima(u: float, w: float, water_level: float, split: float) -> tuple[float, float]:
    """The low and the high candidate for the best power. They are equal if there is only one."""
    if split != FREE_SPLIT and split < 1:
        high = _with_fixed_noise(u, w, water_level, split)
        return (high if water_level * split * (w - u) > u * w else 0.0), high
    low = _without_noise(u, w, water_level)
    high = _with_best_noise(u, w, water_level) if split == FREE_SPLIT else -1.0
    if high < abs(w - u):
        high = low
    elif low > abs(w - u):
        low = high
    return min(low, 1.0), min(high, 1.0)


@jit_inline
def prefers_high(low: float, high: float, u: float, w: float, water_level: float, split: float) -> bool:
    """Whether the high candidate's extra rate pays for its extra power."""
    return water_level * (slot_rate(high, u, w, split) - slot_rate(low, u, w, split)) > high - low


@jit_inline
def slot_lagrangian(u: float, w: float, water_level: float, split: float) -> float:
    """The greatest rate - power / water_level in nats, over every power from 0 to the peak."""
    low, high = local_maxima(u, w, water_level, split)
    value = max(slot_rate(high, u, w, split) - high / water_level, 0.0)
    return value if low == high else max(value, slot_rate(low, u, w, split) - low / water_level)
