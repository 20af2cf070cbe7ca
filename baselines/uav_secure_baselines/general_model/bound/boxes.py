"""A lattice whose nodes stand for boxes, so that its best path bounds every flight."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.bound.charges import least_charges, mean_charges
from uav_secure_baselines.general_model.bound.detours import least_ways
from uav_secure_baselines.general_model.lattice.grid import (
    GRACE,
    Axes,
    Lattice,
    Trip,
    multiples,
    trim_to_reach,
)
from uav_secure_baselines.general_model.lattice.sweep import Moves
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_baselines.power.slot import NoiseToGain
from uav_secure_env.physics.propulsion import level_cost
from uav_secure_env.physics.zones.airspace import Airspace

_FIRST_NODES, _FIRST_LAYERS, _FIRST_STAGES = 16_000, 11, 64
"""About the size of the first boxes: nodes in a layer, layers and stages. A sweep then takes some 20 ms."""


class Resolution(NamedTuple):
    """A grid resolution: how a flight is rounded to a path through nodes.

    Attributes:
        spacing, layer_spacing: Metres between nodes.
        group: The slots in a stage. The flight is dealt into as many flights, each with one point a stage.
        dithered: Whether all points are rounded down after one random shift, or else each to the nearest.
    """

    spacing: float
    layer_spacing: float
    group: int = 1
    dithered: bool = False


@dataclass(eq=False)
class Boxes(Lattice):
    """A node's box holds every point that can round to it. The last stage is the goal."""

    group: int = 1
    dithered: bool = False

    @property
    def resolution(self) -> Resolution:
        return Resolution(self.spacing, self.layer_spacing, self.group, self.dithered)

    @cached_property
    def sides(self) -> np.ndarray:
        """The spacing along each axis."""
        return np.array([self.spacing, self.spacing, self.layer_spacing])

    @cached_property
    def slack(self) -> np.ndarray:
        """A box's half-size along each axis."""
        return self.sides * (1.0 if self.dithered else 0.5)

    @cached_property
    def trip(self) -> Trip:
        x, y, z = (self.problem.goal - self.problem.start).tolist()
        across, _, up = (self.slack * (1 + GRACE)).tolist()
        return Trip(
            (x, y, z),
            self.problem.slots,
            self.problem.energy,
            across,
            up,
            float(self.group),
            self.group - 1.0,
        )

    @property
    def padding_j(self) -> float:
        """The stages hold more slots than the flight. Those are thought of as flown at the cheapest."""
        drive = self.problem.drive
        return (self.stages * self.group - self.problem.slots) * level_cost(drive, drive.endurance_m)

    def nodes_of(self, points: np.ndarray) -> np.ndarray:
        """(N, 3, 2): the first and the end of the columns, rows and layers that each point can round to."""
        steps = (points - self.problem.start) / self.sides  # So that a tie falls alike whatever the extent.
        ends = (steps + GRACE, np.ceil(steps - GRACE)) if self.dithered else (steps + 0.5, steps + 0.5)
        starts = np.array([np.searchsorted(axis, 0) for axis in self.axes])
        return np.floor(np.stack(ends, axis=-1)).astype(np.int64) + np.add.outer(starts, [0, 1])

    @cached_property
    def _ends(self) -> np.ndarray:
        return self.nodes_of(np.array([self.problem.start, self.problem.goal]))

    def reachable(self, runs: np.ndarray | None = None) -> np.ndarray:
        runs = self.all_nodes() if runs is None else runs
        trim_to_reach(self.problem.drive, self.trip, self.axes, runs)
        for stage, (columns, rows, layers) in zip((0, -1), self._ends, strict=True):
            runs[stage] = 0
            runs[stage, slice(*layers), slice(*rows)] = columns
        return runs

    def ngr(self, points: np.ndarray) -> NoiseToGain:
        rounding = GRACE * (self.slack + np.abs(self.problem.start).max())
        return self.problem.optimistic_ngr(points, self.slack + rounding)

    def level_energies(self, steps: np.ndarray) -> np.ndarray:
        charges = mean_charges if self.dithered else least_charges
        # Several slots can zigzag, and one can bend round a corner. Either is longer than the move it makes.
        zigzags = self.group > 1 or self.problem.airspace is not None
        return self.group * charges(self.problem.drive, steps, self.spacing / self.group, zigzags=zigzags)

    def moves_among(self, airspace: Airspace, rows: np.ndarray, columns: np.ndarray) -> Moves:
        """Moves may jump walls, but a box is open only while the ways round to both ends allow."""
        ways = least_ways(airspace.starting_at(self.problem.start), self, rows, columns)
        out, back = ways / (self.problem.drive.step_m * (1 + GRACE))  # In slots.
        latest = self.problem.slots + self.group - 1 - back
        gates = np.zeros((len(self.axes.rows), 2, len(self.axes.columns)), np.int32)
        gates[rows, 0, columns] = np.ceil(np.minimum(out / self.group, self.stages + 1))
        gates[rows, 1, columns] = np.floor(np.maximum(latest / self.group, -1))
        for end, (its_columns, its_rows, _) in enumerate(self._ends):
            gates[slice(*its_rows), end, slice(*its_columns)] = end * self.stages
        return self.moves._replace(gates=gates)

    @property
    def climb_j(self) -> float:
        """Rounded to the nearest, a flight can change layers while hardly climbing, so that is free."""
        return super().climb_j if self.dithered else 0.0

    def covers(self, runs: np.ndarray, path: np.ndarray, gates: np.ndarray | None = None) -> bool:
        """Whether every rounding of a flight is alive, and passes any `gates`."""
        nodes = self.nodes_of(path[1:-1])
        if (nodes < 0).any() or (nodes[..., 1] > [len(axis) for axis in self.axes]).any():
            return False
        stages = 1 + np.arange(len(nodes)) // self.group
        alive = True
        for column, row, layer in itertools.product(*(nodes - [0, 1]).transpose(1, 2, 0)):
            first, end = runs[stages, layer, row].T
            alive &= ((first <= column) & (column < end)).all()
            if gates is not None and len(gates):
                opens, closes = gates[row, :, column].T
                alive &= ((opens <= stages) & (stages <= closes)).all()
        return bool(alive)


def boxes(
    problem: ProblemInstance,
    spacing: float,
    layer_spacing: float,
    extent: np.ndarray,
    group: int = 1,
    dithered: bool = False,
) -> Boxes:
    """Boxes that cover an extent, given as the lowest and highest offsets from the start."""
    columns, rows = (
        multiples(spacing, extent[0, axis] - spacing, extent[1, axis] + spacing) for axis in range(2)
    )
    altitude_limits = np.subtract(problem.scenario.altitude_limits_m, problem.start[2])
    layers = multiples(layer_spacing, *np.clip(extent[:, 2], *altitude_limits))
    stages = math.ceil((problem.slots - 1) / group) + 1
    return Boxes(
        problem, stages, Axes(columns, rows, layers), 1 + 0j, spacing, layer_spacing, True, group, dithered
    )


def first_boxes(problem: ProblemInstance, dithered: bool = False) -> Boxes:
    """Coarse boxes over all that is within reach. A move is just short of a whole number of them."""
    drive = problem.drive
    group = 2 ** max(math.ceil(math.log2(problem.slots / _FIRST_STAGES) - 0.5), 0)
    climb = problem.slots * drive.climb_m
    altitude_limits = np.clip(
        [drive.lowest_m, drive.highest_m], problem.start[2] - climb, problem.start[2] + climb
    )
    extent = np.column_stack([problem.scenario.site.bounds(), altitude_limits]) - problem.start
    spacing = math.sqrt((np.ptp(extent[:, :2], axis=0) + drive.step_m).prod() / _FIRST_NODES)
    rise = max(altitude_limits[1] - altitude_limits[0], drive.climb_m) / (_FIRST_LAYERS - 1)

    def fitted(wanted: float, move: float) -> float:
        count = move / wanted
        count = min(round(count), 8) if count > 1 else 2.0 ** round(math.log2(count))
        return move / count * (1 + 1e3 * GRACE)

    spacing = fitted(spacing, group * drive.step_m)
    return boxes(problem, spacing, fitted(rise, group * drive.climb_m), extent, group, dithered)
