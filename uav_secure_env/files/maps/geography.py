"""Latitude and longitude as local metres.

Local metres run east and north of an origin, by an azimuthal equidistant projection.
This needs the `geo` extra.
"""

import importlib
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator

from uav_secure_env.errors import InputError
from uav_secure_env.files.settings import Number

MAX_SPAN_M = 100_000


def _on_the_globe(point: tuple[float, float]) -> tuple[float, float]:
    if abs(point[0]) > 90 or abs(point[1]) > 360:
        raise ValueError(f"{point} is no (latitude, longitude); are the two swapped?")
    return point


Globe = Annotated[tuple[Number, Number], AfterValidator(_on_the_globe)]
"""(latitude, longitude) in degrees."""


def geo_library(name: str) -> Any:
    """A module of the `geo` extra."""
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError:
        raise InputError(
            f"map files, latitude and longitude need {name}, of the geo extra: pip install '.[geo]'"
        ) from None


@lru_cache(maxsize=8)
def _projection(latitude: float, longitude: float) -> Any:
    return geo_library("pyproj").Proj(proj="aeqd", lat_0=latitude, lon_0=longitude, ellps="WGS84")


def to_metres(latlon: Any, origin: tuple[float, float]) -> np.ndarray:
    """(N, 2) latitudes and longitudes as metres east and north of `origin`, to the millimetre."""
    latitudes, longitudes = np.asarray(latlon, dtype=np.float64).T
    return np.column_stack(_projection(*origin)(longitudes.tolist(), latitudes.tolist())).round(3) + 0.0


def to_degrees(metres: np.ndarray, origin: tuple[float, float]) -> np.ndarray:
    """(N, 2) metres east and north of `origin` as latitudes and longitudes."""
    return np.column_stack(_projection(*origin)(*metres.T.tolist(), inverse=True)[::-1])


@lru_cache(maxsize=8)
def _transformer(crs: str) -> Any:
    pyproj = geo_library("pyproj")
    try:
        return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"its CRS is not known: {crs!r:.60}; export it in EPSG:4326") from None


def is_geographic(crs: str | None) -> bool:
    """Whether a file's coordinates are angles, as they are if it names no CRS."""
    if crs is None:
        return True
    _transformer(crs)  # Refuses an unknown one.
    return geo_library("pyproj").CRS(crs).is_geographic


def to_lonlat(points: np.ndarray, crs: str | None) -> np.ndarray:
    """A map file's (N, 2) points as longitudes and latitudes. Those that do not fit its CRS are infinite."""
    return points if crs is None else np.column_stack(_transformer(crs).transform(*points.T.tolist()))


def checked_latlon(points: np.ndarray, crs: str | None) -> np.ndarray:
    """A map file's (N, 2) points as latitudes and longitudes. Refuses any that is not on the globe."""
    points = to_lonlat(points, crs)
    if not np.abs(points).max() <= 360:
        cause = "it names no CRS (a Shapefile's is its .prj)" if crs is None else "do not fit its CRS"
        raise InputError(f"its coordinates are not degrees, and {cause}; export it in EPSG:4326")
    if np.abs(points[:, 1]).max() > 90:
        raise InputError(
            "a latitude is over 90, so latitude and longitude are swapped; GeoJSON has longitude first"
        )
    return points[:, ::-1]


def localised(
    points: np.ndarray, crs: str | None, origin: tuple[float, float] | None
) -> tuple[np.ndarray, tuple[float, float]]:
    """A map file's (N, 2) points in local metres, and the origin, which is by default their middle."""
    latlon = checked_latlon(points, crs)
    longitudes = np.unwrap(latlon[:, 1], period=360)
    middle = [round(float(it.min() + it.max()) / 2, 6) for it in (latlon[:, 0], longitudes)]
    origin = origin or (middle[0], middle[1])
    metres = to_metres(latlon, origin)
    if (farthest := np.abs(metres).max()) > MAX_SPAN_M:
        swapped = np.abs(latlon[0, ::-1] - origin).max() < 1
        hint = "latitude and longitude are swapped in one of them" if swapped else "is its CRS right?"
        raise InputError(
            f"a corner is {farthest / 1000:,.0f} km from the origin {origin}, over the limit of 100; {hint}"
        )
    return metres, origin
