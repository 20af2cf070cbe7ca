"""ADMM's Type 3 subproblem (Appendix D): a weighted projection of a path onto the energy budget.

It minimises the sum of weight |q - target|^2 with the ends fixed. An odd point weighs a half, because its
intermediate copy is solved with it. With a multiplier on the sum of squared moves, stationarity is a
tridiagonal system, which the Thomas algorithm solves. The paper bisects on the multiplier. Newton's method
from the last one is faster. As for the secular equation of a trust region, it is applied to 1 / sqrt(energy
above the straight line's), which is concave and nearly linear.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_hot, jit_inline
from uav_secure_env.physics.plane import dot, scaled, square


class EnergyWorkspace(NamedTuple):
    """Preallocated (T + 1,) arrays, and the multiplier, which warm-starts the next projection."""

    target: np.ndarray  # The points to project.
    path: np.ndarray  # Their projection.
    derivative: np.ndarray  # The path's derivative with respect to the multiplier.
    inverse_pivot: np.ndarray
    multiplier: np.ndarray  # (1,)


@jit
def energy_workspace(points: int) -> EnergyWorkspace:
    """A workspace for paths of this many points."""
    target = np.zeros(points, np.complex128)
    return EnergyWorkspace(target, target.copy(), target.copy(), np.zeros(points), np.zeros(1))


@jit_inline
def _weight(point: int) -> float:
    return 0.5 if point % 2 else 1.0


@jit_hot
def _factor(work: EnergyWorkspace, multiplier: float) -> None:
    """Fill in the inverse pivots of the tridiagonal system."""
    pivots = work.inverse_pivot
    pivots[0] = 0.0
    settled = False
    for i in range(1, len(pivots) - 1):
        if settled:  # The pivots soon repeat with period two, which saves the divisions.
            pivots[i] = pivots[i - 2]
        else:
            pivots[i] = 1 / (_weight(i) + 2 * multiplier - multiplier**2 * pivots[i - 1])
            settled = i > 2 and abs(pivots[i] - pivots[i - 2]) <= 1e-16 * pivots[i]


@jit_hot
def _eliminate(work: EnergyWorkspace, multiplier: float, values: np.ndarray) -> None:
    """Replace the inner entries of a right-hand side by the solution. The ends are boundary values."""
    pivots, carried = work.inverse_pivot, values[0]
    for i in range(1, len(values) - 1):
        carried = scaled(values[i], pivots[i]) + scaled(carried, multiplier * pivots[i])
        values[i] = carried
    carried = values[-1]
    for i in range(len(values) - 2, 0, -1):
        carried = values[i] + scaled(carried, multiplier * pivots[i])
        values[i] = carried


@jit_hot
def _solve_at(work: EnergyWorkspace, multiplier: float) -> float:
    """Fill in the path for one multiplier, and return its energy above the straight line's."""
    target, path = work.target, work.path
    path[0], path[-1] = target[0], target[-1]
    for i in range(1, len(path) - 1):
        path[i] = scaled(target[i], _weight(i))
    _factor(work, multiplier)
    _eliminate(work, multiplier, path)
    steady, excess = scaled(path[-1] - path[0], 1 / (len(path) - 1)), 0.0
    for i in range(len(path) - 1):
        excess += square(path[i + 1] - path[i] - steady)
    return excess


@jit_hot
def _energy_slope(work: EnergyWorkspace, multiplier: float) -> float:
    """Fill in the path's derivative in the multiplier, and return -1/2 times the energy's derivative."""
    path, derivative = work.path, work.derivative
    for i in range(1, len(path) - 1):
        derivative[i] = (path[i + 1] - path[i]) - (path[i] - path[i - 1])
    _eliminate(work, multiplier, derivative)
    rate = 0.0
    for i in range(1, len(path) - 1):
        rate += dot(derivative[i], (path[i + 1] - path[i]) - (path[i] - path[i - 1]))
    return rate


@jit_hot
def project_onto_energy_budget(work: EnergyWorkspace, budget: float, accuracy: float) -> None:
    """Set `work.path` to the projection of `work.target`.

    Args:
        budget: For the sum of squared moves, in altitudes squared.
        accuracy: The relative change of the multiplier at which Newton's method stops.
    """
    path, multiplier = work.path, work.multiplier[0]
    allowed = budget - square(work.target[-1] - work.target[0]) / (len(path) - 1)
    for _ in range(60):
        excess = _solve_at(work, multiplier)
        if multiplier == 0 and excess <= allowed:
            break
        rate = _energy_slope(work, multiplier)
        wanted = multiplier + (math.sqrt(excess / allowed) - 1) * excess / rate if rate > 0 else 0.0
        previous, multiplier = multiplier, max(wanted, 0.0)
        if abs(multiplier - previous) <= accuracy * multiplier:
            for i in range(1, len(path) - 1):
                path[i] += scaled(work.derivative[i], multiplier - previous)
            break
    work.multiplier[0] = multiplier
