"""ADMM's Type 1 subproblem (Appendix B): a weighted projection of two points onto the speed limit."""

import math

import numpy as np

from uav_secure_env.compiled import jit_hot

POINT_SHARE = 0.25
"""A point has three penalty terms and its successor's copy one, so the point moves a quarter of the way."""


@jit_hot
def project_onto_speed_limit(
    points: np.ndarray, successors: np.ndarray, shift: int, share: np.ndarray, step: float
) -> None:
    """Move each pair, in place, to the nearest pair within `step` of each other.

    Args:
        points, successors: (2, n) coordinates, in altitudes.
        shift: Point i is paired with successor i + shift.
        share: The share of each pair's excess distance that the point closes: `POINT_SHARE`, or 0 if it is
            the start, or 1 if its successor is the goal.
    """
    x, y, next_x, next_y = points[0], points[1], successors[0, shift:], successors[1, shift:]
    for i in range(len(share)):
        gap_x, gap_y = next_x[i] - x[i], next_y[i] - y[i]
        excess = max(1 - step / math.sqrt(gap_x * gap_x + gap_y * gap_y + 1e-300), 0.0)
        x[i] += share[i] * excess * gap_x
        y[i] += share[i] * excess * gap_y
        next_x[i] -= (1 - share[i]) * excess * gap_x
        next_y[i] -= (1 - share[i]) * excess * gap_y
