"""The well-known binary that GEOS does not read: arcs, and the faces of TINs and MultiPatch shapes.

GDAL draws arcs in steps of 4°, which cut 3 m off a circle of 5 km. So they are taken from a GeoPackage as it
stores them, and drawn to a tolerance.
"""

import cmath
import math
import shutil
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.files.maps.features import MAX_NESTING
from uav_secure_env.files.reading import MAX_DATA_BYTES

MAX_ARC_CORNERS = 4_000_000
MAX_TABLE_BYTES = 2**30
_POINT, _LINE, _POLYGON, _COLLECTION, _ARCS, _COMPOUND_CURVE, _CURVE_POLYGON = 1, 2, 3, 7, 8, 9, 10
_MULTI_SURFACE, _POLYHEDRON, _TIN, _TRIANGLE = 12, 15, 16, 17
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)  # By the flags in the header of a GeoPackage's geometry.
_WIDEST_STEP = math.radians(4)


def _header(stream: BytesIO) -> tuple[str, int, int]:
    """The byte order, the type and the number of ordinates, of ISO's form or of the older one with flags."""
    order = "<" if stream.read(1) == b"\x01" else ">"
    (code,) = struct.unpack(f"{order}I", stream.read(4))
    thousands, kind = divmod(code & 0xFFFF, 1000)
    return order, kind, 2 + thousands.bit_count() + (code >> 30).bit_count()


class WkbReader:
    """Reads the geometries of one layer. `tolerance` is the greatest sagitta, in the layer's units."""

    def __init__(self, tolerance: float) -> None:
        self._tolerance = tolerance
        self._arc_corners = 0

    def geometry(self, wkb: bytes) -> dict[str, Any]:
        """As GeoJSON, seen from above. Damaged bytes give a polygon with no ring."""
        try:
            return self._read(BytesIO(wkb), 0)
        except InputError:
            raise
        except (struct.error, ValueError, LookupError, ArithmeticError):
            return {"type": "Polygon", "coordinates": []}

    def _read(self, stream: BytesIO, depth: int) -> dict[str, Any]:
        if depth > MAX_NESTING:
            raise ValueError("nested too deeply")
        order, kind, ordinates = _header(stream)

        def count() -> int:
            return struct.unpack(f"{order}I", stream.read(4))[0]

        def points(number: int) -> list[list[float]]:
            values = np.frombuffer(stream.read(8 * ordinates * number), f"{order}f8")
            return values.reshape(number, ordinates)[:, :2].tolist()

        if kind == _POINT:
            return {"type": "Point", "coordinates": points(1)[0]}
        if kind in (_LINE, _ARCS):
            line = points(count())
            return {"type": "LineString", "coordinates": self._arcs(line) if kind == _ARCS else line}
        if kind in (_POLYGON, _TRIANGLE):
            return {"type": "Polygon", "coordinates": [points(count()) for _ in range(count())]}
        members = [self._read(stream, depth + 1) for _ in range(count())]
        if kind == _COMPOUND_CURVE:
            return {
                "type": "LineString",
                "coordinates": [it for line in members for it in line["coordinates"]],
            }
        if kind in (_CURVE_POLYGON, _MULTI_SURFACE, _POLYHEDRON, _TIN):
            name = "Polygon" if kind == _CURVE_POLYGON else "MultiPolygon"
            return {"type": name, "coordinates": [it["coordinates"] for it in members]}
        return {"type": "GeometryCollection", "geometries": members}

    def _arcs(self, line: list[list[float]]) -> list[list[float]]:
        """The corners of a circular string, in which each arc runs through three points."""
        corners = line[:1]
        for end in range(2, len(line), 2):
            inner = self._inner_corners(*(complex(*it) for it in line[end - 2 : end + 1]))
            corners += [*np.column_stack([inner.real, inner.imag]).tolist(), line[end]]
        return corners

    def _inner_corners(self, start: complex, through: complex, end: complex) -> np.ndarray:
        a, b = through - start, end - start
        turn = (a.conjugate() * b).imag
        if not b and a:  # A whole circle, with `through` opposite its start.
            centre, sweep = a / 2, math.tau
        elif abs(turn) <= 1e-9 * abs(a) * abs(b):
            return np.array([through])
        else:
            centre = (abs(a) ** 2 * b - abs(b) ** 2 * a) / (2j * turn)
            sweep = cmath.phase((centre - b) / centre) % math.copysign(math.tau, turn)
        step = min(math.sqrt(8 * self._tolerance / abs(centre)), _WIDEST_STEP)
        chords = math.ceil(abs(sweep) / step)
        self._arc_corners += chords
        if self._arc_corners > MAX_ARC_CORNERS:
            raise InputError(
                f"its arcs need more corners than the limit of {MAX_ARC_CORNERS:,}; cut out the area"
            )
        return start + centre * (1 - np.exp(1j * sweep * np.arange(1, chords) / chords))


def _opened(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True))


@contextmanager
def without_solid_layers(path: Path) -> Iterator[Path]:
    """A GeoPackage, or a copy whose layers of TINs are declared as of any type. pyogrio opens no other."""
    solid = "UPPER(geometry_type_name) IN ('TIN', 'TRIANGLE', 'POLYHEDRALSURFACE')"
    with _opened(path) as database:
        has_solids = database.execute(f"SELECT 1 FROM gpkg_geometry_columns WHERE {solid}").fetchone()
    if not has_solids:
        yield path
        return
    if path.stat().st_size > MAX_TABLE_BYTES:
        raise InputError("with layers of TINs, it is over the limit of 1 GiB; cut out the area")
    with TemporaryDirectory() as folder:
        copy = shutil.copyfile(path, Path(folder, path.name))
        with closing(sqlite3.connect(copy, isolation_level=None)) as database:
            database.execute(
                f"UPDATE gpkg_geometry_columns SET geometry_type_name = 'GEOMETRY' WHERE {solid}"
            )
        yield copy


def stored_curves(path: Path, table: str, id_column: str, geometry_column: str) -> dict[int, bytes]:
    """By feature id, the geometries of a GeoPackage's layer that may hold arcs. Refuses too large a layer."""
    table, ids, shapes = ('"' + it.replace('"', '""') + '"' for it in (table, id_column, geometry_column))
    ids = ids if id_column else "ROW_NUMBER() OVER () - 1"  # As GDAL numbers the rows of a view.
    curves = {}
    with _opened(path) as database:
        (size,) = database.execute(f"SELECT TOTAL(LENGTH({shapes})) FROM {table}").fetchone()
        require_small_geometry(size)
        for feature_id, blob in database.execute(f"SELECT {ids}, {shapes} FROM {table}"):
            wkb = (
                blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :] if isinstance(blob, bytes) and blob[8:] else b""
            )
            if len(wkb) > 5 and _COLLECTION <= _header(BytesIO(wkb))[1] <= _MULTI_SURFACE:
                curves[feature_id] = wkb
    return curves


def require_small_geometry(size: float) -> None:
    """Refuse a layer whose shapes take too many bytes."""
    if size > MAX_DATA_BYTES:
        raise InputError(
            f"its shapes take {size / 2**20:,.0f} MiB, over the limit of {MAX_DATA_BYTES // 2**20} MiB; "
            "cut out the area, as with ogr2ogr -spat"
        )
