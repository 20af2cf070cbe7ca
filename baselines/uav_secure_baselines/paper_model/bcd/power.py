"""Algorithm 1: one step of the concave-convex procedure (CCCP) on the powers, by dual bisection.

With message power a, artificial noise b, and noise-to-gain ratios u for Bob and w for Eve, a slot's rate is
ln(1 + a/u) + ln(b + w) - ln(a + b + w). The last term is replaced by its tangent at the current powers. Given
the power budget's Lagrange multiplier the slots then separate, and each has a closed form, in which a unit of
power costs the multiplier plus the tangent's slope.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.problem import Problem, Solution, noise_to_gain_along
from uav_secure_baselines.power.slot import FREE_SPLIT
from uav_secure_env.compiled import jit, jit_hot, jit_inline


class PowerSurrogate(NamedTuple):
    """The concave subproblem: maximise the sum of ln(a + u) + ln(b + w) - slope (a + b)."""

    bob: np.ndarray  # (T,) u, in peak powers.
    eve: np.ndarray  # (T,) w.
    slope: np.ndarray  # (T,) in nats per peak power.
    split: float  # As in `Problem`.
    budget: float  # For the sum of a + b.


@jit
def power_surrogate(problem: Problem, current: Solution) -> PowerSurrogate:
    """The concave lower bound on the rate that is tight at `current`."""
    bob, eve = noise_to_gain_along(problem, current.path)
    slope = np.empty(len(bob))
    for i in range(len(slope)):
        slope[i] = 1 / (current.power[i] + eve[i])
    return PowerSurrogate(bob, eve, slope, problem.split, problem.power)


@jit_inline
def free_split_powers(u: float, w: float, cost: float) -> tuple[float, float]:
    """The (a + b, a) that maximise ln(a + u) + ln(b + w) - cost (a + b), with a, b >= 0 and a + b <= 1."""
    message, noise = max(1 / cost - u, 0.0), max(1 / cost - w, 0.0)  # Case I: below the peak.
    at_peak = min(max(0.5 * (1 + w - u), 0.0), 1.0)  # Case II.
    return min(message + noise, 1.0), message if message + noise <= 1 else at_peak


@jit_inline
def fixed_split_power(u: float, w: float, cost: float, split: float) -> float:
    """The same with a = split p, from the quadratic 1/(p + u/split) + 1/(p + w/(1 - split)) = cost."""
    if split == 1:
        power = 1 / cost - u
    else:
        first, second = u / split, w / (1 - split)
        half_gap = 0.5 * abs(first - second)
        water_level = 1 / cost
        extra = water_level**2 / (math.sqrt(water_level**2 + half_gap**2) + half_gap)
        power = water_level + extra - min(first, second)
    return min(max(power, 0.0), 1.0)


@jit_hot
def _powers_at(surrogate: PowerSurrogate, multiplier: float, power: np.ndarray, message: np.ndarray) -> float:
    """Fill in the powers that maximise each slot's Lagrangian, and return their sum."""
    bob, eve, slope, split, _ = surrogate
    total = 0.0
    if split == FREE_SPLIT:
        for i in range(len(power)):
            power[i], message[i] = free_split_powers(bob[i], eve[i], multiplier + slope[i])
            total += power[i]
    else:
        for i in range(len(power)):
            power[i] = fixed_split_power(bob[i], eve[i], multiplier + slope[i], split)
            message[i] = split * power[i]
            total += power[i]
    return total


@jit
def best_powers(surrogate: PowerSurrogate) -> tuple[np.ndarray, np.ndarray]:
    """Algorithm 1: maximise the surrogate by bisection on the power budget's multiplier.

    Returns:
        The (T,) powers a + b and the (T,) message powers a, in peak powers. They never exceed the budget.
    """
    power, message = np.empty(len(surrogate.bob)), np.empty(len(surrogate.bob))
    if _powers_at(surrogate, 0.0, power, message) <= surrogate.budget:
        return power, message
    low, high = 0.0, 2 * len(power) / surrogate.budget  # At `high`, no slot takes more than the mean.
    for _ in range(200):
        multiplier = 0.5 * (low + high)
        unspent = surrogate.budget - _powers_at(surrogate, multiplier, power, message)
        if 0 <= unspent <= 1e-10 * surrogate.budget:
            return power, message
        low, high = (multiplier, high) if unspent < 0 else (low, multiplier)
    _powers_at(surrogate, high, power, message)
    return power, message
