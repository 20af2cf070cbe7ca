"""Choosing the prices. This decides how tight the bound is, never whether it holds."""

import math
from collections.abc import Callable

import numpy as np

from uav_secure_baselines.model import require_above
from uav_secure_baselines.paper_model.bound.branching import branched_bound
from uav_secure_baselines.paper_model.bound.planar import Chain
from uav_secure_baselines.paper_model.bound.relaxation import coupled_bound, separate_bound
from uav_secure_baselines.paper_model.methods import TOLERANCE
from uav_secure_baselines.paper_model.paths import repaired
from uav_secure_baselines.paper_model.problem import Problem, allocate, to_solver_units, whole_flight
from uav_secure_baselines.paper_model.search.restarts import ascend_from_all
from uav_secure_baselines.paper_model.search.starts import good_starts
from uav_secure_baselines.power.allocation import FREE_POWER
from uav_secure_env.physics.links import BITS_PER_NAT
from uav_secure_env.worlds.world import World

_WIDENING = 1e-11  # The env keeps speed and energy only to rounding, so the bound allows this much more.
_CLOSED = 2e-4  # A relative gap that is not worth more work.
_LOOSE = 2e-3  # A relative gap that is worth the chain in two dimensions.


def _widened(problem: Problem) -> Problem:
    slots = len(problem.bob_noise)
    pace = abs(problem.goal - problem.start) / slots
    return problem._replace(
        step=max(problem.step, pace) * (1 + _WIDENING),
        energy=max(problem.energy, slots * pace**2) * (1 + _WIDENING),
        power=problem.power * (1 + _WIDENING),
    )


def _descend(
    bound: Callable[[np.ndarray], float], first: float, strides: list[float], goal: float, calls: int
) -> float:
    """The lowest bound met by a compass search from the origin, where it is `first`."""
    best, point, axis = first, np.zeros(len(strides)), 0
    for _ in range(calls):
        if best <= goal:
            break
        trial = point.copy()
        trial[axis] += strides[axis]
        value = bound(trial)
        if value < best:
            best, point, strides[axis] = value, trial, 1.5 * strides[axis]
        else:
            strides[axis] *= -0.5
            axis = (axis + 1) % len(strides)
    return best


def _bound_near(problem: Problem, path: np.ndarray, closed: float) -> float | None:
    """The separate bound at a path's own price of power, if it closes the gap."""
    solution, level = allocate(problem, repaired(problem, path), 0.0)
    tolerance = 0.25 * closed * solution.value / len(solution.power)
    bound = separate_bound(_widened(problem), solution.path, level, tolerance)
    return bound if 0 < require_above(bound, solution.value) <= solution.value * (1 + closed) else None


def level_bound(world: World, positions_m: np.ndarray | None, effort: float = 1.0) -> float:
    """The bound in bit/s/Hz. A good plan's positions can save the search for one."""
    problem, near = whole_flight(world), None
    if positions_m is not None:
        near = _bound_near(problem, to_solver_units(world.scenario, positions_m), _CLOSED / effort)
    return (near or _searched_bound(problem, effort)) * BITS_PER_NAT / world.scenario.slots


def _searched_bound(problem: Problem, effort: float) -> float:
    slots = len(problem.bob_noise)
    plan = ascend_from_all(problem, good_starts(problem), TOLERANCE)
    path, value, wide = plan.solution.path, plan.solution.value, _widened(problem)
    level = plan.level if value > 0 else FREE_POWER
    goal, tolerance = value * (1 + _CLOSED / effort), 0.25 * _CLOSED / effort * value / slots

    def separate(shift: np.ndarray) -> float:
        return require_above(separate_bound(wide, path, level * math.exp(shift[0]), tolerance), value)

    def coupled(shift: np.ndarray) -> float:
        prices = plan.multipliers * math.exp(shift[0])
        return require_above(coupled_bound(wide, path, level * math.exp(shift[1]), prices, tolerance), value)

    best = apart = separate(np.zeros(1))
    priced = np.isfinite(plan.multipliers).all() and plan.multipliers[:-1].min() > 0 <= plan.multipliers[-1]
    if best > goal and priced:
        best = min(best, together := coupled(np.zeros(2)))
        if together - value < 10 * (apart - value):
            # The wider the gap, the further the best prices on moves lie below the plan's own.
            stride = min(0.02 + 3 * math.sqrt(max(together / value - 1, 0)), 0.5)
            best = min(best, _descend(coupled, together, [-stride, -0.03], goal, calls=14))
    if best > goal and apart - value < 3 * (best - value):
        best = min(best, _descend(separate, apart, [-0.03], goal, calls=8))
    if best > value * (1 + _LOOSE / effort) and priced:
        best = branched_bound(Chain(wide, path, level, plan.multipliers), value, best, effort)
    return require_above(best, value)
