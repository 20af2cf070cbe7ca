"""A node of the branch-and-bound tree: the paths through some cells of a lattice, and how to branch on them.

The minimum of its dual is what a convex combination of its paths earns. Each of those may wait at one Bob
and never fly to another, so it branches where they lie farthest apart, and each half has its own dual.
"""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from uav_secure_baselines.general_model.lattice.grid import Lattice
from uav_secure_baselines.general_model.lattice.links import LatticeLinks
from uav_secure_baselines.general_model.lattice.runs import PackedRuns, intersection
from uav_secure_baselines.power.multipliers import Cut, Multipliers

_UPWARDS = 0.4  # What a slot's climb counts for beside a slot's flight, since it changes the links less.


class BranchingDecision(NamedTuple):
    """A plane at one stage, through the mean of a convex combination of paths."""

    stage: int
    axis: int  # Of the cells: layers, rows or columns.
    mean: float  # In nodes along that axis.
    spread: float  # The stages that it takes to fly from the mean to a typical path.


def halves(runs: np.ndarray, decision: BranchingDecision, overlap: int) -> list[np.ndarray]:
    """The runs on each side of the plane. Each also has `overlap` nodes of the other side."""
    stage, axis, mean, _ = decision
    beyond = math.floor(mean) + 1
    sides, ranges = [runs.copy(), runs.copy()], ((0, beyond + overlap), (max(beyond - overlap, 0), 2**30))
    for side, (first, end) in zip(sides, ranges, strict=True):
        if axis == 2:
            side[stage] = intersection(side[stage], np.array([first, end], np.int32))
        else:
            planes = np.moveaxis(side[stage], axis, 0)
            planes[:first] = planes[end:] = 0
    return sides


@dataclass(eq=False)
class Subproblem:
    """Some runs of a lattice, and what its sweeps have shown.

    Attributes:
        multipliers: The best so far.
        bound: In nats, the lowest sweep of this subproblem or of one that held it.
        paths, cuts, weights: The bundle: its sweeps' best paths as (stages + 1, 3) cells, their cutting
            planes, and their weights in the best convex combination.
        proximal_weight: How near the best multipliers the next are sought.
    """

    links: LatticeLinks
    runs: PackedRuns
    multipliers: Multipliers
    bound: float = math.inf
    paths: list[np.ndarray] = field(default_factory=list)
    cuts: list[Cut] = field(default_factory=list)
    weights: np.ndarray = field(default_factory=lambda: np.zeros(0))
    proximal_weight: float = 1.0

    @property
    def lattice(self) -> Lattice:
        return self.links.lattice

    def keep(self, kept: list[int]) -> None:
        """Forget the other paths of the bundle."""
        self.paths = [self.paths[i] for i in kept]
        self.cuts = [self.cuts[i] for i in kept]
        self.weights = self.weights[kept]

    def within(self, runs: np.ndarray) -> "Subproblem":
        """With fewer cells, and the paths that keep to them."""
        layers, rows, columns = np.moveaxis(np.array(self.paths), -1, 0)
        ends = runs[np.arange(len(runs)), layers, rows]
        inner = dataclasses.replace(self, runs=PackedRuns.of(runs))
        inner.keep(
            np.flatnonzero(((ends[..., 0] <= columns) & (columns < ends[..., 1])).all(axis=1)).tolist()
        )
        return inner

    def points(self) -> list[np.ndarray]:
        """The bundle's paths as (stages + 1, 3) points on the map."""
        return [self.lattice.points(*it.T) for it in self.paths]

    def mean_path(self) -> np.ndarray:
        """Their convex combination."""
        return np.average(self.points(), 0, self.weights + 1e-12)

    def branching_decision(self) -> BranchingDecision:
        """Where the combined paths lie far apart for long, since a plane there parts them best."""
        lattice, drive = self.lattice, self.lattice.problem.drive
        cells, weights = np.array(self.paths), self.weights + 1e-12
        mean = np.average(cells, 0, weights)
        slots = np.array(
            [_UPWARDS * lattice.layer_spacing / drive.climb_m, *[lattice.spacing / drive.step_m] * 2]
        )
        spreads = np.average(np.abs(cells - mean), 0, weights) * slots / lattice.trip.stage_slots
        spreads[[0, -1]] = 0
        lasting = spreads * uniform_filter1d(spreads, len(spreads) // 14 * 2 + 1, axis=0, mode="constant")
        stage, axis = np.unravel_index(lasting.argmax(), spreads.shape)
        return BranchingDecision(int(stage), int(axis), float(mean[stage, axis]), spreads[stage, axis])
