"""The placemarks of KML and KMZ, as GeoJSON features.

GDAL is not used. It parses the whole file again for each folder, of which a country's file has thousands, and
it reads a coordinate that is not a number as 0.
"""

import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from uav_secure_env.errors import InputError, unknown, warn
from uav_secure_env.files.maps.features import as_number, some
from uav_secure_env.files.reading import MAX_DATA_BYTES, read_opening, read_text

MAX_ELEMENTS = 2_000_000
MAX_DEPTH = 100
_SHAPES = ("Point", "LineString", "LinearRing", "Polygon", "MultiGeometry", "Model", "Track", "MultiTrack")
_Item = tuple[Element, tuple[str, ...]]  # A placemark or a link, and the names of the folders round it.


def is_kml(path: Path, opening: bytes) -> bool:
    """Whether a file is KML, also gzipped, or an archive with KML in it."""
    if opening.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            return bool(_kml_members(archive))
    is_named = path.name.lower().removesuffix(".gz").endswith(".kml") and not opening.lstrip().startswith(
        b"{"
    )
    return is_named or bool(re.match(rb"[^{\[]*<(\w+:)?kml\b", opening.replace(b"\0", b"")))


def _kml_members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    listed = archive.infolist()
    return [it for it in listed if it.filename.lower().endswith(".kml") and "__MACOSX" not in it.filename]


def _texts(path: Path) -> dict[str, bytes | str]:
    """Each document by its name. It stays bytes if it declares an encoding that the parser knows."""
    if read_opening(path, 2) == b"PK":
        with zipfile.ZipFile(path) as archive:
            members = _kml_members(archive)
            if sum(it.file_size for it in members) > MAX_DATA_BYTES:
                raise InputError(f"unpacked, it is larger than the limit of {MAX_DATA_BYTES // 2**20} MiB")
            # With a size, a member that understates its own is never inflated past it.
            return {it.filename: archive.open(it).read(it.file_size + 1) for it in members}
    text = read_text(path, MAX_DATA_BYTES)
    if re.match(r"<\?xml[^>]*encoding=.(iso-8859|windows-125)", text, re.IGNORECASE) and "\ufffd" in text:
        data = read_opening(path, MAX_DATA_BYTES)
        return {path.name: data if data.startswith(b"<") else gzip.decompress(data)}
    return {path.name: text}


class _Parser:
    """XML without its namespaces, which many files use but do not declare."""

    def __init__(self) -> None:
        self._elements = self._depth = 0
        self._builder = TreeBuilder()

    def root_of(self, text: bytes | str) -> Element:
        self._builder = TreeBuilder()
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._builder.data, self._refuse_entity
        try:
            parser.Parse(text.lstrip(), True)
        except (expat.ExpatError, LookupError) as error:
            raise InputError(f"not valid KML: broken or cut short ({error})") from None
        return self._builder.close()

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._elements += 1
        self._depth += 1
        if self._elements > MAX_ELEMENTS or self._depth > MAX_DEPTH:
            raise InputError(f"over the limit of {MAX_ELEMENTS:,} XML elements, nested {MAX_DEPTH} deep")
        self._builder.start(tag.rpartition(":")[2], attributes)

    def _end(self, tag: str) -> None:
        self._depth -= 1
        self._builder.end(tag.rpartition(":")[2])

    def _refuse_entity(self, name: str, *_: Any) -> None:
        raise InputError(f"it declares the XML entity {name!r:.40}, and entities are not expanded")


def _items(element: Element, folders: tuple[str, ...]) -> Iterator[_Item]:
    if element.tag in ("Placemark", "NetworkLink", "GroundOverlay"):
        yield element, folders
        return
    name = element.findtext("name", "").strip() if element.tag in ("Folder", "Document") else ""
    for child in element:
        yield from _items(child, (*folders, name) if name else folders)


def _positions(element: Element) -> list[list[float | None]]:
    """Longitude, latitude and any altitude. What is no number is None, for which its ring is named."""
    text = ",".join(it.strip() for it in element.findtext("coordinates", "").split(","))
    return [[as_number(it) for it in position.split(",")] for position in text.split()]


def _geometry(element: Element) -> dict[str, Any]:
    match element.tag:
        case "MultiGeometry":
            members = [_geometry(it) for it in element if it.tag in _SHAPES]
            if members and all(it["type"] == "Polygon" for it in members):
                return {"type": "MultiPolygon", "coordinates": [it["coordinates"] for it in members]}
            return {"type": "GeometryCollection", "geometries": members}
        case "Polygon":
            outer = [_positions(it) for it in element.findall("outerBoundaryIs/LinearRing")] or [[]]
            holes = [_positions(it) for it in element.findall("innerBoundaryIs/LinearRing")]
            if len(outer) > 1:
                return {"type": "MultiPolygon", "coordinates": [[it, *holes] for it in outer]}
            return {"type": "Polygon", "coordinates": outer + holes}
        case "LinearRing":
            return {"type": "Polygon", "coordinates": [_positions(element)]}
        case "Point":
            return {"type": "Point", "coordinates": next(iter(_positions(element)), [])}
    return {"type": element.tag, "coordinates": _positions(element)}


def _feature(placemark: Element) -> dict[str, Any]:
    properties: dict[str, Any] = {it.get("name", ""): it.findtext("value") for it in placemark.iter("Data")}
    properties |= {it.get("name", ""): it.text for it in placemark.iter("SimpleData")}
    if name := placemark.findtext("name", "").strip():
        properties["name"] = name
    mode = placemark.findtext(".//Polygon/altitudeMode", "").strip()
    if key := {"relativeToGround": "kml_height", "absolute": "kml_altitude"}.get(mode):
        positions = (it for ring in placemark.iter("LinearRing") for it in _positions(ring))
        properties[key] = max((it[2] for it in positions if len(it) > 2 and it[2]), default=None)
    shapes = [_geometry(it) for it in placemark if it.tag in _SHAPES]
    geometry = shapes[0] if len(shapes) == 1 else {"type": "GeometryCollection", "geometries": shapes}
    return {"type": "Feature", "properties": properties, "geometry": geometry if shapes else None}


def read_placemarks(path: Path, folder: str | None, most: int) -> list[dict[str, Any]]:
    """Those of every folder, or of the one that is named. At most `most` + 1 are returned."""
    try:
        texts = _texts(path)
    except (zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(f"truncated or damaged; export it again ({error})") from None
    parser = _Parser()
    items = [item for text in texts.values() for item in _items(parser.root_of(text), ())]
    if folder is not None:
        names = list(dict.fromkeys(name for _, folders in items for name in folders))
        items = [it for it in items if folder.strip().lower() in map(str.lower, it[1])]
        if not items:
            raise InputError(unknown("layer", folder, names[:100]) if names else "it has no named folders")
    unread = [
        f"{it.tag} {(it.findtext('name') or it.findtext('.//href', '')).strip()[:60]!r}"
        for it, _ in items
        if it.tag != "Placemark" and it.findtext(".//href", "").strip().removeprefix("./") not in texts
    ]
    if unread:
        warn(f"{path}: left out {some(unread)}: links are not followed, and pictures are not read")
    return [_feature(it) for it in [it for it, _ in items if it.tag == "Placemark"][: most + 1]]
