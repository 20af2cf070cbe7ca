"""Algorithm 1: one concave-convex step on the powers, by bisection on their price.

With message a, noise b and floors u and w, a slot's rate is
ln(1 + a/u) + ln(b + w) - ln(a + b + w). The last term is replaced by its tangent at the current
powers, whose slope adds to the price of power.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.problem import Problem, Solution, floors
from uav_secure_baselines.power.slot import FREE_SPLIT
from uav_secure_env.compiled import jit, jit_hot, jit_inline


class PowerModel(NamedTuple):
    """The concave subproblem: maximise the sum of ln(a + u) + ln(b + w) - slope (a + b)."""

    bob: np.ndarray
    eve: np.ndarray
    slope: np.ndarray
    split: float
    budget: float


@jit
def power_model(problem: Problem, current: Solution) -> PowerModel:
    """The subproblem that touches the rate at `current`."""
    bob, eve = floors(problem, current.path)
    slope = np.empty(len(bob))
    for i in range(len(slope)):
        slope[i] = 1 / (current.power[i] + eve[i])
    return PowerModel(bob, eve, slope, problem.split, problem.power)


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
        level = 1 / cost
        power = level + level**2 / (math.sqrt(level**2 + half_gap**2) + half_gap) - min(first, second)
    return min(max(power, 0.0), 1.0)


@jit_hot
def _powers_at(model: PowerModel, price: float, power: np.ndarray, message: np.ndarray) -> float:
    """Fill in every slot's answer to a price, and return the total power."""
    bob, eve, slope, split, _ = model
    total = 0.0
    if split == FREE_SPLIT:
        for i in range(len(power)):
            power[i], message[i] = free_split_powers(bob[i], eve[i], price + slope[i])
            total += power[i]
    else:
        for i in range(len(power)):
            power[i] = fixed_split_power(bob[i], eve[i], price + slope[i], split)
            message[i] = split * power[i]
            total += power[i]
    return total


@jit
def best_powers(model: PowerModel) -> tuple[np.ndarray, np.ndarray]:
    """The subproblem's optimal powers and messages. They never exceed the budget."""
    power, message = np.empty(len(model.bob)), np.empty(len(model.bob))
    if _powers_at(model, 0.0, power, message) <= model.budget:
        return power, message
    cheap, dear = 0.0, 2 * len(power) / model.budget  # At this price no slot takes more than the mean.
    for _ in range(200):
        price = 0.5 * (cheap + dear)
        unspent = model.budget - _powers_at(model, price, power, message)
        if 0 <= unspent <= 1e-10 * model.budget:
            return power, message
        cheap, dear = (price, dear) if unspent < 0 else (cheap, price)
    _powers_at(model, dear, power, message)
    return power, message
