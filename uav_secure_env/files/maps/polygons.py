"""The polygons of any map file, in local metres and with their properties. What they mean is the caller's."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.files.maps.cropping import MAX_AREAS, MAX_CORNERS, over_the_limit
from uav_secure_env.files.maps.features import Remarks, Tags, geometry_of, label_of, tags_of
from uav_secure_env.files.maps.geography import geo_library, localised
from uav_secure_env.files.maps.layers import Layer, read_layer
from uav_secure_env.files.maps.mending import MENDED, all_mended
from uav_secure_env.files.maps.projecting import in_metres

_MAX_FEATURES = 4 * MAX_AREAS

Sieve = Callable[[list[Tags]], Sequence[str | None]]
"""From the tags of every feature, gives for each the reason to leave it out, or None to keep it."""


class Area(NamedTuple):
    """One feature: valid shapely polygons in local metres, its tags, and what to call it in a message."""

    polygons: list[Any]
    tags: Tags
    label: str


class Areas(NamedTuple):
    """A file's areas, where their (0, 0) is on the globe, and what the user should be told."""

    areas: list[Area]
    origin: tuple[float, float]
    remarks: list[str]


@contextmanager
def about_file(path: Path) -> Iterator[None]:
    """Name the file, once, in any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def read_features(path: Path, layer: str | None, noun: str) -> Layer:
    """One layer of a map file, unless it has too many features. Messages call each a `noun`."""
    found = read_layer(path, layer, _MAX_FEATURES)
    if len(found.features) > _MAX_FEATURES:
        raise over_the_limit(f"over {_MAX_FEATURES:,} features", noun)
    return found


def read_areas(
    path: Path,
    noun: str,
    layer: str | None = None,
    origin: tuple[float, float] | None = None,
    sieve: Sieve | None = None,
) -> Areas:
    """The features of a map file that have an area and pass `sieve`. Messages call each a `noun`."""
    shapely = geo_library("shapely")
    features, crs, format_name = read_features(path, layer, noun)
    all_tags = [tags_of(feature) for feature in features]
    reasons = sieve(all_tags) if sieve else [None] * len(features)
    remarks = Remarks()
    kept = []
    outlines = []
    owners = []
    for number, (feature, tags, reason) in enumerate(zip(features, all_tags, reasons, strict=True), 1):
        area = Area([], tags, label_of(number, feature, tags))
        if reason:
            remarks.leave_out(reason, area.label)
            continue
        geometry = geometry_of(feature, tags)
        shapes = [it.shape for it in geometry.outlines if not it.radius_m]
        if len(shapes) < len(geometry.outlines):
            geometry.others.add("circle")
        remarks.note_losses(geometry._replace(outlines=shapes), area.label, format_name)
        kept += [area] * bool(shapes)
        outlines += shapes
        owners += [area] * len(shapes)
    corners = shapely.get_coordinates(outlines)
    if len(kept) > MAX_AREAS or len(corners) > MAX_CORNERS:
        raise over_the_limit(f"{len(kept):,} {noun}s with {len(corners):,} corners", noun)
    if kept:
        origin = localised(corners, crs, origin)[1]
        placed = all_mended(in_metres(np.array(outlines, object), crs, origin))
        for area, (polygons, was_invalid) in zip(owners, placed, strict=True):
            area.polygons.extend(polygons)
            if polygons and was_invalid:
                remarks.note(MENDED, area.label)
    for area in kept:
        if not area.polygons:
            remarks.leave_out("with no area", area.label)
    areas = [area for area in kept if area.polygons]
    if not areas or origin is None:
        absent = f"it holds no {noun} with a Polygon or MultiPolygon outline"
        raise InputError("; ".join([absent, *remarks.sentences()]))
    return Areas(areas, origin, remarks.sentences())
