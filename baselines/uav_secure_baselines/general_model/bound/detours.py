"""The least way round the zones that any point of a box has from the start, and to the goal.

A way's length changes no faster than a point moves, as long as the point crosses no wall. So a box that is
clear of the walls is judged from its middle. In any other box, each legal point sees its nearest point of a
wall, and from there it is a short way along that wall to one of evenly spaced samples.
"""

import math

import numpy as np
from scipy.ndimage import minimum_filter

from uav_secure_baselines.general_model.lattice.grid import Lattice
from uav_secure_env.physics.zones.airspace import Airspace
from uav_secure_env.worlds.world import as_points

_SAMPLES_PER_SIDE = 2


def _wall_samples(airspace: Airspace, apart: float, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """(N, 2) points on the walls, at most `apart` along each. Those beyond two corners are left out."""
    import shapely

    starts, ends = airspace.zones.walls["start"], airspace.zones.walls["end"]
    segments = shapely.linestrings(np.stack([as_points(starts), as_points(ends)], axis=1))
    near = shapely.clip_by_rect(segments, *low, *high)
    return shapely.get_coordinates(shapely.segmentize(near, apart))


def least_ways(airspace: Airspace, lattice: Lattice, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """(2, N) metres for the boxes above some places. Infinite for one that is wholly in the zones."""
    side, slack = lattice.spacing, lattice.trip.slack + 1e-6
    middles, radius = lattice.points(0 * rows, rows, columns)[:, :2], math.sqrt(2) * slack
    clear = airspace.clearances(middles, 2 * radius) > radius
    touched = ~clear
    touched[touched] = ~airspace.covers(middles[touched] - slack, middles[touched] + slack)

    # A point's nearest wall is within 2 radii of it, and the sample within half of `apart` of that.
    apart = side / _SAMPLES_PER_SIDE
    stray = 2 * radius + apart / 2
    pad = math.floor((slack + stray) / side + 0.5)
    origin = lattice.problem.start[:2] + np.array([axis[0] for axis in lattice.axes[:2]]) - pad * side
    shape = np.array([len(lattice.axes.columns), len(lattice.axes.rows)]) + 2 * pad
    samples = _wall_samples(airspace, apart, origin - side, origin + shape * side)
    cells = np.rint((samples - origin) / side).astype(int).clip(0, shape - 1)

    ways = np.full((2, len(rows)), np.inf)
    for least, way in zip(ways, (airspace.from_start, airspace.to_goal), strict=True):
        least[clear] = way(middles[clear]) - radius
        sampled = np.full(shape, np.inf)
        np.minimum.at(sampled, tuple(cells.T), way(samples))
        nearby = minimum_filter(sampled, 2 * pad + 1, mode="nearest")
        least[touched] = nearby[columns[touched] + pad, rows[touched] + pad] - stray
    return ways
