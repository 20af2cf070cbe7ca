"""The summed rate as a smooth function of the path, for fixed powers, with its gradient and Hessian.

An Eve's leakage is her rate, and only the largest counts, which makes a ridge where two are equal. That
maximum is smoothed by a logarithmic barrier on its epigraph, with the same weight as the constraints have: it
becomes the minimum over t of t - barrier * sum(ln(t - leakage)).
"""

import math

import numpy as np

from uav_secure_baselines.paper_model.newton.banded import Sym2x2, Sym2x2Array, combine, isotropic_plus_outer
from uav_secure_baselines.paper_model.problem import Problem, Solution, bob_noise_to_gain, eve_noise_to_gain
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.links import log1p, secrecy_nats
from uav_secure_env.physics.plane import scaled


@jit_inline
def _link_derivatives(message: float, ngr: float, noise: float, offset: complex) -> tuple[complex, Sym2x2]:
    """Gradient and Hessian of ln(1 + message / ngr), where ngr = constant + noise |offset|^2."""
    both = 1 / (ngr * (ngr + message))
    slope = -2 * noise * message * both
    bend = -2 * noise * slope * (2 * ngr + message) * both
    return scaled(offset, slope), isotropic_plus_outer(slope, bend, offset)


@jit
def _smoothed_leakage(
    problem: Problem, powers: Solution, slot: int, position: complex, barrier: float, weights: np.ndarray
) -> float:
    """The smoothed maximum of the Eves' rates in nats. Fills the (K,) `weights` with its gradient."""
    message, noise = powers.message[slot], powers.power[slot] - powers.message[slot]
    largest = 0.0
    for eve in range(len(weights)):
        weights[eve] = log1p(message / (noise + eve_noise_to_gain(problem, slot, eve, position)))
        largest = max(largest, weights[eve])
    for eve in range(len(weights)):
        weights[eve] = (largest - weights[eve]) / barrier
    margin = 1.0  # (t - largest) / barrier, found by Newton's method on 1 / sum(weights) = 1.
    for _ in range(50):
        total = squares = 0.0
        for gap in weights:
            share = 1 / (margin + gap)
            total, squares = total + share, squares + share**2
        margin += (total - 1) * total / squares
        if total - 1 < 1e-7:
            break
    logarithm, product = 0.0, 1.0
    for eve in range(len(weights)):
        weights[eve] = 1 / (margin + weights[eve])
        product *= weights[eve]
        if product < 1e-200:
            logarithm, product = logarithm + math.log(product), 1.0
    return largest + barrier * (margin + logarithm + math.log(product))


@jit
def smooth_value(problem: Problem, powers: Solution, path: np.ndarray, barrier: float) -> float:
    """The summed rate in nats on a (T + 1,) `path`, at the powers of `powers`, with the ridges smoothed."""
    weights = np.empty(problem.eves.shape[1])
    value = 0.0
    for slot in range(len(path) - 1):
        message, position = powers.message[slot], path[slot + 1]
        if message == 0:
            continue
        ngr = bob_noise_to_gain(problem, slot, position)
        if len(weights) == 1:
            value += secrecy_nats(
                powers.power[slot], message, ngr, eve_noise_to_gain(problem, slot, 0, position)
            )
        else:
            value += log1p(message / ngr) - _smoothed_leakage(
                problem, powers, slot, position, barrier, weights
            )
    return value


@jit
def derivatives(
    problem: Problem, current: Solution, barrier: float, gradients: np.ndarray, point_blocks: Sym2x2Array
) -> float:
    """Differentiate `smooth_value` at `current`, and return its value in nats.

    Args:
        barrier: The barrier weight, in nats.
        gradients: Filled with the (T + 1,) complex gradient at each point, in nats per altitude.
        point_blocks: Filled with the T + 1 blocks of the negated Hessian, which is block diagonal.
    """
    weights = np.ones(problem.eves.shape[1])
    value = current.value if len(weights) == 1 else 0.0
    for slot in range(len(current.power)):
        message, position = current.message[slot], current.path[slot + 1]
        gradient, curvature = 0j, Sym2x2(0.0, 0j)
        if message > 0:
            ngr = bob_noise_to_gain(problem, slot, position)
            gradient, hessian = _link_derivatives(message, ngr, problem.bob_noise[slot], position)
            curvature = combine(0.0, curvature, -1.0, hessian)
            if len(weights) > 1:
                value += log1p(message / ngr)
                value -= _smoothed_leakage(problem, current, slot, position, barrier, weights)
            centre, mass = 0j, 0.0  # Of the Eves' gradients, whose running spread is the ridge's curvature.
            for eve in range(len(weights)):
                ngr = current.power[slot] - message + eve_noise_to_gain(problem, slot, eve, position)
                offset = position - problem.eves[slot, eve]
                eve_gradient, hessian = _link_derivatives(message, ngr, problem.eve_noise[slot, eve], offset)
                gradient -= scaled(eve_gradient, weights[eve])
                curvature = combine(1.0, curvature, weights[eve], hessian)
                if len(weights) > 1:
                    stiffness = weights[eve] ** 2 / barrier
                    part = stiffness / (mass + stiffness)
                    spread = isotropic_plus_outer(0.0, mass * part, eve_gradient - centre)
                    curvature = combine(1.0, curvature, 1.0, spread)
                    centre, mass = centre + scaled(eve_gradient - centre, part), mass + stiffness
        gradients[slot + 1] = gradient
        point_blocks.mean[slot + 1], point_blocks.skew[slot + 1] = curvature
    return value
