"""Two Lagrangian relaxations (steps 1 to 4). Each holds for any multipliers >= 0 and any reference path.

Both relax the power budget, with the multiplier 1 / water_level. A slot's *Lagrangian* is then its greatest
rate less that multiplier times its power, which depends only on where it is sent from.
"""

import math

import numpy as np

from uav_secure_baselines.paper_model.bound.cells import CELL, SlotTerm, ring_bound
from uav_secure_baselines.paper_model.bound.settings import RELAXATION
from uav_secure_baselines.paper_model.problem import Problem, bob_noise_to_gain, strongest_eve
from uav_secure_baselines.power.slot import slot_lagrangian
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.plane import length, scaled, square

ROUNDING = 1e-10
"""The allowance for floating point, relative to the sum of the magnitudes that a bound adds up."""


@jit
def slot_term(
    problem: Problem, path: np.ndarray, point: int, tilt: complex, water_level: float
) -> tuple[SlotTerm, float]:
    """The term of the slot sent from `point`, and the longest shift that the point can have, in altitudes.

    The discs are step 2's: within reach of the start, within reach of the goal, and within the energy budget.
    """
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
    return SlotTerm(point - 1, path[point], tilt, water_level, centres, radii), farthest


@jit
def lagrangian_on_path(problem: Problem, path: np.ndarray, point: int, water_level: float) -> float:
    """The Lagrangian of the slot sent from `path[point]`, in nats."""
    eve = strongest_eve(problem, point - 1, path[point])[1]
    return slot_lagrangian(
        bob_noise_to_gain(problem, point - 1, path[point]), eve, water_level, problem.split
    )


@jit_inline
def _covering_the_path(slot: SlotTerm, upper: float, on_path: float) -> float:
    """`upper`, raised to the reference path's value if that path is on or beyond the edge of a disc.

    Rounding can prune the cell of such a point. Any other is not helped, so that a wrong bound shows.
    """
    for disc in range(3):
        if length(slot.centre - slot.disc_centres[disc]) >= slot.disc_radii[disc] * (1 - ROUNDING):
            return max(upper, on_path)
    return upper


@jit
def separate_bound(problem: Problem, path: np.ndarray, water_level: float, tolerance: float) -> float:
    """Relax the power budget, and maximise each slot alone over the points that it can reach (step 2).

    Args:
        path: The (T + 1,) reference path, from the start to the goal. It only steers the search.
        water_level: The reciprocal of the power budget's multiplier, in peak powers per nat.
        tolerance: How far each slot's maximum may be overestimated, in nats.

    Returns:
        An upper bound on the summed rate, in nats.
    """
    cells = np.empty(RELAXATION.separate_cells, CELL)
    total = problem.power / water_level + lagrangian_on_path(problem, path, len(path) - 1, water_level)
    for point in range(1, len(path) - 1):
        slot, farthest = slot_term(problem, path, point, 0j, water_level)
        on_path = lagrangian_on_path(problem, path, point, water_level)
        upper = ring_bound(problem, slot, (0.0, farthest), on_path, (tolerance, 0.0, 0.0), cells)
        total += _covering_the_path(slot, upper, on_path)
    return total * (1 + ROUNDING)


@jit
def _distance_transform(values: np.ndarray, cost: float, result: np.ndarray) -> None:
    """result[k] = the maximum over j of values[j] - cost (k - j)^2.

    This is Felzenszwalb and Huttenlocher's distance transform, by the upper envelope of the parabolas.
    """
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
def _radial_bounds(
    problem: Problem,
    slot: SlotTerm,
    farthest: float,
    on_path: float,
    allowance: tuple[float, float],
    spacing: float,
) -> np.ndarray:
    """For each node k, an upper bound on the term over the shifts of length within one spacing of k spacings.

    A ring of radius r may be overestimated by allowance[0] + allowance[1] r^2, and by a relative tolerance.
    """
    cells = np.empty(RELAXATION.ring_cells, CELL)
    bounds = np.full(int(farthest / spacing) + 2, -math.inf)
    for ring in range(RELAXATION.rings):
        inner = farthest * (ring / RELAXATION.rings) ** 2
        outer = farthest * ((ring + 1) / RELAXATION.rings) ** 2
        tolerance = (allowance[0] + allowance[1] * outer**2, RELAXATION.ring_tolerance, on_path)
        upper = ring_bound(problem, slot, (inner, outer), -math.inf, tolerance, cells)
        for node in range(int(inner / spacing), min(int(outer / spacing) + 2, len(bounds))):
            bounds[node] = max(bounds[node], upper)
    bounds[0] = _covering_the_path(slot, bounds[0], on_path)
    return bounds


@jit
def chain_constant(
    problem: Problem, path: np.ndarray, water_level: float, multipliers: np.ndarray
) -> tuple[float, float]:
    """The terms that no shift changes, in nats: step 3's C plus the last slot's. Also their magnitude."""
    size = (
        problem.power / water_level
        + lagrangian_on_path(problem, path, len(path) - 1, water_level)
        + multipliers[-1] * problem.energy
    )
    spent = 0.0
    for i in range(len(path) - 1):
        size += multipliers[i] * problem.step**2
        spent += (multipliers[i] + multipliers[-1]) * square(path[i + 1] - path[i])
    return size - spent, size


@jit_inline
def tilt_at(path: np.ndarray, multipliers: np.ndarray, point: int) -> complex:
    """Step 3's t: the gradient at `path[point]` of the multipliers times the squared moves."""
    before, after = path[point] - path[point - 1], path[point + 1] - path[point]
    return scaled(before, 2 * (multipliers[point - 1] + multipliers[-1])) - scaled(
        after, 2 * (multipliers[point] + multipliers[-1])
    )


@jit
def coupled_bound(
    problem: Problem, path: np.ndarray, water_level: float, multipliers: np.ndarray, tolerance: float
) -> float:
    """Relax speed and energy too, and maximise by dynamic programming on the shifts' lengths (steps 3, 4).

    Args:
        path: The (T + 1,) reference path, from the start to the goal.
        water_level: The reciprocal of the power budget's multiplier, in peak powers per nat.
        multipliers: (T + 1,) of each squared move, then of their sum, in nats per altitude squared. Each
            move's plus the last, which is its eta, must be positive.
        tolerance: How far each slot's maximum may be overestimated near the path, in nats.

    Returns:
        An upper bound on the summed rate, in nats.
    """
    slots = len(path) - 1
    (total, size), eta, widest = chain_constant(problem, path, water_level, multipliers), np.empty(slots), 0.0
    for i in range(slots):
        eta[i] = multipliers[i] + multipliers[-1]
        widest = max(widest, slot_term(problem, path, i + 1, 0j, water_level)[1])
    nodes = min(RELAXATION.nodes_per_slot * slots + RELAXATION.base_nodes, RELAXATION.max_states / slots)
    spacing = widest / max(nodes, RELAXATION.base_nodes)
    least_eigenvalue = eta.mean() * (math.pi / slots) ** 2  # Of the moves' quadratic cost, roughly.

    values = np.zeros(1)
    for point in range(1, slots):
        tilt = tilt_at(path, multipliers, point)
        slot, farthest = slot_term(problem, path, point, tilt, water_level)
        on_path = lagrangian_on_path(problem, path, point, water_level)
        allowance = tolerance, RELAXATION.distance_tolerance * least_eigenvalue
        bounds = _radial_bounds(problem, slot, farthest, on_path, allowance, spacing)
        arrivals = np.empty(len(bounds))
        _distance_transform(values, eta[point - 1] * spacing**2, arrivals)
        values = arrivals + bounds
        size += abs(bounds[0]) + length(tilt) * farthest
    landing = np.empty(1)
    _distance_transform(values, eta[-1] * spacing**2, landing)
    return total + landing[0] + eta.sum() * spacing**2 / 4 + ROUNDING * size
