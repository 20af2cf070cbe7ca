"""Reading a table of x, y, power and split as MATLAB, NumPy and spreadsheets save it."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable

import numpy as np

from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import MAX_DATA_BYTES, PathLike, read_text
from uav_secure_env.worlds.scenario import dbm_to_watts

VERSION_COLUMN = "plan_version"
_COLUMNS = ("x", "y", "power", "split")
_HEADINGS: dict[str, tuple[str, Callable[[float], float]]] = {
    **dict.fromkeys(("x", "xm"), ("x", float)),
    **dict.fromkeys(("y", "ym"), ("y", float)),
    **dict.fromkeys(("power", "powerw", "p", "pw"), ("power", float)),
    **dict.fromkeys(("powermw", "pmw"), ("power", lambda milliwatts: milliwatts / 1000)),
    **dict.fromkeys(("powerdbm", "pdbm"), ("power", lambda dbm: dbm_to_watts(min(dbm, 999)))),
    **dict.fromkeys(("split", "rho", "\N{GREEK SMALL LETTER RHO}"), ("split", float)),
    "slot": ("slot", float),
    "planversion": (VERSION_COLUMN, float),
}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_COMMENTED_HEADER = re.compile(r"\s*[#%].*\b(split|rho)\b", re.IGNORECASE)  # As np.savetxt writes one.

Row = tuple[int, list[str]]  # A line number and its cells.
Layout = dict[str, tuple[int, Callable[[float], float]]]  # Each column's place and conversion.


def _split(text: str) -> list[Row]:
    """The non-empty rows, split at the separator that most of them have."""
    lines = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").split("\n")
    sample = [line for line in lines if line.strip()][:200]
    separator = next(
        (s for s in ";\t|," if 2 * sum(line.count(s) >= 3 for line in sample) >= len(sample)), " "
    )
    lines = [line.lstrip(" #%") if _COMMENTED_HEADER.match(line) else line for line in lines]
    if separator == " ":
        lines = [re.sub(r" +(?=[(\[])", "", line) for line in lines]  # A unit belongs to its heading.
    reader = csv.reader((line.strip(" ") for line in lines), delimiter=separator, skipinitialspace=True)
    rows = ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)
    return [row for row in rows if any(row[1])]


def _layout(rows: list[Row]) -> tuple[Layout, list[Row]]:
    """The columns, from a header or else by position, and the rows of data. Titles are skipped."""
    for index, (line, cells) in enumerate(rows):
        names = [re.sub(r"[\W_]", "", cell).lower() for cell in cells]
        found = [(*_HEADINGS[name], place) for place, name in enumerate(names) if name in _HEADINGS]
        if len(found) >= 2:
            layout = {column: (place, convert) for column, convert, place in found}
            if len(layout) < len(found):
                raise InputError(f"line {line}: a column is given twice in {cells}")
            if missing := [column for column in _COLUMNS if column not in layout]:
                raise InputError(f"line {line}: no column for {', '.join(missing)} among {cells}")
            return layout, [row for row in rows[index + 1 :] if row[1] != cells]
        if sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 2:
            if len(cells) < 4 or any(cells[4:]):
                raise InputError(
                    f"line {line}: {len(cells)} columns and no header; give x, y, power and split in that "
                    "order, or name them in a first row"
                )
            return {column: (place, float) for place, column in enumerate(_COLUMNS)}, rows[index:]
    raise InputError("no rows of numbers were found")


def _numbers(layout: Layout, rows: list[Row]) -> dict[str, np.ndarray]:
    table = {column: np.full(len(rows), math.nan) for column in layout}
    marks: dict[str, str] = {}  # Where each decimal mark was first met.
    for index, (line, cells) in enumerate(rows):
        for column, (place, convert) in layout.items():
            cell = cells[place] if place < len(cells) else ""
            if column not in ("x", "y") and cell.lower() in ("", "nan"):
                continue
            silent = column == "power" and cell.lower() == "-inf"  # In dBm.
            if not (silent or _NUMBER.fullmatch(cell)):
                raise InputError(f"line {line}: {column} is {cell!r}, not a plain number")
            for mark in set(cell) & set(".,"):
                marks.setdefault(mark, f"{cell!r} in line {line}")
            table[column][index] = convert(float(cell.replace(",", ".")))
    if len(marks) > 1:
        raise InputError(
            f"both decimal marks are used, {' and '.join(marks.values())}; use one, and no grouping"
        )
    return table


def read_plan_table(path: PathLike, version: int) -> np.ndarray:
    """(rows, 4) of x, y, power in watts and split. A blank power or split is NaN."""
    text = read_text(path, MAX_DATA_BYTES)
    try:
        layout, rows = _layout(_split(text))
        rows = [row for row in rows if not row[1][0].startswith(("#", "%"))]
        table = _numbers(layout, rows)
        if VERSION_COLUMN in table and (table[VERSION_COLUMN] > version).any():
            raise InputError(f"this release reads plan version {version}; upgrade uav-secure")
        if "slot" in table and len(out_of_order := np.flatnonzero(np.diff(table["slot"]) != 1)):
            raise InputError(f"line {rows[out_of_order[0] + 1][0]}: slots must count up by one")
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None
    return np.column_stack([table[column] for column in _COLUMNS])
