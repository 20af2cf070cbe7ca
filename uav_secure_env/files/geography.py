"""Latitude and longitude as local metres, and footprints as OpenStreetMap and Overture write them.

Local metres run east and north of an origin, by an azimuthal equidistant projection. This needs the `geo`
extra.
"""

import importlib
import json
import re
import statistics
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from uav_secure_env.errors import InputError, warn
from uav_secure_env.files.reading import MAX_DATA_BYTES, read_text
from uav_secure_env.files.settings import Number

MAX_BUILDINGS, MAX_CORNERS = 50_000, 500_000
MAX_SPAN_M = 100_000
_USUAL_HEIGHT_M = 10.0
_DECIMAL = r"(\d+(?:[.,]\d+)?|\.\d+)"
_FOOT_M = 0.3048


def _on_the_globe(point: tuple[float, float]) -> tuple[float, float]:
    if abs(point[0]) > 90 or abs(point[1]) > 360:
        raise ValueError(f"{point} is no (latitude, longitude); are the two swapped?")
    return point


Globe = Annotated[tuple[Number, Number], AfterValidator(_on_the_globe)]
"""(latitude, longitude) in degrees."""


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:
        raise InputError("GeoJSON, latitude and longitude need the geo extra: pip install '.[geo]'") from None


def to_metres(latlon: Any, origin: tuple[float, float]) -> np.ndarray:
    """(N, 2) latitudes and longitudes as metres east and north of `origin`, to the millimetre."""
    project = _library("pyproj").Proj(proj="aeqd", lat_0=origin[0], lon_0=origin[1], ellps="WGS84")
    latitudes, longitudes = np.asarray(latlon, dtype=np.float64).T
    return np.column_stack(project(longitudes.tolist(), latitudes.tolist())).round(3) + 0.0


def parse_length(written: Any) -> float | None:
    """Metres from a number or from text such as "12.13 m", "0,8", "40 ft" or 7'4". Or None."""
    text = str(written).strip().lower()
    value = None
    if found := re.fullmatch(rf"{_DECIMAL}\s*(m|met(?:er|re)s?)?", text):
        value = float(found[1].replace(",", "."))
    elif found := re.fullmatch(rf"{_DECIMAL}\s*(?:'|ft|feet)\s*(?:{_DECIMAL}\s*(?:\"|''|in)?)?", text):
        feet, inches = (float((part or "0").replace(",", ".")) for part in found.groups())
        value = _FOOT_M * (feet + inches / 12)
    return value if value is not None and 0 < value < 1000 else None


def _features(path: Path) -> tuple[list[Mapping[str, Any]], Any]:
    """The features of a collection, a single feature, or one on each line; and any named CRS."""
    text, decoder, documents = read_text(path, MAX_DATA_BYTES), json.JSONDecoder(), []
    at, filled = 0, re.compile(r"[^\s\x1e]")
    while found := filled.search(text, at):
        document, at = decoder.raw_decode(text, found.start())
        documents.append(document)
    if not documents or any(it.get("type") not in ("Feature", "FeatureCollection") for it in documents):
        raise InputError("not GeoJSON: expected a FeatureCollection")
    crs = ((documents[0].get("crs") or {}).get("properties") or {}).get("name")
    return [feature for document in documents for feature in document.get("features", [document])], crs


def _tags(feature: Mapping[str, Any]) -> dict[str, Any]:
    given = feature.get("properties") or {}
    nested = given.get("tags") if isinstance(given.get("tags"), Mapping) else {}
    return {str(key).lower(): value for key, value in (nested | given).items() if value is not None}  # type: ignore[operator]


def _buildings(
    features: list[Mapping[str, Any]], left_out: Counter[str]
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The shape and the tags of each feature that stands above the ground."""
    tagged = any("building" in _tags(feature) for feature in features)
    for feature in features:
        tags, geometry = _tags(feature), feature.get("geometry") or {}
        if geometry.get("type") not in ("Polygon", "MultiPolygon"):
            left_out["with no outline"] += 1
        elif str(tags.get("is_underground")).lower() == "true" or tags.get("location") == "underground":
            left_out["underground"] += 1
        elif tagged and tags.get("building", tags.get("building:part", "no")) == "no":
            left_out["not tagged as buildings"] += 1
        else:
            yield _library("shapely").geometry.shape(geometry), tags


def _heights(
    all_tags: list[dict[str, Any]], level_m: float, default_m: float | None
) -> tuple[list[float], str]:
    """Each building's height, and what had to be assumed."""

    def first(tags: dict[str, Any], *keys: str) -> float | None:
        return next(filter(None, (parse_length(tags.get(key)) for key in keys)), None)

    measured = [first(tags, "height", "height_m", "building:height", "est_height") for tags in all_tags]
    levels = [first(tags, "building:levels", "num_floors", "levels") for tags in all_tags]
    known = [height or (count and count * level_m) for height, count in zip(measured, levels, strict=True)]
    median = statistics.median([height for height in known if height] or [_USUAL_HEIGHT_M])
    missing, neither = measured.count(None), known.count(None)
    basis = "" if default_m else ", the median of the others" if neither < len(known) else ""
    assumed = (
        f"{missing} of {len(known)} buildings have no height: {missing - neither} were given {level_m:g} m "
        "for each "
        f"level (level_height_m), and {neither} were given {default_m or median:g} m{basis} "
        "(default_height_m)"
    )
    return [height or default_m or median for height in known], assumed if missing else ""


def _as_latlon(points: np.ndarray, crs: Any) -> np.ndarray:
    if crs is not None:
        transformer = _library("pyproj").Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        points = np.column_stack(transformer.transform(*points.T))
    if not np.abs(points).max() <= 360:
        raise InputError("its coordinates are not degrees, and it names no CRS; export it in EPSG:4326")
    if np.abs(points[:, 1]).max() > 90:
        raise InputError(
            "a latitude is over 90, so latitude and longitude are swapped; GeoJSON has longitude first"
        )
    return points[:, ::-1]


def _read(
    path: Path, origin: tuple[float, float] | None, level_m: float, default_m: float | None
) -> tuple[list[dict[str, Any]], tuple[float, float], list[str]]:
    shapely, left_out = _library("shapely"), Counter[str]()
    features, crs = _features(path)
    if len(features) > 4 * MAX_BUILDINGS:
        raise InputError(
            f"{len(features):,} features, over the limit of {MAX_BUILDINGS:,} buildings; cut out the area"
        )
    found = list(_buildings(features, left_out))
    shapes = np.array([shape for shape, _ in found])
    corners = shapely.get_coordinates(shapes) if found else np.empty(0)
    if not len(corners):
        raise InputError("it holds no building with a Polygon or MultiPolygon outline")
    if len(found) > MAX_BUILDINGS or len(corners) > MAX_CORNERS:
        raise InputError(
            f"{len(found):,} buildings with {len(corners):,} corners, over the limit of {MAX_BUILDINGS:,} "
            "and "
            f"{MAX_CORNERS:,}; cut out the area"
        )
    latlon = _as_latlon(corners, crs)
    longitudes = np.unwrap(latlon[:, 1], period=360)
    middle = [round(float(it.min() + it.max()) / 2, 6) for it in (latlon[:, 0], longitudes)]
    origin = origin or (middle[0], middle[1])
    metres = to_metres(latlon, origin)
    if (farthest := np.abs(metres).max()) > MAX_SPAN_M:
        swapped = np.abs(latlon[0, ::-1] - origin).max() < 1
        hint = (
            "latitude and longitude are swapped in one of them" if swapped else "are its coordinates degrees?"
        )
        raise InputError(
            f"a building is {farthest / 1000:,.0f} km from the origin {origin}, over the limit of 100; {hint}"
        )
    heights, assumed = _heights([tags for _, tags in found], level_m, default_m)
    buildings = []
    for shape, height in zip(shapely.set_coordinates(shapely.force_2d(shapes), metres), heights, strict=True):
        parts = [it for it in shapely.get_parts(shapely.get_parts(shapely.make_valid(shape))) if it.area > 0]
        left_out["with no area"] += not parts
        for part in parts:
            outer, *holes = (ring.coords[:-1] for ring in (part.exterior, *part.interiors))
            buildings.append({"footprint_m": outer, "height_m": height, "holes_m": holes})
    skipped = ", ".join(f"{count} {why}" for why, count in (+left_out).items())
    return buildings, origin, [assumed, skipped and f"features left out: {skipped}"]


def read_footprints(
    path: Path, origin: tuple[float, float] | None, level_m: float, default_m: float | None
) -> tuple[list[dict[str, Any]], tuple[float, float]]:
    """A GeoJSON file's buildings in local metres, and their origin. Warns of whatever was assumed."""
    try:
        buildings, origin, remarks = _read(path, origin, level_m, default_m)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    except MemoryError:
        raise
    except Exception as error:  # Malformed JSON or geometry can raise anything.
        raise InputError(f"{path}: not valid GeoJSON: {error!r:.200}") from None
    for remark in filter(None, remarks):
        warn(f"{path}: {remark}")
    return buildings, origin
