"""A GeoJSON feature's name, properties and outlines, in the file's own coordinates."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.files.maps.geography import geo_library

MAX_NESTING = 32
_BLANKS = ("", "nan", "none", "null", "<na>", "n/a")
_HSTORE_PAIR = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')
_RADII_M = (1e-3, 1e7)

Tags = dict[str, Any]
"""A feature's properties, with keys in lower case and without those that are empty."""


class Outline(NamedTuple):
    """A shapely MultiPolygon, which need not be valid, or else the Point at the centre of a circle."""

    shape: Any
    radius_m: float
    layer: Any  # Its vertical limits, as ED-318 writes them, or None.


class Geometry(NamedTuple):
    """A feature's outlines, and what else it held."""

    outlines: list[Outline]
    broken: set[str]  # "ring" or "circle", if one cannot be read.
    others: set[str]  # The types of the members that enclose nothing.


def some(items: Sequence[str], most: int = 3) -> str:
    """The first few items, for a message."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more


def _decoded(value: Any) -> Any:
    """GDAL writes a property that is a list or a table as JSON."""
    if isinstance(value, str):
        with suppress(ValueError, RecursionError):
            return json.loads(value)
    return value


def _nested(value: Any) -> Mapping[str, Any]:
    """Tags within one property: a table, its JSON, or the "key"=>"value" pairs of GDAL's OpenStreetMap."""
    value = _decoded(value)
    if isinstance(value, str):
        return dict(_HSTORE_PAIR.findall(value))
    return value if isinstance(value, Mapping) else {}


def as_tags(*tables: Any) -> Tags:
    """Some tables as one. A later one takes precedence."""
    return {
        key.strip().lower(): value
        for table in tables
        for key, value in _nested(table).items()
        if str(value).strip().lower() not in _BLANKS
    }


def tags_of(feature: Mapping[str, Any]) -> Tags:
    """A feature's properties, those nested in OpenStreetMap's way included."""
    given = _nested(feature.get("properties"))
    return as_tags(given.get("other_tags"), given.get("tags"), given)


def translations(name: Any) -> list[Any]:
    """The texts of a name, English first. ED-318 gives a list of `text` and `lang`."""
    name = _decoded(name) if str(name).startswith(("[", "{")) else name
    listed = name if isinstance(name, list) else [name]
    entries = [it if isinstance(it, Mapping) else {"text": it} for it in listed]
    entries.sort(key=lambda it: not str(it.get("lang")).lower().startswith("en"))
    return [it["text"] for it in entries if it.get("text")]


def names_of(feature: Mapping[str, Any], tags: Tags) -> list[Any]:
    """All that a feature is called, the most readable first."""
    codes = (tags.get("identifier"), feature.get("id"), tags.get("id"))
    return [*translations(tags.get("name")), *filter(None, codes)]


def label_of(number: int, feature: Mapping[str, Any], tags: Tags) -> str:
    """What to call a feature in a message."""
    names = names_of(feature, tags)
    if not names:
        return f"feature {number}"
    return (
        f"feature {number} {names[0][:60]!r}" if isinstance(names[0], str) else f"feature {number} {names[0]}"
    )


def as_number(value: Any) -> float | None:
    """A finite number, also from its text, or None."""
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    return None


def _listed(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) and value else [None]


def _points(positions: Any, fewest: int) -> np.ndarray | None:
    """(N, 2) x and y, or None if there are too few, or one is not a pair of numbers."""
    try:
        points = np.array([it[:2] for it in positions], dtype=np.float64)
    except (TypeError, ValueError, LookupError, OverflowError):
        return None
    return (
        points if points.shape[1:] == (2,) and len(points) >= fewest and np.isfinite(points).all() else None
    )


def _add_polygons(found: Geometry, members: Sequence[Any], layer: Any) -> None:
    shapely = geo_library("shapely")
    polygons = []
    for member in members:
        outer, *holes = rings = [_points(it, 3) for it in _listed(member)]
        if any(it is None for it in rings):
            found.broken.add("ring")
        if outer is not None:
            polygons.append(shapely.Polygon(outer, [it for it in holes if it is not None]))
    if polygons:
        found.outlines.append(Outline(shapely.multipolygons(polygons), 0.0, layer))


def _add_circle(found: Geometry, position: Any, radius: Any, layer: Any) -> None:
    centre, radius_m = _points([position], 1), as_number(radius)
    if centre is None or radius_m is None or not _RADII_M[0] <= radius_m <= _RADII_M[1]:
        found.broken.add("circle")
    else:
        found.outlines.append(Outline(geo_library("shapely").Point(centre[0]), radius_m, layer))


def _add(found: Geometry, geometry: Any, tags: Tags, layer: Any, depth: int) -> None:
    if not isinstance(geometry, Mapping):
        return
    if depth > MAX_NESTING:
        raise InputError(f"its collections are nested over {MAX_NESTING} deep")
    layer = geometry.get("layer") or layer
    coordinates = geometry.get("coordinates")
    match str(geometry.get("type")).lower():
        case "geometrycollection":
            for member in _listed(geometry.get("geometries")):
                _add(found, member, tags, layer, depth + 1)
        case "multipolygon":
            _add_polygons(found, _listed(coordinates), layer)
        case "polygon":
            _add_polygons(found, [coordinates], layer)
        case "circle":  # ED-269.
            _add_circle(found, geometry.get("center", coordinates), geometry.get("radius"), layer)
        case "point" if geometry.get("extent"):  # ED-318.
            _add_circle(found, coordinates, as_tags(geometry["extent"]).get("radius"), layer)
        case "point" if str(tags.get("subtype")).lower() == "circle":  # Azure Maps.
            _add_circle(found, coordinates, tags.get("radius"), layer)
        case _:
            found.others.add(str(geometry.get("type"))[:20])


def geometry_of(feature: Mapping[str, Any], tags: Tags) -> Geometry:
    """A feature's polygons and circles, however deeply it nests them. A ring need not be closed."""
    found = Geometry([], set(), set())
    _add(found, feature.get("geometry"), tags, feature.get("layer"), 0)
    return found


class Remarks:
    """The labels of the features that were left out or changed, by reason."""

    def __init__(self, names_shown: int = 3) -> None:
        self._names_shown = names_shown
        self._left_out: dict[str, dict[str, None]] = {}
        self._changed: dict[str, dict[str, None]] = {}

    def leave_out(self, reason: str, label: str) -> None:
        """`reason` follows a count, as in "3 underground"."""
        self._left_out.setdefault(reason, {})[label] = None

    def note(self, sentence: str, label: str) -> None:
        """`sentence` has {} where the labels go."""
        self._changed.setdefault(sentence, {})[label] = None

    def note_losses(self, geometry: Geometry, label: str, format_name: str) -> None:
        """Record whatever of a feature's geometry is no outline."""
        if not geometry.outlines:
            broken = " or ".join(sorted(geometry.broken))
            reason = f"with a {broken} that is not valid {format_name}" if broken else "with no outline"
            self.leave_out(reason, label)
            return
        if "ring" in geometry.broken:
            self.note("a ring was left out of {}: it is not three or more pairs of numbers", label)
        if "circle" in geometry.broken:
            self.note("a circle was left out of {}: it needs a centre and a positive radius", label)
        if geometry.others:
            self.note("a member that is no polygon, such as a point or a line, was left out of {}", label)

    def sentences(self) -> list[str]:
        """One for all that were left out, and one for each kind of change."""
        most = self._names_shown
        counts = [f"{len(them):,} {why} ({some(list(them), most)})" for why, them in self._left_out.items()]
        changes = [text.replace("{}", some(list(them), most)) for text, them in self._changed.items()]
        return [f"features left out: {', '.join(counts)}"] * bool(counts) + changes
