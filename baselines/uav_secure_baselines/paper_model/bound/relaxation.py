"""The two relaxations. Each is a valid bound for any non-negative prices and any reference path."""

import math

import numpy as np

from uav_secure_baselines.paper_model.bound.cells import CELL, Slot, ring_ceiling
from uav_secure_baselines.paper_model.problem import Problem, bob_floor, strongest_eve
from uav_secure_baselines.power.slot import priced_value
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.plane import length, scaled, square

ROUNDING = 1e-10
"""The allowance for floating point, relative to the sum of the magnitudes that a bound adds up."""
_RINGS = 40
_MOST_STATES = 2e7  # Grid nodes times slots.


@jit
def slot_at(
    problem: Problem, path: np.ndarray, point: int, tilt: complex, level: float
) -> tuple[Slot, float]:
    """The slot that transmits from `point`, and how far from the reference path the UAV can be then."""
    slots, trip = len(path) - 1, problem.goal - problem.start
    spare = min(problem.energy, slots * problem.step**2) - square(trip) / slots
    centres = (problem.start, problem.goal, problem.start + scaled(trip, point / slots))
    radii = (
        point * problem.step,
        (slots - point) * problem.step,
        math.sqrt(max(spare, 0.0) * point * (slots - point) / slots),
    )
    farthest = math.inf
    for disc in range(3):
        farthest = min(farthest, length(path[point] - centres[disc]) + radii[disc])
    return Slot(point - 1, path[point], tilt, level, centres, radii), farthest


@jit
def value_on_path(problem: Problem, path: np.ndarray, point: int, level: float) -> float:
    eve = strongest_eve(problem, point - 1, path[point])[1]
    return priced_value(bob_floor(problem, point - 1, path[point]), eve, level, problem.split)


@jit_inline
def _at_least_here(slot: Slot, ceiling: float, here: float) -> float:
    """Rounding may miss a path on the edge of its discs. Any other must be under the ceiling unaided."""
    for disc in range(3):
        if length(slot.centre - slot.disc_centres[disc]) >= slot.disc_radii[disc] * (1 - ROUNDING):
            return max(ceiling, here)
    return ceiling


@jit
def separate_bound(problem: Problem, path: np.ndarray, level: float, tolerance: float) -> float:
    """Price the power, and let each slot be anywhere that it could reach on its own."""
    cells = np.empty(3000, CELL)
    total = problem.power / level + value_on_path(problem, path, len(path) - 1, level)
    for point in range(1, len(path) - 1):
        slot, farthest = slot_at(problem, path, point, 0j, level)
        here = value_on_path(problem, path, point, level)
        ceiling = ring_ceiling(problem, slot, (0.0, farthest), here, (tolerance, 0.0, 0.0), cells)
        total += _at_least_here(slot, ceiling, here)
    return total * (1 + ROUNDING)


@jit
def _pay_for_move(values: np.ndarray, cost: float, result: np.ndarray) -> None:
    """result[k] = the maximum over j of values[j] - cost (k - j)^2, by the parabolas' upper envelope."""
    tops, begins, count = np.empty(len(values), np.int64), np.empty(len(values)), 0
    for node in range(len(values)):
        if values[node] == -math.inf:
            continue
        begin = -math.inf
        while count:
            last = tops[count - 1]
            begin = 0.5 * (node + last + (values[last] - values[node]) / (cost * (node - last)))
            if begin > begins[count - 1]:
                break
            count, begin = count - 1, -math.inf
        tops[count], begins[count], count = node, begin, count + 1
    top = 0
    for node in range(len(result)):
        while top + 1 < count and begins[top + 1] <= node:
            top += 1
        result[node] = values[tops[top]] - cost * (node - tops[top]) ** 2


@jit
def _earnings(
    problem: Problem, slot: Slot, farthest: float, here: float, slack: tuple[float, float], grid: float
) -> np.ndarray:
    """For each node k, a ceiling over the shifts whose length is within one grid step of k steps."""
    cells = np.empty(120, CELL)
    earnings = np.full(int(farthest / grid) + 2, -math.inf)
    for ring in range(_RINGS):
        inner, outer = farthest * (ring / _RINGS) ** 2, farthest * ((ring + 1) / _RINGS) ** 2
        tolerance = (slack[0] + slack[1] * outer**2, 0.03, here)
        ceiling = ring_ceiling(problem, slot, (inner, outer), -math.inf, tolerance, cells)
        for node in range(int(inner / grid), min(int(outer / grid) + 2, len(earnings))):
            earnings[node] = max(earnings[node], ceiling)
    earnings[0] = _at_least_here(slot, earnings[0], here)
    return earnings


@jit
def chain_constant(
    problem: Problem, path: np.ndarray, level: float, prices: np.ndarray
) -> tuple[float, float]:
    """The terms that no shift from `path` changes, and the sum of their sizes."""
    size = (
        problem.power / level
        + value_on_path(problem, path, len(path) - 1, level)
        + prices[-1] * problem.energy
    )
    spent = 0.0
    for i in range(len(path) - 1):
        size += prices[i] * problem.step**2
        spent += (prices[i] + prices[-1]) * square(path[i + 1] - path[i])
    return size - spent, size


@jit_inline
def tilt_at(path: np.ndarray, prices: np.ndarray, point: int) -> complex:
    """The pull of the two priced moves on a point of `path`."""
    before, after = path[point] - path[point - 1], path[point + 1] - path[point]
    return scaled(before, 2 * (prices[point - 1] + prices[-1])) - scaled(
        after, 2 * (prices[point] + prices[-1])
    )


@jit
def coupled_bound(
    problem: Problem, path: np.ndarray, level: float, prices: np.ndarray, tolerance: float
) -> float:
    """Also price each squared move and their sum, and couple the slots by their distance from `path`.

    `prices` holds those T + 1 multipliers. A move's total price must be positive.
    """
    slots = len(path) - 1
    (total, size), stiffness, widest = chain_constant(problem, path, level, prices), np.empty(slots), 0.0
    for i in range(slots):
        stiffness[i] = prices[i] + prices[-1]
        widest = max(widest, slot_at(problem, path, i + 1, 0j, level)[1])
    grid = widest / max(min(32.0 * slots + 200, _MOST_STATES / slots), 200.0)
    softest_mode = stiffness.mean() * (math.pi / slots) ** 2

    values = np.zeros(1)
    for point in range(1, slots):
        tilt = tilt_at(path, prices, point)
        slot, farthest = slot_at(problem, path, point, tilt, level)
        here = value_on_path(problem, path, point, level)
        earnings = _earnings(problem, slot, farthest, here, (tolerance, 0.02 * softest_mode), grid)
        arrivals = np.empty(len(earnings))
        _pay_for_move(values, stiffness[point - 1] * grid**2, arrivals)
        values = arrivals + earnings
        size += abs(earnings[0]) + length(tilt) * farthest
    landing = np.empty(1)
    _pay_for_move(values, stiffness[-1] * grid**2, landing)
    return total + landing[0] + stiffness.sum() * grid**2 / 4 + ROUNDING * size
