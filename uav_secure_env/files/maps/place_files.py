"""Files of places: tables, NumPy and MATLAB arrays, GeoJSON, and what GDAL reads."""

import json
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from uav_secure_env.errors import InputError, unknown, warn
from uav_secure_env.files.delimited import NUMBER, Row, is_comment, key_of, numbers_in, split_table
from uav_secure_env.files.maps.geography import geo_library
from uav_secure_env.files.maps.places import (
    MAX_PLACES,
    RECEIVERS,
    Places,
    as_places,
    axis_of,
    from_geojson,
    refuse_both_kinds,
)
from uav_secure_env.files.reading import (
    MAX_DATA_BYTES,
    MAX_SETTINGS_BYTES,
    read_opening,
    read_text,
    read_variables,
    unique_keys,
)

_GDAL_MARKS = {".gpkg": b"SQLite format 3", ".shp": b"\x00\x00\x27\x0a", ".kml": b"<kml", ".kmz": b"PK"}
_NUMBERED = re.compile(r"#\d+")  # A place's name, and no comment.
_PLACE = r"(?:pos|positions?|locs?|locations?|coords?|coordinates|places|xyz?|[qw])?"

_SQUARE = (
    "each row of its 2 x 2 matrix is taken to be a place, though MATLAB code often has them in columns; "
    "to be sure, save x_user and y_user, or x_eve and y_eve"
)
_SYMBOLS = {"w": "bob", "wk": "bob", "wb": "bob", "wu": "bob", "we": "eve", "qe": "eve"}


def receivers_named(name: str, shape: tuple[int, ...] = ()) -> str | None:
    """The kind, "bob" or "eve", whose places a name such as `users`, `q_eve` or `x_user` stands for.

    A paper's symbol, such as `w_k` or `w_e`, counts only for an array of a `shape` that holds pairs.
    """
    key = key_of(name)
    if key in _SYMBOLS and 2 in shape and (len(shape) == 2 or key != "w"):  # Two weights are no place.
        return _SYMBOLS[key]
    for kind, words in RECEIVERS.items():
        if re.fullmatch(f"{_PLACE}{words}{_PLACE}m?", key) or (axis_of(key) and re.search(words, key)):
            return kind
    return None


def _chosen(variables: Mapping[str, Any], kind: str, wanted: str | None) -> Any:
    """What a file of named values holds of one kind's places."""
    if wanted is not None:
        if wanted not in variables:
            raise InputError(unknown("variable", wanted, variables))
        return variables[wanted]
    kinds = {name: receivers_named(name, getattr(it, "shape", ())) for name, it in variables.items()}
    own = {name: it for name, it in variables.items() if kinds[name] == kind}
    own = own or {name: it for name, it in variables.items() if kinds[name] is None}
    if sum(map(bool, map(axis_of, own))) > 1:
        return own
    if len(own) != 1:
        raise InputError(f"set variable to the one that holds the places, of {list(variables)!s:.200}")
    return next(iter(own.values()))


def _cell(text: str) -> float | str:
    return float(text.replace(",", ".")) if NUMBER.fullmatch(text) else text


def _without_header(rows: list[Row]) -> Any:
    cells = [cells for _, cells in rows]
    if all(axis_of(row[0]) for row in cells):  # The headings are down the side.
        return unique_keys((row[0], list(map(_cell, row[1:]))) for row in cells)
    if cells[0] == list(map(str, range(len(cells[0])))):
        raise InputError(
            "its first line may be a place, or pandas' numbers for the columns; name the columns"
        )
    if all(len(row) == 3 and numbers_in(row) == row[1:] for row in cells):  # Each opens with a name.
        refuse_both_kinds(row[0] for row in cells)
        return [list(map(_cell, row[1:])) for row in cells]
    for line, row in rows:
        if len(numbers_in(row)) < len(row) or len(row) != len(cells[0]):
            raise InputError(
                f"line {line} is {row!s:.80}; give plain numbers, as many in each line, "
                "or a first line that names the columns x and y, or lat and lon"
            )
    table = np.array([list(map(_cell, row)) for row in cells])
    if table.shape[1] == 3 and len(table) > 1 and table[0, 0] in (0, 1) and (np.diff(table[:, 0]) == 1).all():
        raise InputError("its first column seems to number the rows; name the columns in a first line")
    return table


def _table(text: str, path: Path) -> Any:
    """Columns by name, or without a header an array."""
    rows = split_table(text)
    first = next((at for at, (_, cells) in enumerate(rows) if sum(map(bool, map(axis_of, cells))) > 1), None)
    body = rows[0 if first is None else first + 1 :]
    comments = dict(row for row in body if is_comment(row) and not _NUMBERED.fullmatch(row[1][0]))
    data = [row for row in body if row[0] not in comments]
    if like_places := [line for line, cells in comments.items() if len(numbers_in(cells[1:])) > 1]:
        warn(f"{path}: lines that open with # or % are comments, and no places: {like_places!s:.80}")
    if not data:
        raise InputError("it holds no places")
    if first is None:
        return _without_header(data)
    header = rows[first][1]
    for line, cells in data:
        if len(cells) > len(header):
            raise InputError(f"line {line} has {len(cells)} cells, but the header has {len(header)}")
    filled = [cells + [""] * (len(header) - len(cells)) for _, cells in data]
    return unique_keys((name, [_cell(row[at]) for row in filled]) for at, name in enumerate(header) if name)


def _with_gdal(path: Path, kind: str, layer: str | None, in_degrees: bool) -> Places:
    pyogrio, shapely = geo_library("pyogrio"), geo_library("shapely")
    if "!" in str(path.absolute()):  # pyogrio would open only what follows it.
        raise InputError('GDAL cannot open a path with "!" in it; move or rename the file')
    try:
        if path.suffix.lower() in (".kml", ".kmz") and _unpacked_bytes(path) > MAX_DATA_BYTES:
            raise InputError(f"larger than the limit of {MAX_DATA_BYTES // 2**20} MiB")
        layers = {name: shape for name, shape in pyogrio.list_layers(path.absolute()) if shape}
        names = [name for name, shape in layers.items() if not re.search("Polygon|Line", shape)]
        if layer is None:
            names = [name for name in names if receivers_named(name) == kind] or names
            if len(names) != 1:
                raise InputError(f"set layer to the one that holds the places, of {list(layers)!s:.200}")
            layer = names[0]
        if layer not in layers:
            raise InputError(unknown("layer", layer, layers))
        about, _, shapes, columns = pyogrio.raw.read(
            path.absolute(), layer=layer, max_features=MAX_PLACES + 1
        )
    except (RuntimeError, zipfile.BadZipFile) as error:
        raise InputError(f"truncated or damaged; export it again ({str(error)[:120]})") from None
    is_kml = path.suffix.lower() in (".kml", ".kmz")  # GDAL gives it numeric fields about its drawing.
    values = {
        name: column.tolist()
        for name, column in zip(about["fields"], columns, strict=True)
        if not (is_kml and name in ("tessellate", "extrude", "visibility", "drawOrder"))
    }
    features = [
        {
            "type": "Feature",
            "geometry": None if shape is None else shape.__geo_interface__,
            "properties": {name: column[row] for name, column in values.items()},
        }
        for row, shape in enumerate(shapely.from_wkb(shapes, on_invalid="ignore"))
    ]
    return from_geojson({"type": "FeatureCollection", "features": features}, about["crs"], in_degrees)


def _unpacked_bytes(path: Path) -> int:
    if not zipfile.is_zipfile(path):
        return path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        return sum(member.file_size for member in archive.infolist())


def _content(path: Path, kind: str, variable: str | None) -> Any:
    """What `as_places` takes."""
    if (variables := read_variables(path)) is not None:
        return _chosen(variables, kind, variable)
    text = read_text(path, MAX_SETTINGS_BYTES)
    if not text.lstrip().startswith(("{", "[")):
        if variable is not None:
            raise InputError("a table has no variables or layers; name the file alone")
        return _table(text, path)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {str(error)[:120]}") from None
    return (
        _chosen(document, kind, variable)
        if isinstance(document, dict) and "type" not in document
        else document
    )


def _turns_into_others(content: Any) -> bool:
    """Whether it is a 2 x 2 matrix whose columns are other places than its rows."""
    is_square = getattr(content, "shape", ()) == (2, 2) and np.isrealobj(content)
    return is_square and content[0, 1] != content[1, 0]


def read_places(path: Path, kind: str, part: str | None = None, in_degrees: bool = False) -> Places:
    """The places in a file. `in_degrees` is as for `as_places`.

    `part` names a layer or a variable. Without it, the file's only one is read, or the one that is named
    after `kind`, which is "bob" or "eve".
    """
    if (mark := _GDAL_MARKS.get(path.suffix.lower())) is None:
        content = _content(path, kind, part)
        places = as_places(content, in_degrees)
        if path.suffix.lower() == ".mat" and not places.in_degrees and _turns_into_others(content):
            places = places._replace(remarks=(*places.remarks, _SQUARE))
    elif mark in read_opening(path, 4096):
        places = _with_gdal(path, kind, part, in_degrees)
    else:
        raise InputError(f"damaged: it does not begin as a {path.suffix} file does; export it again")
    if not places.pairs:
        raise InputError("it holds no places")
    return places
