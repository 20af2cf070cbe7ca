"""Rays from a receiver on the ground, through buildings with flat roofs.

A ray to a UAV at height z that enters a building after a fraction t of its way is at height t z there. So it
is blocked if z < roof / t. The largest such value is the *shadow height*, above which the receiver is seen.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uav_secure_env.compiled import jit_lean

_MOST_CELLS = 1024  # Along each side of the grid.


class Grid(NamedTuple):
    """Square cells that list the buildings in them, so that a ray meets only those near it."""

    x: float
    y: float
    side: float
    columns: int
    rows: int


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
        boxes = np.array([[*rings[0].min(axis=0), *rings[0].max(axis=0)] for rings in buildings]).reshape(
            -1, 4
        )
        walls = [
            np.empty((0, 4)) if _fills(rings, box) else walls_of(rings)
            for rings, box in zip(buildings, boxes, strict=True)
        ]
        grid = grid or _grid_for(boxes)
        padded = (boxes + np.array([-1e-6, -1e-6, 1e-6, 1e-6]) - [grid.x, grid.y] * 2) // grid.side
        cells: list[list[int]] = [[] for _ in range(grid.rows * grid.columns)]
        for building, (left, bottom, right, top) in enumerate(padded.astype(int).tolist()):
            for row in range(bottom, top + 1):
                for column in range(left, right + 1):
                    cells[row * grid.columns + column].append(building)
        members = np.array([building for cell in cells for building in cell], np.int32)
        return cls(
            boxes, np.vstack([np.empty((0, 4)), *walls]), _starts(walls), grid, _starts(cells), members
        )

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        """What `shadow_height` takes, after the heights."""
        return np.array(self.grid), self.first_member, self.members, self.boxes, self.first_wall, self.walls


def walls_of(rings: list[np.ndarray]) -> np.ndarray:
    """(walls, 4) end points of a building's walls."""
    return np.vstack([np.hstack([ring, np.roll(ring, -1, axis=0)]) for ring in rings])


def _fills(rings: list[np.ndarray], box: np.ndarray) -> bool:
    if len(rings) > 1 or len(rings[0]) > 5:
        return False
    walls = walls_of(rings)
    corners = {(x, y) for x in box[::2] for y in box[1::2]}
    return set(map(tuple, rings[0])) == corners and bool((walls[:, :2] == walls[:, 2:]).any(axis=1).all())


def _starts(groups: list) -> np.ndarray:
    return np.cumsum([0, *map(len, groups)]).astype(np.int32)


def _grid_for(boxes: np.ndarray) -> Grid:
    if not len(boxes):
        return Grid(0.0, 0.0, 1.0, 1, 1)
    low, size = boxes[:, :2].min(axis=0) - 1, boxes[:, 2:].max(axis=0) - boxes[:, :2].min(axis=0) + 2
    side = max(math.sqrt(size.prod() / len(boxes)), size.max() / _MOST_CELLS)
    return Grid(float(low[0]), float(low[1]), side, int(size[0] // side) + 1, int(size[1] // side) + 1)


@jit_lean
def _crossing(start: float, per_unit: float, low: float, high: float) -> tuple[float, float]:
    """The fractions of the way at which one coordinate enters and leaves an interval."""
    one, other = (low - start) * per_unit, (high - start) * per_unit
    return min(one, other), max(one, other)


@jit_lean
def _first_wall(walls: np.ndarray, first: int, end: int, x: float, y: float, dx: float, dy: float) -> float:
    nearest = math.inf
    for wall in range(first, end):
        ax, ay, bx, by = walls[wall, 0] - x, walls[wall, 1] - y, walls[wall, 2] - x, walls[wall, 3] - y
        a_side, b_side = dx * ay - dy * ax, dx * by - dy * bx
        if (a_side > 0) != (b_side > 0):
            fraction = (ax * by - ay * bx) / (b_side - a_side)
            if fraction >= 0:
                nearest = min(nearest, fraction)
    return nearest


@jit_lean
def shadow_height(
    city: tuple[np.ndarray, ...],
    tallest: float,
    x: float,
    y: float,
    to_x: float,
    to_y: float,
    low: float,
    high: float,
) -> float:
    """The shadow height at (to_x, to_y) for a receiver at (x, y).

    If it is under `low`, the answer is `low`. If it is over `high`, the answer is anything over `high`.
    `city` is the buildings' heights and then `Footprints.arrays`.
    """
    heights, grid, first_member, members, boxes, first_wall, walls = city
    side, columns, rows = grid[2], int(grid[3]), int(grid[4])
    dx, dy = (to_x - x) if to_x != x else 1e-12, (to_y - y) if to_y != y else 1e-12
    per_x, per_y = 1 / dx, 1 / dy
    x_in, x_out = _crossing(x, per_x, grid[0], grid[0] + side * columns)
    y_in, y_out = _crossing(y, per_y, grid[1], grid[1] + side * rows)
    now, end, best = max(x_in, y_in, 0.0), min(x_out, y_out, 1.0), low
    if now > end:
        return low
    column = min(max(int((x + now * dx - grid[0]) / side), 0), columns - 1)
    row = min(max(int((y + now * dy - grid[1]) / side), 0), rows - 1)
    next_x, next_y = (
        (grid[0] + side * (column + (dx > 0)) - x) * per_x,
        (grid[1] + side * (row + (dy > 0)) - y) * per_y,
    )
    while now <= end and best * now < tallest and 0 <= column < columns and 0 <= row < rows:
        cell = row * columns + column
        for member in range(first_member[cell], first_member[cell + 1]):
            building = members[member]
            if heights[building] > best * now:
                x_in, x_out = _crossing(x, per_x, boxes[building, 0], boxes[building, 2])
                y_in, y_out = _crossing(y, per_y, boxes[building, 1], boxes[building, 3])
                entry = max(x_in, y_in, 0.0)
                if entry <= min(x_out, y_out, 1.0) and heights[building] > best * entry:
                    if first_wall[building] < first_wall[building + 1]:
                        entry = _first_wall(
                            walls, first_wall[building], first_wall[building + 1], x, y, dx, dy
                        )
                    if entry <= 1:
                        best = max(best, heights[building] / entry)
                        if best > high:
                            return best
        if next_x < next_y:
            now, next_x, column = next_x, next_x + side * abs(per_x), column + (1 if dx > 0 else -1)
        else:
            now, next_y, row = next_y, next_y + side * abs(per_y), row + (1 if dy > 0 else -1)
    return best
