"""The outlines of a file of zones in local metres: all of a local file, or a country's near the flight."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.files.maps.features import Outline, Remarks
from uav_secure_env.files.maps.geography import MAX_SPAN_M, checked_latlon, geo_library, to_lonlat, to_metres
from uav_secure_env.files.maps.mending import MENDED, all_mended, mended, polygons_in, require_few_crossings
from uav_secure_env.files.maps.projecting import Box, in_degrees, in_metres, windows_over

MAX_AREAS = 50_000
MAX_CORNERS = 500_000


class Placed(NamedTuple):
    """For each outline its valid polygons in metres, or its circle's centre, or nothing if it is left out."""

    shapes: list[list[Any]]
    is_cropped: bool


def over_the_limit(counted: str, noun: str) -> InputError:
    """The refusal of too many areas or corners."""
    limit = f"{MAX_AREAS:,} {noun}s with {MAX_CORNERS:,} corners"
    return InputError(f"{counted}, over the limit of {limit}; cut out the area")


class _Corners:
    """The corners of all outlines in degrees, and which outlines they put near a place."""

    def __init__(self, shapes: np.ndarray, crs: str | None) -> None:
        self.given, self._owners = geo_library("shapely").get_coordinates(shapes, return_index=True)
        self.lonlat = to_lonlat(self.given, crs)
        self._starts = np.searchsorted(self._owners, np.arange(len(shapes)))
        self.off_the_globe = self.any_of(~(np.abs(self.lonlat) <= (360, 90)).all(axis=1))

    def any_of(self, marked: np.ndarray) -> np.ndarray:
        """Whether each outline has a marked corner."""
        return np.logical_or.reduceat(marked, self._starts)

    def within(self, windows: np.ndarray, swapped: bool = False) -> np.ndarray:
        """Whether each outline has a corner in a window."""
        points = self.lonlat[:, ::-1] if swapped else self.lonlat
        inside = [((it.bounds[:2] <= points) & (points <= it.bounds[2:])).all(axis=1) for it in windows]
        return self.any_of(np.any(inside, axis=0))

    def may_meet(self, windows: np.ndarray) -> np.ndarray:
        """False only for outlines that miss the windows. No edge bulges by half its outline's size."""
        shapely = geo_library("shapely")
        points = np.nan_to_num(self.lonlat, posinf=0, neginf=0).clip(-360, 360)
        low, high = (it.reduceat(points, self._starts) for it in (np.minimum, np.maximum))
        pad = 0.5 * (high - low).max(axis=1, keepdims=True)
        return shapely.intersects(shapely.box(*(low - pad).T, *(high + pad).T), windows[:, None]).any(axis=0)

    def are_local(self, origin: tuple[float, float]) -> bool:
        """Whether all are few and near enough to be kept whole."""
        latlon = self.lonlat[~self.off_the_globe[self._owners], ::-1]
        if (
            len(latlon) > MAX_CORNERS
            or len(self._starts) > MAX_AREAS
            or np.any(abs(latlon[:, 0] - origin[0]) > 2)
        ):
            return False
        return bool(np.abs(to_metres(latlon, origin)).max(initial=0) <= MAX_SPAN_M)


def _cropped(shapes: np.ndarray, crs: str | None, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parts of MultiPolygons in the windows, in degrees, and whether each had an invalid member."""
    shapely = geo_library("shapely")
    shapes = in_degrees(shapes, crs)
    meets = shapely.intersects(shapely.envelope(shapes), windows[:, None])
    invalid = meets.any(axis=0) & ~shapely.is_valid(shapes)
    require_few_crossings(shapes[invalid], "its invalid outlines")
    parts = np.empty(len(shapes), object)
    for index, shape in enumerate(shapes):
        near = windows[meets[:, index]]
        whole = shapely.MultiPolygon(polygons_in(mended(shape))) if invalid[index] else shape
        parts[index] = shapely.MultiPolygon([it for window in near for it in polygons_in(whole & window)])
        invalid[index] = invalid[index] and not shapely.is_valid(shapely.get_parts(shape)).all()
    return parts, invalid


def _refuse_misplaced(corners: _Corners, labels: Sequence[str], windows: np.ndarray, crs: str | None) -> None:
    if corners.off_the_globe.all():
        checked_latlon(corners.given, crs)
    if len(near := np.flatnonzero(corners.off_the_globe & corners.within(windows))):
        raise InputError(f"{labels[near[0]]} is near the flight, but has a corner that is not on the globe")


def placed_outlines(
    outlines: Sequence[Outline],
    labels: list[str],
    crs: str | None,
    origin: tuple[float, float],
    box_m: Box,
    remarks: Remarks,
) -> Placed:
    """All outlines if they are within `MAX_SPAN_M` of the origin, or else their parts in `box_m`."""
    shapely = geo_library("shapely")
    shapes = np.array([it.shape for it in outlines], object)
    radii = np.array([it.radius_m for it in outlines])
    corners, windows = _Corners(shapes, crs), windows_over(box_m, origin)
    _refuse_misplaced(corners, labels, windows, crs)
    is_cropped = not corners.are_local(origin)
    kept = ~corners.off_the_globe
    placed: list[list[Any]] = [[] for _ in outlines]

    circles = np.flatnonzero(kept & (radii > 0))
    latlon = to_lonlat(shapely.get_coordinates(shapes[circles]), crs)[:, ::-1]
    centres = shapely.points(to_metres(latlon, origin))
    if is_cropped:
        kept[circles] = shapely.dwithin(centres, shapely.box(*box_m), radii[circles])
    for index, centre in zip(circles, centres, strict=True):
        placed[index] = [centre] if kept[index] else []

    if is_cropped:
        kept &= (radii > 0) | corners.may_meet(windows)
        near = np.flatnonzero(kept & (radii == 0))
        shapes[near], invalid = _cropped(shapes[near], crs, windows)
        kept[near] = ~shapely.is_empty(shapes[near])
        for index in near[invalid & kept[near]]:
            remarks.note(MENDED, labels[index])
    if (count := shapely.get_num_coordinates(shapes[kept]).sum()) > MAX_CORNERS or kept.sum() > MAX_AREAS:
        raise over_the_limit(f"{kept.sum():,} zones with {count:,} corners are near the flight", "zone")
    near = np.flatnonzero(kept & (radii == 0))
    projected = in_metres(shapes[near], None if is_cropped else crs, origin)
    for index, (polygons, was_invalid) in zip(near, all_mended(projected), strict=True):
        placed[index] = polygons
        if not polygons:
            remarks.leave_out("with no area", labels[index])
        elif was_invalid:
            remarks.note(MENDED, labels[index])

    swapped = ~kept & corners.within(windows, swapped=True)
    if swapped.any() and not kept.any():
        raise InputError(
            f"no zone is near the origin {origin}, but {labels[swapped.argmax()]} would be the other way "
            "round, so latitude and longitude are swapped in one of them; GeoJSON has longitude first"
        )
    for index in np.flatnonzero(~kept):
        reason = "with a corner that is not on the globe" if corners.off_the_globe[index] else "out of reach"
        hint = ", but near if latitude and longitude are swapped" if swapped[index] else ""
        remarks.leave_out(reason + hint, labels[index])
    return Placed(placed, is_cropped)
