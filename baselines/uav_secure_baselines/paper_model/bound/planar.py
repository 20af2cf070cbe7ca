"""The coupled chain kept in two dimensions, on a grid of shifts from the reference path.

The chain of `relaxation` knows only how far each slot strays, so each may stray in its own best direction.
This one cannot, and costs more: it is for the scenarios in which that one leaves a gap.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.bound.cells import Slot, most_curvature
from uav_secure_baselines.paper_model.bound.relaxation import ROUNDING, chain_constant, slot_at, tilt_at
from uav_secure_baselines.paper_model.problem import Problem, bob_floor, eve_floor, strongest_eve
from uav_secure_baselines.power.slot import priced_value
from uav_secure_env.compiled import jit, jit_inline, jit_lean
from uav_secure_env.physics.plane import dot

_TOUCH = 0.2  # Where between two nodes a move's charge meets its true cost. Near 0 it spares the plan itself.


class Grid(NamedTuple):
    """Nodes at multiples of `side`. Values are computed at every `stride`-th, and interpolated between."""

    side: float
    stride: int
    windows: np.ndarray  # (T + 1, 4): the first and the end of each point's columns, then of its rows.


@jit
def reach_windows(problem: Problem, path: np.ndarray) -> np.ndarray:
    """(T + 1, 4) the least and greatest shifts along x, then y, that keep each point in its three discs."""
    limits = np.zeros((len(path), 4))
    for point in range(1, len(path) - 1):
        slot, row = slot_at(problem, path, point, 0j, 1.0)[0], limits[point]
        row[0], row[1], row[2], row[3] = -math.inf, math.inf, -math.inf, math.inf
        for disc in range(3):
            centre, radius = slot.disc_centres[disc] - slot.centre, slot.disc_radii[disc]
            row[0], row[1] = max(row[0], centre.real - radius), min(row[1], centre.real + radius)
            row[2], row[3] = max(row[2], centre.imag - radius), min(row[3], centre.imag + radius)
    return limits


def grid_over(limits: np.ndarray, side: float, stride: int) -> Grid:
    """The grid that holds both neighbours of every shift within the limits."""
    windows = (np.floor(limits / side + np.array([-1e-6, 1e-6] * 2)) + np.array([0, 2] * 2)).astype(np.int64)
    windows[[0, -1]] = 0, 1, 0, 1
    return Grid(side, stride, windows)


@jit_inline
def _least_area(centre: complex, half: float, receiver: complex) -> float:
    offset = centre - receiver
    return 1 + max(abs(offset.real) - half, 0.0) ** 2 + max(abs(offset.imag) - half, 0.0) ** 2


@jit
def corner_ceilings(
    problem: Problem, slot: Slot, side: float, left: int, bottom: int, corners: np.ndarray
) -> None:
    """Fill in values whose bilinear interpolation is nowhere under the slot's tilted value.

    Each square picks one Eve. Her value is convex but for a curvature K, so it is at most K side^2 / 4 above
    its interpolation. A corner serves four squares, and takes the most that any of them needs.
    """
    number, (rows, columns) = slot.number, corners.shape
    floors, margins = np.zeros((rows, columns)), np.zeros((rows, columns))
    for row in range(rows - 1):
        for column in range(columns - 1):
            origin = slot.centre + complex(side * (left + column), side * (bottom + row))
            middle = origin + complex(0.5 * side, 0.5 * side)
            eve = strongest_eve(problem, number, middle)[0]
            areas = (
                _least_area(middle, 0.5 * side, 0j),
                _least_area(middle, 0.5 * side, problem.eves[number, eve]),
            )
            margin = (
                0.25
                * side**2
                * most_curvature(
                    problem.bob_noise[number], areas[0], problem.eve_noise[number, eve], areas[1]
                )
            )
            for up, right in ((0, 0), (0, 1), (1, 0), (1, 1)):
                floor = eve_floor(problem, number, eve, origin + complex(side * right, side * up))
                floors[row + up, column + right] = max(floors[row + up, column + right], floor)
                margins[row + up, column + right] = max(margins[row + up, column + right], margin)
    for row in range(rows):
        for column in range(columns):
            shift = complex(side * (left + column), side * (bottom + row))
            value = priced_value(
                bob_floor(problem, number, slot.centre + shift),
                floors[row, column],
                slot.level,
                problem.split,
            )
            corners[row, column] = value + margins[row, column] - dot(slot.tilt, shift)


@jit
def node_values(problem: Problem, slot: Slot, grid: Grid, point: int) -> np.ndarray:
    """The ceiling at each node of a point's window; -inf at one that no point of its discs rounds to."""
    left = grid.windows[point, 0]
    right = grid.windows[point, 1]
    bottom = grid.windows[point, 2]
    top = grid.windows[point, 3]
    side, stride = grid.side, grid.stride
    first_column, first_row = left // stride, bottom // stride
    corners = np.empty(((top - 1) // stride - first_row + 2, (right - 1) // stride - first_column + 2))
    corner_ceilings(problem, slot, side * stride, first_column, first_row, corners)
    values, across = np.full((top - bottom, right - left), -math.inf), np.empty((len(corners), right - left))
    for column in range(right - left):
        whole, part = divmod(left + column - first_column * stride, stride)
        for row in range(len(corners)):
            across[row, column] = corners[row, whole] + part / stride * (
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
        whole, part = divmod(bottom + row - first_row * stride, stride)
        if first < end:
            run = slice(first - left, end - left)
            _blend(values[row, run], across[whole, run], across[whole + 1, run], part / stride)
    return values


@jit_lean
def _blend(target: np.ndarray, one: np.ndarray, other: np.ndarray, part: float) -> None:
    for i in range(len(target)):
        target[i] = one[i] + part * (other[i] - one[i])


@jit_inline
def charge(nodes: int) -> float:
    """What a move of whole nodes is charged, in squared sides. Its interpolation is nowhere above x^2."""
    return nodes * nodes - (1 - _TOUCH if nodes % 2 else _TOUCH) ** 2


@jit_inline
def move_limits(step: float, own_move: float, side: float) -> tuple[int, int]:
    """The least and greatest change of node along one axis that keeps the move within a step."""
    return math.floor((-step - own_move) / side - 1e-6), math.ceil((step - own_move) / side + 1e-6)


@jit_lean
def _raise(target: np.ndarray, source: np.ndarray, cost: float) -> None:
    """`max` would compile to a masked store, which is slow without AVX-512."""
    for i in range(len(source)):
        target[i] = np.fmax(target[i], source[i] - cost)


@jit
def _moved(
    totals: np.ndarray, grid: Grid, source: int, to: int, step: float, own: complex, price: float
) -> np.ndarray:
    """The best totals after a priced move from one point's window to the next, one axis at a time."""
    old, new, unit = grid.windows[source], grid.windows[to], price * grid.side**2
    across = np.full((len(totals), new[1] - new[0]), -math.inf)
    result = np.full((new[3] - new[2], new[1] - new[0]), -math.inf)
    least, most = move_limits(step, own.real, grid.side)
    for row in range(len(totals)):
        for nodes in range(max(least, new[0] - old[1] + 1), min(most + 1, new[1] - old[0])):
            first, end = max(new[0], old[0] + nodes), min(new[1], old[1] + nodes)
            _raise(
                across[row, first - new[0] : end - new[0]],
                totals[row, first - nodes - old[0] : end - nodes - old[0]],
                unit * charge(nodes),
            )
    least, most = move_limits(step, own.imag, grid.side)
    for row in range(new[2], new[3]):
        for nodes in range(max(least, row - old[3] + 1), min(most, row - old[2]) + 1):
            _raise(result[row - new[2]], across[row - nodes - old[2]], unit * charge(nodes))
    return result


@jit
def _span_above(
    arrivals: np.ndarray, onward: np.ndarray, least: float, grid: Grid, point: int, limits: np.ndarray
) -> complex:
    """Fill in the limits of the shifts that round to a node through which a path totals `least`.

    Returns the best node's shift.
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


class Narrowed(NamedTuple):
    """If the bound is not enough, the limits and the path mean nothing."""

    bound: float
    limits: np.ndarray
    path: np.ndarray  # The one that attains the bound.


class Chain(NamedTuple):
    """A problem with its reference path and prices."""

    problem: Problem
    path: np.ndarray
    level: float
    prices: np.ndarray

    def _values(self, grid: Grid, point: int) -> tuple[np.ndarray, float]:
        tilt = tilt_at(self.path, self.prices, point)
        slot, farthest = slot_at(self.problem, self.path, point, tilt, self.level)
        return node_values(self.problem, slot, grid, point), abs(tilt) * farthest

    def _move(self, totals: np.ndarray, grid: Grid, source: int, to: int) -> np.ndarray:
        price = self.prices[min(source, to)] + self.prices[-1]
        return _moved(totals, grid, source, to, self.problem.step, self.path[to] - self.path[source], price)

    def narrowed(self, grid: Grid, enough: float) -> Narrowed:
        """Sweep forwards for the bound, and back for the shifts that could earn `enough`."""
        (constant, size), totals, last = chain_constant(*self), np.zeros((1, 1)), len(self.path) - 1
        kept, limits, path = [], np.zeros((last + 1, 4)), self.path.copy()
        for point in range(1, last):
            values, tilted = self._values(grid, point)
            arrivals = self._move(totals, grid, point - 1, point)
            totals, size = arrivals + values, size + tilted
            kept.append((arrivals, values))
        best = self._move(totals, grid, last - 1, last).item()
        constant += ROUNDING * (size + abs(constant) + abs(enough))
        totals = np.zeros((1, 1))
        for point in range(last - 1, 0, -1) if constant + best > enough else ():
            arrivals, values = kept.pop()
            totals = self._move(totals, grid, point + 1, point) + values
            path[point] += _span_above(arrivals, totals, enough - constant, grid, point, limits[point])
        return Narrowed(constant + best, limits, path)

    def overspend(self, grid: Grid, path: np.ndarray) -> float:
        """What the prices on the moves charge a path of the grid's nodes, less what the limits are worth."""
        nodes = np.rint(np.diff(path - self.path).view(np.float64) / grid.side)
        spared = grid.side**2 * np.where(nodes % 2, 1 - _TOUCH, _TOUCH).reshape(-1, 2) ** 2
        squares = np.abs(np.diff(path)) ** 2 - spared.sum(axis=1)
        return float(
            self.prices[:-1] @ (squares - self.problem.step**2)
            + self.prices[-1] * (squares.sum() - self.problem.energy)
        )
