"""Telling degrees that were given where a shape's metres belong."""

from typing import Any

import numpy as np

_NEAR_DEGREES = 1.0


def looks_like_degrees(points: Any, origin: tuple[float, float] | None = None) -> bool:
    """Whether the (N, 2) corners of an outline, or one centre, are likelier latitudes and longitudes.

    Their numbers must fit the globe. Then an outline is a speck, or lies about the origin's own degrees. So
    does a centre, unless it has the four to eight decimals with which degrees are written.
    """
    points = np.reshape(points, (-1, 2))
    farthest = np.abs(points).max(axis=0)
    if farthest.max() > 360 or farthest.min() > 90:
        return False
    width = np.ptp(points, axis=0).max()
    if origin is not None and max(map(abs, origin)) > 2 * _NEAR_DEGREES and width < 4 * _NEAR_DEGREES:
        for order in (origin, origin[::-1]):
            if np.abs(points.mean(axis=0) - order).max() < max(_NEAR_DEGREES, width):
                return True
    if len(points) > 1:
        return bool(0 < width < min(1.0, 0.1 * farthest.max()))
    return bool((points.round(8) == points).all() and (points.round(3) != points).any())
