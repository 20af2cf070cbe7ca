"""The concave surrogate of the rate as a function of the path (a CCCP step), which Algorithm 2 maximises.

Up to a constant, the surrogate of a slot sent from q is

    -bob_weight |q|^2 + weight ln(noise + t) - slope t,   t <= offset[k] + <gradient[k], q> for each Eve k.

The first term is the tangent of Bob's rate in the squared distance. Each Eve's noise-to-gain ratio is
replaced by its tangent plane, and t stands for the lowest of them. A slot with no message has no rate
wherever it is, so it has no surrogate.

The paper has weight = 1, which keeps the surrogate nowhere above the rate. Where Eve's link is weak that is
many times more curved than the rate itself, and the path barely moves. There the weight is lowered to give
twice the true curvature, with the slope set to keep the gradient.
"""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.problem import Problem, Solution, eve_noise_to_gain, noise_to_gain_along
from uav_secure_env.compiled import jit
from uav_secure_env.physics.plane import dot, scaled


class PathSurrogate(NamedTuple):
    """The coefficients at each point, for a rate in nats. The two fixed ends have no surrogate."""

    bob_weight: np.ndarray  # (T + 1,)
    weight: np.ndarray  # (T + 1,)
    noise: np.ndarray  # (T + 1,) the artificial noise, in peak powers.
    slope: np.ndarray  # (T + 1,)
    offset: np.ndarray  # (T + 1, K)
    gradient: np.ndarray  # (T + 1, K), complex


@jit
def path_surrogate(problem: Problem, current: Solution) -> PathSurrogate:
    """The surrogate around `current`. Silent slots get a flat plane that never limits t."""
    points, eves = len(current.path), problem.eves.shape[1]
    surrogate = PathSurrogate(
        np.zeros(points),
        np.ones(points),
        np.zeros(points),
        np.ones(points),
        np.ones((points, eves)),
        np.zeros((points, eves), np.complex128),
    )
    bob, strongest = noise_to_gain_along(problem, current.path)
    for slot in range(points - 2):
        message, point = current.message[slot], slot + 1
        if message <= 0:
            continue
        position = current.path[point]
        surrogate.bob_weight[point] = problem.bob_noise[slot] * message / (bob[slot] * (bob[slot] + message))
        surrogate.noise[point] = current.power[slot] - message
        jammed, heard = strongest[slot] + surrogate.noise[point], strongest[slot] + current.power[slot]
        surrogate.weight[point] = min(2 * message * (jammed + heard) / heard**2, 1.0)
        surrogate.slope[point] = (surrogate.weight[point] - message / heard) / jammed
        for eve in range(eves):
            gradient = scaled(position - problem.eves[slot, eve], 2 * problem.eve_noise[slot, eve])
            surrogate.gradient[point, eve] = gradient
            surrogate.offset[point, eve] = eve_noise_to_gain(problem, slot, eve, position) - dot(
                gradient, position
            )
    return surrogate
