"""The summed rate as a smooth function of the path, for given powers.

The strongest of several Eves makes a ridge. It is rounded by the same logarithmic barrier as the
limits: the largest leak becomes the minimum over t of t - barrier * sum(ln(t - leak)).
"""

import math

import numpy as np

from uav_secure_baselines.paper_model.newton.banded import Sym, Syms, combine, isotropic_plus_outer
from uav_secure_baselines.paper_model.problem import Problem, Solution, bob_floor, eve_floor
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.links import log1p, secrecy_nats
from uav_secure_env.physics.plane import scaled


@jit_inline
def _link_derivatives(message: float, floor: float, noise: float, offset: complex) -> tuple[complex, Sym]:
    """Gradient and Hessian of ln(1 + message/floor), where floor = constant + noise |offset|^2."""
    both = 1 / (floor * (floor + message))
    slope = -2 * noise * message * both
    bend = -2 * noise * slope * (2 * floor + message) * both
    return scaled(offset, slope), isotropic_plus_outer(slope, bend, offset)


@jit
def _eve_weights(
    problem: Problem, powers: Solution, slot: int, position: complex, barrier: float, weights: np.ndarray
) -> float:
    """Fill in each Eve's share of the rounded leak, and return that leak."""
    message, noise = powers.message[slot], powers.power[slot] - powers.message[slot]
    largest = 0.0
    for eve in range(len(weights)):
        weights[eve] = log1p(message / (noise + eve_floor(problem, slot, eve, position)))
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
    """The summed rate on `path`, with ridges rounded."""
    weights = np.empty(problem.eves.shape[1])
    value = 0.0
    for slot in range(len(path) - 1):
        message, position = powers.message[slot], path[slot + 1]
        if message == 0:
            continue
        floor = bob_floor(problem, slot, position)
        if len(weights) == 1:
            value += secrecy_nats(powers.power[slot], message, floor, eve_floor(problem, slot, 0, position))
        else:
            value += log1p(message / floor) - _eve_weights(problem, powers, slot, position, barrier, weights)
    return value


@jit
def derivatives(problem: Problem, current: Solution, barrier: float, pull: np.ndarray, ground: Syms) -> float:
    """Fill in the gradient and the negated Hessian at each point, and return `smooth_value` there."""
    weights = np.ones(problem.eves.shape[1])
    value = current.value if len(weights) == 1 else 0.0
    for slot in range(len(current.power)):
        message, position = current.message[slot], current.path[slot + 1]
        gradient, curvature = 0j, Sym(0.0, 0j)
        if message > 0:
            floor = bob_floor(problem, slot, position)
            gradient, hessian = _link_derivatives(message, floor, problem.bob_noise[slot], position)
            curvature = combine(0.0, curvature, -1.0, hessian)
            if len(weights) > 1:
                value += log1p(message / floor)
                value -= _eve_weights(problem, current, slot, position, barrier, weights)
            centre, mass = 0j, 0.0  # Of the Eves' gradients, whose running spread is the ridge's curvature.
            for eve in range(len(weights)):
                floor = current.power[slot] - message + eve_floor(problem, slot, eve, position)
                offset = position - problem.eves[slot, eve]
                leak, hessian = _link_derivatives(message, floor, problem.eve_noise[slot, eve], offset)
                gradient -= scaled(leak, weights[eve])
                curvature = combine(1.0, curvature, weights[eve], hessian)
                if len(weights) > 1:
                    stiffness = weights[eve] ** 2 / barrier
                    part = stiffness / (mass + stiffness)
                    spread = isotropic_plus_outer(0.0, mass * part, leak - centre)
                    curvature = combine(1.0, curvature, 1.0, spread)
                    centre, mass = centre + scaled(leak - centre, part), mass + stiffness
        pull[slot + 1] = gradient
        ground.mean[slot + 1], ground.skew[slot + 1] = curvature
    return value
