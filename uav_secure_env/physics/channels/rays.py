"""Rays from a receiver on the ground, through buildings with flat roofs.

A ray to a UAV at height z that enters a building after a fraction t of its way is at height t z there. So it
is blocked if z < roof / t. The largest such value is the *shadow height*, above which the receiver is seen.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from uav_secure_env.compiled import jit_lean
from uav_secure_env.errors import InputError

_MOST_CELLS = 1024  # Along each side of the grid.
MAX_MEMBERS = 10**7  # Pairs of a building and a cell that its box covers.

_Box = tuple[float, float, float, float]  # The x and y of two points.


class Grid(NamedTuple):
    """Square cells that list the buildings in them, so that a ray meets only those near it."""

    x: float
    y: float
    side: float
    columns: int
    rows: int


class Prisms(NamedTuple):
    """The buildings: their heights, and their shapes as in `Footprints`."""

    heights: np.ndarray
    boxes: np.ndarray
    first_wall: np.ndarray
    walls: np.ndarray


class City(NamedTuple):
    """The buildings with their grid."""

    prisms: Prisms
    tallest: float
    grid: Grid
    first_member: np.ndarray
    members: np.ndarray


@dataclass(frozen=True, eq=False)
class Footprints:
    """The buildings' shapes, without their heights.

    Attributes:
        boxes: (buildings, 4) lowest x and y, then highest.
        walls: (walls, 4) end points. A building that fills its box has none.
        first_wall, first_member: Where each building's walls, and each cell's `members`, begin.
    """

    boxes: np.ndarray
    walls: np.ndarray
    first_wall: np.ndarray
    grid: Grid
    first_member: np.ndarray
    members: np.ndarray

    @classmethod
    def of(cls, buildings: list[list[np.ndarray]], grid: Grid | None = None) -> "Footprints":
        """From the rings of each building, the outer one first."""
        extents = [[*rings[0].min(axis=0), *rings[0].max(axis=0)] for rings in buildings]
        boxes = np.array(extents, np.float64).reshape(-1, 4)
        walls = [
            np.empty((0, 4)) if _fills(rings, box) else walls_of(rings)
            for rings, box in zip(buildings, boxes, strict=True)
        ]
        grid = grid or _grid_for(boxes)
        padded = (boxes + np.array([-1e-6, -1e-6, 1e-6, 1e-6]) - [grid.x, grid.y] * 2) // grid.side
        if (pairs := (padded[:, 2:] - padded[:, :2] + 1).prod(axis=1).sum()) > MAX_MEMBERS:
            raise InputError(
                f"the buildings lie on top of each other: their boxes cover {pairs:,.0f} cells of "
                f"{grid.side:.3g} m, over the limit of {MAX_MEMBERS:,}; merge those that overlap"
            )
        cells: list[list[int]] = [[] for _ in range(grid.rows * grid.columns)]
        for building, (left, bottom, right, top) in enumerate(padded.astype(int).tolist()):
            for row in range(bottom, top + 1):
                for column in range(left, right + 1):
                    cells[row * grid.columns + column].append(building)
        members = np.array([building for cell in cells for building in cell], np.uint32)
        all_walls = np.vstack([np.empty((0, 4)), *walls])
        return cls(boxes, all_walls, _starts(walls), grid, _starts(cells), members)

    def prisms(self, heights: np.ndarray) -> Prisms:
        """These shapes with heights."""
        return Prisms(np.array(heights, np.float64), self.boxes, self.first_wall, self.walls)

    def with_heights(self, heights: np.ndarray) -> City:
        """What `shadow_height` takes."""
        tallest = float(heights.max(initial=0))
        return City(self.prisms(heights), tallest, self.grid, self.first_member, self.members)


def walls_of(rings: list[np.ndarray]) -> np.ndarray:
    """(walls, 4) end points of a building's walls."""
    return np.vstack([np.hstack([ring, np.roll(ring, -1, axis=0)]) for ring in rings])


def _fills(rings: list[np.ndarray], box: np.ndarray) -> bool:
    if len(rings) > 1 or len(rings[0]) > 5:
        return False
    walls = walls_of(rings)
    square = {(x, y) for x in box[::2] for y in box[1::2]}
    return set(map(tuple, rings[0])) == square and bool((walls[:, :2] == walls[:, 2:]).any(axis=1).all())


def _starts(groups: list) -> np.ndarray:
    return np.cumsum([0, *map(len, groups)]).astype(np.uint32)


def _grid_for(boxes: np.ndarray) -> Grid:
    if not len(boxes):
        return Grid(0.0, 0.0, 1.0, 1, 1)
    low, size = boxes[:, :2].min(axis=0) - 1, boxes[:, 2:].max(axis=0) - boxes[:, :2].min(axis=0) + 2
    side = max(math.sqrt(size.prod() / len(boxes)), size.max() / _MOST_CELLS)
    return Grid(float(low[0]), float(low[1]), side, int(size[0] // side) + 1, int(size[1] // side) + 1)


class Ray(NamedTuple):
    """From (x, y) by (dx, dy), neither of which is zero."""

    x: float
    y: float
    dx: float
    dy: float
    per_x: float
    per_y: float


@jit_lean
def ray_between(x: float, y: float, to_x: float, to_y: float) -> Ray:
    """The ray from a receiver to the ground beneath the UAV."""
    dx, dy = (to_x - x) if to_x != x else 1e-12, (to_y - y) if to_y != y else 1e-12
    return Ray(x, y, dx, dy, 1 / dx, 1 / dy)


@jit_lean
def _crossing(ray: Ray, box: _Box) -> tuple[float, float]:
    """The fractions of the way, from 0 to 1, between which a ray is in a rectangle. Reversed if it misses."""
    left, bottom, right, top = box
    x_one, x_other = (left - ray.x) * ray.per_x, (right - ray.x) * ray.per_x
    y_one, y_other = (bottom - ray.y) * ray.per_y, (top - ray.y) * ray.per_y
    entry = max(min(x_one, x_other), min(y_one, y_other), 0.0)
    return entry, min(max(x_one, x_other), max(y_one, y_other), 1.0)


@jit_lean
def wall_entry(ray: Ray, ends: _Box) -> float:
    """The fraction of the way, which may be over 1, at which a ray meets a wall. Infinite if it misses."""
    ax, ay, bx, by = ends
    ax, ay, bx, by = ax - ray.x, ay - ray.y, bx - ray.x, by - ray.y
    a_side, b_side = ray.dx * ay - ray.dy * ax, ray.dx * by - ray.dy * bx
    if (a_side > 0) == (b_side > 0):
        return math.inf
    fraction = (ax * by - ay * bx) / (b_side - a_side)
    return fraction if fraction >= 0 else math.inf


@jit_lean
def corners(table: np.ndarray, row: Any) -> _Box:
    """One of the `boxes` or the `walls`."""
    return table[row, 0], table[row, 1], table[row, 2], table[row, 3]


@jit_lean
def cast_by(roof: float, entry: float) -> float:
    """The shadow height of a roof. It is a hair low, so that a ray that grazes the roof is never blocked."""
    return roof * (1 - 1e-13) / entry


@jit_lean
def box_shadow(box: _Box, roof: float, ray: Ray, least: float) -> float:
    """The shadow height of a building that fills its box, or `least` if that is more.

    How it rounds must not depend on `least`: the env and the bound pass their own, and must agree.
    """
    entry, leave = _crossing(ray, box)
    return max(least, cast_by(roof, entry)) if entry <= leave else least


@jit_lean
def _shadow_of(prisms: Prisms, building: Any, ray: Ray, least: float) -> float:
    """Any building's shadow height, or `least` if that is more."""
    roof = prisms.heights[building]
    height = box_shadow(corners(prisms.boxes, building), roof, ray, least)
    first, end = prisms.first_wall[building], prisms.first_wall[building + np.uint32(1)]
    if height == least or first == end:
        return height
    entry = math.inf
    for wall in range(first, end):
        entry = min(entry, wall_entry(ray, corners(prisms.walls, wall)))
    return max(least, cast_by(roof, entry)) if entry <= 1 else least


@jit_lean
def shadow_height(city: City, ray: Ray, low: float, high: float, suspect: Any) -> tuple[float, Any]:
    """The shadow height at the end of a ray, and a `suspect` for the next: the building to try first.

    If the height is under `low`, the answer is `low`. If it is over `high`, it is anything over `high`.
    """
    prisms, tallest, (west, south, side, columns, rows), first_member, members = city
    best = _shadow_of(prisms, suspect, ray, low) if len(members) else low
    if best > high:
        return best, suspect
    per_side = 1 / side
    now, end = _crossing(ray, (west, south, west + side * columns, south + side * rows))
    if now > end:
        return best, suspect
    column = min(max(int((ray.x + now * ray.dx - west) * per_side), 0), columns - 1)
    row = min(max(int((ray.y + now * ray.dy - south) * per_side), 0), rows - 1)
    next_x = (west + side * (column + (ray.dx > 0)) - ray.x) * ray.per_x
    next_y = (south + side * (row + (ray.dy > 0)) - ray.y) * ray.per_y
    along_x, along_y = side * abs(ray.per_x), side * abs(ray.per_y)
    cell, right, up = row * columns + column, 1 if ray.dx > 0 else -1, columns if ray.dy > 0 else -columns
    while now < end * (1 - 1e-12) and best * now < tallest * (1 + 1e-12):
        for member in range(first_member[np.uint64(cell)], first_member[np.uint64(cell + 1)]):
            height = _shadow_of(prisms, members[member], ray, best)
            if height > best:
                best, suspect = height, members[member]
                if best > high:
                    return best, suspect
        sideways, now = next_x < next_y, min(next_x, next_y)
        cell += right if sideways else up
        next_x, next_y = next_x + (along_x if sideways else 0.0), next_y + (0.0 if sideways else along_y)
        if not 0 <= cell < rows * columns:
            break
    return best, suspect
