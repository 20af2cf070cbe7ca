"""The primal-dual interior-point loop.

Each iteration takes one Newton step on the path and then allocates the powers afresh. The powers are
optimal, so the gradient is that of the rate with power and split eliminated.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.newton.barrier import Barrier, after_step
from uav_secure_baselines.paper_model.newton.step import Limits, measure, newton_step
from uav_secure_baselines.paper_model.paths import is_pinned, repaired, straight, toward_straight
from uav_secure_baselines.paper_model.problem import Problem, Solution, allocate, with_powers
from uav_secure_env.compiled import jit, jit_inline

MAX_ITERATIONS = 600
_HELD_STEPS = 6
_FIRST_INSET = 3  # The start is drawn this many first barriers of the way to the straight line.


class NewtonResult(NamedTuple):
    """A local optimum, with the multipliers that the upper bound starts from."""

    solution: Solution
    converged: bool
    history: np.ndarray  # The best value after each iteration.
    level: float  # The reciprocal of the price of power.
    multipliers: np.ndarray  # (T + 1,) Prices of each squared move, then of their sum.


@jit_inline
def _with_limits(problem: Problem) -> tuple[Problem, Limits]:
    """The limits' first state. The energy limit is dropped if speed alone keeps it."""
    slots = len(problem.bob_noise)
    limits = Limits(
        np.ones(slots + 1), np.empty(slots + 1), np.zeros(slots + 1), np.empty(slots + 1), np.empty(slots + 1)
    )
    if problem.energy < slots * problem.step**2:
        limits.weight[-1] = slots
        return problem, limits
    limits.weight[-1] = 0.0
    return Problem(problem.start, problem.goal, problem.step, math.inf, *problem[4:]), limits


@jit_inline
def _step_inside(
    problem: Problem, start: Solution, level: float, limits: Limits, first_barrier: float, tolerance: float
) -> tuple[Solution, float, float]:
    """A strictly feasible point near `start`, its level, and its relative barrier: 0 if there is none.

    If the usual inset earns nothing, what `start` earned was at the very edge of reach, so it is kept near.
    """
    inside = start
    for inset, barrier in ((_FIRST_INSET * first_barrier, first_barrier), (tolerance, tolerance)):
        path = toward_straight(problem, start.path, inset)
        if not measure(problem, path, limits.slack):
            return start, level, 0.0
        inside, level = allocate(problem, path, level)
        if inside.value > 0:
            return inside, level, barrier
    return inside, level, tolerance


def ascend(
    problem: Problem,
    start: np.ndarray,
    first_barrier: float,
    tolerance: float,
    first_power: np.ndarray | None = None,
) -> NewtonResult:
    """Climb from `start`, which need not be feasible, to within about `tolerance` of a local optimum.

    `first_power`, if given, is kept for the first few steps, so that the path adapts to it.
    """
    return _ascend(
        problem, start, first_barrier, tolerance, np.empty(0) if first_power is None else first_power
    )


@jit
def _ascend(
    problem: Problem, start: np.ndarray, first_barrier: float, tolerance: float, first_power: np.ndarray
) -> NewtonResult:
    problem, limits = _with_limits(problem)
    slots, pinned = len(start) - 1, is_pinned(problem)
    best, level = allocate(problem, straight(problem) if pinned else repaired(problem, start), 0.0)
    history = np.full(MAX_ITERATIONS + 1, best.value)
    current, relative = best, 0.0
    if not pinned and best.value > 0:
        current, level, relative = _step_inside(problem, best, level, limits, first_barrier, tolerance)
    if relative == 0:
        return NewtonResult(best, True, history[:1], level, limits.multiplier)

    barrier = Barrier(relative * best.value / slots, 0, 0, 1.0)
    for i in range(slots + 1):
        limits.multiplier[i] = barrier.weight * limits.weight[i] / limits.slack[i]
    for iteration in range(1, MAX_ITERATIONS + 1):
        if len(first_power) and iteration <= _HELD_STEPS:
            current = with_powers(problem, current.path, first_power)
        path, promised, blocked = newton_step(problem, current, limits, barrier.weight)
        current, level = allocate(problem, path, level)
        if current.value > best.value:
            best = current
        history[iteration] = best.value
        barrier, done = after_step(barrier, promised, blocked, history[: iteration + 1], slots, tolerance)
        if done:
            return NewtonResult(best, True, history[: iteration + 1], level, limits.multiplier)
    return NewtonResult(best, False, history, level, limits.multiplier)
