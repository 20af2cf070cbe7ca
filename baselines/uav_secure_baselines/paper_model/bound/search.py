"""The bound's entry point, and a compass search on the Lagrangian dual (step 6).

The multipliers start from the interior-point method's. They decide how tight the bound is, never whether it
holds.
"""

import math
from collections.abc import Callable

import numpy as np

from uav_secure_baselines.model import require_above
from uav_secure_baselines.paper_model.bound.branching import branch_and_bound
from uav_secure_baselines.paper_model.bound.planar import ChainRelaxation
from uav_secure_baselines.paper_model.bound.relaxation import coupled_bound, separate_bound
from uav_secure_baselines.paper_model.bound.settings import DUAL_SEARCH, PLANAR
from uav_secure_baselines.paper_model.methods import TOLERANCE
from uav_secure_baselines.paper_model.paths import repaired
from uav_secure_baselines.paper_model.problem import Problem, allocate, to_solver_units, whole_flight
from uav_secure_baselines.paper_model.search.restarts import multistart_newton
from uav_secure_baselines.paper_model.search.starts import good_starts
from uav_secure_baselines.power.allocation import FREE_POWER
from uav_secure_env.physics.links import BITS_PER_NAT
from uav_secure_env.worlds.world import World

_WIDENING = 1e-11  # The env keeps speed and energy only to rounding, so the bound allows this much more.


def _widened(problem: Problem) -> Problem:
    """The problem with its limits relaxed by `_WIDENING`, to hold every flight that the env allows."""
    slots = len(problem.bob_noise)
    pace = abs(problem.goal - problem.start) / slots
    return problem._replace(
        step=max(problem.step, pace) * (1 + _WIDENING),
        energy=max(problem.energy, slots * pace**2) * (1 + _WIDENING),
        power=problem.power * (1 + _WIDENING),
    )


def _compass_search(
    bound: Callable[[np.ndarray], float], first: float, strides: list[float], goal: float, calls: int
) -> float:
    """The lowest bound met by a compass search from the origin, where it is `first`.

    It stops at a bound of `goal`, or after this many `calls`.
    """
    best, point, axis = first, np.zeros(len(strides)), 0
    for _ in range(calls):
        if best <= goal:
            break
        trial = point.copy()
        trial[axis] += strides[axis]
        value = bound(trial)
        if value < best:
            best, point, strides[axis] = value, trial, DUAL_SEARCH.expansion * strides[axis]
        else:
            strides[axis] *= -DUAL_SEARCH.contraction
            axis = (axis + 1) % len(strides)
    return best


def _bound_near(problem: Problem, path: np.ndarray, target_gap: float) -> float | None:
    """The separate bound in nats at a path's own water level, or None if it leaves over the target gap."""
    solution, water_level = allocate(problem, repaired(problem, path), 0.0)
    tolerance = DUAL_SEARCH.cell_share * target_gap * solution.value / len(solution.power)
    bound = separate_bound(_widened(problem), solution.path, water_level, tolerance)
    return bound if 0 < require_above(bound, solution.value) <= solution.value * (1 + target_gap) else None


def lagrangian_bound(world: World, positions_m: np.ndarray | None, effort: float = 1.0) -> float:
    """An upper bound on the mean secrecy rate of any feasible flight, by Lagrangian relaxation.

    Args:
        positions_m: A plan's (T + 1, 2) positions in metres, or None. A good plan can save solving the
            problem. The bound holds whatever they are.
        effort: Multiplies the work allowed, and divides the target gaps.

    Returns:
        The bound, in bit/s/Hz.
    """
    problem, near = whole_flight(world), None
    if positions_m is not None:
        near = _bound_near(
            problem, to_solver_units(world.scenario, positions_m), DUAL_SEARCH.target_gap / effort
        )
    return (near or _searched_bound(problem, effort)) * BITS_PER_NAT / world.scenario.slots


def _coupled_strides(bound: float, value: float) -> list[float]:
    """The first strides in the logarithms of the moves' multipliers and of the water level."""
    stride = DUAL_SEARCH.base_stride + DUAL_SEARCH.stride_per_root_gap * math.sqrt(max(bound / value - 1, 0))
    return [-min(stride, DUAL_SEARCH.max_stride), DUAL_SEARCH.water_level_stride]


def _searched_bound(problem: Problem, effort: float) -> float:
    """Solve the problem, then try ever costlier bounds about that solution. Returns the lowest, in nats."""
    plan = multistart_newton(problem, good_starts(problem), TOLERANCE)
    path, value, wide = plan.solution.path, plan.solution.value, _widened(problem)
    water_level = plan.water_level if value > 0 else FREE_POWER
    goal = value * (1 + DUAL_SEARCH.target_gap / effort)
    tolerance = DUAL_SEARCH.cell_share * DUAL_SEARCH.target_gap / effort * value / len(problem.bob_noise)
    has_multipliers = (
        np.isfinite(plan.multipliers).all() and plan.multipliers[:-1].min() > 0 <= plan.multipliers[-1]
    )

    def separate(log_factors: np.ndarray) -> float:
        bound = separate_bound(wide, path, water_level * math.exp(log_factors[0]), tolerance)
        return require_above(bound, value)

    def coupled(log_factors: np.ndarray) -> float:
        multipliers = plan.multipliers * math.exp(log_factors[0])
        bound = coupled_bound(wide, path, water_level * math.exp(log_factors[1]), multipliers, tolerance)
        return require_above(bound, value)

    best = first_separate = separate(np.zeros(1))
    if best > goal and has_multipliers:
        best = min(best, first_coupled := coupled(np.zeros(2)))
        if first_coupled - value < DUAL_SEARCH.coupled_gap_ratio * (first_separate - value):
            strides = _coupled_strides(first_coupled, value)
            best = min(
                best, _compass_search(coupled, first_coupled, strides, goal, DUAL_SEARCH.coupled_calls)
            )
    if best > goal and first_separate - value < DUAL_SEARCH.separate_gap_ratio * (best - value):
        strides = [DUAL_SEARCH.water_level_stride]
        best = min(best, _compass_search(separate, first_separate, strides, goal, DUAL_SEARCH.separate_calls))
    if best > value * (1 + PLANAR.target_gap / effort) and has_multipliers:
        chain = ChainRelaxation(wide, path, water_level, plan.multipliers)
        best = branch_and_bound(chain, value, best, effort)
    return require_above(best, value)
