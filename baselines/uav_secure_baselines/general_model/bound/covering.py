"""Covering the flights that some boxes hold with boxes of another resolution."""

import math

import numpy as np

from uav_secure_baselines.general_model.bound.boxes import Boxes, Resolution, boxes
from uav_secure_baselines.general_model.lattice.grid import GRACE
from uav_secure_env.compiled import jit, jit_lean


def lost_a_flight() -> ArithmeticError:
    """The error for boxes that do not hold a flight which they should. It would be our own fault."""
    return ArithmeticError("internal error: the boxes lost a feasible flight; please report this scenario")


def _overlaps(old: np.ndarray, new: np.ndarray, reach: float) -> np.ndarray:
    """For each old node, the first and the end of the new ones nearer to it than `reach`."""
    return np.column_stack([np.searchsorted(new, old - reach), np.searchsorted(new, old + reach, "right")])


@jit
def _cover(
    kept: np.ndarray,
    stages: np.ndarray,
    layers: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    runs: np.ndarray,
) -> None:
    """Each of the four tables gives the first and the end of the new indices that an old one meets."""
    widened = np.zeros((runs.shape[2], 2), np.int32)
    for stage in range(len(kept)):
        for layer in range(kept.shape[1]):
            bottom, top = len(widened), 0
            for row in range(kept.shape[2]):
                run = kept[stage, layer, row]
                if run[1]:
                    bottom, top = min(bottom, rows[row, 0]), rows[row, 1]
                    for new_row in range(rows[row, 0], rows[row, 1]):
                        _include(widened, new_row, columns[run[0], 0], columns[run[1] - 1, 1])
            for new_stage in range(stages[stage, 0], stages[stage, 1]):
                for new_layer in range(layers[layer, 0], layers[layer, 1]):
                    target = runs[new_stage, new_layer]
                    for new_row in range(bottom, top):
                        _include(target, new_row, widened[new_row, 0], widened[new_row, 1])
            widened[bottom:top] = 0


@jit_lean
def _include(runs: np.ndarray, row: int, first: int, end: int) -> None:
    if first < end:
        runs[row, 0] = min(runs[row, 0], first) if runs[row, 1] else first
        runs[row, 1] = max(runs[row, 1], end)


def straying(old: Boxes) -> np.ndarray:
    """How far along each axis any point of a stage can be from the node that its stage rounded to."""
    drive = old.problem.drive
    return old.slack + (old.group - 1) * (1 + 3 * GRACE) * np.array(
        [drive.step_m, drive.step_m, drive.climb_m]
    )


def extent_of(old: Boxes, kept: np.ndarray) -> np.ndarray:
    """The lowest and the highest offsets from the start of any flight through the kept boxes."""
    alive = kept[..., 1] > 0
    columns = np.array([kept[..., 0][alive].min(), kept[..., 1].max() - 1])
    rows, layers = (np.flatnonzero(alive.any(axis=others))[[0, -1]] for others in ((0, 1), (0, 2)))
    extent = np.column_stack(
        [axis[ends] for axis, ends in zip(old.axes, (columns, rows, layers), strict=True)]
    )
    return extent + np.outer([-1, 1], straying(old))


def over(old: Boxes, kept: np.ndarray, resolution: Resolution) -> Boxes:
    """Boxes of another resolution, over the extent of the kept ones."""
    extent = extent_of(old, kept)
    return boxes(
        old.problem,
        resolution.spacing,
        resolution.layer_spacing,
        extent,
        resolution.group,
        resolution.dithered,
    )


def covering(old: Boxes, kept: np.ndarray, new: Boxes) -> np.ndarray:
    """Runs with every rounding, on `new`, of each flight that has a rounding within `kept`.

    The spacings and the groups are the old ones over powers of two. So two boxes overlap widely or only
    touch, and a box does not hold the whole of its edge.
    """
    runs = np.zeros((new.stages + 1, len(new.axes.layers), len(new.axes.rows), 2), np.int32)
    reaches = (straying(old) + new.slack) - GRACE * new.slack * (old.group == 1)
    columns, rows, layers = (_overlaps(*it) for it in zip(old.axes, new.axes, reaches, strict=True))
    ends = np.minimum(1 + np.arange(-1, old.stages + 1).clip(0) * (old.group // new.group), new.stages)
    _cover(kept, np.column_stack([ends[:-1], ends[1:]]), layers, rows, columns, runs)
    return runs


def with_path(lattice: Boxes, runs: np.ndarray, path: np.ndarray) -> np.ndarray:
    """`runs`, and every rounding of a flight."""
    runs = runs.copy()
    for slot, (columns, rows, layers) in enumerate(lattice.nodes_of(path)):
        stage = -1 if slot == len(path) - 1 else math.ceil(slot / lattice.group)
        for layer in range(*layers):
            for row in range(*rows):
                _include(runs[stage, layer], row, *columns)
    return runs


def split(old: Boxes, kept: np.ndarray, resolution: Resolution | None = None) -> tuple[Boxes, np.ndarray]:
    """Other boxes, by default of half the size, alive wherever they meet a kept one."""
    halved = old.resolution._replace(spacing=old.spacing / 2, layer_spacing=old.layer_spacing / 2)
    new = over(old, kept, resolution or halved)
    return new, new.reachable(covering(old, kept, new))
