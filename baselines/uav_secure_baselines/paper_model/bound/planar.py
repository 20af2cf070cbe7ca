"""The coupled relaxation solved in the plane, by dynamic programming on a grid of shifts (step 7).

`relaxation.coupled_bound` knows only the length of each shift, so each slot may stray in its own best
direction. Here they cannot. That is tighter and costs more: it is for the scenarios in which the other leaves
a gap. A point's *window* is the rectangle of nodes that its shift may round to.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.bound.cells import SlotTerm, curvature_bound
from uav_secure_baselines.paper_model.bound.relaxation import ROUNDING, chain_constant, slot_term, tilt_at
from uav_secure_baselines.paper_model.bound.settings import PLANAR
from uav_secure_baselines.paper_model.problem import (
    Problem,
    bob_noise_to_gain,
    eve_noise_to_gain,
    strongest_eve,
)
from uav_secure_baselines.power.slot import slot_lagrangian
from uav_secure_env.compiled import jit, jit_inline, jit_lean
from uav_secure_env.physics.plane import dot


class ShiftGrid(NamedTuple):
    """Nodes at multiples of `side` altitudes. Every `stride`-th is evaluated, and the rest interpolated."""

    side: float
    stride: int
    windows: np.ndarray  # (T + 1, 4): the first and the end of each point's columns, then of its rows.


@jit
def reach_windows(problem: Problem, path: np.ndarray) -> np.ndarray:
    """(T + 1, 4) the least and greatest shifts along x, then y, that keep each point in its three discs."""
    limits = np.zeros((len(path), 4))
    for point in range(1, len(path) - 1):
        slot, row = slot_term(problem, path, point, 0j, 1.0)[0], limits[point]
        row[0], row[1], row[2], row[3] = -math.inf, math.inf, -math.inf, math.inf
        for disc in range(3):
            centre, radius = slot.disc_centres[disc] - slot.centre, slot.disc_radii[disc]
            row[0], row[1] = max(row[0], centre.real - radius), min(row[1], centre.real + radius)
            row[2], row[3] = max(row[2], centre.imag - radius), min(row[3], centre.imag + radius)
    return limits


def grid_over(limits: np.ndarray, side: float, stride: int) -> ShiftGrid:
    """The grid that holds both neighbours of every shift within the limits."""
    windows = (np.floor(limits / side + np.array([-1e-6, 1e-6] * 2)) + np.array([0, 2] * 2)).astype(np.int64)
    windows[[0, -1]] = 0, 1, 0, 1
    return ShiftGrid(side, stride, windows)


@jit_inline
def _least_squared_distance(centre: complex, half: float, receiver: complex) -> float:
    """The least squared 3D distance from a square of half-side `half` to a receiver on the ground."""
    offset = centre - receiver
    return 1 + max(abs(offset.real) - half, 0.0) ** 2 + max(abs(offset.imag) - half, 0.0) ** 2


@jit
def corner_bounds(
    problem: Problem, slot: SlotTerm, side: float, left: int, bottom: int, corners: np.ndarray
) -> None:
    """Fill `corners` with values in nats whose bilinear interpolation is nowhere under the slot's term.

    `corners[row, column]` is at the shift side * (left + column, bottom + row). Each square picks one Eve.
    Against her the term is convex but for a curvature K, so it is at most K side^2 / 4 above its
    interpolation. A corner serves four squares, and takes the most that any of them needs.
    """
    number, (rows, columns) = slot.number, corners.shape
    eve_ngrs, margins = np.zeros((rows, columns)), np.zeros((rows, columns))
    for row in range(rows - 1):
        for column in range(columns - 1):
            origin = slot.centre + complex(side * (left + column), side * (bottom + row))
            middle = origin + complex(0.5 * side, 0.5 * side)
            eve = strongest_eve(problem, number, middle)[0]
            bob_squared = _least_squared_distance(middle, 0.5 * side, 0j)
            eve_squared = _least_squared_distance(middle, 0.5 * side, problem.eves[number, eve])
            bob_noise, eve_noise = problem.bob_noise[number], problem.eve_noise[number, eve]
            margin = 0.25 * side**2 * curvature_bound(bob_noise, bob_squared, eve_noise, eve_squared)
            for up, right in ((0, 0), (0, 1), (1, 0), (1, 1)):
                eve_ngr = eve_noise_to_gain(problem, number, eve, origin + complex(side * right, side * up))
                eve_ngrs[row + up, column + right] = max(eve_ngrs[row + up, column + right], eve_ngr)
                margins[row + up, column + right] = max(margins[row + up, column + right], margin)
    for row in range(rows):
        for column in range(columns):
            shift = complex(side * (left + column), side * (bottom + row))
            bob_ngr = bob_noise_to_gain(problem, number, slot.centre + shift)
            value = slot_lagrangian(bob_ngr, eve_ngrs[row, column], slot.water_level, problem.split)
            corners[row, column] = value + margins[row, column] - dot(slot.tilt, shift)


@jit
def node_values(problem: Problem, slot: SlotTerm, grid: ShiftGrid, point: int) -> np.ndarray:
    """(rows, columns) upper bounds in nats over a point's window. A node out of its discs' reach has -inf."""
    left = grid.windows[point, 0]
    right = grid.windows[point, 1]
    bottom = grid.windows[point, 2]
    top = grid.windows[point, 3]
    side, stride = grid.side, grid.stride
    first_column, first_row = left // stride, bottom // stride
    corners = np.empty(((top - 1) // stride - first_row + 2, (right - 1) // stride - first_column + 2))
    corner_bounds(problem, slot, side * stride, first_column, first_row, corners)
    values, across = np.full((top - bottom, right - left), -math.inf), np.empty((len(corners), right - left))
    for column in range(right - left):
        whole, fraction = divmod(left + column - first_column * stride, stride)
        for row in range(len(corners)):
            across[row, column] = corners[row, whole] + fraction / stride * (
                corners[row, whole + 1] - corners[row, whole]
            )
    for row in range(top - bottom):
        first, end = left, right
        for disc in range(3):
            centre = slot.disc_centres[disc] - slot.centre
            squared = (
                slot.disc_radii[disc] ** 2
                - max(abs(side * (bottom + row) - centre.imag) - side * (1 + 1e-6), 0.0) ** 2
            )
            half = math.sqrt(squared) + side * (1 + 1e-6) if squared >= 0 else -side
            first = max(first, math.ceil((centre.real - half) / side))
            end = min(end, math.floor((centre.real + half) / side) + 1)
        whole, fraction = divmod(bottom + row - first_row * stride, stride)
        if first < end:
            run = slice(first - left, end - left)
            _blend(values[row, run], across[whole, run], across[whole + 1, run], fraction / stride)
    return values


@jit_lean
def _blend(target: np.ndarray, one: np.ndarray, other: np.ndarray, fraction: float) -> None:
    for i in range(len(target)):
        target[i] = one[i] + fraction * (other[i] - one[i])


@jit_inline
def move_cost(nodes: int) -> float:
    """The cost of a move of whole nodes, in squared sides. Its linear interpolation is nowhere above x^2."""
    return nodes * nodes - (1 - PLANAR.tangent_point if nodes % 2 else PLANAR.tangent_point) ** 2


@jit_inline
def move_limits(step: float, own_move: float, side: float) -> tuple[int, int]:
    """The least and greatest change of node along one axis that keeps the move within a step."""
    return math.floor((-step - own_move) / side - 1e-6), math.ceil((step - own_move) / side + 1e-6)


@jit_lean
def _maximum_into(target: np.ndarray, source: np.ndarray, cost: float) -> None:
    """target = max(target, source - cost). `max` would compile to a masked store, slow without AVX-512."""
    for i in range(len(source)):
        target[i] = np.fmax(target[i], source[i] - cost)


@jit
def _bellman_step(
    totals: np.ndarray, grid: ShiftGrid, source: int, to: int, step: float, own: complex, eta: float
) -> np.ndarray:
    """The best totals in the window of point `to`, from the (rows, columns) totals in that of `source`.

    `own` is the reference path's move, and `eta` the multiplier of its square. The cost is separable, so the
    two axes are taken in turn.
    """
    old, new, unit = grid.windows[source], grid.windows[to], eta * grid.side**2
    across = np.full((len(totals), new[1] - new[0]), -math.inf)
    result = np.full((new[3] - new[2], new[1] - new[0]), -math.inf)
    least, most = move_limits(step, own.real, grid.side)
    for row in range(len(totals)):
        for nodes in range(max(least, new[0] - old[1] + 1), min(most + 1, new[1] - old[0])):
            first, end = max(new[0], old[0] + nodes), min(new[1], old[1] + nodes)
            _maximum_into(
                across[row, first - new[0] : end - new[0]],
                totals[row, first - nodes - old[0] : end - nodes - old[0]],
                unit * move_cost(nodes),
            )
    least, most = move_limits(step, own.imag, grid.side)
    for row in range(new[2], new[3]):
        for nodes in range(max(least, row - old[3] + 1), min(most, row - old[2]) + 1):
            _maximum_into(result[row - new[2]], across[row - nodes - old[2]], unit * move_cost(nodes))
    return result


@jit
def _surviving_window(
    arrivals: np.ndarray, onward: np.ndarray, least: float, grid: ShiftGrid, point: int, limits: np.ndarray
) -> complex:
    """Fill in the (4,) `limits` of the shifts that round to a node through which a path totals `least`.

    `arrivals` and `onward` are the forward and the backward totals. Returns the best node's shift.
    """
    left, right, bottom, top = onward.shape[1], -1, len(onward), -1
    best, best_node = -math.inf, 0j
    for row in range(len(onward)):
        for column in range(onward.shape[1]):
            total = arrivals[row, column] + onward[row, column]
            if total >= least:
                if total > best:
                    best = total
                    best_node = complex(grid.windows[point, 0] + column, grid.windows[point, 2] + row)
                left, right, bottom, top = min(left, column), max(right, column), min(bottom, row), row
    limits[0] = grid.side * (grid.windows[point, 0] + left - 1)
    limits[1] = grid.side * (grid.windows[point, 0] + right + 1)
    limits[2] = grid.side * (grid.windows[point, 2] + bottom - 1)
    limits[3] = grid.side * (grid.windows[point, 2] + top + 1)
    return grid.side * best_node


class PlanarSweep(NamedTuple):
    """The result of a sweep. If the bound is not above the threshold, the limits and path mean nothing."""

    bound: float  # On the summed rate, in nats.
    limits: np.ndarray  # (T + 1, 4) on the shifts that survive, as in `reach_windows`.
    path: np.ndarray  # (T + 1,) the path of nodes that attains the bound.


class ChainRelaxation(NamedTuple):
    """A problem with its reference path and multipliers, which are as in `relaxation.coupled_bound`."""

    problem: Problem
    path: np.ndarray
    water_level: float
    multipliers: np.ndarray

    def _values(self, grid: ShiftGrid, point: int) -> tuple[np.ndarray, float]:
        """A point's `node_values`, and the most that its tilt can add, for the rounding allowance."""
        tilt = tilt_at(self.path, self.multipliers, point)
        slot, farthest = slot_term(self.problem, self.path, point, tilt, self.water_level)
        return node_values(self.problem, slot, grid, point), abs(tilt) * farthest

    def _move(self, totals: np.ndarray, grid: ShiftGrid, source: int, to: int) -> np.ndarray:
        eta = self.multipliers[min(source, to)] + self.multipliers[-1]
        return _bellman_step(
            totals, grid, source, to, self.problem.step, self.path[to] - self.path[source], eta
        )

    def sweep(self, grid: ShiftGrid, threshold: float) -> PlanarSweep:
        """Forward dynamic programming for the bound, then a backward pass to prune the windows.

        A shift survives if it rounds to a node through which some path totals `threshold` nats.
        """
        (constant, size), totals, last = chain_constant(*self), np.zeros((1, 1)), len(self.path) - 1
        kept, limits, path = [], np.zeros((last + 1, 4)), self.path.copy()
        for point in range(1, last):
            values, tilted = self._values(grid, point)
            arrivals = self._move(totals, grid, point - 1, point)
            totals, size = arrivals + values, size + tilted
            kept.append((arrivals, values))
        best = self._move(totals, grid, last - 1, last).item()
        constant += ROUNDING * (size + abs(constant) + abs(threshold))

        if constant + best > threshold:
            totals, least = np.zeros((1, 1)), threshold - constant
            for point in range(last - 1, 0, -1):
                arrivals, values = kept.pop()
                totals = self._move(totals, grid, point + 1, point) + values
                path[point] += _surviving_window(arrivals, totals, least, grid, point, limits[point])
        return PlanarSweep(constant + best, limits, path)

    def weighted_violation(self, grid: ShiftGrid, path: np.ndarray) -> float:
        """The sum of multiplier x violation over the speed and energy constraints, in nats.

        `path` is on the grid's nodes, and its squared moves are counted as `move_cost` does.
        """
        nodes = np.rint(np.diff(path - self.path).view(np.float64) / grid.side)
        tangents = np.where(nodes % 2, 1 - PLANAR.tangent_point, PLANAR.tangent_point)
        spared = grid.side**2 * tangents.reshape(-1, 2) ** 2
        squares = np.abs(np.diff(path)) ** 2 - spared.sum(axis=1)
        return float(
            self.multipliers[:-1] @ (squares - self.problem.step**2)
            + self.multipliers[-1] * (squares.sum() - self.problem.energy)
        )
