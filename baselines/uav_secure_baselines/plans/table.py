"""Reading a plan's table as MATLAB, NumPy and spreadsheets save it."""

import csv
import itertools
import math
import re
import unicodedata

import numpy as np

from uav_secure_baselines.plans.contents import UNDERSTOOD, VERSION_COLUMN, Contents, is_turned, meaning_of
from uav_secure_baselines.plans.schedules import is_schedule_column
from uav_secure_env.errors import InputError
from uav_secure_env.files.reading import MAX_DATA_BYTES, PathLike, read_text

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_ERROR_CELL = re.compile(r"#N/A|#[A-Z/0]+[!?]")  # As a spreadsheet writes one.
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 200, 2000

Row = tuple[int, list[str]]  # A line number and its cells.
Column = list[tuple[int, str]]  # Cells, each with its line number.
Layout = list[tuple[str, Column]]  # Columns under their headings.


def _rows(lines: list[str], separator: str) -> list[Row]:
    """The non-empty rows, without empty cells at their ends. A header loses its comment sign."""
    if separator == " ":  # A unit belongs to its heading.
        lines = [re.sub(r" +(?=[(\[])", "", line.replace("\t", " ")) for line in lines]
    reader = csv.reader((line.strip(" ") for line in lines), delimiter=separator, skipinitialspace=True)
    rows = []
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells[:1] in (["#"], ["%"]) and len(cells) > 1:
            cells[:2] = [" ".join(cells[:2])]
        if cells and not cells[0].lower().startswith("sep="):
            rows.append((reader.line_num, cells))
    return rows


def _numbers_in(cells: list[str]) -> list[str]:
    return [cell for cell in cells if _NUMBER.fullmatch(cell)]


def _split(text: str) -> list[Row]:
    """The rows, split at the separator that leaves the most digits in plain numbers."""
    lines = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").split("\n")
    sample = [line[:_SAMPLED_CHARACTERS] for line in lines if line.strip()][:_SAMPLED_LINES]

    def digits(separator: str) -> int:
        found = (_numbers_in(cells) for _, cells in _rows(sample, separator))
        return sum(sum(map(str.isdigit, "".join(numbers))) for numbers in found if len(numbers) > 1)

    return _rows(lines, max(";\t|, ", key=digits))


def _is_comment(row: Row) -> bool:
    return row[1][0].startswith(("#", "%")) and not _ERROR_CELL.fullmatch(row[1][0])


def _is_header(cells: list[str]) -> bool:
    return sum(meaning_of(cell) is not None for cell in cells) >= 2 and len(_numbers_in(cells)) < 2


def _down(rows: list[Row], width: int = 0) -> list[Column]:
    places = range(max([width, *(len(cells) for _, cells in rows)]))
    return [[(line, cells[at] if at < len(cells) else "") for line, cells in rows] for at in places]


def _along(rows: list[Row], first: int) -> list[Column]:
    return [[(line, cell) for cell in cells[first:]] for line, cells in rows]


def _layout(rows: list[Row], slots: int, contents: Contents) -> Layout:
    """The table's columns. Their headings are all empty if it has no header."""
    starts = (
        i
        for i, row in enumerate(rows)
        if _is_header(row[1])
        or (len(_numbers_in(row[1])) >= max(2, len(row[1]) / 2) and not _is_comment(row))
    )
    first = next(starts, None)
    if first is None:
        raise InputError("no rows of numbers were found")
    header = rows[first][1] if _is_header(rows[first][1]) else []
    body = [row for row in rows[first:] if row[1] != header]
    data = [row for row in body if not _is_comment(row)]
    for line, cells in rows[:first] + [row for row in body if _is_comment(row)]:
        contents.unused.append(f"line {line} ({' '.join(cells)!r:.60})")
    if header:
        return list(itertools.zip_longest(header, _down(data, len(header)), fillvalue=""))  # type: ignore[arg-type]
    if all(cells[0] and not _NUMBER.fullmatch(cells[0]) for _, cells in data):
        return list(zip((cells[0] for _, cells in data), _along(data, 1), strict=True))
    turned = is_turned(len(data), [len(cells) for _, cells in data], slots)
    columns = _along(data, 0) if turned else _down(data)
    if first and len(rows[first - 1][1]) == len(columns):
        line, cells = rows[first - 1]
        raise InputError(
            f"line {line}: the headings {cells} are not understood; those that are: {UNDERSTOOD}"
        )
    return [("", column) for column in columns]


def _numbers(name: str, column: Column, marks: dict[str, str]) -> np.ndarray:
    """A column's values. `marks` gathers where each decimal mark was first met."""
    values = np.full(len(column), math.nan)
    for index, (line, cell) in enumerate(column):
        if name not in ("x", "y", "z") and cell.lower() in ("", "nan"):
            continue
        if not (_NUMBER.fullmatch(cell) or cell.lower() == "-inf"):  # Silence, in dBm.
            raise InputError(f"line {line}: {name} is {cell!r}, not a plain number")
        for mark in set(cell) & set(".,"):
            marks.setdefault(mark, f"{cell!r} in line {line}")
        values[index] = float(cell.replace(",", "."))
    if len(marks) > 1:
        raise InputError(
            f"both decimal marks are used, {' and '.join(marks.values())}; use one, and no grouping"
        )
    return values


def _with_truth_as_numbers(column: Column) -> Column:
    return [(line, {"true": "1", "false": "0"}.get(cell.lower(), cell)) for line, cell in column]


def _is_index(column: Column) -> bool:
    """Whether a column only numbers the rows, as pandas does."""
    return any(all(cell == str(i) for i, (_, cell) in enumerate(column, first)) for first in (0, 1))


def parse_table(text: str, slots: int, bobs: int = 1) -> Contents:
    """The content of a table that should describe `slots` slots, in rows or in columns."""
    contents, marks = Contents(bobs), dict[str, str]()
    try:
        layout = _layout(_split(text), slots, contents)
    except csv.Error as error:
        raise InputError(str(error)) from None
    if not any(heading for heading, _ in layout):
        contents.add_unnamed(
            [_numbers(f"column {i}", column, marks) for i, (_, column) in enumerate(layout, 1)]
        )
        return contents
    for place, (heading, column) in enumerate(layout, 1):
        if meaning := meaning_of(heading):
            contents.add(heading, _numbers(meaning, column, marks))
        elif is_schedule_column(heading, bobs):
            contents.add_schedule(heading, _numbers(heading, _with_truth_as_numbers(column), marks))
        elif heading or (any(cell for _, cell in column) and not _is_index(column)):
            contents.leave("column", heading or f"number {place}")
    return contents


def read_plan_table(path: PathLike, version: int) -> np.ndarray:
    """(rows, 4) of x, y, power in watts and split, from a table that has all four. A blank is NaN."""
    text = read_text(path, MAX_DATA_BYTES)
    try:
        columns = parse_table(text, 0).columns
        if np.any(columns.get(VERSION_COLUMN, 0) > version):
            raise InputError(f"this release reads plan version {version}; upgrade uav-secure")
        return np.column_stack([columns[name] for name in ("x", "y", "power", "split")])
    except KeyError as error:
        raise InputError(f"{path}: no column for {error.args[0]}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
