"""Zones by shapely's predicates and a full visibility graph, and places that are hard to fly in."""

import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import shortest_path

from plain import rotary_power

DEPTH_M = 1e-6  # What is no deeper than this in a zone is on its wall.


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def zone(*sides, holes=()):
    return {"footprint_m": box(*sides), "holes_m": [box(*hole) for hole in holes]}


def scattered(seed, count=14):
    """Star-shaped polygons, many of which overlap, clear of the usual start and goal."""
    rng = np.random.default_rng(seed)
    zones = []
    for centre in rng.uniform((-60, -90), (60, 90), (count, 2)):
        angles = (np.arange(6) + rng.uniform(0, 0.9, 6)) * np.pi / 3
        corners = centre + rng.uniform(3, 28, (6, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
        zones.append({"footprint_m": corners.tolist()})
    return zones


ENDS = {"start_m": (-100, 0), "goal_m": (100, 0)}
PLACES = {
    "thin walls": {"no_fly": [zone(-30, -90, -29.99, 40), zone(30, -40, 30.01, 90)], "clearance_m": 0},
    "courtyard": {"no_fly": [zone(-140, -60, 140, 60, holes=[(-120, -40, 120, 40)]), zone(-5, -45, 5, 25)]},
    "touching": {
        "no_fly": [zone(-20, -50, 0, 0), zone(-20, 0, 0, 30), zone(0, 30, 20, 70), zone(0, -80, 30, -50)],
        "clearance_m": 0,
    },
    "overlapping": {"no_fly": [zone(-40, -30, 10, 20), zone(-10, 0, 40, 50), zone(0, 10, 5, 15)]},
    "dead end": {"no_fly": [zone(40, 3, 110, 30), zone(40, -30, 110, -3), zone(40, -30, 60, 30)]},
    "blocks": {
        "no_fly": [zone(x, y, x + 28, y + 28) for x in range(-80, 80, 40) for y in range(-94, 80, 40)]
    },
    "scattered": {"no_fly": scattered(0)},
}
PLACES = {name: ENDS | fields for name, fields in PLACES.items()}


class PlainZones:
    """A scenario's polygons and towers. Where two touch at a point, a square of 2 mm closes the gap."""

    def __init__(self, scenario):
        rings = [(it.footprint_m, it.holes_m) for it in scenario.no_fly]
        buildings = scenario.channel.outlines() if scenario.channel else []
        rings += [(it[0], it[1:]) for it, height in buildings if scenario.altitude_limits_m[0] - height < 1]
        polygons = [shapely.Polygon(*it) for it in rings]
        region = shapely.union_all(
            shapely.buffer(polygons, scenario.clearance_m, join_style=2, mitre_limit=1.5)
        )
        corners = np.vstack([ring.coords[:-1] for ring in shapely.get_rings(shapely.get_parts(region))])
        corners, counts = np.unique(corners, axis=0, return_counts=True)
        plugs = [shapely.box(*(it - 1e-3), *(it + 1e-3)) for it in corners[counts > 1]]
        self.region = shapely.union_all([region, *plugs])
        self.core = self.region.buffer(-DEPTH_M, join_style=2)
        shapely.prepare(self.core)
        self.corners = np.unique(shapely.get_coordinates(self.region), axis=0)
        self.between = shortest_path(self.straight(self.corners[:, None], self.corners[None]))

    def inside(self, points):
        return shapely.contains_xy(self.core, *np.transpose(points))

    def straight(self, a, b):
        """The distance between points that see each other, and infinity between others."""
        ends = np.stack(np.broadcast_arrays(a, b), axis=-2).astype(float)
        blocked = shapely.intersects(self.core, shapely.linestrings(ends))
        return np.where(blocked, np.inf, np.linalg.norm(ends[..., 0, :] - ends[..., 1, :], axis=-1))

    def ways(self, a, b):
        """The shortest way between each pair of (N, 2) points."""
        a, b = np.broadcast_arrays(np.atleast_2d(a), np.atleast_2d(b))
        lengths = self.straight(a, b)
        for i in np.flatnonzero(np.isinf(lengths)):
            out, back = self.straight(a[i], self.corners), self.straight(b[i], self.corners)
            lengths[i] = (out[:, None] + self.between + back).min()
        return lengths


def assert_legal(scenario, points, plain=None):
    """Hold (T + 1, 3) points to every limit on a flight, and give their energy."""
    plain = plain or PlainZones(scenario)
    ways = plain.ways(points[:-1, :2], points[1:, :2])
    rises = np.diff(points[:, 2])
    assert not plain.inside(points[:, :2]).any()
    assert points[0] == pytest.approx((*scenario.start_m, scenario.altitude_m), abs=1e-8, rel=0)
    assert points[-1] == pytest.approx((*scenario.goal_m, scenario.altitude_m), abs=1e-8, rel=0)
    assert ways.max() <= scenario.step_m + DEPTH_M
    assert np.abs(rises).max() <= scenario.max_climb_mps * scenario.slot_s + 1e-9
    assert (
        scenario.altitude_limits_m[0]
        <= points[:, 2].min()
        <= points[:, 2].max()
        <= scenario.altitude_limits_m[1]
    )
    energy = scenario.kappa * (ways**2).sum() + 9.81 * scenario.mass_kg * rises.clip(0).sum()
    if scenario.propulsion:
        energy = scenario.slot_s * rotary_power(ways / scenario.slot_s).sum() + 20 * rises.clip(0).sum()
    assert energy <= scenario.energy_budget_j * (1 + 1e-8)
    return energy
