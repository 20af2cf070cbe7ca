"""Feasible paths: the straight line, fly-hover-fly, and the repair of a path by projecting its moves.

Paths are (T + 1,) complex arrays, in the units of `problem`.
"""

import math

import numpy as np

from uav_secure_baselines.paper_model.problem import Problem
from uav_secure_env.compiled import jit
from uav_secure_env.physics.limits import project_move
from uav_secure_env.physics.plane import dot, length, scaled, square


@jit
def longest_route(problem: Problem) -> float:
    """The length of the longest path that speed and energy allow."""
    slots = len(problem.bob_noise)
    return min(slots * problem.step, math.sqrt(slots * problem.energy))


@jit
def must_fly_straight(problem: Problem) -> bool:
    """Whether the straight line is the only feasible path, to within rounding."""
    spare = longest_route(problem) - length(problem.goal - problem.start)
    reach = length(problem.start) + length(problem.goal) + 1
    return len(problem.bob_noise) == 1 or spare <= 1e-14 * len(problem.bob_noise) * reach


@jit
def toward_straight(problem: Problem, path: np.ndarray, weight: float) -> np.ndarray:
    """The convex combination of `path` with `weight` of the straight line, which adds slack."""
    slots = len(path) - 1
    blend = np.empty(slots + 1, np.complex128)
    for i in range(slots):
        on_line = problem.start + scaled(problem.goal - problem.start, i / slots)
        blend[i] = on_line + scaled(path[i] - on_line, 1 - weight)
    blend[0], blend[slots] = problem.start, problem.goal
    return blend


@jit
def straight(problem: Problem) -> np.ndarray:
    """The straight line at constant speed."""
    return toward_straight(problem, np.zeros(len(problem.bob_noise) + 1, np.complex128), 1.0)


@jit
def repaired(problem: Problem, path: np.ndarray) -> np.ndarray:
    """An exactly feasible path near `path`: what the env would fly when aimed at each of its points in turn.

    Each move is projected onto those that keep the speed limit and leave the goal within reach.
    """
    slots = len(path) - 1
    flown = np.empty(slots + 1, np.complex128)
    flown[0], flown[slots] = problem.start, problem.goal
    energy = problem.energy
    for i in range(slots - 1):
        move = project_move(path[i + 1] - flown[i], problem.goal - flown[i], slots - i, problem.step, energy)
        flown[i + 1] = flown[i] + move
        energy = max(energy - square(move), 0.0)
    return flown


@jit
def within_reach(problem: Problem, waypoint: complex) -> complex:
    """`waypoint`, moved towards the straight route by bisection until a feasible path can pass through it."""
    trip = problem.goal - problem.start
    along = dot(waypoint - problem.start, trip) / square(trip) if square(trip) > 0 else 0.0
    near, far = problem.start + scaled(trip, min(max(along, 0.05), 0.95)), waypoint
    longest, trial = longest_route(problem), waypoint
    for _ in range(30):
        if length(trial - problem.start) + length(problem.goal - trial) <= longest:
            near = trial
        else:
            far = trial
        trial = scaled(near + far, 0.5)
    return near


@jit
def fly_hover_fly(problem: Problem, waypoint: complex, slots: int) -> np.ndarray:
    """Fly to a reachable waypoint, hover as long as the limits allow, and fly on to the goal.

    The flight is sampled at `slots` + 1 even times, which may be fewer than the problem has.
    """
    out, back = length(waypoint - problem.start), length(problem.goal - waypoint)
    route, whole = out + back, len(problem.bob_noise)
    moving = min(max(route / problem.step, route**2 / problem.energy) / whole, 1.0) if route > 0 else 0.0
    arrive = moving * out / route if route > 0 else 0.0
    path = np.empty(slots + 1, np.complex128)
    for i in range(slots + 1):
        time = i / slots
        if time < arrive:
            path[i] = problem.start + scaled(waypoint - problem.start, time / arrive)
        elif 1 - time < moving - arrive:
            path[i] = problem.goal + scaled(waypoint - problem.goal, (1 - time) / (moving - arrive))
        else:
            path[i] = waypoint
    path[0], path[slots] = problem.start, problem.goal
    return path


def resampled(values: np.ndarray, count: int) -> np.ndarray:
    """Values at evenly spaced times, interpolated to `count` of them over the same span."""
    return np.interp(np.linspace(0, len(values) - 1, count), np.arange(len(values)), values)
