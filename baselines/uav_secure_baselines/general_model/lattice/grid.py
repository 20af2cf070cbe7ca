"""A lattice laid over a course: its nodes, those within reach at each stage, and a sweep at given prices.

The oracle's nodes are points. The bound's stand for boxes, whose half-size is the lattice's `slack`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.course import Course
from uav_secure_baselines.general_model.lattice.sweep import Moves, best_cells
from uav_secure_baselines.power.prices import Cut, Prices, priced_values
from uav_secure_baselines.power.slot import Floors
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.propulsion import Drive, least_energy, move_costs

GRACE = 1e-9
"""Every limit is widened by this much, so that no rounding, here or in the env, excludes a flight."""


class Axes(NamedTuple):
    """The nodes' offsets from the start: along a heading, across it, and up."""

    columns: np.ndarray
    rows: np.ndarray
    layers: np.ndarray


class Trip(NamedTuple):
    """What decides where the UAV can be, in the lattice's own frame."""

    goal: tuple[float, float, float]
    slots: int
    energy: float
    slack: float  # Horizontal.
    vertical_slack: float


@jit_inline
def _gap(offset: float, slack: float) -> float:
    return max(abs(offset) - slack, 0.0)


@jit_inline
def _within_reach(drive: Drive, trip: Trip, flown: float, x: float, y: float, z: float) -> bool:
    """Whether some point within the slack of a node can be passed after `flown` slots."""
    left, wide = trip.slots - flown, 1 + GRACE
    out = math.sqrt(_gap(x, trip.slack) ** 2 + _gap(y, trip.slack) ** 2)
    back = math.sqrt(_gap(x - trip.goal[0], trip.slack) ** 2 + _gap(y - trip.goal[1], trip.slack) ** 2)
    if out > flown * drive.step_m * wide or back > left * drive.step_m * wide:
        return False
    # A single slot can cost more than the thrifty move, but never less.
    rise = max(z - max(trip.goal[2], 0.0), min(trip.goal[2], 0.0) - z) - trip.vertical_slack
    needed = least_energy(drive, flown, max(out, drive.thrifty_m), max(rise, 0.0))
    return needed + least_energy(drive, left, max(back, drive.thrifty_m), trip.goal[2]) <= trip.energy * wide


@jit
def trim_to_reach(drive: Drive, trip: Trip, axes: Axes, runs: np.ndarray) -> None:
    """Shorten each run between the first and the last stage to the nodes within reach."""
    side = axes.columns[1] - axes.columns[0]
    for stage in range(1, len(runs) - 1):
        flown = trip.slots * stage / (len(runs) - 1)
        for layer, z in enumerate(axes.layers):
            in_time = _gap(z, trip.vertical_slack) <= flown * drive.climb_m * (1 + GRACE)
            in_time &= _gap(z - trip.goal[2], trip.vertical_slack) <= (trip.slots - flown) * drive.climb_m * (
                1 + GRACE
            )
            for row, y in enumerate(axes.rows):
                first, end = runs[stage, layer, row, 0], runs[stage, layer, row, 1] if in_time else 0
                for x, centre, slots in ((0.0, 0.0, flown), (trip.goal[0], trip.goal[1], trip.slots - flown)):
                    if first < end:  # A quick cut to each disc, with a column to spare.
                        squared = (slots * drive.step_m * (1 + GRACE)) ** 2 - _gap(
                            y - centre, trip.slack
                        ) ** 2
                        half = math.sqrt(squared) + trip.slack + side if squared >= 0 else -side
                        first = max(first, math.ceil((x - half - axes.columns[0]) / side))
                        end = min(end, math.floor((x + half - axes.columns[0]) / side) + 1)
                while first < end and not _within_reach(drive, trip, flown, axes.columns[first], y, z):
                    first += 1
                while first < end and not _within_reach(drive, trip, flown, axes.columns[end - 1], y, z):
                    end -= 1
                runs[stage, layer, row, 0], runs[stage, layer, row, 1] = (
                    (first, end) if first < end else (0, 0)
                )


@jit
def _ever_alive(runs: np.ndarray, columns: int) -> np.ndarray:
    """(rows, columns, layers), so that the nodes above one point follow each other."""
    alive = np.zeros((runs.shape[2], columns, runs.shape[1]), np.bool_)
    for layer in range(runs.shape[1]):
        for row in range(runs.shape[2]):
            first, end = columns, 0
            for stage in range(len(runs)):
                if runs[stage, layer, row, 1] > runs[stage, layer, row, 0]:
                    first, end = min(first, runs[stage, layer, row, 0]), max(end, runs[stage, layer, row, 1])
            for column in range(first, end):
                alive[row, column, layer] = True
    return alive


def multiples(spacing: float, low: float, high: float) -> np.ndarray:
    """Whole multiples of `spacing` that cover an interval, and zero."""
    return spacing * np.arange(min(math.floor(low / spacing), 0), max(math.ceil(high / spacing), 0) + 1)


@dataclass(eq=False)
class Lattice:
    """Nodes at whole multiples of the spacings from the start.

    Attributes:
        heading: The unit vector along a row.
        spacing, layer_spacing: Metres between nodes.
        boxes: Whether a node stands for all points within half a spacing across and a whole one up or down.
    """

    course: Course
    stages: int
    axes: Axes
    heading: complex
    spacing: float
    layer_spacing: float
    boxes: bool

    @cached_property
    def trip(self) -> Trip:
        x, y, z = (self.course.goal - self.course.start).tolist()
        goal = complex(x, y) * self.heading.conjugate()
        slack = (0.5 * self.spacing, self.layer_spacing) if self.boxes else (0.0, 0.0)
        return Trip((goal.real, goal.imag, z), self.course.slots, self.course.energy, *slack)

    def reachable(self, runs: np.ndarray | None = None) -> np.ndarray:
        """The runs within reach, of all nodes or of the given ones. The ends are one node each."""
        axes, trip = self.axes, self.trip
        if runs is None:
            runs = np.zeros((self.stages + 1, len(axes.layers), len(axes.rows), 2), np.int32)
            runs[..., 1] = len(axes.columns)
        ends = [
            [int(np.abs(axis - at).argmin()) for axis, at in zip(axes, point, strict=True)]
            for point in ((0, 0, 0), trip.goal)
        ]
        if not self.boxes:  # The goal's node is the last one short of it, which a dash can reach.
            ends[1][0] -= axes.columns[ends[1][0]] > trip.goal[0]
            trip = trip._replace(goal=tuple(float(axis[at]) for axis, at in zip(axes, ends[1], strict=True)))  # type: ignore[arg-type]
        trim_to_reach(self.course.drive, trip, axes, runs)
        for stage, (column, row, layer) in zip((0, -1), ends, strict=True):
            runs[stage] = 0
            runs[stage, layer, row] = column, column + 1
        return runs

    def points(self, layers: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Nodes on the map."""
        flat = (self.axes.columns[columns] + 1j * self.axes.rows[rows]) * self.heading
        return np.column_stack([flat.real, flat.imag, self.axes.layers[layers]]) + self.course.start

    def floors(self, points: np.ndarray) -> Floors:
        """The floors that nodes are worth."""
        if not self.boxes:
            return self.course.sure_floors(points)
        reach = np.array([self.trip.slack, self.trip.slack, self.trip.vertical_slack])
        return self.course.floors_near(
            points, reach + GRACE * (reach + np.abs(self.course.start).max()), hopeful=True
        )

    def level_energies(self, steps: np.ndarray) -> np.ndarray:
        """The least joules of a stage that moves by each (rows, columns); infinite if it is too fast."""
        drive, slots, steps = self.course.drive, self.course.slots / self.stages, np.abs(steps)
        shortest = self.spacing * np.hypot(*np.maximum(steps - self.boxes, 0).T) / slots
        longest = self.spacing * np.hypot(*(steps + self.boxes).T) if slots == 1 else np.inf
        energies = slots * move_costs(drive, np.clip(drive.thrifty_m, shortest, longest))
        return np.where(shortest <= drive.step_m * (1 + GRACE), energies, np.inf)

    @cached_property
    def moves(self) -> Moves:
        """The moves, with their costs in joules."""
        drive, slots = self.course.drive, self.course.slots / self.stages
        count = int(slots * drive.step_m / self.spacing) + 3
        steps = np.argwhere(np.ones((count, count)))
        energies = self.level_energies(steps)
        layers = slots * drive.climb_m / self.layer_spacing
        layers = math.ceil(layers * (1 + GRACE)) if self.boxes else math.floor(layers * (1 + GRACE))
        allowed = np.isfinite(energies)
        return Moves(
            np.ascontiguousarray(steps[allowed]), energies[allowed], layers, drive.weight * self.layer_spacing
        )


class Sweeper:
    """A lattice's live nodes with their floors, ready to be swept at any prices."""

    def __init__(self, lattice: Lattice, runs: np.ndarray) -> None:
        self.lattice, self.runs = lattice, runs
        self._shape = tuple(map(len, lattice.axes[::-1]))
        rows, columns, layers = np.nonzero(_ever_alive(runs, self._shape[2]))
        self._nodes = np.ravel_multi_index((layers, rows, columns), self._shape)
        self._floors = lattice.floors(lattice.points(layers, rows, columns))
        self.cheapest = float(lattice.moves.costs.min())
        """The joules that every stage costs. They are left out of the totals, which keeps those small."""

    def priced(self, prices: Prices) -> tuple[np.ndarray, Moves]:
        """Each node's value and each move's cost, in nats."""
        course, moves = self.lattice.course, self.lattice.moves
        values = np.zeros(self._shape, np.float32)
        earned = priced_values(*self._floors, prices.level, course.split)
        values.reshape(-1)[self._nodes] = earned * (course.slots / self.lattice.stages)
        costs = (prices.energy * (moves.costs - self.cheapest)).astype(np.float32)
        return values, moves._replace(costs=costs, climb_cost=prices.energy * moves.climb_cost)

    def best_path(self, totals: np.ndarray, moves: Moves) -> tuple[np.ndarray, Cut]:
        """The points of a forward sweep's best path, and its cut."""
        lattice, cells = self.lattice, best_cells(totals, self.runs, moves)
        points, steps = lattice.points(*cells.T), np.diff(cells, axis=0)
        energy = (
            lattice.level_energies(steps[:, 1:]).sum()
            + lattice.moves.climb_cost * np.maximum(steps[:, 0], 0).sum()
        )
        return points, Cut(*lattice.floors(points[1:]), float(energy))
