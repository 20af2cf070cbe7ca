"""The polygons of any map file, in local metres and with their properties. What they mean is the caller's."""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.files.geography import geo_library, localised
from uav_secure_env.files.layers import read_layer

MAX_AREAS = 50_000
MAX_CORNERS = 500_000
_MAX_FEATURES = 4 * MAX_AREAS
_BLANKS = ("", "nan", "none", "null", "<na>", "n/a")
_HSTORE_PAIR = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')

Tags = dict[str, Any]
"""A feature's properties, with keys in lower case and without those that are empty."""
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


def some(items: Sequence[str], most: int = 3) -> str:
    """The first few items, for a message."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def polygons_in(shape: Any) -> list[Any]:
    """The polygons of a shapely geometry that have an area, however deeply it nests them."""
    if hasattr(shape, "geoms"):
        return [polygon for member in shape.geoms for polygon in polygons_in(member)]
    return [shape] if shape.area > 0 else []


def rings_of(polygon: Any) -> list[list[tuple[float, float]]]:
    """The corners of a polygon's outer ring, and then those of each hole."""
    return [ring.coords[:-1] for ring in (polygon.exterior, *polygon.interiors)]


@contextmanager
def about_file(path: Path) -> Iterator[None]:
    """Name the file, once, in any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None


def _nested(value: Any) -> Mapping[str, Any]:
    """Tags within one property: a table, its JSON, or the "key"=>"value" pairs of GDAL's OpenStreetMap."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = json.loads(value)
    if isinstance(value, str):
        return dict(_HSTORE_PAIR.findall(value))
    return value if isinstance(value, Mapping) else {}


def _tags(feature: Mapping[str, Any]) -> Tags:
    given = _nested(feature.get("properties"))
    tables = (_nested(given.get("other_tags")), _nested(given.get("tags")), given)
    return {
        key.strip().lower(): value
        for table in tables
        for key, value in table.items()
        if str(value).strip().lower() not in _BLANKS
    }


def _label(number: int, feature: Mapping[str, Any], tags: Tags) -> str:
    name = tags.get("name") or feature.get("id") or tags.get("id")
    return f"feature {number} {name!r:.40}" if name else f"feature {number}"


def _listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) and value else [None]


def _ring(positions: Any) -> np.ndarray | None:
    """The x and y of a ring's corners, or None if they are not three or more pairs of numbers."""
    try:
        corners = np.array([it[:2] for it in positions], dtype=np.float64)
    except (TypeError, ValueError, LookupError, OverflowError):
        return None
    return corners if corners.shape[1:] == (2,) and len(corners) >= 3 and np.isfinite(corners).all() else None


def _shape(geometry: Any, broken: list[Any]) -> Any:
    """A GeoJSON geometry's polygons as one shapely geometry, or None. Bad rings go into `broken`."""
    shapely = geo_library("shapely")
    match geometry:
        case {"type": "GeometryCollection"}:
            members = [_shape(it, broken) for it in _listed(geometry.get("geometries"))]
            return shapely.GeometryCollection([it for it in members if it]) or None
        case {"type": "MultiPolygon"}:
            polygons = ({"type": "Polygon", "coordinates": it} for it in _listed(geometry.get("coordinates")))
            members = [_shape(it, broken) for it in polygons]
            return shapely.MultiPolygon([it for it in members if it]) or None
        case {"type": "Polygon"}:
            outer, *holes = rings = [_ring(it) for it in _listed(geometry.get("coordinates"))]
            broken += [it for it in rings if it is None]
            return None if outer is None else shapely.Polygon(outer, [it for it in holes if it is not None])
    return None


def _over_the_limit(counted: str, noun: str) -> InputError:
    limit = f"{MAX_AREAS:,} {noun}s with {MAX_CORNERS:,} corners"
    return InputError(f"{counted}, over the limit of {limit}; cut out the area")


def _remarks(left_out: Mapping[str, list[str]], damaged: list[str]) -> list[str]:
    remarks = []
    if left_out:
        counts = (f"{len(labels)} {why} ({some(labels)})" for why, labels in left_out.items())
        remarks.append(f"features left out: {', '.join(counts)}")
    if damaged:
        remarks.append(f"a ring was left out of {some(damaged)}: it is not three or more pairs of numbers")
    return remarks


def read_areas(
    path: Path,
    noun: str,
    layer: str | None = None,
    origin: tuple[float, float] | None = None,
    sieve: Sieve | None = None,
) -> Areas:
    """The features of a map file that have an area and pass `sieve`. Messages call each a `noun`."""
    shapely = geo_library("shapely")
    features, crs, format_name = read_layer(path, layer, _MAX_FEATURES)
    if len(features) > _MAX_FEATURES:
        raise _over_the_limit(f"over {_MAX_FEATURES:,} features", noun)
    all_tags = [_tags(feature) for feature in features]
    reasons = sieve(all_tags) if sieve else [None] * len(features)
    left_out = defaultdict(list)
    damaged = []
    kept = []
    for number, (feature, tags, reason) in enumerate(zip(features, all_tags, reasons, strict=True), 1):
        label = _label(number, feature, tags)
        broken: list[Any] = []
        shape = None if reason else _shape(feature.get("geometry"), broken)
        if shape is None:
            absent = f"with a ring that is not valid {format_name}" if broken else "with no outline"
            left_out[reason or absent].append(label)
            continue
        kept.append(Area([shape], tags, label))
        if broken:
            damaged.append(label)
    shapes = np.array([area.polygons[0] for area in kept], dtype=object)
    corners = shapely.get_coordinates(shapes)
    if len(kept) > MAX_AREAS or len(corners) > MAX_CORNERS:
        raise _over_the_limit(f"{len(kept):,} {noun}s with {len(corners):,} corners", noun)
    areas = []
    if kept:
        metres, origin = localised(corners, crs, origin)
        for area, shape in zip(
            kept, shapely.make_valid(shapely.set_coordinates(shapes, metres)), strict=True
        ):
            if polygons := polygons_in(shape):
                areas.append(area._replace(polygons=polygons))
            else:
                left_out["with no area"].append(area.label)
    remarks = _remarks(left_out, damaged)
    if not areas or origin is None:
        raise InputError("; ".join([f"it holds no {noun} with a Polygon or MultiPolygon outline", *remarks]))
    return Areas(areas, origin, remarks)
