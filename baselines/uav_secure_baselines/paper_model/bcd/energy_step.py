"""Type 3 subproblem (Appendix D): the copy of the path that keeps the energy budget.

It minimises the sum of weight |q - aim|^2 with the ends held. An odd point weighs a half, because its
intermediate copy is solved with it. With a multiplier on the sum of squared moves, stationarity is a
tridiagonal system. The paper bisects on the multiplier. Newton's method from the last one is faster:
it is applied to 1 / sqrt(energy above the straight line's), which is concave and nearly linear.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_hot, jit_inline
from uav_secure_env.physics.plane import dot, scaled, square


class EnergyWork(NamedTuple):
    """Room for one path's worth of each quantity, and the multiplier kept from call to call."""

    aim: np.ndarray
    path: np.ndarray
    change: np.ndarray  # The path's derivative with respect to the multiplier.
    inverse_pivot: np.ndarray
    multiplier: np.ndarray  # (1,)


@jit
def energy_work(points: int) -> EnergyWork:
    """Room for paths of this many points."""
    aim = np.zeros(points, np.complex128)
    return EnergyWork(aim, aim.copy(), aim.copy(), np.zeros(points), np.zeros(1))


@jit_inline
def _weight(point: int) -> float:
    return 0.5 if point % 2 else 1.0


@jit_hot
def _factor(work: EnergyWork, multiplier: float) -> None:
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
def _eliminate(work: EnergyWork, multiplier: float, values: np.ndarray) -> None:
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
def _solve_at(work: EnergyWork, multiplier: float) -> float:
    """Fill in the path for one multiplier, and return its energy above the straight line's."""
    aim, path = work.aim, work.path
    path[0], path[-1] = aim[0], aim[-1]
    for i in range(1, len(path) - 1):
        path[i] = scaled(aim[i], _weight(i))
    _factor(work, multiplier)
    _eliminate(work, multiplier, path)
    steady, excess = scaled(path[-1] - path[0], 1 / (len(path) - 1)), 0.0
    for i in range(len(path) - 1):
        excess += square(path[i + 1] - path[i] - steady)
    return excess


@jit_hot
def _fall_rate(work: EnergyWork, multiplier: float) -> float:
    """Fill in the path's derivative, and return half the rate at which the energy falls."""
    path, change = work.path, work.change
    for i in range(1, len(path) - 1):
        change[i] = (path[i + 1] - path[i]) - (path[i] - path[i - 1])
    _eliminate(work, multiplier, change)
    rate = 0.0
    for i in range(1, len(path) - 1):
        rate += dot(change[i], (path[i + 1] - path[i]) - (path[i] - path[i - 1]))
    return rate


@jit_hot
def keep_energy(work: EnergyWork, budget: float, accuracy: float) -> None:
    """Set `work.path` from `work.aim`. Newton stops at this relative change of the multiplier."""
    path, multiplier = work.path, work.multiplier[0]
    allowed = budget - square(work.aim[-1] - work.aim[0]) / (len(path) - 1)
    for _ in range(60):
        excess = _solve_at(work, multiplier)
        if multiplier == 0 and excess <= allowed:
            break
        rate = _fall_rate(work, multiplier)
        wanted = multiplier + (math.sqrt(excess / allowed) - 1) * excess / rate if rate > 0 else 0.0
        previous, multiplier = multiplier, max(wanted, 0.0)
        if abs(multiplier - previous) <= accuracy * multiplier:
            for i in range(1, len(path) - 1):
                path[i] += scaled(work.change[i], multiplier - previous)
            break
    work.multiplier[0] = multiplier
