"""A map file's features, in the shape that GeoJSON gives them, whatever the file's format.

GeoJSON is read as our other text files are, in any encoding. GDAL reads Shapefiles and GeoPackages.
"""

import json
import re
import warnings
import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from uav_secure_env.errors import InputError, unknown, warn
from uav_secure_env.files.geography import geo_library
from uav_secure_env.files.other_maps import refusal
from uav_secure_env.files.reading import MAX_DATA_BYTES, read_opening, read_text

_SHAPEFILE_MARK = b"\x00\x00\x27\x0a"
_SQLITE_MARK = b"SQLite format 3"
_GEOPACKAGE_ID = slice(68, 70)  # Where SQLite keeps its application's id: GPKG, GP10 or GP11.
_SHAPES = ("Polygon", "MultiPolygon", "GeometryCollection")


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


def _members(document: Any) -> list[Any]:
    kind = document.get("type") if isinstance(document, dict) else None
    if kind in _SHAPES:
        return [{"geometry": document}]
    if kind == "Feature":
        return [document]
    if kind != "FeatureCollection" or not isinstance(document.get("features"), list):
        raise InputError("not GeoJSON: expected a FeatureCollection with a list of features")
    return document["features"]


def _read_geojson(path: Path) -> Layer:
    documents = _documents(read_text(path, MAX_DATA_BYTES))
    if not documents:
        raise InputError("the file is empty")
    features = [it if isinstance(it, dict) else {} for document in documents for it in _members(document)]
    match documents[0].get("crs"):
        case {"properties": {"name": str(crs)}} | str(crs):
            return Layer(features, crs, "GeoJSON")
        case {"properties": {"name": code}} | {"properties": {"code": code}} if code:
            return Layer(features, f"EPSG:{code}", "GeoJSON")
    return Layer(features, None, "GeoJSON")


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
        warn(f"{path}: read {name!r}, the only one of its {len(kinds)} layers with polygons (layer)")
    return name


def _require_companions(name: str, others: Collection[str]) -> None:
    """Without its .dbf, GDAL would read a Shapefile as if it had no properties."""
    for suffix in (".shx", ".dbf"):
        companion = Path(name).with_suffix(suffix)
        if companion.as_posix().lower() not in map(str.lower, others):
            raise InputError(f"a Shapefile is several files, and {companion.name} is missing beside it")


def _read_with_gdal(source: str | Path, layer: str | None, name: str, most: int) -> Layer:
    about, _, shapes, columns = geo_library("pyogrio").raw.read(
        source, layer=layer, force_2d=True, max_features=most + 1, datetime_as_string=True
    )
    values = dict(zip(about["fields"], (column.tolist() for column in columns), strict=True))
    features = [
        {
            "geometry": None if shape is None else shape.__geo_interface__,
            "properties": {key: column[row] for key, column in values.items()},
        }
        for row, shape in enumerate(geo_library("shapely").from_wkb(shapes, on_invalid="ignore"))
    ]
    return Layer(features, about["crs"], name)


def _zipped_shapefile(path: Path, layer: str | None) -> str | None:
    """GDAL's name for the Shapefile in a zip, if it holds any."""
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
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
    """A Shapefile or a GeoPackage, known by its content. None for any other file."""
    if opening.startswith(_SHAPEFILE_MARK) and path.suffix.lower() != ".shx":
        _require_companions(path.name, [it.name for it in path.parent.iterdir()])
        _chosen([path.stem], layer)
        return _read_with_gdal(_for_gdal(path), None, "Shapefile", most)
    if opening.startswith(_SQLITE_MARK) and opening[_GEOPACKAGE_ID] == b"GP":
        return _read_with_gdal(_for_gdal(path), _geopackage_layer(path, layer), "GeoPackage", most)
    if opening.startswith(b"PK") and (source := _zipped_shapefile(path, layer)):
        return _read_with_gdal(source, None, "Shapefile", most)
    if path.suffix.lower() in (".shp", ".gpkg") and not opening.lstrip().startswith(b"{"):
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
            if found := _read_binary(path, opening, layer, most):
                return found
    except InputError:
        raise
    except (RuntimeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"truncated or damaged; export it again ({str(error)[:120]})") from None
    try:
        found = _read_geojson(path)
    except InputError as error:
        raise InputError(refusal(path, opening) or str(error)) from None
    if layer is not None:
        raise InputError("GeoJSON has no layers; leave out layer")
    return found
