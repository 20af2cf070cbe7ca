"""A lattice laid over a problem: its nodes, its moves, and the nodes within reach at each stage.

A stage is one step of the dynamic programme: a slot, or several. A cell is a node at a stage.
The oracle's nodes are points. The bound's stand for boxes, whose half-size is the trip's `slack`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.lattice.lanes import LANES
from uav_secure_baselines.general_model.lattice.sweep import Moves, mirrored
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_baselines.power.slot import NoiseToGain
from uav_secure_env.compiled import jit, jit_inline, jit_lean
from uav_secure_env.physics.plane import length
from uav_secure_env.physics.propulsion import Drive, move_cost, move_costs
from uav_secure_env.physics.zones.airspace import Airspace
from uav_secure_env.physics.zones.walls import Zones, sees

GRACE = 1e-9
"""Every limit is widened by this much, so that no rounding, here or in the env, excludes a flight."""
_LEAP = 16  # Columns that are ruled out of reach at once.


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
    stage_slots: float = 1.0
    spread: float = 0.0  # How many slots before its end a stage's point may be.


@jit_inline
def _gap(offset: float, slack: float) -> float:
    return max(abs(offset) - slack, 0.0)


@jit_inline
def _spare_needed(drive: Drive, slots: float, distance: float) -> float:
    """The joules beyond the cheapest moves that some slots need to cover a distance."""
    if distance <= slots * drive.endurance_m:
        return 0.0
    return slots * (move_cost(drive, distance / slots) - move_cost(drive, drive.endurance_m))


@jit_inline
def _within_reach(drive: Drive, trip: Trip, flown: float, left: float, x: float, y: float, z: float) -> bool:
    """Whether some point within the slack of a node can be passed, with at most these slots on each side."""
    wide = 1 + GRACE
    out = math.sqrt(_gap(x, trip.slack) ** 2 + _gap(y, trip.slack) ** 2)
    back = math.sqrt(_gap(x - trip.goal[0], trip.slack) ** 2 + _gap(y - trip.goal[1], trip.slack) ** 2)
    if out > flown * drive.step_m * wide or back > left * drive.step_m * wide:
        return False
    rise = max(z - max(trip.goal[2], 0.0), min(trip.goal[2], 0.0) - z) - trip.vertical_slack
    needed = trip.slots * move_cost(drive, drive.endurance_m)
    needed += _spare_needed(drive, flown, out) + _spare_needed(drive, left, back)
    return needed + drive.weight * (max(rise, 0.0) + max(trip.goal[2], 0.0)) <= trip.energy * wide


@jit_inline
def _in_disc(axes: Axes, slack: float, x: float, across: float, radius: float) -> tuple[int, int]:
    """The first and the end of a row's columns near a disc, with one to spare."""
    side = axes.columns[1] - axes.columns[0]
    squared = (radius * (1 + GRACE)) ** 2 - _gap(across, slack) ** 2
    half = math.sqrt(squared) + slack + side if squared >= 0 else -side
    return math.ceil((x - half - axes.columns[0]) / side), math.floor((x + half - axes.columns[0]) / side) + 1


@jit_lean
def _slots_about(trip: Trip, stage: int) -> tuple[float, float]:
    """The most slots that lie before a stage's point, and after it."""
    return min(stage * trip.stage_slots, trip.slots), trip.slots - stage * trip.stage_slots + trip.spread


@jit_lean
def _any_in_reach(
    drive: Drive, trip: Trip, axes: Axes, stage: int, first: int, count: int, y: float, z: float
) -> bool:
    """False only if none of some columns is within reach. Exact for one."""
    half = 0.5 * (axes.columns[first + count - 1] - axes.columns[first]) * (1 + GRACE)
    wider = Trip(trip.goal, trip.slots, trip.energy, trip.slack + half, trip.vertical_slack, 1.0, 0.0)
    return _within_reach(drive, wider, *_slots_about(trip, stage), axes.columns[first] + half, y, z)


@jit_lean
def trim_to_reach(drive: Drive, trip: Trip, axes: Axes, runs: np.ndarray) -> None:
    """Shorten each run between the first and the last stage to the nodes within reach."""
    climb = drive.climb_m * (1 + GRACE)
    for stage in range(1, len(runs) - 1):
        flown, left = _slots_about(trip, stage)
        for layer, z in enumerate(axes.layers):
            in_time = _gap(z, trip.vertical_slack) <= flown * climb
            in_time &= _gap(z - trip.goal[2], trip.vertical_slack) <= left * climb
            for row, y in enumerate(axes.rows):
                run = runs[stage, layer, row]
                if run[1] == 0:
                    continue
                out = _in_disc(axes, trip.slack, 0.0, y, flown * drive.step_m)
                back = _in_disc(axes, trip.slack, trip.goal[0], y - trip.goal[1], left * drive.step_m)
                first = max(run[0], out[0], back[0])
                end = min(run[1], out[1], back[1]) if in_time else 0
                for stride in (_LEAP, 1):
                    while end - first >= stride and not _any_in_reach(
                        drive, trip, axes, stage, first, stride, y, z
                    ):
                        first += stride
                    while end - first >= stride and not _any_in_reach(
                        drive, trip, axes, stage, end - stride, stride, y, z
                    ):
                        end -= stride
                run[0], run[1] = (first, end) if first < end else (0, 0)


@jit
def _on_the_map(
    axes: Axes, heading: complex, start: np.ndarray, layers: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    points = np.empty((len(rows), 3))
    for i in range(len(points)):
        flat = complex(axes.columns[columns[i]], axes.rows[rows[i]]) * heading
        points[i, 0], points[i, 1] = flat.real + start[0], flat.imag + start[1]
        points[i, 2] = axes.layers[layers[i]] + start[2]
    return points


@jit_lean
def _open_clear_moves(
    zones: Zones, places: np.ndarray, room: np.ndarray, steps: np.ndarray, blocked: np.ndarray
) -> None:
    """`room` is each place's distance from the walls, and negative for one that is not to be used."""
    rows, columns = room.shape
    for row in range(rows):
        for column in range(columns):
            for i in range(2 * len(steps) if room[row, column] >= 0 else 0):
                move, mirror = divmod(i, 2)  # Images 3 and 2 are these two flown backwards.
                up, right = mirrored(steps, move, mirror)
                to = row + up, column + right
                if to[0] < rows and 0 <= to[1] < columns and room[to] >= 0:
                    here, there = places[row, column], places[to]
                    if length(there - here) < room[row, column] + room[to] or sees(zones, here, there):
                        blocked[row, move, column] &= ~(1 << mirror)
                        blocked[to[0], move, to[1]] &= ~(1 << 3 - mirror)


def multiples(spacing: float, low: float, high: float) -> np.ndarray:
    """Whole multiples of `spacing` that cover an interval, and zero."""
    return spacing * np.arange(min(math.floor(low / spacing), 0), max(math.ceil(high / spacing), 0) + 1)


@dataclass(eq=False)
class Lattice:
    """Nodes at whole multiples of the spacings from the start.

    Attributes:
        heading: The unit vector along a row.
        spacing, layer_spacing: Metres between nodes.
    """

    problem: ProblemInstance
    stages: int
    axes: Axes
    heading: complex
    spacing: float
    layer_spacing: float
    boxes: bool = False  # Whether a node stands for the points round it, as in the bound's subclass.

    @cached_property
    def trip(self) -> Trip:
        x, y, z = (self.problem.goal - self.problem.start).tolist()
        goal = complex(x, y) * self.heading.conjugate()
        slots = self.problem.slots
        return Trip((goal.real, goal.imag, z), slots, self.problem.energy, 0.0, 0.0, slots / self.stages)

    def all_nodes(self) -> np.ndarray:
        """Runs in which every node is alive."""
        runs = np.zeros((self.stages + 1, len(self.axes.layers), len(self.axes.rows), 2), np.int32)
        runs[..., 1] = len(self.axes.columns)
        return runs

    def reachable(self, runs: np.ndarray | None = None) -> np.ndarray:
        """The runs within reach, of all nodes or of the given ones. The ends are one node each."""
        axes, trip = self.axes, self.trip
        runs = self.all_nodes() if runs is None else runs
        ends = [
            [int(np.abs(axis - at).argmin()) for axis, at in zip(axes, point, strict=True)]
            for point in ((0, 0, 0), trip.goal)
        ]
        # The goal's node is the last one short of it, which a dash can reach.
        ends[1][0] -= axes.columns[ends[1][0]] > trip.goal[0]
        if self.problem.airspace is not None:
            ends[1][:2] = self._short_of_the_goal(self.problem.airspace, *ends[1][:2])
        x, y, z = (float(axis[at]) for axis, at in zip(axes, ends[1], strict=True))
        trim_to_reach(self.problem.drive, trip._replace(goal=(x, y, z)), axes, runs)
        for stage, (column, row, layer) in zip((0, -1), ends, strict=True):
            runs[stage] = 0
            runs[stage, layer, row] = column, column + 1
        return runs

    def _short_of_the_goal(self, airspace: Airspace, column: int, row: int) -> tuple[int, int]:
        """The node near this one that lies most nearly on the way to the goal, and close to it."""
        rows, columns = np.mgrid[row - 3 : row + 4, column - 3 : column + 4].reshape(2, -1)
        rows, columns = rows.clip(0, len(self.axes.rows) - 1), columns.clip(0, len(self.axes.columns) - 1)
        points = self.points(0 * rows, rows, columns)
        best = np.argmin(
            airspace.starting_at(self.problem.start).from_start(points) + 1.5 * airspace.to_goal(points)
        )
        return int(columns[best]), int(rows[best])

    def points(self, layers: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Nodes on the map."""
        indices = (np.ascontiguousarray(it, np.int32) for it in (layers, rows, columns))
        return _on_the_map(self.axes, self.heading, self.problem.start, *indices)

    def ngr(self, points: np.ndarray) -> NoiseToGain:
        """(N, K x A) pairs of noise-to-gain ratios at (N, 3) nodes. A node has the value of its best."""
        return self.problem.robust_ngr(points)

    def level_energies(self, steps: np.ndarray) -> np.ndarray:
        """The least joules of a stage that moves by each (rows, columns); infinite if it is too fast."""
        drive, slots = self.problem.drive, self.trip.stage_slots
        lengths = self.spacing * np.hypot(*steps.T) / slots
        energies = slots * move_costs(
            drive, lengths if slots == 1 else np.maximum(lengths, drive.endurance_m)
        )
        return np.where(lengths <= drive.step_m * (1 + GRACE), energies, np.inf)

    @property
    def climb_j(self) -> float:
        """What a climb of one layer is charged."""
        return self.problem.drive.weight * self.layer_spacing

    def energy_along(self, cells: np.ndarray) -> float:
        """What a path through (stages + 1, 3) layers, rows and columns is charged, in joules."""
        steps = np.diff(cells, axis=0)
        return float(
            self.level_energies(steps[:, 1:]).sum() + self.climb_j * np.maximum(steps[:, 0], 0).sum()
        )

    @property
    def padding_j(self) -> float:
        """The energy of any slots that the stages hold beyond the flight's."""
        return 0.0

    @cached_property
    def moves(self) -> Moves:
        """The moves, with their costs in joules."""
        drive, slots = self.problem.drive, self.trip.stage_slots
        count = int(slots * drive.step_m / self.spacing) + 3
        steps = np.argwhere(np.ones((count, count)))
        energies = self.level_energies(steps)
        layers = slots * drive.climb_m / self.layer_spacing
        layers = math.ceil(layers * (1 + GRACE)) if self.boxes else math.floor(layers * (1 + GRACE))
        allowed = np.isfinite(energies)
        return Moves(np.ascontiguousarray(steps[allowed]), energies[allowed], layers, self.climb_j)

    def moves_among(self, airspace: Airspace, rows: np.ndarray, columns: np.ndarray) -> Moves:
        """The moves that the zones leave to the nodes above some places: the straight, clear ones."""
        shape = len(self.axes.rows), len(self.axes.columns)
        places, room = np.zeros(shape, np.complex128), np.full(shape, -1.0)
        points = self.points(0 * rows, rows, columns)
        places[rows, columns] = points[:, 0] + 1j * points[:, 1]
        longest = self.spacing * (self.moves.steps.max() + 1)
        room[rows, columns] = np.where(airspace.inside(points), -1.0, airspace.clearances(points, longest))
        blocked = np.full((shape[0], len(self.moves.steps), shape[1] + LANES), 0b1111, np.uint8)
        _open_clear_moves(airspace.zones, places, room, self.moves.steps, blocked)
        return self.moves._replace(blocked=blocked)
