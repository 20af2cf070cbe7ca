"""Type 1 subproblem (Appendix B): a point and the copy of its successor, at most one move apart."""

import math

import numpy as np

from uav_secure_env.compiled import jit_hot

GIVE = 0.25
"""A point is tied to three copies and its successor's copy to one, so the point gives way a quarter."""


@jit_hot
def pull_together(
    points: np.ndarray, successors: np.ndarray, shift: int, give: np.ndarray, step: float
) -> None:
    """Move each pair, in place, to the nearest pair within `step` of each other.

    Both arrays have shape (2, n), and point i is paired with successor i + shift. The point closes the
    share `give[i]` of the excess: `GIVE`, or 0 if it is the start, or 1 if its successor is the goal.
    """
    x, y, next_x, next_y = points[0], points[1], successors[0, shift:], successors[1, shift:]
    for i in range(len(give)):
        gap_x, gap_y = next_x[i] - x[i], next_y[i] - y[i]
        excess = max(1 - step / math.sqrt(gap_x * gap_x + gap_y * gap_y + 1e-300), 0.0)
        x[i] += give[i] * excess * gap_x
        y[i] += give[i] * excess * gap_y
        next_x[i] -= (1 - give[i]) * excess * gap_x
        next_y[i] -= (1 - give[i]) * excess * gap_y
