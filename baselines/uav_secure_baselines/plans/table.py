"""Reading a plan's table as MATLAB, NumPy and spreadsheets save it."""

import itertools
import math
import re

import numpy as np

from uav_secure_baselines.plans.contents import Contents, is_turned
from uav_secure_baselines.plans.headings import (
    UNDERSTOOD,
    VERSION_COLUMN,
    meaning_of,
    names_positions,
    powers_of_each_bob,
)
from uav_secure_baselines.plans.schedules import is_schedule_column, may_head_a_matrix
from uav_secure_env.errors import InputError
from uav_secure_env.files.delimited import NUMBER, is_comment, numbers_in, split_table
from uav_secure_env.files.delimited import Row as Row
from uav_secure_env.files.reading import MAX_DATA_BYTES, PathLike, read_text

_NO_HEADING = re.compile(r"(Unnamed: |Var|Column|\.\.\.)\d+")  # A blank in pandas, MATLAB, Excel and R.
_CLOCKS = ("slot", "time", "time or slot")
_TRUTHS = {"true": "1", "false": "0"}

Column = list[tuple[int, str]]  # Cells, each with its line number.
Layout = list[tuple[str, Column]]  # Columns under their headings.


def _is_header(cells: list[str]) -> bool:
    others = [cell for cell in cells if cell and not names_positions(cell)]
    if (
        others
        and any(map(names_positions, cells))
        and all(meaning_of(it) or may_head_a_matrix(it, 2) for it in others)
    ):
        return True
    return sum(meaning_of(cell) is not None for cell in cells) >= 2 and len(numbers_in(cells)) < 2


def _down(rows: list[Row], width: int = 0) -> list[Column]:
    places = range(max([width, *(len(cells) for _, cells in rows)]))
    return [[(line, cells[at] if at < len(cells) else "") for line, cells in rows] for at in places]


def _along(rows: list[Row], first: int) -> list[Column]:
    return [[(line, cell) for cell in cells[first:]] for line, cells in rows]


def _is_one_at_a_time(columns: list[Column], *, zeros_and_ones: bool) -> bool:
    """Whether each row has at most one value that is not 0, as in a schedule or each Bob's powers."""
    try:
        table = np.array([_numbers("", _with_truth_as_numbers(column), {}) for column in columns])
    except InputError:
        return False
    table = np.nan_to_num(table)
    if zeros_and_ones:  # A relaxed schedule counts, to be refused as one.
        return bool((table > -0.01).all() and (table.sum(axis=0) < 1.01).all())
    return bool(((table > 1e-6 * table.max(initial=0)).sum(axis=0) <= 1).all())


def _span(heading: str, columns: list[Column], bobs: int) -> int:
    """How many of `columns`, from the first, could stand under one heading."""
    if names_positions(heading):
        return min(len(columns), 2)
    is_schedule = may_head_a_matrix(heading, bobs)
    if len(columns) >= bobs and (is_schedule or meaning_of(heading) == "power"):
        return bobs if _is_one_at_a_time(columns[:bobs], zeros_and_ones=is_schedule) else 1
    return 1


def _headings_over(columns: list[Column], header: list[str], contents: Contents) -> list[str]:
    """A heading for each column. It is blank where a matrix goes on, and where the header has none."""
    header = ["" if _NO_HEADING.fullmatch(heading) else heading for heading in header]
    spare = len(columns) - len(header)
    headings: list[str] = []
    for at, heading in enumerate(header):
        blanks = len(list(itertools.takewhile(lambda it: not it, header[at + 1 : at + contents.bobs + 2])))
        room = columns[len(headings) : len(headings) + 1 + blanks + spare]
        more = max(_span(heading, room, contents.bobs) - 1 - blanks, 0) if heading and spare else 0
        headings += [heading, *[""] * more]
        spare -= more
    if spare == 1 and header[0] and _is_index(columns[0]) and meaning_of(header[0]) not in _CLOCKS:
        contents.warnings.append("its first column has no heading, and is taken to number the rows, as in R")
        return ["", *headings]
    if spare and not (names_positions(header[-1]) and spare == 1):
        contents.warnings.append(
            f"its rows have up to {len(columns)} cells under {len(header)} headings, which are taken to "
            "stand over the first; give each column a heading"
        )
    return headings + [""] * spare


def _numbers_the_columns(data: list[Row], slots: int) -> bool:
    """Whether the first row is the 0, 1, 2, ... that pandas writes for want of headings, and no point."""
    cells = data[0][1] if len(data) > 1 else []
    numbers = cells[1:] if cells[:1] == [""] else cells
    if len(numbers) < 2 or numbers != list(map(str, range(len(numbers)))):
        return False
    has_a_split = len(cells) > 3 and len(cells) not in (slots, slots + 1)  # And that is at most 1.
    return not cells[0] or has_a_split or len(data) == slots + 2


def _layout(rows: list[Row], slots: int, contents: Contents) -> Layout:
    """The table's columns. Their headings are all empty if it has no header."""
    starts = (
        i
        for i, row in enumerate(rows)
        if _is_header(row[1]) or (len(numbers_in(row[1])) >= max(2, len(row[1]) / 2) and not is_comment(row))
    )
    first = next(starts, None)
    if first is None:
        raise InputError("no rows of numbers were found")
    header = rows[first][1] if _is_header(rows[first][1]) else []
    body = [row for row in rows[first:] if row[1] != header]
    data = [row for row in body if not is_comment(row)]
    for line, cells in rows[:first] + [row for row in body if is_comment(row)]:
        contents.unused.append(f"line {line} ({' '.join(cells)!r:.60})")
    if header:
        columns = _down(data, len(header))
        return list(zip(_headings_over(columns, header, contents), columns, strict=True))
    if _numbers_the_columns(data, slots):
        (line, numbers), *data = data
        contents.unused.append(f"line {line}, which numbers the columns")
        if not numbers[0] and _is_index(_down(data)[0]):
            data = [(line, cells[1:] or [""]) for line, cells in data]
        first = 0
    if all(cells[0] and not NUMBER.fullmatch(cells[0]) for _, cells in data):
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
        if not (NUMBER.fullmatch(cell) or cell.lower() == "-inf"):  # Silence, in dBm.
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
    return [(line, _TRUTHS.get(cell.lower(), cell)) for line, cell in column]


def _is_index(column: Column) -> bool:
    """Whether a column only numbers the rows, as pandas does."""
    return any(all(cell == str(i) for i, (_, cell) in enumerate(column, first)) for first in (0, 1))


def _groups(layout: Layout) -> list[tuple[int, str, list[Column]]]:
    """Each heading with its place from 1, its column, and the filled columns without one that follow."""
    groups: list[tuple[int, str, list[Column]]] = []
    for place, (heading, column) in enumerate(layout, 1):
        if heading or not groups or not any(cell for _, cell in column):
            groups.append((place, heading, [column]))
        else:
            groups[-1][2].append(column)
    return groups


def _add_group(contents: Contents, heading: str, columns: list[Column], marks: dict[str, str]) -> int:
    """Take what stands under one heading, and count the columns that were used."""
    span = _span(heading, columns, contents.bobs)
    if names_positions(heading) and span > 1:
        axes = list(zip("xyz", columns, strict=False))
        contents.add_unnamed([_numbers(axis, column, marks) for axis, column in axes], heading)
        return len(axes)
    if meaning := meaning_of(heading):
        values = np.column_stack([_numbers(meaning, column, marks) for column in columns[:span]])
        contents.add(heading, values if span > 1 else values[:, 0])
        return span
    if span > 1 or is_schedule_column(heading, contents.bobs):
        if may_head_a_matrix(heading, contents.bobs) and _is_one_at_a_time(columns, zeros_and_ones=True):
            span = len(columns)  # A matrix of the wrong width is refused as one.
        values = np.column_stack(
            [_numbers(heading, _with_truth_as_numbers(it), marks) for it in columns[:span]]
        )
        contents.add_schedule(heading, values if span > 1 else values[:, 0])
        return span
    return 0


def parse_table(text: str, slots: int, bobs: int = 1, goal_m: tuple[float, float] | None = None) -> Contents:
    """The content of a table that should describe `slots` slots, in rows or in columns."""
    contents, marks = Contents(bobs, slots=slots, goal_m=goal_m), dict[str, str]()
    layout = _layout(split_table(text), slots, contents)
    if not any(heading for heading, _ in layout):
        contents.add_unnamed(
            [_numbers(f"column {i}", column, marks) for i, (_, column) in enumerate(layout, 1)]
        )
        return contents
    named = dict(layout)
    powers, joint_heading = powers_of_each_bob(named, bobs)
    if len({len(named[name]) for name in powers}) == 1:
        matrix = np.column_stack([_numbers(name, named[name], marks) for name in powers])
        contents.add(joint_heading, matrix, ", ".join(powers))
    else:
        powers = []
    for first, heading, columns in _groups(layout):
        used = 1 if heading in powers else _add_group(contents, heading, columns, marks)
        for place, column in enumerate(columns[used:], first + used):
            if heading and place == first:
                contents.leave("column", heading)
            elif any(cell for _, cell in column) and not _is_index(column):
                contents.leave("column", f"number {place}")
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
