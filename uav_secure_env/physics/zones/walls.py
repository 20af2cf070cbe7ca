"""The zones' walls: what is inside them, what crosses them, and which is nearest.

A wall is legal ground, and rounding must not make it otherwise. So what blocks is the *core*, a copy of the
wall a tenth of a micrometre inside the zone. Ways bend at the true corners, which no core touches.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit_lean, jit_light
from uav_secure_env.physics.plane import cross, dot, length, scaled, square
from uav_secure_env.physics.zones.cells import (
    PAD_M,
    Cells,
    cells_over,
    column_at,
    firsts,
    row_at,
    span_in_row,
    touched,
)
from uav_secure_env.physics.zones.settings import ZONES

_SKIN_M = 1e-7
_PARTS = 4  # Along each side of a cell.
WALL = np.dtype(
    [
        ("before", "c16"),  # The start of the wall that leads to this one.
        ("start", "c16"),  # The zone is on the left of the way from here to the end.
        ("end", "c16"),
        ("core_start", "c16"),
        ("core_end", "c16"),
        ("juts", "?"),  # Whether the start is a convex corner, round which a way may bend.
    ],
    align=True,
)
CELL = np.dtype([("first", "i4"), ("end", "i4"), ("plain", "u2"), ("filled", "u2")], align=True)
"""Where a cell's `members` lie, and a bit for each of its parts: no wall touches it; it is inside a zone."""


class Zones(NamedTuple):
    """The merged zones, for compiled code. Points are complex metres on the map."""

    walls: np.ndarray
    cells: Cells
    contents: np.ndarray
    members: np.ndarray
    skin: float  # How far inside its wall a core lies.


def zones_of(rings: list[np.ndarray]) -> Zones:
    """From rings of complex corners that keep the zone on their left."""
    walls = np.zeros(sum(map(len, rings)), WALL)
    numbers = np.split(np.arange(len(walls)), np.cumsum([len(ring) for ring in rings])[:-1])
    following = np.concatenate([np.roll(ring, -1) for ring in numbers])
    corners = np.concatenate(rings)
    walls["start"] = corners
    walls["end"] = corners[following]
    walls["before"][following] = corners
    skin = max(_SKIN_M, 64 * math.ulp(np.abs(corners).max()))
    ahead = walls["end"] - corners
    turn = np.angle(ahead / (corners - walls["before"]))
    inward = 1j * ahead / np.abs(ahead) * np.exp(-0.5j * turn)
    walls["core_start"] = corners + skin * inward / np.maximum(np.cos(turn / 2), 0.01)
    walls["core_end"] = walls["core_start"][following]
    walls["juts"] = turn > 0

    cells = cells_over(corners, max(ZONES.wall_cells_per_wall * len(walls), ZONES.fewest_wall_cells))
    lines = np.column_stack([corners, walls["end"]])
    homes, members = touched(cells, lines, np.arange(len(walls)))
    contents = np.zeros(cells.rows * cells.columns, CELL)
    starts = firsts(cells, homes)
    contents["first"] = starts[:-1]
    contents["end"] = starts[1:]
    zones = Zones(walls, cells, contents, members[np.argsort(homes, kind="stable")].astype(np.uint32), skin)
    parts = _parts_of(cells)
    crossed = np.zeros((parts.rows, parts.columns), np.bool_)
    crossed.flat[touched(parts, lines, np.arange(len(walls)))[0]] = True
    _fill(zones, parts, crossed)
    return zones


def _parts_of(cells: Cells) -> Cells:
    return cells._replace(
        side=cells.side / _PARTS,
        per_side=cells.per_side * _PARTS,
        columns=cells.columns * _PARTS,
        rows=cells.rows * _PARTS,
    )


@jit_light
def _odd_to_the_east(zones: Zones, point: complex, first: int) -> bool:
    """The parity of the cores east of a point, from a cell as far as the next with no wall."""
    cells = zones.cells
    odd = False
    column = first % cells.columns
    for cell in range(first, first - column + cells.columns):
        content = zones.contents[cell]
        if content.first == content.end:
            return odd != (content.filled != 0)
        for member in range(content.first, content.end):
            wall = zones.walls[zones.members[member]]
            a = wall.core_start - point
            b = wall.core_end - point
            if (a.imag > 0) != (b.imag > 0):
                east = cross(a, b) / (b.imag - a.imag)
                odd ^= east > 0 and column_at(cells, point.real + east) == column
        column += 1
    return odd


@jit_lean
def _cell_and_bit(cells: Cells, row: int, column: int) -> tuple[int, int]:
    """Of the part in some row and column."""
    cell = row // _PARTS * cells.columns + column // _PARTS
    return cell, 1 << (row % _PARTS * _PARTS + column % _PARTS)


@jit_light
def _fill(zones: Zones, parts: Cells, crossed: np.ndarray) -> None:
    """From the east, so that each parity ends at a cell that is done. Plain neighbours are alike."""
    for row in range(parts.rows):
        inside = False
        for column in range(parts.columns - 1, -1, -1):
            if crossed[row, column]:
                continue
            cell, bit = _cell_and_bit(zones.cells, row, column)
            if column + 1 < parts.columns and crossed[row, column + 1]:
                middle = complex(parts.west, parts.south) + scaled(
                    complex(column + 0.5, row + 0.5), parts.side
                )
                is_empty = zones.contents[cell].first == zones.contents[cell].end
                is_last = column >= parts.columns - _PARTS
                inside = _odd_to_the_east(zones, middle, cell + (is_empty and not is_last))
            zones.contents[cell].plain |= bit
            zones.contents[cell].filled |= bit * inside


@jit_lean
def is_inside(zones: Zones, point: complex) -> bool:
    """Whether a point is strictly inside a zone."""
    cells = zones.cells
    x = (point.real - cells.west) * cells.per_side
    y = (point.imag - cells.south) * cells.per_side
    if not (0 <= x < cells.columns and 0 <= y < cells.rows):
        return False
    cell, bit = _cell_and_bit(cells, int(y * _PARTS), int(x * _PARTS))
    content = zones.contents[cell]
    return bool(content.filled & bit) if content.plain & bit else _odd_to_the_east(zones, point, cell)


@jit_lean
def _meeting(wall: Any, a: complex, way: complex) -> float:
    """The fraction of a way from a at which its line meets a core. Negative if that misses the core."""
    one = cross(way, wall.core_start - a)
    other = cross(way, wall.core_end - a)
    met = cross(wall.core_start - a, wall.core_end - wall.core_start) / (other - one)
    return met if (one > 0) != (other > 0) else -1.0


@jit_light
def first_wall(zones: Zones, a: complex, b: complex) -> tuple[float, np.int64]:
    """The fraction of the way from a to b at which it first meets a core, and the wall's number, or -1."""
    cells = zones.cells
    way = b - a
    north = 1 if way.imag >= 0 else -1
    east = 1 if way.real >= 0 else -1
    fraction = 1.0
    found = np.int64(-1)
    end = b
    row = row_at(cells, a.imag)
    while (row_at(cells, end.imag) - row) * north >= 0:
        left, right = span_in_row(cells, row, a, b)
        column = column_at(cells, left if east > 0 else right)
        last = column_at(cells, right if east > 0 else left)
        while left <= right and (last - column) * east >= 0:
            content = zones.contents[row * cells.columns + column]
            for member in range(content.first, content.end):
                met = _meeting(zones.walls[zones.members[member]], a, way)
                if 0 <= met <= fraction:
                    fraction = met
                    found = np.int64(zones.members[member])
                    end = a + scaled(way, met)
                    last = east * min(east * last, east * column_at(cells, end.real))
            column += east
        row += north
    return fraction, found


@jit_light
def sees(zones: Zones, a: complex, b: complex) -> bool:
    """`is_clear` for an `a` that is known to be outside the zones. Any wall will do, so rows go whole."""
    cells = zones.cells
    way = b - a
    north = 1 if way.imag >= 0 else -1
    east = 1 if way.real >= 0 else -1
    row = row_at(cells, a.imag)
    for _ in range((row_at(cells, b.imag) - row) * north + 1):
        left, right = span_in_row(cells, row, a, b)
        first = zones.contents[np.uint64(row * cells.columns + column_at(cells, left))].first
        end = zones.contents[np.uint64(row * cells.columns + column_at(cells, right))].end
        member = first if east > 0 else end - 1
        for _ in range(end - first):
            met = _meeting(zones.walls[zones.members[np.uint64(member)]], a, way)
            if (met >= 0) & (met <= 1):
                return False
            member += east
        row += north
    return True


@jit_lean
def is_clear(zones: Zones, a: complex, b: complex) -> bool:
    """Whether the straight line from a to b stays out of the zones. It may run along a wall."""
    return sees(zones, a, b) and not is_inside(zones, a)


@jit_lean
def foot_on(wall: Any, point: complex) -> complex:
    """The point of a wall that is nearest to another."""
    along = wall.end - wall.start
    return wall.start + scaled(along, min(max(dot(point - wall.start, along) / square(along), 0.0), 1.0))


@jit_light
def nearest_wall(zones: Zones, point: complex, most: float) -> tuple[float, complex]:
    """The distance to the walls and their nearest point, or else `most` and the point itself."""
    cells = zones.cells
    best = most
    nearest = point
    radius = min(0.5 * cells.side, most)
    while True:
        for row in range(row_at(cells, point.imag - radius), row_at(cells, point.imag + radius) + 1):
            first = zones.contents[row * cells.columns + column_at(cells, point.real - radius)].first
            end = zones.contents[row * cells.columns + column_at(cells, point.real + radius)].end
            for member in range(first, end):
                foot = foot_on(zones.walls[zones.members[member]], point)
                if square(foot - point) < best * best:
                    best = length(foot - point)
                    nearest = foot
        if not best > radius:
            return best, nearest
        radius = min(2 * radius, best)


@jit_lean
def _is_covered(zones: Zones, low: complex, high: complex) -> bool:
    """A box is inside if its middle is, and each wall lies beyond one of its sides or wholly beside it."""
    cells = zones.cells
    middle = scaled(low + high, 0.5)
    if not is_inside(zones, middle):
        return False
    half = scaled(high - low, 0.5) + complex(2 * zones.skin, 2 * zones.skin)
    for row in range(row_at(cells, low.imag - PAD_M), row_at(cells, high.imag + PAD_M) + 1):
        first = zones.contents[row * cells.columns + column_at(cells, low.real - PAD_M)].first
        end = zones.contents[row * cells.columns + column_at(cells, high.real + PAD_M)].end
        for member in range(first, end):
            wall = zones.walls[zones.members[member]]
            arm = scaled(wall.core_end - wall.core_start, 0.5)
            apart = wall.core_start + arm - middle
            if (
                abs(apart.real) <= half.real + abs(arm.real)
                and abs(apart.imag) <= half.imag + abs(arm.imag)
                and abs(cross(arm, apart)) <= half.real * abs(arm.imag) + half.imag * abs(arm.real)
            ):
                return False
    return True


@jit_light
def fill_inside(zones: Zones, points: np.ndarray, out: np.ndarray) -> None:
    """`is_inside` of each point."""
    for i in range(len(out)):
        out[i] = is_inside(zones, points[i])


@jit_light
def fill_clearances(zones: Zones, points: np.ndarray, most: float, out: np.ndarray) -> None:
    """Each point's distance to the walls, at most `most`, and 0 inside."""
    for i in range(len(out)):
        out[i] = 0.0 if is_inside(zones, points[i]) else nearest_wall(zones, points[i], most)[0]


@jit_light
def fill_covered(zones: Zones, lows: np.ndarray, highs: np.ndarray, out: np.ndarray) -> None:
    """Whether each box is wholly and strictly inside the zones."""
    for i in range(len(out)):
        out[i] = _is_covered(zones, lows[i], highs[i])
