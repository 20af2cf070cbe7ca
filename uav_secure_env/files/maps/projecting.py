"""Polygons from a file's coordinates into local metres, edges included.

An edge is straight in the file's own coordinates, as RFC 7946 has it for GeoJSON, and so curved in metres:
45 km along the 48th parallel bend by 44 m.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.files.maps.geography import geo_library, is_geographic, to_degrees, to_lonlat, to_metres

TOLERANCE_M = 0.05
"""The most by which a chord strays from the edge or the arc that it stands for."""
DEGREE_M = 111_700.0  # No degree is longer.
MAX_ADDED_CORNERS = 2_000_000
_SHORT_EDGE = 2000  # In tolerances. One of 100 m bends by under a millimetre, except at a pole.
_MOST_HALVINGS = 16

Box = tuple[float, float, float, float]
"""West, south, east and north."""
_Transform = Callable[[np.ndarray], np.ndarray]


def _strays(a: np.ndarray, b: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The distance of each point from the line through a and b."""
    (x, y), (u, v) = (b - a).T, (points - a).T
    return np.abs(x * v - y * u) / np.hypot(x, y)


def _transformed(shapes: np.ndarray, transform: _Transform, tolerance: float) -> np.ndarray:
    """The images of MultiPolygons. Edges are bisected until their images are within `tolerance` of chords."""
    shapely = geo_library("shapely")
    kind, given, (ring_starts, *offsets) = shapely.to_ragged_array(shapes)
    images = transform(given)
    most = len(given) + MAX_ADDED_CORNERS
    untested = np.ones(len(given), bool)  # Of the edge that starts at each corner.
    untested[ring_starts[1:] - 1] = False
    for _ in range(_MOST_HALVINGS):
        edges = np.flatnonzero(untested)
        edges = edges[np.hypot(*(images[edges + 1] - images[edges]).T) > _SHORT_EDGE * tolerance]
        if not len(edges):
            break
        a, b = images[edges], images[edges + 1]
        # The quarters show an S-shaped edge, such as one across the equator, whose middle is on its chord.
        inner = [given[edges] + share * (given[edges + 1] - given[edges]) for share in (0.5, 0.25, 0.75)]
        inner_images = [transform(it) for it in inner]
        bent = np.max([_strays(a, b, it) for it in inner_images], axis=0) > tolerance
        # An edge that would go round the globe only crosses the seam of its CRS.
        bent &= np.hypot(*(inner_images[0] - a).T) < 2 * np.hypot(*(b - a).T)
        edges = edges[bent]
        if len(given) + len(edges) > most:
            raise InputError(
                f"its long edges need more corners than the limit of {MAX_ADDED_CORNERS:,}; cut out the area"
            )
        untested[:] = False
        untested[edges] = True
        untested = np.insert(untested, edges + 1, True)
        given = np.insert(given, edges + 1, inner[0][bent], axis=0)
        images = np.insert(images, edges + 1, inner_images[0][bent], axis=0)
        ring_starts = ring_starts + np.searchsorted(edges, ring_starts)
    return shapely.from_ragged_array(kind, images, (ring_starts, *offsets))


def _unwrapped_polygon(polygon: Any) -> Any:
    shapely = geo_library("shapely")
    rings = [shapely.get_coordinates(it) for it in shapely.get_rings(polygon)]
    for ring in rings:
        ring[:, 0] += 360 * np.append(0, np.round(-np.diff(ring[:, 0]) / 360).cumsum())
    outer = rings[0][:, 0]
    if any(it[0, 0] != it[-1, 0] for it in rings) or not 0 < np.ptp(outer) < 180:
        # It goes round a pole or the globe, as it is written. A whole parallel must not shrink to a point.
        return polygon.segmentize(90) if np.ptp(polygon.bounds[::2]) >= 360 else polygon
    for hole in rings[1:]:
        hole[:, 0] += 360 * np.round((outer[0] - hole[0, 0]) / 360)
    return shapely.Polygon(rings[0], rings[1:])


def unwrapped(shapes: np.ndarray) -> np.ndarray:
    """MultiPolygons in degrees, in which an edge across the antimeridian goes the short way."""
    shapely = geo_library("shapely")
    west, _, east, _ = shapely.bounds(shapes).T
    shapes = shapes.copy()
    for index in np.flatnonzero(east - west > 180):
        shapes[index] = shapely.multipolygons([_unwrapped_polygon(it) for it in shapes[index].geoms])
    return shapes


def in_metres(shapes: np.ndarray, crs: str | None, origin: tuple[float, float]) -> np.ndarray:
    """MultiPolygons near `origin`, in metres east and north of it. They may be invalid."""
    if not len(shapes):
        return shapes
    shapes = unwrapped(shapes) if is_geographic(crs) else shapes
    return _transformed(shapes, lambda it: to_metres(to_lonlat(it, crs)[:, ::-1], origin), TOLERANCE_M)


def in_degrees(shapes: np.ndarray, crs: str | None) -> np.ndarray:
    """MultiPolygons of any size, in unwrapped longitude and latitude."""
    if crs is not None and len(shapes):
        shapes = unwrapped(shapes) if is_geographic(crs) else shapes
        shapes = _transformed(shapes, lambda it: to_lonlat(it, crs), TOLERANCE_M / DEGREE_M)
    return unwrapped(shapes)


def windows_over(box_m: Box, origin: tuple[float, float]) -> np.ndarray:
    """Rectangles of longitude and latitude that cover a box in metres: one, and its copies a turn away."""
    shapely = geo_library("shapely")
    box = shapely.box(*box_m)
    step_m = box.length / 400
    latitudes, longitudes = to_degrees(shapely.get_coordinates(box.segmentize(step_m)), origin).T
    longitudes = np.unwrap(longitudes, period=360)
    longitudes -= 360 * np.round(longitudes[0] / 360)
    pad = step_m / DEGREE_M
    west, east = longitudes.min() - pad, longitudes.max() + pad
    south, north = max(latitudes.min() - pad, -90), min(latitudes.max() + pad, 90)
    if east - west > 359:  # A pole is in the box.
        west, east, south, north = (-180, 180, south, 90) if north > 0 else (-180, 180, -90, north)
    turns = 360 * np.arange(-2, 3)
    return shapely.box(west + turns, south, east + turns, north)
