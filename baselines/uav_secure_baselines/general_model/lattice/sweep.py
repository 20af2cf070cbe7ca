"""The longest path through (stage, layer, row, column), by dynamic programming in float32.

Only some cells are alive at each stage: in each row, one run of columns. Totals are kept for those alone, one
after another. A move is a climb of whole layers and then a level move, and each has a cost of its own.
"""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.lattice.lanes import LANES, best_arrivals
from uav_secure_env.compiled import jit, jit_lean

_NONE = np.float32(-np.inf)


class Moves(NamedTuple):
    """The moves of one stage. Each level move stands for its four mirror images."""

    steps: np.ndarray  # (M, 2) rows and columns, neither negative.
    costs: np.ndarray  # (M,) float32.
    layers: int  # The most layers of a climb or a descent.
    climb_cost: float  # Of one layer up.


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


@jit_lean
def _raise(target: np.ndarray, source: np.ndarray, cost: np.float32) -> None:
    for i in range(len(source)):
        target[i] = max(target[i], source[i] - cost)


@jit_lean
def _climb(
    runs: np.ndarray, totals: np.ndarray, moves: Moves, upward: int, pad: int, arrived: np.ndarray
) -> None:
    """Spread one stage's totals over the layers that they can reach."""
    at = 0
    for layer in range(runs.shape[0]):
        for row in range(runs.shape[1]):
            first, end = runs[layer, row, 0], runs[layer, row, 1]
            for to in range(
                max(layer - moves.layers, 0), min(layer + moves.layers + 1, len(runs)) if end > first else 0
            ):
                cost = np.float32(moves.climb_cost * max(upward * (to - layer), 0))
                _raise(arrived[to, pad + row, pad + first : pad + end], totals[at : at + end - first], cost)
            at += end - first


@jit_lean
def _clear(runs: np.ndarray, layers: int, pad: int, arrived: np.ndarray) -> None:
    for to in range(runs.shape[0]):
        for row in range(runs.shape[1]):
            first, end = arrived.shape[2], 0
            for layer in range(max(to - layers, 0), min(to + layers + 1, len(runs))):
                if runs[layer, row, 1] > runs[layer, row, 0]:
                    first, end = min(first, runs[layer, row, 0]), max(end, runs[layer, row, 1])
            cleared = arrived[to, pad + row, pad + first : pad + end]
            for i in range(len(cleared)):
                cleared[i] = _NONE


@jit
def sweep(
    values: np.ndarray, runs: np.ndarray, moves: Moves, backward: bool, last_earns: bool = True
) -> np.ndarray:
    """For each live cell, the most that a path earns from the first stage to it, or from it to the last.

    A path earns `values` (layers, rows, columns) at each stage but the first, and but the last unless
    `last_earns`, less its costs. The totals include the cell's own value either way.
    """
    pad, firsts, (layers, rows, columns) = moves.steps.max(), first_totals(runs), values.shape
    width = columns + 2 * pad + LANES
    arrived = np.full((layers, rows + 2 * pad, width), _NONE)
    offsets = np.empty(4 * len(moves.steps), np.int64)
    for i in range(len(offsets)):
        offsets[i] = moves.steps[i // 4, 0] * width * (1 - (i & 2)) + moves.steps[i // 4, 1] * (
            1 - 2 * (i & 1)
        )
    totals, flat, last = np.empty(firsts[-1] + LANES, np.float32), arrived.reshape(-1), len(runs) - 1
    best = np.empty(values.shape[2] + LANES, np.float32)
    for count in range(len(runs)):
        stage = last - count if backward else count
        before = stage + 1 if backward else stage - 1
        if count:
            _climb(runs[before], totals[firsts[before] :], moves, -1 if backward else 1, pad, arrived)
        at = firsts[stage]
        for layer in range(layers):
            for row in range(rows):
                first, end = runs[stage, layer, row, 0], runs[stage, layer, row, 1]
                if end > first:
                    origin = (layer * arrived.shape[1] + row + pad) * width + pad + first
                    _fill_run(
                        flat,
                        origin,
                        offsets,
                        moves.costs,
                        count > 0,
                        stage > 0 and (last_earns or stage < last),
                        values[layer, row, first:end],
                        best,
                        totals[at:],
                    )
                    at += end - first
        if count:
            _clear(runs[before], moves.layers, pad, arrived)
    return totals[: firsts[-1]]


@jit_lean
def _fill_run(
    arrived: np.ndarray,
    origin: int,
    offsets: np.ndarray,
    costs: np.ndarray,
    moved: bool,
    earns: bool,
    values: np.ndarray,
    best: np.ndarray,
    totals: np.ndarray,
) -> None:
    for block in range(0, len(values) if moved else 0, LANES):
        best_arrivals(arrived, origin + block, offsets, costs, best[block:])
    for i in range(len(values)):
        totals[i] = (best[i] if moved else np.float32(0)) + (values[i] if earns else np.float32(0))


@jit
def best_cells(totals: np.ndarray, runs: np.ndarray, moves: Moves) -> np.ndarray:
    """(stages, 3) layers, rows and columns of a forward sweep's best path."""
    firsts, (stages, layers, rows, _) = first_totals(runs), runs.shape
    cells, begins = np.zeros((stages, 3), np.int64), np.empty((layers, rows), np.int64)
    for stage in range(stages - 1, -1, -1):
        at, best = firsts[stage], -np.inf
        for layer in range(layers):
            for row in range(rows):
                begins[layer, row] = at - runs[stage, layer, row, 0]
                at += runs[stage, layer, row, 1] - runs[stage, layer, row, 0]
                for column in range(runs[stage, layer, row, 0], runs[stage, layer, row, 1]):
                    if stage < stages - 1:
                        break
                    if totals[begins[layer, row] + column] > best:
                        best = totals[begins[layer, row] + column]
                        cells[stage, 0], cells[stage, 1], cells[stage, 2] = layer, row, column
        if stage == stages - 1:
            continue
        to_layer, to_row, to_column = cells[stage + 1, 0], cells[stage + 1, 1], cells[stage + 1, 2]
        for layer in range(max(to_layer - moves.layers, 0), min(to_layer + moves.layers + 1, layers)):
            climb = moves.climb_cost * max(to_layer - layer, 0)
            for i in range(4 * len(moves.steps)):
                row = to_row + moves.steps[i // 4, 0] * (1 - (i & 2))
                column = to_column + moves.steps[i // 4, 1] * (1 - 2 * (i & 1))
                if 0 <= row < rows and runs[stage, layer, row, 0] <= column < runs[stage, layer, row, 1]:
                    total = totals[begins[layer, row] + column] - climb - moves.costs[i // 4]
                    if total > best:
                        best, cells[stage, 0], cells[stage, 1], cells[stage, 2] = total, layer, row, column
    return cells
