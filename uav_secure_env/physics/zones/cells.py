"""Square cells that list what touches them, so that a question about a place meets only what is near."""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_env.compiled import jit, jit_lean

PAD_M = 1e-3  # What comes this near to a cell is listed in it, so rounding loses nothing.
_MOST_ALONG = 1024


class Cells(NamedTuple):
    """Numbered row by row from the south-west."""

    west: float
    south: float
    side: float
    per_side: float
    columns: int
    rows: int


def cells_over(points: np.ndarray, count: int) -> Cells:
    """About `count` cells that hold some complex points, with a metre to spare."""
    west = float(points.real.min()) - 1
    south = float(points.imag.min()) - 1
    width = float(points.real.max()) + 1 - west
    height = float(points.imag.max()) + 1 - south
    side = max(math.sqrt(width * height / count), max(width, height) / _MOST_ALONG)
    return Cells(west, south, side, 1 / side, int(width / side) + 1, int(height / side) + 1)


def centres_of(cells: Cells) -> np.ndarray:
    """The middles of the cells."""
    rows, columns = np.divmod(np.arange(cells.rows * cells.columns), cells.columns)
    return complex(cells.west, cells.south) + cells.side * (columns + 0.5 + 1j * (rows + 0.5))


@jit_lean
def column_at(cells: Cells, x: float) -> int:
    """The nearest column."""
    return int(min(max((x - cells.west) * cells.per_side, 0.0), cells.columns - 1.0))


@jit_lean
def row_at(cells: Cells, y: float) -> int:
    """The nearest row."""
    return int(min(max((y - cells.south) * cells.per_side, 0.0), cells.rows - 1.0))


@jit_lean
def cell_at(cells: Cells, point: complex) -> int:
    """The cell that holds a point, or -1."""
    x = (point.real - cells.west) * cells.per_side
    y = (point.imag - cells.south) * cells.per_side
    return int(y) * cells.columns + int(x) if 0 <= x < cells.columns and 0 <= y < cells.rows else -1


@jit_lean
def span_in_row(cells: Cells, row: int, a: complex, b: complex) -> tuple[float, float]:
    """The least and the greatest x of a segment within a padded row. Reversed if it misses the row."""
    bottom = cells.south + row * cells.side - PAD_M
    low = max(min(a.imag, b.imag), bottom)
    high = min(max(a.imag, b.imag), bottom + cells.side + 2 * PAD_M)
    if low > high:
        return math.inf, -math.inf
    one = a.real
    other = b.real
    if abs(b.imag - a.imag) > PAD_M:
        slope = (b.real - a.real) / (b.imag - a.imag)
        one = a.real + slope * (low - a.imag)
        other = a.real + slope * (high - a.imag)
    return min(one, other) - PAD_M, max(one, other) + PAD_M


@jit
def _touches(
    cells: Cells, polygons: np.ndarray, owners: np.ndarray, last: np.ndarray, out: np.ndarray
) -> int:
    """Count the pairs of a cell and an owner, and write as many as `out` holds."""
    count = 0
    for i in range(len(polygons)):
        low = math.inf
        high = -math.inf
        for corner in polygons[i]:
            low = min(low, corner.imag)
            high = max(high, corner.imag)
        for row in range(row_at(cells, low - PAD_M), row_at(cells, high + PAD_M) + 1):
            left = math.inf
            right = -math.inf
            for side in range(polygons.shape[1]):
                span = span_in_row(cells, row, polygons[i, side - 1], polygons[i, side])
                left = min(left, span[0])
                right = max(right, span[1])
            for column in range(column_at(cells, left), column_at(cells, right) + 1):
                cell = row * cells.columns + column
                if last[cell] != owners[i]:
                    last[cell] = owners[i]
                    if count < len(out):
                        out[count, 0] = cell
                        out[count, 1] = owners[i]
                    count += 1
    return count


def touched(cells: Cells, polygons: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a cell and the owner of a convex polygon that touches it. An owner's polygons lie together."""
    pairs = np.empty((0, 2), np.int64)
    for _ in ("count", "write"):
        count = _touches(cells, polygons, owners, np.full(cells.rows * cells.columns, -1), pairs)
        pairs = np.resize(pairs, (count, 2))
    return pairs[:, 0], pairs[:, 1]


def firsts(cells: Cells, numbers: np.ndarray) -> np.ndarray:
    """Where each cell's entries begin, once `numbers` are sorted, and where the last cell's end."""
    return np.concatenate([[0], np.bincount(numbers, minlength=cells.rows * cells.columns).cumsum()])
