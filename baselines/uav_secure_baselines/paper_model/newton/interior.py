"""The loop of the primal-dual interior-point method.

Each iteration takes one Newton step on the path and then allocates the powers afresh. The powers are optimal,
so by the envelope theorem the gradient is that of the rate with power and split eliminated.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.newton.barrier import BarrierState, update_barrier
from uav_secure_baselines.paper_model.newton.settings import NEWTON
from uav_secure_baselines.paper_model.newton.step import PathConstraints, compute_slacks, newton_step
from uav_secure_baselines.paper_model.paths import must_fly_straight, repaired, straight, toward_straight
from uav_secure_baselines.paper_model.problem import Problem, Solution, allocate, with_powers
from uav_secure_env.compiled import jit, jit_inline


class NewtonResult(NamedTuple):
    """A local optimum, with the multipliers that the upper bound starts from."""

    solution: Solution
    converged: bool
    history: np.ndarray  # The best summed rate in nats, at the start and after each iteration.
    water_level: float  # The reciprocal of the power budget's multiplier, in peak powers per nat.
    multipliers: np.ndarray  # (T + 1,) of each squared move, then of their sum, in nats per altitude^2.


@jit_inline
def _initial_constraints(problem: Problem) -> tuple[Problem, PathConstraints]:
    """The problem, without its energy budget if the speed limit implies it, and its constraints' arrays."""
    slots = len(problem.bob_noise)
    constraints = PathConstraints(
        np.ones(slots + 1), np.empty(slots + 1), np.zeros(slots + 1), np.empty(slots + 1), np.empty(slots + 1)
    )
    if problem.energy < slots * problem.step**2:
        constraints.weight[-1] = slots
        return problem, constraints
    constraints.weight[-1] = 0.0
    return Problem(problem.start, problem.goal, problem.step, math.inf, *problem[4:]), constraints


@jit_inline
def _strictly_feasible_start(
    problem: Problem,
    start: Solution,
    water_level: float,
    constraints: PathConstraints,
    first_barrier: float,
    tolerance: float,
) -> tuple[Solution, float, float]:
    """Move `start` into the interior, by a convex combination with the straight line.

    If the usual move loses all the rate, that rate was at the very edge of reach, so a tiny move is made.

    Returns:
        The solution there, its water level, and the first barrier weight over the mean rate. That is 0 if no
        interior point was found.
    """
    inside = start
    for inset, barrier in ((NEWTON.start_inset * first_barrier, first_barrier), (tolerance, tolerance)):
        path = toward_straight(problem, start.path, inset)
        if not compute_slacks(problem, path, constraints.slack):
            return start, water_level, 0.0
        inside, water_level = allocate(problem, path, water_level)
        if inside.value > 0:
            return inside, water_level, barrier
    return inside, water_level, tolerance


@jit_inline
def _centre_multipliers(constraints: PathConstraints, barrier: float) -> None:
    """Give each multiplier its value on the central path, where multiplier x slack = barrier weight."""
    for i in range(len(constraints.slack)):
        constraints.multiplier[i] = barrier * constraints.weight[i] / constraints.slack[i]


def interior_point(
    problem: Problem,
    start: np.ndarray,
    first_barrier: float,
    tolerance: float,
    first_power: np.ndarray | None = None,
) -> NewtonResult:
    """Find a local maximum of the rate by a primal-dual interior-point method, from one start.

    Args:
        start: (T + 1,) complex points in altitudes from Bob. They need not be feasible.
        first_barrier: The first barrier weight over the mean rate, such as `NEWTON.cold_barrier`.
        tolerance: The relative distance from the local maximum's rate at which to stop, roughly.
        first_power: (T,) powers in peak powers, kept for the first few steps so that the path adapts.

    Returns:
        The best iterate, which is feasible, and the last multipliers.
    """
    return _interior_point(
        problem, start, first_barrier, tolerance, np.empty(0) if first_power is None else first_power
    )


@jit
def _interior_point(
    problem: Problem, start: np.ndarray, first_barrier: float, tolerance: float, first_power: np.ndarray
) -> NewtonResult:
    """`interior_point`, compiled. An empty `first_power` stands for none."""
    problem, constraints = _initial_constraints(problem)
    slots, is_straight = len(start) - 1, must_fly_straight(problem)
    best, water_level = allocate(problem, straight(problem) if is_straight else repaired(problem, start), 0.0)
    history = np.full(NEWTON.max_iterations + 1, best.value)
    current, relative_weight = best, 0.0
    if not is_straight and best.value > 0:
        current, water_level, relative_weight = _strictly_feasible_start(
            problem, best, water_level, constraints, first_barrier, tolerance
        )
    if relative_weight == 0:
        return NewtonResult(best, True, history[:1], water_level, constraints.multiplier)

    barrier = BarrierState(relative_weight * best.value / slots, 0, 0, 1.0)
    _centre_multipliers(constraints, barrier.weight)
    for iteration in range(1, NEWTON.max_iterations + 1):
        if len(first_power) and iteration <= NEWTON.fixed_power_steps:
            current = with_powers(problem, current.path, first_power)
        path, predicted, blocked = newton_step(problem, current, constraints, barrier.weight)
        current, water_level = allocate(problem, path, water_level)
        if current.value > best.value:
            best = current
        history[iteration] = best.value
        so_far = history[: iteration + 1]
        barrier, done = update_barrier(barrier, predicted, blocked, so_far, slots, tolerance)
        if done:
            return NewtonResult(best, True, so_far, water_level, constraints.multiplier)
    return NewtonResult(best, False, history, water_level, constraints.multiplier)
