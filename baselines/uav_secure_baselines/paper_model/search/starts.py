"""Where the local solvers begin.

A silent slot exerts no pull on the path, and Eves make ridges, so the start decides which local
optimum is found. Good starts are fly-hover-fly paths, screened on a coarse copy of the problem.
"""

import cmath
import math

import numpy as np

from uav_secure_baselines.paper_model.paths import is_pinned, longest_route, straight, via, within_reach
from uav_secure_baselines.paper_model.problem import Problem, allocate
from uav_secure_env.compiled import jit

_COARSE_SLOTS = 40
_KEPT = 3
_RINGS = (0.3, 0.8, 2.0, 5.0)  # Distances of waypoints from Bob, in altitudes.
_SPOKES = 8
_RIM_POINTS = 24


def _coarse(problem: Problem) -> Problem:
    """The problem's channel and power budget on a few evenly spread slots."""
    slots = len(problem.bob_noise)
    count = min(slots, _COARSE_SLOTS)
    kept = np.arange(1, count + 1) * slots // count - 1
    return problem._replace(
        power=problem.power * count / slots,
        bob_noise=problem.bob_noise[kept],
        eves=problem.eves[kept],
        eve_noise=problem.eve_noise[kept],
    )


def _waypoints(problem: Problem) -> np.ndarray:
    """Bob, rings round him starting opposite the nearest Eve, and the rim of what can be reached."""
    away = cmath.phase(-min(problem.eves[0], key=abs))
    spokes = np.exp(1j * (away + np.arange(_SPOKES) * math.tau / _SPOKES))
    trip, longest = problem.goal - problem.start, longest_route(problem)
    angles = np.arange(_RIM_POINTS) * math.tau / _RIM_POINTS
    rim = longest * np.cos(angles) + 1j * math.sqrt(max(longest**2 - abs(trip) ** 2, 0)) * np.sin(angles)
    rim = (problem.start + problem.goal + rim * cmath.rect(1, cmath.phase(trip) if trip else away)) / 2
    return np.concatenate([[0j], np.outer(_RINGS, spokes).ravel(), rim])


@jit
def _screen(problem: Problem, coarse: Problem, waypoints: np.ndarray) -> np.ndarray:
    """Bring each waypoint within reach, in place, and return the coarse value of going by way of it."""
    values, level = np.empty(len(waypoints)), 0.0
    for i in range(len(waypoints)):
        waypoints[i] = within_reach(problem, waypoints[i])
        solution, level = allocate(coarse, via(problem, waypoints[i], len(coarse.bob_noise)), level)
        values[i] = solution.value
    return values


def good_starts(problem: Problem) -> list[np.ndarray]:
    """Paths by way of the best few waypoints that lie apart, best first, and then the straight line."""
    if is_pinned(problem):
        return [straight(problem)]
    waypoints = _waypoints(problem)
    values = _screen(problem, _coarse(problem), waypoints)
    if values.max() <= 0:  # The coarse copy can miss the few slots that earn anything.
        values = _screen(problem, problem, waypoints)
    apart = min(0.6, 0.15 * np.abs(waypoints - waypoints.mean()).max())
    chosen: list[complex] = []
    for index in np.argsort(-values, kind="stable"):
        if values[index] > 0 and all(abs(waypoints[index] - other) > apart for other in chosen):
            chosen.append(waypoints[index])
        if len(chosen) == _KEPT:
            break
    return [via(problem, waypoint, len(problem.bob_noise)) for waypoint in chosen] + [straight(problem)]
