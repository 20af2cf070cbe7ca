"""The longest path through (stage, layer, row, column), by dynamic programming in float32.

Only some cells are alive at each stage: in each row, one run of columns. Totals are kept for those alone, one
after another. A move is a climb of whole layers and then a level move, and each has a cost of its own.

For each layer of each stage:

1. `_fill_plane` spreads the last stage's totals over a dense plane, with the best climb to each place.
2. `_sweep_rectangle` gives each live cell its best level move from that plane, and adds the cell's value.

Rows are short, so both work on `LANES` cells at once with no loop for a remainder. A run's last vector thus
writes past its end, onto the next run, which is written later. Past a stage's last run lie the totals that a
backward sweep has already found, so `_sweep` saves those cells and puts them back.
"""

from typing import Any, NamedTuple

import numpy as np

from uav_secure_baselines.general_model.lattice.lanes import (
    LANES,
    add_lanes,
    best_arrivals,
    best_clear_arrivals,
    raise_lanes,
)
from uav_secure_env.compiled import jit, jit_lean

_NONE = np.float32(-np.inf)
RECTANGLE = np.dtype([(name, "i8") for name in ("bottom", "top", "left", "right", "first", "end")])
"""The rectangle round one layer's live cells at one stage, and where their totals are."""


class Moves(NamedTuple):
    """The moves of one stage. Each level move stands for its four mirror images."""

    steps: np.ndarray  # (M, 2) rows and columns, neither negative.
    costs: np.ndarray  # (M,) float32.
    layers: int  # The most layers of a climb or a descent.
    climb_cost: float  # Of one layer up.
    blocked: np.ndarray = np.zeros((0, 0, 0), np.uint8)
    """(rows, M, columns + LANES) or empty. Bit k is set where a wall stops `mirrored(step, k)`."""
    gates: np.ndarray = np.zeros((0, 0, 0), np.int32)
    """(rows, 2, columns) or empty: the first and the last stage at which each place is open."""
    half_block: int = 0
    centres: np.ndarray = np.zeros((0, 2), np.int64)
    """If there are any, the steps are free, and are those within `half_block` of these along both axes."""


def in_blocks(moves: Moves) -> Moves:
    """Free moves as a few square blocks, whose maxima a sweep finds much sooner. Walls allow none."""
    left = np.zeros(moves.steps.max(axis=0) + 2, bool)
    left[tuple(moves.steps.T)] = True
    corners = np.argwhere(left[:-1, :-1] & ~left[1:, :-1] & ~left[:-1, 1:])
    if len(moves.blocked) or (half := int(corners.min())) < 2:
        return moves
    centres = []
    while left.any():
        farthest = max(np.argwhere(left), key=lambda step: step @ step)
        centres.append(np.maximum(farthest - half, 0))
        left[tuple(slice(max(it - half, 0), it + half + 1) for it in centres[-1])] = False
    return moves._replace(half_block=half, centres=np.array(centres))


@jit_lean
def mirrored(steps: np.ndarray, move: int, mirror: int) -> tuple[int, int]:
    """The rows and columns of one of a move's four images."""
    return steps[move, 0] * (1 - (mirror & 2)), steps[move, 1] * (1 - 2 * (mirror & 1))


@jit
def first_totals(runs: np.ndarray) -> np.ndarray:
    """Where each stage's totals begin, and where the last one's end. `runs` is (stages, layers, rows, 2)."""
    firsts = np.zeros(len(runs) + 1, np.int64)
    for stage in range(len(runs)):
        firsts[stage + 1] = firsts[stage]
        for layer in range(runs.shape[1]):
            for row in range(runs.shape[2]):
                firsts[stage + 1] += runs[stage, layer, row, 1] - runs[stage, layer, row, 0]
    return firsts


@jit
def rectangles_of(runs: np.ndarray) -> np.ndarray:
    """(stages, layers) `RECTANGLE`s."""
    rectangles, at = np.zeros(runs.shape[:2], RECTANGLE), 0
    for stage in range(len(runs)):
        for layer in range(runs.shape[1]):
            rectangle = rectangles[stage, layer]
            rectangle.first = at
            at += _outline(runs[stage, layer], rectangle)
            rectangle.end = at
    return rectangles


@jit_lean
def _outline(runs: np.ndarray, rectangle: Any) -> int:
    """Fill in the rectangle round one layer's runs, and count their cells."""
    bottom, top, left, right, cells = np.int32(len(runs)), np.int32(0), np.int32(2**30), np.int32(0), 0
    for row in range(len(runs)):
        if runs[row, 1] > runs[row, 0]:
            bottom, top = min(bottom, np.int32(row)), np.int32(row + 1)
            left, right = min(left, runs[row, 0]), max(right, runs[row, 1])
            cells += runs[row, 1] - runs[row, 0]
    if cells:
        rectangle.bottom, rectangle.top, rectangle.left, rectangle.right = bottom, top, left, right
    return cells


class _Workspace(NamedTuple):
    """A sweep's working space. A plane is one rectangle with `pad` cells more on each side, row after row."""

    plane: np.ndarray
    spare: np.ndarray
    offsets: np.ndarray  # For each mirror image of each step, how far along the flat plane its source is.
    pad: int


@jit_lean
def _climb(
    runs: np.ndarray, source: Any, totals: np.ndarray, cost: float, rectangle: Any, space: _Workspace
) -> None:
    """Raise the plane to the totals of one layer of the stage before."""
    at, pad = source.first, space.pad
    width = rectangle.right - rectangle.left + 2 * pad
    for row in range(source.bottom, min(source.top, rectangle.top + pad)):
        first, end = runs[row, 0], runs[row, 1]
        origin = (row - rectangle.bottom + pad) * width + pad - rectangle.left
        last = min(end, rectangle.right + pad) if row >= rectangle.bottom - pad else 0
        for column in range(max(first, rectangle.left - pad), last, LANES):
            raise_lanes(space.plane, origin + column, totals, at + column - first, cost, last - column)
        at += end - first


@jit_lean
def _pair_up(source: np.ndarray, shifted: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(shifted)):
        target[i] = source[i] if source[i] > shifted[i] else shifted[i]


@jit_lean
def _block_maxima(space: _Workspace, size: int, width: int, side: int) -> None:
    """Give each cell of the plane the most in the square of which it is the first corner."""
    covered = 1
    while covered < side:
        shift = min(covered, side - covered)
        _pair_up(space.plane, space.plane[shift:size], space.spare)
        _pair_up(space.spare, space.spare[shift * width : size - shift], space.plane)
        covered, size = covered + shift, size - shift * (width + 1)


@jit_lean
def _fill_plane(
    runs: np.ndarray,
    rectangles: np.ndarray,
    totals: np.ndarray,
    moves: Moves,
    upward: int,
    layer: int,
    rectangle: Any,
    space: _Workspace,
) -> None:
    """The best totals with which a climb from the stage before reaches the cells in and round a rectangle."""
    width = rectangle.right - rectangle.left + 2 * space.pad
    size = width * (rectangle.top - rectangle.bottom + 2 * space.pad)
    for i in range(size):
        space.plane[np.uint64(i)] = _NONE
    for source in range(max(layer - moves.layers, 0), min(layer + moves.layers + 1, len(runs))):
        cost = moves.climb_cost * max(upward * (layer - source), 0)
        _climb(runs[source], rectangles[source], totals, cost, rectangle, space)
    _block_maxima(space, size, width, 2 * moves.half_block + 1)
    steps = moves.centres if len(moves.centres) else moves.steps
    for i in range(4 * len(steps)):
        up, right = mirrored(steps, i >> 2, i & 3)
        space.offsets[i] = (up - moves.half_block) * width + right - moves.half_block


@jit_lean
def _arrive(moves: Moves, space: _Workspace, origin: int, row: int, first: int, best: np.ndarray) -> None:
    """The best totals with which a level move reaches the cells of a run."""
    costs = moves.costs[: len(space.offsets) // 4]
    for block in range(0, len(best), LANES):
        if len(moves.blocked):
            flags, stride = moves.blocked[row], moves.blocked.shape[2]
            best_clear_arrivals(
                space.plane, origin + block, space.offsets, costs, best[block:], flags, first + block, stride
            )
        else:
            best_arrivals(space.plane, origin + block, space.offsets, costs, best[block:])


@jit_lean
def _earn(totals: np.ndarray, values: np.ndarray) -> None:
    """`values` goes on to the end of its array."""
    if len(values) < len(totals) + LANES:
        for i in range(len(totals)):
            totals[i] += values[i]
    else:
        for block in range(0, len(totals), LANES):
            add_lanes(totals, block, values, block)


@jit_lean
def _shut(totals: np.ndarray, opens: np.ndarray, closes: np.ndarray, stage: int) -> None:
    for i in range(len(totals)):
        totals[i] = totals[i] if opens[i] <= stage <= closes[i] else _NONE


@jit_lean
def _sweep_rectangle(
    values: np.ndarray,
    columns: int,
    runs: np.ndarray,
    rectangle: Any,
    moves: Moves,
    stage: int,
    begins: bool,
    space: _Workspace,
    totals: np.ndarray,
) -> None:
    """Without `values` nothing is earned. A run's last lanes spill over, and the next run rewrites them."""
    at, width = rectangle.first, rectangle.right - rectangle.left + 2 * space.pad
    for row in range(rectangle.bottom, rectangle.top):
        first, end = runs[row, 0], runs[row, 1]
        run = totals[at : at + end - first]
        if begins:
            for i in range(len(run)):
                run[i] = 0
        else:
            origin = (row - rectangle.bottom + space.pad) * width + space.pad + first - rectangle.left
            _arrive(moves, space, origin, row, first, run)
        if len(values):
            _earn(run, values[row * columns + first :])
        if len(moves.gates):
            _shut(run, moves.gates[row, 0, first:end], moves.gates[row, 1, first:end], stage)
        at += end - first


@jit
def _sweep(
    values: np.ndarray, runs: np.ndarray, moves: Moves, backward: bool, earning_stages: int
) -> np.ndarray:
    pad, rectangles, (layers, rows, columns) = moves.steps.max(), rectangles_of(runs), values.shape
    size = (rows + 2 * pad) * (columns + 2 * pad) + LANES
    offsets = np.empty(4 * (len(moves.centres) or len(moves.steps)), np.int64)
    space = _Workspace(np.empty(size, np.float32), np.empty(size, np.float32), offsets, pad)
    flat, totals = values.reshape(-1), np.empty(rectangles[-1, -1].end + LANES, np.float32)
    for count in range(len(runs)):
        stage = len(runs) - 1 - count if backward else count
        before = stage + 1 if backward else stage - 1
        overwritten = totals[rectangles[stage, -1].end :][:LANES].copy()
        for layer in range(layers):
            rectangle = rectangles[stage, layer]
            if rectangle.end > rectangle.first:
                if count:
                    _fill_plane(
                        runs[before],
                        rectangles[before],
                        totals,
                        moves,
                        stage - before,
                        layer,
                        rectangle,
                        space,
                    )
                earned = flat[layer * rows * columns if 0 < stage < earning_stages else len(flat) :]
                _sweep_rectangle(
                    earned, columns, runs[stage, layer], rectangle, moves, stage, not count, space, totals
                )
                _copy(totals[rectangles[stage, -1].end :], overwritten)
    return totals[:-LANES]


@jit_lean
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


def sweep(
    values: np.ndarray, runs: np.ndarray, moves: Moves, backward: bool = False, last_earns: bool = True
) -> np.ndarray:
    """Bellman's recursion for the longest path, over all stages.

    Args:
        values: (layers, rows, columns) float32 nats that a path earns at each stage but the first.
        runs: (stages + 1, layers, rows, 2) the live cells.
        backward: Whether totals are from each cell to the last stage, or else from the first to the cell.
        last_earns: Whether the last stage earns its value too.

    Returns:
        Each live cell's greatest total, its own value included, in the order of stage, layer, row and column.
    """
    return _sweep(values, runs, moves, backward, len(runs) - 1 + last_earns)


@jit_lean
def _best_source(
    totals: np.ndarray, runs: np.ndarray, begins: np.ndarray, moves: Moves, to: np.ndarray, cell: np.ndarray
) -> None:
    """Fill in the cell of one stage from which the best move leads `to` one of the next."""
    best = -np.inf
    for layer in range(max(to[0] - moves.layers, 0), min(to[0] + moves.layers + 1, len(runs))):
        climb = moves.climb_cost * max(to[0] - layer, 0)
        for i in range(4 * len(moves.steps)):
            if len(moves.blocked) and moves.blocked[to[1], i // 4, to[2]] >> i % 4 & 1:
                continue
            up, right = mirrored(moves.steps, i // 4, i % 4)
            row, column = to[1] + up, to[2] + right
            if 0 <= row < runs.shape[1] and runs[layer, row, 0] <= column < runs[layer, row, 1]:
                total = totals[begins[layer, row] + column] - climb - moves.costs[i // 4]
                if total > best:
                    best, cell[0], cell[1], cell[2] = total, layer, row, column


@jit
def best_cells(totals: np.ndarray, runs: np.ndarray, moves: Moves) -> np.ndarray:
    """(stages, 3) layers, rows and columns of a forward sweep's best path."""
    rectangles, (stages, layers, rows, _) = rectangles_of(runs), runs.shape
    cells, begins = np.zeros((stages, 3), np.int64), np.empty((layers, rows), np.int64)
    last = rectangles[-1, 0].first + totals[rectangles[-1, 0].first :].argmax()
    for stage in range(stages - 1, -1, -1):
        for layer in range(layers):
            rectangle = rectangles[stage, layer]
            at = rectangle.first
            for row in range(rectangle.bottom, rectangle.top):
                begins[layer, row] = at - runs[stage, layer, row, 0]
                end = at + runs[stage, layer, row, 1] - runs[stage, layer, row, 0]
                if at <= last < end:
                    cells[stage, 0], cells[stage, 1], cells[stage, 2] = layer, row, last - begins[layer, row]
                at = end
        if stage < stages - 1:
            _best_source(totals, runs[stage], begins, moves, cells[stage + 1], cells[stage])
    return cells
