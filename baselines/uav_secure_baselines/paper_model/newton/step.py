"""One primal-dual Newton step on the path, with the powers fixed, and an Armijo backtracking line search.

There is one constraint for each move and one, the last, for energy. The energy barrier weighs as much as all
the others together. With an equal weight its slack would be T times too small for the steps that the rest of
the path wants to take, and the method would crawl along that constraint.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.newton.banded import (
    Sym2x2Array,
    empty_blocks,
    factor,
    isotropic_plus_outer,
    substitute,
)
from uav_secure_baselines.paper_model.newton.objective import derivatives, smooth_value
from uav_secure_baselines.paper_model.newton.settings import NEWTON
from uav_secure_baselines.paper_model.problem import Problem, Solution
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.plane import dot, scaled, square


class PathConstraints(NamedTuple):
    """(T + 1,) arrays over the constraints: the speed limit of each move, then the energy budget."""

    weight: np.ndarray  # Of each barrier term, relative to the barrier weight.
    slack: np.ndarray  # In altitudes squared.
    multiplier: np.ndarray  # In nats per altitude squared.
    linear: np.ndarray  # Along a step of length t, a slack falls by t linear + t^2 quadratic.
    quadratic: np.ndarray


@jit
def compute_slacks(problem: Problem, path: np.ndarray, slack: np.ndarray) -> bool:
    """Fill in the (T + 1,) slacks of `path`, and say whether it is strictly feasible."""
    used, inside = 0.0, True
    for i in range(len(path) - 1):
        move = square(path[i + 1] - path[i])
        slack[i] = problem.step**2 - move
        used += move
        inside &= slack[i] > 0
    slack[-1] = problem.energy - used
    return inside and slack[-1] > 0


@jit_inline
def _inner(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(1, len(a) - 1):
        total += dot(a[i], b[i])
    return total


@jit
def _newton_direction(
    path: np.ndarray,
    gradients: np.ndarray,
    point_blocks: Sym2x2Array,
    constraints: PathConstraints,
    barrier: float,
) -> tuple[np.ndarray, float]:
    """Solve the Newton system, convexified if it is not definite. Adds the barrier terms to `gradients`.

    Returns the (T + 1,) direction, and the gain in nats that it predicts to first order.
    """
    slots = len(path) - 1
    move_blocks, pivots = empty_blocks(slots), empty_blocks(slots)
    energy_gradient = np.zeros(slots + 1, np.complex128)
    energy_factor = barrier * constraints.weight[-1] / constraints.slack[-1]
    for i in range(slots):
        move, per_slack = path[i + 1] - path[i], 1 / constraints.slack[i]
        move_blocks.mean[i], move_blocks.skew[i] = isotropic_plus_outer(
            2 * (constraints.multiplier[i] + constraints.multiplier[-1]),
            4 * constraints.multiplier[i] * per_slack,
            move,
        )
        barrier_gradient = scaled(move, 2 * (barrier * per_slack + energy_factor))
        gradients[i] += barrier_gradient
        gradients[i + 1] -= barrier_gradient
        energy_gradient[i] -= scaled(move, 2.0)
        energy_gradient[i + 1] += scaled(move, 2.0)
    for convexify in (False, True):
        if factor(point_blocks, move_blocks, convexify, pivots):
            break
    else:
        return np.zeros(slots + 1, np.complex128), 0.0
    step = substitute(move_blocks, pivots, gradients)
    if constraints.weight[-1] > 0:  # The energy barrier's rank-one term, by Sherman and Morrison's formula.
        response = substitute(move_blocks, pivots, energy_gradient)
        denominator = constraints.slack[-1] / constraints.multiplier[-1] + _inner(energy_gradient, response)
        amount = _inner(energy_gradient, step) / denominator
        for i in range(1, slots):
            step[i] -= scaled(response[i], amount)
    return step, _inner(gradients, step)


@jit
def _fraction_to_boundary(path: np.ndarray, step: np.ndarray, constraints: PathConstraints) -> float:
    """The longest step length, up to 1, that leaves `NEWTON.kept_slack` of every slack.

    It fills in `constraints.linear` and `constraints.quadratic` for this direction.
    """
    total_linear = total_quadratic = 0.0
    for i in range(len(path) - 1):
        change = step[i + 1] - step[i]
        linear, quadratic = 2 * dot(path[i + 1] - path[i], change), square(change)
        constraints.linear[i], constraints.quadratic[i] = linear, quadratic
        total_linear, total_quadratic = total_linear + linear, total_quadratic + quadratic
    constraints.linear[-1], constraints.quadratic[-1] = total_linear, total_quadratic
    length = 1.0
    for i in range(len(path)):
        room = (1 - NEWTON.kept_slack) * constraints.slack[i]
        linear, quadratic = constraints.linear[i], constraints.quadratic[i]
        if length * (linear + length * quadratic) > room:
            root = math.sqrt(linear**2 + 4 * quadratic * room)
            length = 2 * room / (linear + root) if linear > 0 else (root - linear) / (2 * quadratic)
    return length


@jit
def _barrier_gain(constraints: PathConstraints, length: float) -> float:
    """The change in the weighted sum of ln(slack), with the logarithms taken of running products."""
    gain, product = 0.0, 1.0
    for i in range(len(constraints.slack)):
        fall = length * (constraints.linear[i] + length * constraints.quadratic[i])
        ratio = 1 - fall / constraints.slack[i]
        if i == len(constraints.slack) - 1:
            gain += constraints.weight[i] * math.log(ratio)
        else:
            product *= ratio
        if not 1e-100 < product < 1e100:
            gain, product = gain + math.log(product), 1.0
    return gain + math.log(product)


@jit
def _update_multipliers(constraints: PathConstraints, slack: np.ndarray, barrier: float) -> None:
    """Take the multipliers' Newton step, keep them near the central path, and adopt the new slacks."""
    for i in range(len(slack)):
        old, target = constraints.multiplier[i], barrier * constraints.weight[i]
        new = max((target + old * constraints.linear[i]) / constraints.slack[i], NEWTON.kept_slack * old)
        central = target / slack[i]
        low, high = central * (1 / NEWTON.multiplier_drift), central * NEWTON.multiplier_drift
        constraints.multiplier[i] = min(max(new, low), high)
        constraints.slack[i] = slack[i]


@jit
def newton_step(
    problem: Problem, current: Solution, constraints: PathConstraints, barrier: float
) -> tuple[np.ndarray, float, bool]:
    """One damped Newton step on the barrier problem.

    Args:
        current: A strictly feasible solution.
        constraints: Its slacks and multipliers. They are updated in place.
        barrier: The barrier weight, in nats.

    Returns:
        The next (T + 1,) path, the predicted gain in nats, and whether the boundary cut the step very short.
        If the line search fails, the path is unchanged and the gain is 0.
    """
    path, points = current.path, len(current.path)
    gradients, point_blocks = np.zeros(points, np.complex128), empty_blocks(points)
    value = derivatives(problem, current, barrier, gradients, point_blocks)
    step, predicted = _newton_direction(path, gradients, point_blocks, constraints, barrier)
    length = _fraction_to_boundary(path, step, constraints)
    blocked = length < NEWTON.blocked_length
    trial, slack = np.empty(points, np.complex128), np.empty(points)
    for _ in range(NEWTON.max_backtracks):  # The Armijo line search.
        for i in range(points):
            trial[i] = path[i] + scaled(step[i], length)
        if compute_slacks(problem, trial, slack):
            gain = smooth_value(problem, current, trial, barrier) - value
            gain += barrier * _barrier_gain(constraints, length)
            if gain >= NEWTON.armijo_fraction * length * predicted:
                _update_multipliers(constraints, slack, barrier)
                return trial, predicted, blocked
        length *= 0.5
    return path, 0.0, False
