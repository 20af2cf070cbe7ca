"""Places on the ground, from the arrays, tables and geometries that people hold them in.

Values are only rearranged here, into a pair for each place. The scenario's fields check them as numbers.
"""

import itertools
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Complex, Real
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.files.delimited import key_of
from uav_secure_env.files.maps.geography import to_lonlat

MAX_PLACES = 1000
"""The most that are looked at. A scenario takes fewer."""
RECEIVERS = {
    "bob": r"(?:bob|user|ue|gu|gn|receiver|node|sensor|device)s?",
    "eve": r"(?:eve|eav|eavesdropper)s?",
}
"""What people call each kind, as patterns."""

_AXES = {
    "x": "x|east|easting",
    "y": "y|north|northing",
    "z": "z|h|height|alt|altitude|elev|elevation",
    "lat": "lat|latitude",
    "lon": "lon|lng|long|longitude",
}
_UNITS = {"": 1.0, "m": 1.0, "km": 1000.0, "ft": 0.3048, "deg": 1.0, "degrees": 1.0, "dd": 1.0}
_OWNER = f"(?:{'|'.join(RECEIVERS.values())}|pos|position|point|coord)?"
_LABEL = re.compile(rf"{_OWNER}(|f?id|name|label|index|no|number|description|notes?|unnamed\d+)")
_HIGHEST_RECEIVER_M = 100.0  # A third number from 0 to this could be a receiver's height.


class Places(NamedTuple):
    """A pair for each place.

    Attributes:
        pairs: (x, y) in metres, or (latitude, longitude) if `in_degrees`.
        heights: A z for each in metres, or none.
        remarks: What the user should be told of how they were read.
    """

    pairs: list[Any]
    in_degrees: bool
    heights: tuple[Any, ...] = ()
    remarks: tuple[str, ...] = ()


def axis_of(heading: Any) -> tuple[str, float] | None:
    """Which coordinate a heading such as `x_user` or `Easting (km)` stands for, and the size of its unit."""
    for axis, words in _AXES.items():
        if found := re.fullmatch(f"{_OWNER}(?:{words})s?{_OWNER}({'|'.join(_UNITS)})", key_of(str(heading))):
            return axis, _UNITS[found[1]]
    return None


def _too_many() -> InputError:
    return InputError(f"over the limit of {MAX_PLACES:,} places")


def _plain(given: Any, depth: int = 2) -> Any:
    """Arrays, tensors, series and iterators as nested lists."""
    if hasattr(given, "shape") and np.prod(given.shape, dtype=float) > 3 * MAX_PLACES:
        raise _too_many()
    if _columns_in(given) is not None or hasattr(given, "__geo_interface__"):
        return given
    if hasattr(given, "tolist"):
        given = given.tolist()
    if not depth or isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return given
    items = list(itertools.islice(given, MAX_PLACES + 1))
    if len(items) > MAX_PLACES:
        raise _too_many()
    return [_plain(item, depth - 1) for item in items]


def _columns_in(given: Any) -> dict[Any, Any] | None:
    """Those of a mapping, a named tuple, a structured array, a data frame, or one row of a data frame."""
    if isinstance(given, Mapping):
        return dict(given)
    if isinstance(given, tuple) and (fields := getattr(given, "_fields", ())):
        is_named = fields[:2] != ("x", "y") and sum(map(bool, map(axis_of, fields))) > 1
        return dict(zip(fields, given, strict=True)) if is_named else None
    if hasattr(given, "columns") and 2 <= len(rows := getattr(given, "index", ())) <= 3:
        given = given.T if all(map(axis_of, rows)) else given  # A data frame with a row for each coordinate.
    names = getattr(getattr(given, "dtype", None), "names", None)
    names = getattr(given, "column_names", getattr(given, "columns", names))
    if names is None and hasattr(given, "keys") and any(map(axis_of, list(given.keys())[:MAX_PLACES])):
        names = given.keys()
    if names is not None and len(set(names)) < len(names):
        raise InputError(f"a column is given twice, in {list(names)!s:.200}")
    return None if names is None else {name: given[name] for name in names}


def _numbers(name: Any, values: list[Any], unit: float) -> list[Any]:
    try:
        return values if unit == 1 else [float(value) * unit for value in values]
    except (TypeError, ValueError):
        raise InputError(f"the column {name!r} should hold numbers") from None


def refuse_both_kinds(labels: Iterable[Any]) -> None:
    """A list that holds Bobs and Eves together would make all of them one or the other."""
    keys = [key_of(label) for label in labels if isinstance(label, str)]
    kinds = [it for it in RECEIVERS.values() if any(re.fullmatch(rf"{it}\d*", key) for key in keys)]
    if len(kinds) > 1:
        raise InputError("it names both Bobs and Eves; give the places of each kind on their own")


def _unused(names: Iterable[Any]) -> tuple[str, ...]:
    others = [name for name in names if not _LABEL.fullmatch(key_of(str(name)))]
    return (f"only the places are read, and not {others!s:.200}",) if others else ()


def _cells(column: Any) -> list[Any]:
    """From a series, an Arrow array, a mapping by row, or one value."""
    column = column.values() if isinstance(column, Mapping) else column
    cells = _plain(column.to_pylist() if hasattr(column, "to_pylist") else column, 1)
    if hasattr(cells, "tolist"):
        cells = cells.tolist()
    return cells if isinstance(cells, list) else [cells]


def _from_columns(columns: dict[Any, Any], in_degrees: bool) -> Places:
    """Columns are found by name. With both kinds of coordinates, the field's own are taken."""
    lists = {name: _cells(column) for name, column in columns.items()}
    if lists and list(lists) == list(range(len(lists))):  # A data frame that was made from an array.
        return _from_rows([list(row) for row in zip(*lists.values(), strict=False)], in_degrees, True)
    if "geometry" in lists and not any(map(axis_of, lists)):
        return as_places(lists.pop("geometry"), in_degrees)._replace(remarks=_unused(lists))
    names: dict[str, Any] = {}
    for name in lists:
        if (axis := axis_of(name)) and names.setdefault(axis[0], name) != name:
            raise InputError(f"{axis[0]} is given twice, as {names[axis[0]]!r} and {name!r}")
    on_globe = {"lat", "lon"} <= names.keys() and (in_degrees or not {"x", "y"} <= names.keys())
    wanted = ("lat", "lon") if on_globe else ("y", "x") if in_degrees else ("x", "y")
    if not names.keys() >= set(wanted):
        raise InputError(f"needs columns named x and y, or lat and lon, but has {list(lists)!s:.200}")
    used = [names[axis] for axis in (*wanted, "z") if axis in names]
    if len({len(lists[name]) for name in used}) > 1:
        raise InputError(f"the columns {used} differ in length")
    for values in lists.values():
        refuse_both_kinds(values)
    first, second, *heights = (_numbers(it, lists[it], (axis_of(it) or ("", 1))[1]) for it in used)
    pairs = [list(pair) for pair in zip(first, second, strict=True)]
    remarks = _unused(name for name in lists if name not in names.values())
    return Places(pairs, on_globe or in_degrees, tuple(*heights), remarks)


def _positions(shape: Any) -> list[list[Any]]:
    """The coordinates of every point in a GeoJSON object."""
    match shape:
        case {"type": "FeatureCollection", "features": [*members]} | {"geometries": [*members]}:
            return [position for member in members for position in _positions(member)]
        case {"type": "Feature", "geometry": geometry}:
            return _positions(geometry)
        case {"type": "Point", "coordinates": [Real(), Real(), *_] as position}:
            return [list(position)]
        case {"type": "MultiPoint", "coordinates": [*positions]}:
            return [_positions({"type": "Point", "coordinates": it})[0] for it in positions]
        case {"type": str(kind)} if kind != "Point":
            raise InputError(f"it holds a {kind:.40}, but a place is a Point")
    raise InputError("one of its points has no coordinates")


def _properties(shape: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    features = shape["features"] if shape.get("type") == "FeatureCollection" else [shape]
    return [it["properties"] for it in features if isinstance(it.get("properties"), Mapping)]


def from_geojson(shape: Mapping[str, Any], crs: Any, in_degrees: bool = True) -> Places:
    """The points of a GeoJSON object, in a `crs` if there is one. In degrees, x is the longitude."""
    positions = _positions(shape)
    if len(positions) > MAX_PLACES:
        raise _too_many()
    pairs = [position[:2] for position in positions]
    if crs is not None and pairs:
        pairs = to_lonlat(np.array(pairs, dtype=np.float64), str(crs)).tolist()
    properties = [pair for it in _properties(shape) for pair in it.items()]
    refuse_both_kinds(value for _, value in properties)
    numeric = {name: None for name, value in properties if isinstance(value, Real) and not axis_of(name)}
    heights = [it[2] for it in positions if len(it) > 2 and it[2] != 0]
    heights += [value for name, value in properties if value and axis_of(name) == ("z", 1)]
    in_degrees |= crs is not None
    return Places(
        [it[::-1] if in_degrees else it for it in pairs], in_degrees, tuple(heights), _unused(numeric)
    )


def is_zero(value: Any) -> bool:
    """Whether a number, or its text, is 0."""
    try:
        return float(value) == 0
    except (TypeError, ValueError, OverflowError):
        return False


def _could_be_height(value: Any) -> bool:
    return not isinstance(value, Real) or 0 <= float(value) <= _HIGHEST_RECEIVER_M


def _is_turned(rows: list[list[Any]], is_array: bool) -> tuple[bool, bool]:
    """Whether each column is a place, and whether the other reading is as likely."""
    flat_as_rows, flat_as_columns = all(is_zero(row[-1]) for row in rows), all(map(is_zero, rows[-1]))
    match len(rows), len(rows[0]):
        case 3, 2:
            return False, is_array and flat_as_columns
        case 2, 3:  # Two places at one height are likelier than three of which the last has x = y.
            return rows[0][2] != rows[1][2], all(_could_be_height(row[2]) for row in rows)
        case 3, 3:
            is_symmetric = rows == [list(it) for it in zip(*rows, strict=True)]
            return flat_as_columns and not flat_as_rows, flat_as_rows and flat_as_columns and not is_symmetric
        case _, 2 | 3:
            return False, False
        case 2 | 3, _:
            return True, False
    raise InputError(f"has shape {len(rows), len(rows[0])}, but needs a row or a column of x and y for each")


def _from_rows(rows: list[list[Any]], in_degrees: bool, is_array: bool) -> Places:
    if len({len(row) for row in rows}) > 1:
        if not all(len(row) in (2, 3) for row in rows):
            raise InputError("its rows differ in length; give a pair for each place")
        return Places([row[:2] for row in rows], in_degrees, tuple(z for row in rows for z in row[2:]))
    if not rows or (not rows[0] and len(rows) in (2, 3)):
        return Places([], in_degrees)
    if not rows[0]:
        raise InputError("a place is empty; give a pair for each")
    turned, doubtful = _is_turned(rows, is_array)
    remark = (
        f"a {len(rows)} x {len(rows[0])} table can be read either way round, and each "
        f"{'column' if turned else 'row'} is taken to be a place; to be sure, give a list of pairs"
    )
    places = [list(it) for it in zip(*rows, strict=True)] if turned else rows
    if doubtful and in_degrees:  # Only one reading keeps them within a degree of each other.
        with suppress(TypeError, ValueError):
            doubtful = np.ptp(np.array(places, dtype=float)[:, :2], axis=0).max() > 1
    heights = tuple(z for place in places for z in place[2:])
    return Places([place[:2] for place in places], in_degrees, heights, (remark,) if doubtful else ())


def _joined(parts: list[Places]) -> Places:
    if len({part.in_degrees for part in parts}) > 1:
        raise InputError("some places are in degrees and some in metres")
    pairs = [pair for part in parts for pair in part.pairs]
    heights = tuple(z for part in parts for z in part.heights)
    return Places(
        pairs, parts[0].in_degrees, heights, tuple({it: 0 for part in parts for it in part.remarks})
    )


def _is_complex(value: Any) -> bool:
    return isinstance(value, Complex) and not isinstance(value, Real)


def as_places(given: Any, in_degrees: bool = False) -> Places:
    """Read any common form of one or more places.

    Named columns, GeoJSON and anything with a CRS tell their own kind of coordinates. `in_degrees` tells it
    for the rest: then bare pairs have latitude first, and an x is a longitude.
    """
    if isinstance(given, set | frozenset) and 1 < len(given) <= MAX_PLACES:
        places = as_places(list(given), in_degrees)
        remark = f"a set has no order, and this one is read as {places.pairs!s:.200}; give a list"
        return places._replace(remarks=(*places.remarks, remark))
    is_array = hasattr(given, "shape")
    if isinstance(given, np.ndarray) and given.ndim > 2:
        given = given.squeeze()
    given = _plain(given)
    if hasattr(given, "__geo_interface__"):
        return from_geojson(given.__geo_interface__, getattr(given, "crs", None), in_degrees)
    if isinstance(given, Mapping) and "type" in given and not any(map(axis_of, given)):
        return from_geojson(given, crs_named_in(given))
    if (columns := _columns_in(given)) is not None:
        return _from_columns(columns, in_degrees)
    items = [given] if _is_complex(given) else given
    if not isinstance(items, list):
        raise InputError(f"should be a list of places or a file's name, not {given!r:.60}")
    if items and all(isinstance(it, list) and len(it) == 1 for it in items):  # A column vector.
        items = [it[0] for it in items]
    elif len(items) == 1 and isinstance(items[0], list) and any(map(_is_complex, items[0])):
        items = items[0]
    if all(isinstance(it, list) for it in items):
        return _from_rows(items, in_degrees, is_array)
    if any(map(_is_complex, items)) and all(isinstance(it, Complex) for it in items):
        if in_degrees:
            raise InputError("complex numbers can only be metres, as x + jy")
        return Places([[it.real, it.imag] for it in items], False)
    if all(it is None or np.isscalar(it) or isinstance(it, Real) or hasattr(it, "is_nan") for it in items):
        if len(items) not in (2, 3):
            raise InputError(f"{len(items)} numbers are no place; give a pair for each")
        return _from_rows([items], in_degrees, is_array)
    refuse_both_kinds(value for it in items if isinstance(it, Mapping) for value in it.values())
    return _joined([as_places(it, in_degrees) for it in items])


def crs_named_in(document: Mapping[str, Any]) -> str | None:
    """That of GeoJSON from before RFC 7946, which QGIS still writes."""
    match document.get("crs"):
        case {"properties": {"name": str(name)}} | str(name):
            return name
        case {"properties": {"name": code}} | {"properties": {"code": code}} if code:
            return f"EPSG:{code}"
    return None
