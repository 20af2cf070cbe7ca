"""An upper bound on one slot's term of the Lagrangian over a ring, by spatial branch and bound (step 5).

The term is the slot's Lagrangian at `centre + shift`, less <tilt, shift>. It is bounded over the shifts in a
ring that also lie in the three discs that the UAV can be in. Values at points only steer the branching. What
is returned is the largest upper bound of a set of cells that covers the region.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.bound.settings import RELAXATION
from uav_secure_baselines.paper_model.problem import (
    Problem,
    bob_noise_to_gain,
    eve_noise_to_gain,
    strongest_eve,
)
from uav_secure_baselines.power.slot import slot_lagrangian
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.plane import dot, scaled, square

CELL = np.dtype([("inner", "f8"), ("outer", "f8"), ("heading", "c16"), ("spread", "c16"), ("upper", "f8")])
"""A sector of a ring, with its bound. `heading` and `spread` are e^(i angle) of its middle and half-width."""


class SlotTerm(NamedTuple):
    """One slot's term of the Lagrangian, and the three discs whose intersection holds its point."""

    number: int
    centre: complex  # The reference path's point, in altitudes from Bob.
    tilt: complex  # In nats per altitude.
    water_level: float  # In peak powers per nat.
    disc_centres: tuple[complex, complex, complex]
    disc_radii: tuple[float, float, float]


class _Rectangle(NamedTuple):
    """The rectangle that encloses a cell. `heading` is the unit vector along its length."""

    middle: complex
    heading: complex
    half_length: float
    half_width: float


@jit_inline
def _distances(rectangle: _Rectangle, point: complex) -> tuple[float, float]:
    """The squared distances from `point` to the nearest and the farthest point of the rectangle."""
    local = (point - rectangle.middle) * rectangle.heading.conjugate()
    along, across = abs(local.real), abs(local.imag)
    near = max(along - rectangle.half_length, 0.0) ** 2 + max(across - rectangle.half_width, 0.0) ** 2
    return near, (along + rectangle.half_length) ** 2 + (across + rectangle.half_width) ** 2


@jit_inline
def _reachable(slot: SlotTerm, rectangle: _Rectangle) -> bool:
    """Whether the rectangle meets each of the three discs."""
    reachable = True
    for disc in range(3):
        reachable &= _distances(rectangle, slot.disc_centres[disc])[0] <= slot.disc_radii[disc] ** 2
    return reachable


@jit_inline
def curvature_bound(bob_noise: float, bob_squared: float, eve_noise: float, eve_squared: float) -> float:
    """The K of step 5: no curvature of a slot's Lagrangian is below -K, in nats per altitude squared.

    It holds where the squared 3D distances to Bob and Eve are at least `bob_squared` and `eve_squared`.
    """
    lowest_eve = eve_noise * eve_squared
    from_eve = (1 + 2 * lowest_eve) / (1 + lowest_eve) ** 2 * min(1.0, 4 / eve_squared)
    return 2 / ((1 + bob_noise * bob_squared) * bob_squared) + from_eve


@jit_inline
def _rectangle_bound(
    problem: Problem, slot: SlotTerm, rectangle: _Rectangle, threshold: float
) -> tuple[float, float]:
    """An upper bound on the term over a rectangle, and the best value attained at a reachable corner.

    The second-order bound and the corners are skipped if the first-order bound is at most `threshold`.
    """
    if not _reachable(slot, rectangle):
        return -math.inf, -math.inf
    # Any one Eve gives an upper bound, since the others can only lower the rate.
    eve = strongest_eve(problem, slot.number, rectangle.middle)[0]
    eve_noise, bob_squared = problem.eve_noise[slot.number, eve], 1 + _distances(rectangle, 0j)[0]
    eve_near, eve_far = _distances(rectangle, problem.eves[slot.number, eve])
    lowest_bob = problem.bob_noise[slot.number] * bob_squared

    # First order: the value falls with Bob's distance and rises with Eve's.
    tilt = slot.tilt * rectangle.heading.conjugate()
    upper = slot_lagrangian(lowest_bob, eve_noise * (1 + eve_far), slot.water_level, problem.split)
    upper += abs(tilt.real) * rectangle.half_length + abs(tilt.imag) * rectangle.half_width
    upper -= dot(slot.tilt, rectangle.middle - slot.centre)
    if upper <= threshold:
        return upper, -math.inf

    # Second order: with its downward curvature limited, it cannot rise far above the corners.
    highest = attained = -math.inf
    for along, across in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        local = complex(along * rectangle.half_length, across * rectangle.half_width)
        corner = rectangle.middle + rectangle.heading * local
        eve_ngr = eve_noise_to_gain(problem, slot.number, eve, corner)
        bob_ngr = bob_noise_to_gain(problem, slot.number, corner)
        value = slot_lagrangian(bob_ngr, eve_ngr, slot.water_level, problem.split)
        value -= dot(slot.tilt, corner - slot.centre)
        highest = max(highest, value)
        alone = eve_ngr <= strongest_eve(problem, slot.number, corner)[1]
        if value > attained and alone and _reachable(slot, _Rectangle(corner, 1 + 0j, 0.0, 0.0)):
            attained = value
    curvature = curvature_bound(problem.bob_noise[slot.number], bob_squared, eve_noise, 1 + eve_near)
    rise = 0.5 * curvature * (rectangle.half_length**2 + rectangle.half_width**2)
    return min(upper, highest + rise), attained


@jit_inline
def _bisect(cells: np.ndarray, index: int) -> None:
    """Make the two copies of a cell at `index` and `index + 1` its halves, across its longer side."""
    one, other = cells[index], cells[index + 1]
    if one.outer - one.inner > 2 * one.outer * one.spread.imag:
        one.outer = other.inner = 0.5 * (one.inner + one.outer)
    else:
        half = scaled(one.spread + 1, 1 / math.sqrt(square(one.spread + 1)))
        one.heading, other.heading = one.heading * half, one.heading * half.conjugate()
        one.spread = other.spread = half


@jit
def ring_bound(
    problem: Problem,
    slot: SlotTerm,
    ring: tuple[float, float],
    incumbent: float,
    tolerance: tuple[float, float, float],
    cells: np.ndarray,
) -> float:
    """Bound a slot's term over a ring, by breadth-first branch and bound on its cells.

    Args:
        ring: The inner and outer radius about `slot.centre`, in altitudes.
        incumbent: A value that is known to be attained, in nats, or -inf.
        tolerance: A cell is bisected while its bound exceeds the incumbent by more than this. It is
            (absolute, relative, the value from which the relative part is measured).
        cells: A workspace of dtype `CELL`. When it is full, branching stops.

    Returns:
        The upper bound in nats, or -inf if none of the ring is reachable.
    """
    absolute, relative, origin = tolerance
    spread = cmath.rect(1.0, math.pi / RELAXATION.sectors)
    heading = 1 + 0j
    for cell in cells[: RELAXATION.sectors]:
        cell.inner, cell.outer, cell.heading, cell.spread = ring[0], ring[1], heading, spread
        heading *= spread * spread
    proven, first, end = -math.inf, 0, RELAXATION.sectors
    while first < end:
        generation, first = cells[first:end], end
        threshold = (
            incumbent + absolute + relative * abs(incumbent - origin) if incumbent > -math.inf else incumbent
        )
        for cell in generation:
            near = cell.inner * cell.spread.real
            middle = slot.centre + scaled(cell.heading, 0.5 * (near + cell.outer))
            half_length, half_width = 0.5 * (cell.outer - near), cell.outer * cell.spread.imag
            rectangle = _Rectangle(middle, cell.heading, half_length, half_width)
            cell.upper, attained = _rectangle_bound(problem, slot, rectangle, threshold)
            if attained > incumbent:
                incumbent, threshold = attained, attained + absolute + relative * abs(attained - origin)
        for cell in generation:
            if cell.upper <= threshold or end + 2 > len(cells):
                proven = max(proven, cell.upper)
                continue
            cells[end] = cells[end + 1] = cell
            _bisect(cells, end)
            end += 2
    return proven
