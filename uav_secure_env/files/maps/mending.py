"""Valid polygons from outlines that overlap or cross themselves.

What any member encloses is inside, and so is what a ring winds round twice. The even-odd rule, which is the
default of GEOS, would make a hole of both.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uav_secure_env.errors import InputError

MAX_CROSSINGS = 100_000
"""An overlay has a vertex for each, and N edges can cross N² / 2 times."""
MENDED = "the rings of {} cross or touch; all that an outer ring winds round was taken, less the holes"
_EDGES_AT_ONCE = 128
_SAME_AREA = 1e-9


def polygons_in(shape: Any) -> list[Any]:
    """The polygons of a shapely geometry that have an area, however deeply it nests them."""
    if hasattr(shape, "geoms"):
        return [polygon for member in shape.geoms for polygon in polygons_in(member)]
    return [shape] if shape.area > 0 else []


def rings_of(polygon: Any) -> list[list[tuple[float, float]]]:
    """The corners of a polygon's outer ring, and then those of each hole."""
    return [ring.coords[:-1] for ring in (polygon.exterior, *polygon.interiors)]


def require_few_crossings(shapes: Sequence[Any] | np.ndarray, what: str) -> None:
    """Refuse (multi)polygons whose edges cross too often to be overlaid. It stops counting at the limit."""
    import shapely

    corners, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shapes)), return_index=True)
    if len(corners) ** 2 <= 2 * MAX_CROSSINGS:
        return
    edges = shapely.linestrings(np.stack([corners[:-1], corners[1:]], axis=1)[ring[:-1] == ring[1:]])
    tree = shapely.STRtree(edges)
    ordered_pairs = 0
    for first in range(0, len(edges), _EDGES_AT_ONCE):
        ordered_pairs += tree.query(edges[first : first + _EDGES_AT_ONCE], "crosses").shape[1]
        if ordered_pairs > 2 * (MAX_CROSSINGS + len(edges)):
            raise InputError(
                f"the edges of {what} cross each other more often than the limit of {MAX_CROSSINGS:,} "
                "and once for each edge; list each ring's corners in their order round it, "
                "or merge the outlines"
            )


def mended(shape: Any) -> Any:
    """A valid geometry for a (multi)polygon: the union of its members, each less its own holes."""
    import shapely

    if shape.is_valid:
        return shape
    require_few_crossings([shape], "an outline")
    union = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    members = shapely.get_parts(shape)
    even_odd = shapely.make_valid(members[0] if len(members) == 1 else shape)
    # Where the two agree, the order of the corners is that of the even-odd rule, as stored digests have it.
    # An empty union means that an outer ring was listed as a hole.
    differing = shapely.symmetric_difference(union, shapely.MultiPolygon(polygons_in(even_odd)))
    return even_odd if union.is_empty or differing.area <= _SAME_AREA * union.area else union


def all_mended(shapes: np.ndarray) -> list[tuple[list[Any], bool]]:
    """For each MultiPolygon, its valid polygons, and whether a member was invalid by itself."""
    import shapely

    valid = shapely.is_valid(shapes)
    require_few_crossings(shapes[~valid], "its invalid outlines")

    def has_bad_member(shape: Any) -> bool:
        """An upright wall of a 3D shape encloses nothing, and is no fault."""
        return any(not it.is_valid and it.convex_hull.area > 1e-3 * it.length for it in shape.geoms)

    return [
        (polygons_in(shape), False) if is_valid else (polygons_in(mended(shape)), has_bad_member(shape))
        for shape, is_valid in zip(shapes, valid, strict=True)
    ]
