"""A part of the flights: the nodes that it keeps, its paths so far, and its two halves.

A part's lowest sweep is the worth of a mix of its paths, which may each serve one Bob and never fly between
them. So a part is cut where its mixed paths lie farthest apart, and each half finds its own worths.
"""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from uav_secure_baselines.general_model.lattice.grid import Lattice
from uav_secure_baselines.general_model.users.offers import SharedSweeper
from uav_secure_baselines.power.prices import Cut, Prices

_FIRST_PULL = 1.0
_UPWARDS = 0.4  # Paths that differ in height alone are less unlike.


class Packed(NamedTuple):
    """Runs that are put by. Each run's two ends are held as one number."""

    shape: tuple[int, ...]
    where: np.ndarray
    runs: np.ndarray

    @classmethod
    def of(cls, runs: np.ndarray) -> "Packed":
        pairs = runs.view(np.int64).reshape(-1)
        where = np.flatnonzero(pairs != 0).astype(np.int32)
        return cls(runs.shape, where, pairs[where])

    def opened(self) -> np.ndarray:
        runs = np.zeros(self.shape, np.int32)
        runs.view(np.int64).reshape(-1)[self.where] = self.runs
        return runs


def common(runs: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The cells of both."""
    both = np.stack([np.maximum(runs[..., 0], other[..., 0]), np.minimum(runs[..., 1], other[..., 1])], -1)
    return both * (both[..., :1] < both[..., 1:])


def tube(lattice: Lattice, path: np.ndarray, slots: float) -> np.ndarray:
    """The runs within reach that are within some slots' flight of a path, stage by stage."""
    drive, axes, slots = lattice.course.drive, lattice.axes, slots * lattice.trip.stage_slots
    times = np.linspace(0, len(path) - 1, lattice.stages + 1)
    x, y, z = (np.interp(times, np.arange(len(path)), it)[:, None] for it in (path - lattice.course.start).T)
    flat = (x + 1j * y) * lattice.heading.conjugate()
    half = np.sqrt(np.maximum((slots * drive.step_m) ** 2 - (axes.rows - flat.imag) ** 2, 0))
    level = np.searchsorted(axes.columns, np.stack([flat.real - half, flat.real + half], -1)).astype(np.int32)
    near = np.abs(axes.layers - z) <= slots * drive.climb_m + lattice.layer_spacing / 2
    return lattice.reachable(level[:, None] * near[..., None, None])


class Parting(NamedTuple):
    """Where some mixed paths lie farthest apart."""

    stage: int
    axis: int  # Of the cells: layers, rows or columns.
    mean: float
    spread: float  # The stages that it takes to fly from the mean to a typical one.


def halves(runs: np.ndarray, parting: Parting, overlap: int) -> list[np.ndarray]:
    """The runs on each side of the mean. Each also has `overlap` nodes of the other side."""
    stage, axis, mean, _ = parting
    beyond = math.floor(mean) + 1
    sides = [runs.copy(), runs.copy()]
    for side, (first, end) in zip(
        sides, ((0, beyond + overlap), (max(beyond - overlap, 0), 2**30)), strict=True
    ):
        if axis == 2:
            side[stage] = common(side[stage], np.array([first, end], np.int32))
        else:
            planes = np.moveaxis(side[stage], axis, 0)
            planes[:first] = planes[end:] = 0
    return sides


@dataclass(eq=False)
class Part:
    """Some runs of a lattice, and what its sweeps have shown.

    Attributes:
        prices: The best so far.
        bound: The lowest sweep of this part or of one that held it.
        paths, cuts, shares: The (stages + 1, 3) cells of its sweeps' best paths, and their shares in the mix.
        pull: How near the best prices the next are sought.
    """

    sweeper: SharedSweeper
    runs: Packed
    prices: Prices
    bound: float = math.inf
    paths: list[np.ndarray] = field(default_factory=list)
    cuts: list[Cut] = field(default_factory=list)
    shares: np.ndarray = field(default_factory=lambda: np.zeros(0))
    pull: float = _FIRST_PULL

    @property
    def lattice(self) -> Lattice:
        return self.sweeper.lattice

    def keep(self, kept: list[int]) -> None:
        """Forget the other paths."""
        self.paths = [self.paths[i] for i in kept]
        self.cuts = [self.cuts[i] for i in kept]
        self.shares = self.shares[kept]

    def within(self, runs: np.ndarray) -> "Part":
        """With fewer nodes, and the paths that keep to them."""
        layers, rows, columns = np.moveaxis(np.array(self.paths), -1, 0)
        ends = runs[np.arange(len(runs)), layers, rows]
        part = dataclasses.replace(self, runs=Packed.of(runs))
        part.keep(np.flatnonzero(((ends[..., 0] <= columns) & (columns < ends[..., 1])).all(axis=1)).tolist())
        return part

    def mean_path(self) -> np.ndarray:
        """The points of the mix."""
        return np.average([self.lattice.points(*it.T) for it in self.paths], 0, self.shares + 1e-12)

    def parting(self) -> Parting:
        """Of the mix. A cut parts its paths best where they are apart for long."""
        lattice, drive = self.lattice, self.lattice.course.drive
        cells, shares = np.array(self.paths), self.shares + 1e-12
        mean = np.average(cells, 0, shares)
        slots = np.array(
            [_UPWARDS * lattice.layer_spacing / drive.climb_m, *[lattice.spacing / drive.step_m] * 2]
        )
        spreads = np.average(np.abs(cells - mean), 0, shares) * slots / lattice.trip.stage_slots
        spreads[[0, -1]] = 0
        lasting = spreads * uniform_filter1d(spreads, len(spreads) // 14 * 2 + 1, axis=0, mode="constant")
        stage, axis = np.unravel_index(lasting.argmax(), spreads.shape)
        return Parting(int(stage), int(axis), float(mean[stage, axis]), spreads[stage, axis])
