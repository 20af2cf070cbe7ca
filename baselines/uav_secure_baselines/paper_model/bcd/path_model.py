"""The concave model of the rate as a function of the path, which Algorithm 2 maximises.

A slot at q earns, up to a constant,

    -attraction |q|^2 + weight ln(noise + t) - slope t,   with t <= offset[k] + <tilt[k], q> for each Eve k.

The first term is the tangent of Bob's rate in the squared distance. Each Eve's floor is replaced by
its tangent plane, and t stands for the lowest of them. A slot with no message earns nothing
wherever it is, so it has no model.

The paper has weight = 1, which keeps the model nowhere above the rate. Where Eve's link is weak that
is many times more curved than the rate itself, and the path barely moves. There the weight is lowered
to give twice the true curvature, with the slope set to keep the gradient.
"""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.problem import Problem, Solution, eve_floor, floors
from uav_secure_env.compiled import jit
from uav_secure_env.physics.plane import dot, scaled


class PathModel(NamedTuple):
    """Coefficients by point of the path, whose two ends have no model."""

    attraction: np.ndarray  # (T + 1,)
    weight: np.ndarray
    noise: np.ndarray
    slope: np.ndarray
    offset: np.ndarray  # (T + 1, K)
    tilt: np.ndarray  # (T + 1, K), complex


@jit
def path_model(problem: Problem, current: Solution) -> PathModel:
    """The model around `current`. Silent slots get a flat plane that never limits t."""
    points, eves = len(current.path), problem.eves.shape[1]
    model = PathModel(
        np.zeros(points),
        np.ones(points),
        np.zeros(points),
        np.ones(points),
        np.ones((points, eves)),
        np.zeros((points, eves), np.complex128),
    )
    bob, strongest = floors(problem, current.path)
    for slot in range(points - 2):
        message, point = current.message[slot], slot + 1
        if message <= 0:
            continue
        position = current.path[point]
        model.attraction[point] = problem.bob_noise[slot] * message / (bob[slot] * (bob[slot] + message))
        model.noise[point] = current.power[slot] - message
        jammed, heard = strongest[slot] + model.noise[point], strongest[slot] + current.power[slot]
        model.weight[point] = min(2 * message * (jammed + heard) / heard**2, 1.0)
        model.slope[point] = (model.weight[point] - message / heard) / jammed
        for eve in range(eves):
            tilt = scaled(position - problem.eves[slot, eve], 2 * problem.eve_noise[slot, eve])
            model.tilt[point, eve] = tilt
            model.offset[point, eve] = eve_floor(problem, slot, eve, position) - dot(tilt, position)
    return model
