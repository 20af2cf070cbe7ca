"""The longest path through (stage, layer, row, column), by dynamic programming in float32.

Only some cells are alive at each stage: in each row, one run of columns. Totals are kept for those alone, one
after another. A move is a climb of whole layers and then a level move, and each has a cost of its own.
"""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.lattice.lanes import LANES, best_arrivals, best_clear_arrivals
from uav_secure_env.compiled import jit, jit_lean

_NONE = np.float32(-np.inf)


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


@jit_lean
def _arrive(
    moves: Moves,
    arrived: np.ndarray,
    origin: int,
    offsets: np.ndarray,
    row: int,
    first: int,
    best: np.ndarray,
) -> None:
    """The best totals with which a level move reaches the cells of a run."""
    for block in range(0, len(best), LANES):
        if len(moves.blocked):
            flags, stride = moves.blocked[row], moves.blocked.shape[2]
            best_clear_arrivals(
                arrived, origin + block, offsets, moves.costs, best[block:], flags, first + block, stride
            )
        else:
            best_arrivals(arrived, origin + block, offsets, moves.costs, best[block:])


@jit_lean
def _earn(totals: np.ndarray, values: np.ndarray) -> None:
    for i in range(len(totals)):
        totals[i] += values[i]


@jit_lean
def _shut(totals: np.ndarray, opens: np.ndarray, closes: np.ndarray, stage: int) -> None:
    for i in range(len(totals)):
        totals[i] = totals[i] if opens[i] <= stage <= closes[i] else _NONE


@jit_lean
def _sweep_stage(
    values: np.ndarray,
    runs: np.ndarray,
    moves: Moves,
    stage: int,
    earns: bool,
    arrived: np.ndarray,
    flat: np.ndarray,
    offsets: np.ndarray,
    totals: np.ndarray,
) -> None:
    """With no `offsets`, paths begin here. A run's last lanes spill over, and the next run rewrites them."""
    at, pad = 0, (arrived.shape[1] - values.shape[1]) // 2
    for layer in range(runs.shape[1]):
        for row in range(runs.shape[2]):
            first, end = runs[stage, layer, row, 0], runs[stage, layer, row, 1]
            if end > first:
                run = totals[at : at + end - first]
                origin = (layer * arrived.shape[1] + row + pad) * arrived.shape[2] + pad + first
                if len(offsets):
                    _arrive(moves, flat, origin, offsets, row, first, run)
                if earns:
                    _earn(run, values[layer, row, first:end])
                if len(moves.gates):
                    _shut(run, moves.gates[row, 0, first:end], moves.gates[row, 1, first:end], stage)
                at += end - first


@jit
def _sweep(values: np.ndarray, runs: np.ndarray, moves: Moves, backward: bool, earning: int) -> np.ndarray:
    pad, firsts, (layers, rows, columns) = moves.steps.max(), first_totals(runs), values.shape
    arrived = np.full((layers, rows + 2 * pad, columns + 2 * pad + LANES), _NONE)
    offsets = np.empty(4 * len(moves.steps), np.int64)
    for i in range(len(offsets)):
        up, right = mirrored(moves.steps, i // 4, i % 4)
        offsets[i] = up * arrived.shape[2] + right
    totals = np.zeros(firsts[-1] + LANES, np.float32)
    for count in range(len(runs)):
        stage = len(runs) - 1 - count if backward else count
        before = stage + 1 if backward else stage - 1
        if count:
            _climb(runs[before], totals[firsts[before] :], moves, -1 if backward else 1, pad, arrived)
        spilt_on = totals[firsts[stage + 1] :][:LANES].copy()
        _sweep_stage(
            values,
            runs,
            moves,
            stage,
            0 < stage < earning,
            arrived,
            arrived.reshape(-1),
            offsets[: len(offsets) if count else 0],
            totals[firsts[stage] :],
        )
        _copy(totals[firsts[stage + 1] :], spilt_on)
        if count:
            _clear(runs[before], moves.layers, pad, arrived)
    return totals[: firsts[-1]]


@jit_lean
def _copy(target: np.ndarray, source: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


def sweep(
    values: np.ndarray, runs: np.ndarray, moves: Moves, backward: bool, last_earns: bool = True
) -> np.ndarray:
    """For each live cell, the most that a path earns from the first stage to it, or from it to the last.

    A path earns `values` (layers, rows, columns) at each stage but the first, and but the last unless
    `last_earns`, less its costs. The totals include the cell's own value either way.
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
    firsts, (stages, layers, rows, _) = first_totals(runs), runs.shape
    cells, begins = np.zeros((stages, 3), np.int64), np.empty((layers, rows), np.int64)
    last = firsts[-2] + totals[firsts[-2] :].argmax()
    for stage in range(stages - 1, -1, -1):
        at = firsts[stage]
        for layer in range(layers):
            for row in range(rows):
                begins[layer, row] = at - runs[stage, layer, row, 0]
                end = at + runs[stage, layer, row, 1] - runs[stage, layer, row, 0]
                if at <= last < end:
                    cells[stage, 0], cells[stage, 1], cells[stage, 2] = layer, row, last - begins[layer, row]
                at = end
        if stage < stages - 1:
            _best_source(totals, runs[stage], begins, moves, cells[stage + 1], cells[stage])
    return cells
