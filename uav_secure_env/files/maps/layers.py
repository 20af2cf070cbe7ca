"""A map file's features, in the shape that GeoJSON gives them, whatever the file's format.

JSON is read as our other text files are, in any encoding. GDAL reads Shapefiles and GeoPackages.
"""

import json
import re
import sqlite3
import warnings
import zipfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from uav_secure_env.errors import InputError, unknown, warn
from uav_secure_env.files.maps.geofences import ed269_features, plan_features
from uav_secure_env.files.maps.geography import geo_library, is_geographic
from uav_secure_env.files.maps.kml import is_kml, read_placemarks
from uav_secure_env.files.maps.other_maps import refusal
from uav_secure_env.files.maps.projecting import DEGREE_M, TOLERANCE_M
from uav_secure_env.files.maps.wkb import (
    MAX_TABLE_BYTES,
    WkbReader,
    require_small_geometry,
    stored_curves,
    without_solid_layers,
)
from uav_secure_env.files.reading import MAX_DATA_BYTES, read_opening, read_text

_SHAPEFILE_MARK = b"\x00\x00\x27\x0a"
_SQLITE_MARK = b"SQLite format 3"
_GEOPACKAGE_ID = slice(68, 70)  # Where SQLite keeps its application's id: GPKG, GP10 or GP11.
_SHAPES = ("Polygon", "MultiPolygon", "GeometryCollection", "Point", "MultiPoint")


class Layer(NamedTuple):
    """Features with a `geometry` and `properties`, the CRS if one is named, and the format's name."""

    features: list[dict[str, Any]]
    crs: str | None
    format: str


def _documents(text: str) -> list[Any]:
    """The JSON values in a text: one, a list of them, or one on each line."""
    decoder = json.JSONDecoder()
    filled = re.compile(r"[^\s\x1e]")
    documents = []
    at = 0
    try:
        while found := filled.search(text, at):
            document, at = decoder.raw_decode(text, found.start())
            documents += document if isinstance(document, list) else [document]
    except json.JSONDecodeError as error:
        near = text[max(error.pos - 20, 0) : error.pos + 20]
        if "\ufffd" in near:  # Some code pages use the byte of a backslash within a character.
            raise InputError(
                f"line {error.lineno} is in an unknown code page; save the file as UTF-8"
            ) from None
        raise InputError(
            f"not valid GeoJSON: broken or cut short in line {error.lineno}, near {near!r}"
        ) from None
    except (RecursionError, ValueError):
        raise InputError("not valid GeoJSON: nested too deeply, or a number is too long") from None
    return documents


def _members(document: Any) -> tuple[list[Any], str]:
    """The features of one JSON value, and the name of its format."""
    document = document if isinstance(document, dict) else {}
    if (fences := plan_features(document)) is not None:
        return fences, "QGroundControl plan"
    if (zones := ed269_features(document)) is not None:
        return zones, "ED-269"
    kind = document.get("type")
    if kind in _SHAPES:
        return [{"geometry": document}], "GeoJSON"
    if kind == "Feature":
        return [document], "GeoJSON"
    if "restriction" in document and "features" not in document:  # A listed zone with no geometry.
        return [{"properties": document}], "ED-269"
    if kind != "FeatureCollection" or not isinstance(document.get("features"), list):
        raise InputError(
            "not GeoJSON, ED-269 or a QGroundControl plan: "
            "expected a FeatureCollection with a list of features, a UASZoneList or a geoFence"
        )
    return document["features"], "GeoJSON"


def _read_json(path: Path) -> Layer:
    documents = _documents(read_text(path, MAX_DATA_BYTES))
    if not documents:
        raise InputError("the file is empty")
    members, names = zip(*map(_members, documents), strict=True)
    features = [it if isinstance(it, dict) else {} for listed in members for it in listed]
    match documents[0].get("crs"):
        case {"properties": {"name": str(crs)}} | str(crs):
            return Layer(features, crs, names[0])
        case {"properties": {"name": code}} | {"properties": {"code": code}} if code:
            return Layer(features, f"EPSG:{code}", names[0])
    return Layer(features, None, names[0])


def _chosen(names: Collection[str], wanted: str | None) -> str:
    """The layer that was asked for, in any letter case, or else the only one."""
    if wanted is None and len(names) > 1:
        raise InputError(f"it has several layers; set layer to one of {', '.join(map(repr, names))}")
    found = [name for name in names if wanted is None or name.lower() == wanted.strip().lower()]
    if not found:
        raise InputError(unknown("layer", wanted, names))
    return wanted if wanted in found else found[0]


def _for_gdal(path: Path) -> Path:
    if "!" in str(path.absolute()):  # pyogrio would open only what follows it.
        raise InputError('GDAL cannot open a path with "!" in it; move or rename the file')
    return path.absolute()


def _geopackage_layer(path: Path, wanted: str | None) -> str:
    kinds = {name: kind for name, kind in geo_library("pyogrio").list_layers(_for_gdal(path)) if kind}
    areas = [name for name, kind in kinds.items() if not re.search("Point|Line", kind)]
    if not areas:
        raise InputError(f"none of its layers holds polygons: {kinds}")
    name = _chosen(areas if wanted is None else kinds, wanted)
    if name not in areas:
        raise InputError(f"layer {name!r} holds {kinds[name]}s; those with polygons are {areas}")
    if wanted is None and len(kinds) > 1:
        warn(f"{path.name}: read {name!r}, the only one of its {len(kinds)} layers with polygons (layer)")
    return name


def _require_companions(name: str, sizes: Mapping[str, int]) -> None:
    """Without its .dbf, GDAL would read a Shapefile as if it had no properties. `sizes` are by name."""
    require_small_geometry(sizes[name])
    sizes = {other.lower(): size for other, size in sizes.items()}
    for suffix in (".shx", ".dbf"):
        companion = Path(name).with_suffix(suffix)
        if (size := sizes.get(companion.as_posix().lower())) is None:
            raise InputError(f"a Shapefile is several files, and {companion.name} is missing beside it")
        if size > MAX_TABLE_BYTES:
            raise InputError(f"{companion.name} is over the limit of 1 GiB; cut out the area")


def _read_with_gdal(
    source: str | Path, layer: str | None, name: str, most: int, curves: Mapping[int, Any] | None = None
) -> Layer:
    """`curves` are the geometries to take in place of GDAL's, by feature id."""
    about, ids, blobs, columns = geo_library("pyogrio").raw.read(
        source, layer=layer, force_2d=True, max_features=most + 1, datetime_as_string=True, return_fids=True
    )
    values = dict(zip(about["fields"], (column.tolist() for column in columns), strict=True))
    features = []
    for row, shape in enumerate(geo_library("shapely").from_wkb(blobs, on_invalid="ignore")):
        if curves and ids[row] in curves:
            geometry = curves[ids[row]]
        elif shape is not None:
            geometry = shape.__geo_interface__
        else:
            geometry = None if blobs[row] is None else WkbReader(TOLERANCE_M).geometry(blobs[row])
        features.append({"geometry": geometry, "properties": {key: it[row] for key, it in values.items()}})
    return Layer(features, about["crs"], name)


def _read_geopackage(path: Path, layer: str, most: int) -> Layer:
    about = geo_library("pyogrio").read_info(_for_gdal(path), layer=layer)
    stored = stored_curves(path, layer, about["fid_column"], about["geometry_name"])
    reader = WkbReader(TOLERANCE_M / DEGREE_M if stored and is_geographic(about["crs"]) else TOLERANCE_M)
    curves = {feature_id: reader.geometry(blob) for feature_id, blob in stored.items()}
    return _read_with_gdal(_for_gdal(path), layer, "GeoPackage", most, curves)


def _zipped_shapefile(path: Path, layer: str | None) -> str | None:
    """GDAL's name for the Shapefile in a zip, if it holds any."""
    with zipfile.ZipFile(path) as archive:
        members = {it.filename: it.file_size for it in archive.infolist() if "__MACOSX" not in it.filename}
    shapefiles = [name for name in members if name.lower().endswith(".shp")]
    if not shapefiles:
        return None
    layers = {Path(name).stem: name for name in shapefiles}
    if len(layers) < len(shapefiles):
        layers = {name: name for name in shapefiles}
    member = layers[_chosen(layers, layer)]
    _require_companions(member, members)
    return f"/vsizip/{{{path.absolute()}}}/{member}"


def _read_binary(path: Path, opening: bytes, layer: str | None, most: int) -> Layer | None:
    """A Shapefile, a GeoPackage or KML, known by its content. None for any other file."""
    if opening.startswith(_SHAPEFILE_MARK) and path.suffix.lower() != ".shx":
        beside = (it for it in path.parent.iterdir() if it.stem.lower() == path.stem.lower() and it.exists())
        _require_companions(path.name, {it.name: it.stat().st_size for it in beside})
        _chosen([path.stem], layer)
        return _read_with_gdal(_for_gdal(path), None, "Shapefile", most)
    if opening.startswith(_SQLITE_MARK) and opening[_GEOPACKAGE_ID] == b"GP":
        with without_solid_layers(path) as readable:
            return _read_geopackage(readable, _geopackage_layer(readable, layer), most)
    if opening.startswith(b"PK") and (source := _zipped_shapefile(path, layer)):
        return _read_with_gdal(source, None, "Shapefile", most)
    if is_kml(path, opening):
        return Layer(read_placemarks(path, layer, most), None, "KML")
    if path.suffix.lower() in (".shp", ".gpkg", ".kmz") and not opening.lstrip().startswith(b"{"):
        raise InputError(f"damaged: it does not begin as a {path.suffix} file does; export it again")
    return None


def read_layer(path: Path, layer: str | None, most: int) -> Layer:
    """One layer of a map file. Of a layer with over `most` features, at least `most` + 1 are read."""
    if path.is_dir():
        is_geodatabase = path.suffix.lower() == ".gdb"
        raise InputError(refusal(path, b"") if is_geodatabase else "a folder; give the file inside it")
    opening = read_opening(path, 1024)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Measured")  # The fourth ordinate is not needed.
            warnings.filterwarnings("ignore", "Non closed ring")  # It is closed.
            if found := _read_binary(path, opening, layer, most):
                return found
    except InputError:
        raise
    except (RuntimeError, ValueError, zipfile.BadZipFile, sqlite3.Error) as error:
        raise InputError(f"truncated or damaged; export it again ({str(error)[:120]})") from None
    try:
        found = _read_json(path)
    except InputError as error:
        raise InputError(refusal(path, opening) or str(error)) from None
    if layer is not None:
        raise InputError(f"{found.format} has no layers; leave out layer")
    return found
