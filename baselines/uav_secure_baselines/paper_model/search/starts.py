"""Starting paths for multistart: fly-hover-fly paths, screened on a coarse copy of the problem.

A silent slot adds nothing to the gradient, and Eves make ridges, so the start decides which local optimum is
found.
"""

import cmath
import math

import numpy as np

from uav_secure_baselines.paper_model.paths import (
    fly_hover_fly,
    longest_route,
    must_fly_straight,
    straight,
    within_reach,
)
from uav_secure_baselines.paper_model.problem import Problem, allocate
from uav_secure_baselines.paper_model.search.settings import SEARCH
from uav_secure_env.compiled import jit


def _coarse(problem: Problem) -> Problem:
    """The problem's channel and power budget on a few evenly spread slots."""
    slots = len(problem.bob_noise)
    count = min(slots, SEARCH.screening_slots)
    kept = np.arange(1, count + 1) * slots // count - 1
    return problem._replace(
        power=problem.power * count / slots,
        bob_noise=problem.bob_noise[kept],
        eves=problem.eves[kept],
        eve_noise=problem.eve_noise[kept],
    )


def _waypoints(problem: Problem) -> np.ndarray:
    """Candidate hover points: Bob, rings round him, and the edge of the reachable ellipse.

    Each ring's first point is opposite the nearest Eve.
    """
    away = cmath.phase(-min(problem.eves[0], key=abs))
    spokes = np.exp(1j * (away + np.arange(SEARCH.ring_points) * math.tau / SEARCH.ring_points))
    trip, longest = problem.goal - problem.start, longest_route(problem)
    angles = np.arange(SEARCH.rim_points) * math.tau / SEARCH.rim_points
    rim = longest * np.cos(angles) + 1j * math.sqrt(max(longest**2 - abs(trip) ** 2, 0)) * np.sin(angles)
    rim = (problem.start + problem.goal + rim * cmath.rect(1, cmath.phase(trip) if trip else away)) / 2
    return np.concatenate([[0j], np.outer(SEARCH.ring_radii, spokes).ravel(), rim])


@jit
def _screen(problem: Problem, coarse: Problem, waypoints: np.ndarray) -> np.ndarray:
    """Bring each waypoint within reach, in place, and return the coarse value of its fly-hover-fly path."""
    values, water_level = np.empty(len(waypoints)), 0.0
    for i in range(len(waypoints)):
        waypoints[i] = within_reach(problem, waypoints[i])
        solution, water_level = allocate(
            coarse, fly_hover_fly(problem, waypoints[i], len(coarse.bob_noise)), water_level
        )
        values[i] = solution.value
    return values


def good_starts(problem: Problem) -> list[np.ndarray]:
    """Feasible (T + 1,) paths through the best few distinct waypoints, in order, then the straight line."""
    if must_fly_straight(problem):
        return [straight(problem)]
    waypoints = _waypoints(problem)
    values = _screen(problem, _coarse(problem), waypoints)
    if values.max() <= 0:  # The coarse copy can miss the few slots with a positive rate.
        values = _screen(problem, problem, waypoints)
    spread = np.abs(waypoints - waypoints.mean()).max()
    apart = min(SEARCH.start_separation, SEARCH.relative_start_separation * spread)
    chosen: list[complex] = []
    for index in np.argsort(-values, kind="stable"):
        if values[index] > 0 and all(abs(waypoints[index] - other) > apart for other in chosen):
            chosen.append(waypoints[index])
        if len(chosen) == SEARCH.kept_starts:
            break
    return [fly_hover_fly(problem, waypoint, len(problem.bob_noise)) for waypoint in chosen] + [
        straight(problem)
    ]
