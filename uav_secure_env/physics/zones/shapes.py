"""The one definition of the zones' shape: each is grown by the clearance, and then all are merged.

Growing keeps corners sharp, so a grown zone holds every point within the clearance of the given one, and at
a corner a little more. A circle is the polygon drawn round it. Zones that touch leave no gap.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.files.maps.mending import mended, polygons_in, require_few_crossings, rings_of
from uav_secure_env.physics.zones.settings import ZONES

CIRCLE_EXCESS_M = 0.1  # A circle's polygon stands out by at most this, until it has the most sides.
_TOUCH_M = 1e-5
_PLUG_M = 1e-3


class Shape(NamedTuple):
    """A zone or a tower before it is grown: rings, the outer one first, or else one point and a radius."""

    label: str
    rings: list[np.ndarray]
    radius_m: float = 0.0

    @property
    def box(self) -> np.ndarray:
        """The lowest x and y, then the highest."""
        outer = self.rings[0]
        return np.concatenate([outer.min(axis=0) - self.radius_m, outer.max(axis=0) + self.radius_m])

    @property
    def corners(self) -> int:
        return _sides(self.radius_m) if self.radius_m else sum(map(len, self.rings))


def _sides(radius: float) -> int:
    """A multiple of four, so that the polygon touches the circle due north, south, east and west."""
    needed = math.pi / math.acos(radius / (radius + CIRCLE_EXCESS_M))
    return min(max(4 * math.ceil(needed / 4), ZONES.fewest_sides), ZONES.most_sides)


def flaw_of(rings: Sequence[Any]) -> str | None:
    """Why some rings are no polygon, if they are none."""
    import shapely

    reason = shapely.is_valid_reason(shapely.Polygon(rings[0], rings[1:]))
    return None if reason == "Valid Geometry" else reason.lower().replace("[", " at (").replace("]", ")")


def clipped(shape: Shape, box: np.ndarray) -> list[Shape]:
    """The parts of a polygon within a box of the lowest x and y, then the highest. A circle stays whole."""
    import shapely

    if shape.radius_m or ((box[:2] <= shape.box[:2]) & (shape.box[2:] <= box[2:])).all():
        return [shape]
    parts = polygons_in(mended(shapely.Polygon(shape.rings[0], shape.rings[1:])) & shapely.box(*box))
    return [Shape(shape.label, [np.array(ring) for ring in rings_of(part)]) for part in parts]


def grown(shape: Shape, clearance_m: float) -> Any:
    """One zone with its clearance, as a shapely geometry."""
    import shapely

    if shape.radius_m:
        sides = _sides(shape.radius_m)
        angles = (np.arange(sides) + 0.5) * math.tau / sides
        radius = (shape.radius_m + clearance_m) / math.cos(math.pi / sides)
        return shapely.Polygon(shape.rings[0] + radius * np.column_stack([np.cos(angles), np.sin(angles)]))
    polygon = mended(shapely.Polygon(shape.rings[0], shape.rings[1:]))
    return shapely.buffer(polygon, clearance_m, join_style="mitre", mitre_limit=ZONES.mitre_limit)


def _rings(region: Any) -> list[np.ndarray]:
    """Each ring's corners as complex numbers, in the order that keeps the zone on the left."""
    import shapely

    polygons = polygons_in(shapely.simplify(region, _TOUCH_M / 10))
    rings, owners = shapely.get_rings(np.array(polygons, object), return_index=True)
    turned = shapely.is_ccw(rings) != (np.diff(owners, prepend=-1) > 0)
    corners = (shapely.get_coordinates(it)[:-1] for it in np.where(turned, shapely.reverse(rings), rings))
    return [it[:, 0] + 1j * it[:, 1] for it in corners]


def _pinches(rings: list[np.ndarray]) -> np.ndarray:
    """The corners that touch a wall other than their own two."""
    import shapely

    walls = np.concatenate([np.column_stack([ring, np.roll(ring, -1)]) for ring in rings])
    ends = walls.view(np.float64).reshape(-1, 2, 2)
    corners = shapely.points(ends[:, 0])
    touching, _ = shapely.STRtree(shapely.linestrings(ends)).query(corners, "dwithin", _TOUCH_M)
    return corners[np.bincount(touching) > 2]


def merged(zones: Sequence[Any]) -> list[np.ndarray]:
    """The rings of the union of grown zones. No two of them touch."""
    import shapely

    if shapely.get_num_coordinates(zones).sum() > ZONES.few_corners:
        require_few_crossings(zones, "the zones and towers")
    region = shapely.union_all(zones)
    rings = _rings(region)
    if rings and len(pinches := _pinches(rings)):
        return _rings(shapely.union_all([region, *shapely.buffer(pinches, _PLUG_M, cap_style="square")]))
    return rings
