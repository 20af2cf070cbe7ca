import numpy as np
import pytest

from uav_secure_env.physics.channels.base import Site
from uav_secure_env.physics.channels.buildings import Buildings
from uav_secure_env.physics.channels.itu_city import ItuCity


def triangles():
    rng = np.random.default_rng(0)
    shapes = rng.uniform(-400, 400, (150, 1, 2)) + rng.normal(0, 15, (150, 3, 2))
    shapes[0] = (-30, 20), (20, -30), (-30, -30)  # Its box holds the first receiver.
    heights = rng.uniform(1, 60, len(shapes)).tolist()
    listed = [
        {"footprint_m": it, "height_m": roof} for it, roof in zip(shapes.tolist(), heights, strict=True)
    ]
    return Buildings(buildings=listed)


@pytest.mark.parametrize("channel", [ItuCity(environment="suburban"), ItuCity(seed=5), triangles()])
def test_a_fan_agrees_with_each_rays_own_walk(channel):
    """The bracket of a point walks the grid. Some points are far off, on an axis or below the roofs."""
    rng = np.random.default_rng(1)
    site = Site(np.array([(0, 0), (3.3, 171.1), (-950.5, 0.7)]), 1e-3, (0.1, 500), (0, 0), (0, 0), 100)
    places = rng.normal(0, 1, (3000, 2)) * rng.choice([0, 30, 300, 3000], (3000, 2), p=[0.1, 0.3, 0.5, 0.1])
    places = np.repeat(places, rng.integers(1, 6, len(places)), axis=0)
    points = np.column_stack([places, np.exp(rng.uniform(0, 6, len(places)))])
    gains = np.empty((len(points), 3))
    channel.sampler(site)(points, gains)
    np.testing.assert_allclose(gains, channel.bracket(site)(points, points)[0], rtol=1e-12)
