"""A pattern of points round the UAV at which to sample the channel. The first is the UAV's own."""

import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit_lean

SPOKES = 8
COLUMN = (0.0, 0.2, -0.2, 0.6, 1e9)
"""The heights above the UAV itself."""
RINGS = ((0.4, (0.0, 0.2, -0.2)), (0.6, (0.0, 0.2, -0.2)), (1.8, (0.0, 0.6)))
"""Each ring's radius, and the heights above each of its points."""
PATTERN = np.array(
    [(0.0, 0.0, rise) for rise in COLUMN]
    + [
        (radius * math.cos(angle), radius * math.sin(angle), rise)
        for radius, rises in RINGS
        for angle in np.arange(SPOKES) * math.tau / SPOKES
        for rise in rises
    ]
)
"""(69, 3) offsets from the UAV, in units of its first height. Heights are cut to the altitude range."""


@jit_lean
def place_pattern(flight: Any, points: np.ndarray) -> None:
    """Fill in the pattern's points on the map, as many as there is room for."""
    on_map, unit = flight.position + flight.bob_on_map, flight.home_m
    height, lowest, highest = flight.altitude_m, flight.lowest_m, flight.highest_m
    for i in range(len(points)):
        points[i, 0], points[i, 1] = on_map.real + unit * PATTERN[i, 0], on_map.imag + unit * PATTERN[i, 1]
        points[i, 2] = min(max(height + unit * PATTERN[i, 2], lowest), highest)
