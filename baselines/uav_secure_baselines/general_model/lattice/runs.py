"""Sets of lattice cells, as *runs*: for each stage, layer and row, the first and the end of its live columns.

Runs are int32 of shape (stages + 1, layers, rows, 2). A row with no live cell has (0, 0).
"""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.lattice.grid import Lattice
from uav_secure_env.compiled import jit


class PackedRuns(NamedTuple):
    """Runs in sparse form, for keeping many. Each run's two ends are held as one number."""

    shape: tuple[int, ...]
    where: np.ndarray
    runs: np.ndarray

    @classmethod
    def of(cls, runs: np.ndarray) -> "PackedRuns":
        pairs = runs.view(np.int64).reshape(-1)
        where = np.flatnonzero(pairs != 0).astype(np.int32)
        return cls(runs.shape, where, pairs[where])

    def unpacked(self) -> np.ndarray:
        runs = np.zeros(self.shape, np.int32)
        runs.view(np.int64).reshape(-1)[self.where] = self.runs
        return runs


def intersection(runs: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The cells of both."""
    both = np.stack([np.maximum(runs[..., 0], other[..., 0]), np.minimum(runs[..., 1], other[..., 1])], -1)
    return both * (both[..., :1] < both[..., 1:])


def tube(lattice: Lattice, path: np.ndarray, slots: float) -> np.ndarray:
    """The cells within reach that are, stage by stage, within some slots' flight of a (T + 1, 3) path."""
    drive, axes, slots = lattice.problem.drive, lattice.axes, slots * lattice.trip.stage_slots
    times = np.linspace(0, len(path) - 1, lattice.stages + 1)
    x, y, z = (np.interp(times, np.arange(len(path)), it)[:, None] for it in (path - lattice.problem.start).T)
    flat = (x + 1j * y) * lattice.heading.conjugate()
    half = np.sqrt(np.maximum((slots * drive.step_m) ** 2 - (axes.rows - flat.imag) ** 2, 0))
    disc = np.searchsorted(axes.columns, np.stack([flat.real - half, flat.real + half], -1)).astype(np.int32)
    near = np.abs(axes.layers - z) <= slots * drive.climb_m + lattice.layer_spacing / 2
    return lattice.reachable(disc[:, None] * near[..., None, None])


@jit
def ever_alive(runs: np.ndarray) -> np.ndarray:
    """(3, N) layers, rows and columns of the nodes that are alive at some stage, by row and column."""
    firsts, ends = np.full(runs.shape[1:3], 2**30), np.zeros(runs.shape[1:3], np.int64)
    for stage in range(len(runs)):
        for layer in range(runs.shape[1]):
            for row in range(runs.shape[2]):
                if runs[stage, layer, row, 1] > runs[stage, layer, row, 0]:
                    firsts[layer, row] = min(firsts[layer, row], runs[stage, layer, row, 0])
                    ends[layer, row] = max(ends[layer, row], runs[stage, layer, row, 1])
    nodes, count = np.empty((3, np.maximum(ends - firsts, 0).sum()), np.int32), 0
    for row in range(runs.shape[2]):
        for column in range(firsts[:, row].min(), ends[:, row].max()):
            for layer in range(runs.shape[1]):
                if firsts[layer, row] <= column < ends[layer, row]:
                    nodes[0, count], nodes[1, count], nodes[2, count] = layer, row, column
                    count += 1
    return nodes
