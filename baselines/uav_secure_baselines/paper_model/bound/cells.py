"""A proven ceiling on one slot's priced value over a ring, by branch and bound on cells.

The function bounded is `priced_value` at `centre + shift`, less <tilt, shift>, over the shifts in a
ring that also lie in the three discs the UAV can be in. Values at points only steer the refinement.
What is returned is the largest ceiling of a set of cells that covers the region.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.problem import Problem, bob_floor, eve_floor, strongest_eve
from uav_secure_baselines.power.slot import priced_value
from uav_secure_env.compiled import jit, jit_inline
from uav_secure_env.physics.plane import dot, scaled, square

SECTORS = 16
CELL = np.dtype([("inner", "f8"), ("outer", "f8"), ("heading", "c16"), ("spread", "c16"), ("ceiling", "f8")])
"""Part of a ring. `heading` is the unit vector through its middle, `spread` that of half its angle."""


class Slot(NamedTuple):
    """One slot's function and region."""

    number: int
    centre: complex
    tilt: complex
    level: float
    disc_centres: tuple[complex, complex, complex]
    disc_radii: tuple[float, float, float]


class _Box(NamedTuple):
    """The rectangle round a cell."""

    middle: complex
    heading: complex
    half_length: float
    half_width: float


@jit_inline
def _distances(box: _Box, point: complex) -> tuple[float, float]:
    """The squared distances from `point` to the nearest and the farthest point of the box."""
    local = (point - box.middle) * box.heading.conjugate()
    along, across = abs(local.real), abs(local.imag)
    near = max(along - box.half_length, 0.0) ** 2 + max(across - box.half_width, 0.0) ** 2
    return near, (along + box.half_length) ** 2 + (across + box.half_width) ** 2


@jit_inline
def _reachable(slot: Slot, box: _Box) -> bool:
    reachable = True
    for disc in range(3):
        reachable &= _distances(box, slot.disc_centres[disc])[0] <= slot.disc_radii[disc] ** 2
    return reachable


@jit_inline
def most_curvature(bob_noise: float, bob_area: float, eve_noise: float, eve_area: float) -> float:
    """K: no curvature of the priced value is below -K beyond these squared distances."""
    lowest_eve = eve_noise * eve_area
    from_eve = (1 + 2 * lowest_eve) / (1 + lowest_eve) ** 2 * min(1.0, 4 / eve_area)
    return 2 / ((1 + bob_noise * bob_area) * bob_area) + from_eve


@jit_inline
def _ceiling(problem: Problem, slot: Slot, box: _Box, enough: float) -> tuple[float, float]:
    """A value that nothing in the box exceeds, and the best value met at a reachable corner."""
    if not _reachable(slot, box):
        return -math.inf, -math.inf
    # Any one Eve gives a ceiling, since the others can only lower the rate.
    eve = strongest_eve(problem, slot.number, box.middle)[0]
    eve_noise, bob_area = problem.eve_noise[slot.number, eve], 1 + _distances(box, 0j)[0]
    eve_near, eve_far = _distances(box, problem.eves[slot.number, eve])
    lowest_bob = problem.bob_noise[slot.number] * bob_area

    # First order: the value falls with Bob's distance and rises with Eve's.
    tilt = slot.tilt * box.heading.conjugate()
    ceiling = priced_value(lowest_bob, eve_noise * (1 + eve_far), slot.level, problem.split)
    ceiling += abs(tilt.real) * box.half_length + abs(tilt.imag) * box.half_width
    ceiling -= dot(slot.tilt, box.middle - slot.centre)
    if ceiling <= enough:
        return ceiling, -math.inf

    # Second order: with its downward curvature limited, it cannot rise far above the corners.
    highest = met = -math.inf
    for along, across in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        corner = box.middle + box.heading * complex(along * box.half_length, across * box.half_width)
        floor = eve_floor(problem, slot.number, eve, corner)
        value = priced_value(bob_floor(problem, slot.number, corner), floor, slot.level, problem.split)
        value -= dot(slot.tilt, corner - slot.centre)
        highest = max(highest, value)
        alone = floor <= strongest_eve(problem, slot.number, corner)[1]
        if value > met and alone and _reachable(slot, _Box(corner, 1 + 0j, 0.0, 0.0)):
            met = value
    curvature = most_curvature(problem.bob_noise[slot.number], bob_area, eve_noise, 1 + eve_near)
    return min(ceiling, highest + 0.5 * curvature * (box.half_length**2 + box.half_width**2)), met


@jit
def ring_ceiling(
    problem: Problem,
    slot: Slot,
    ring: tuple[float, float],
    best: float,
    tolerance: tuple[float, float, float],
    cells: np.ndarray,
) -> float:
    """A ceiling over the ring (inner, outer), or -inf if none of it is reachable.

    A cell is split while its ceiling exceeds the `best` value met by more than the tolerance, given as
    (absolute, relative, the value that the relative part is measured from), and `cells` has room.
    """
    absolute, relative, origin = tolerance
    spread = cmath.rect(1.0, math.pi / SECTORS)
    heading = 1 + 0j
    for cell in cells[:SECTORS]:
        cell.inner, cell.outer, cell.heading, cell.spread = ring[0], ring[1], heading, spread
        heading *= spread * spread
    proven, first, end = -math.inf, 0, SECTORS
    while first < end:
        generation, first = cells[first:end], end
        enough = best + absolute + relative * abs(best - origin) if best > -math.inf else best
        for cell in generation:
            near = cell.inner * cell.spread.real
            middle = slot.centre + scaled(cell.heading, 0.5 * (near + cell.outer))
            box = _Box(middle, cell.heading, 0.5 * (cell.outer - near), cell.outer * cell.spread.imag)
            cell.ceiling, met = _ceiling(problem, slot, box, enough)
            if met > best:
                best, enough = met, met + absolute + relative * abs(met - origin)
        for cell in generation:
            if cell.ceiling <= enough or end + 2 > len(cells):
                proven = max(proven, cell.ceiling)
                continue
            cells[end] = cells[end + 1] = cell
            one, other, end = cells[end], cells[end + 1], end + 2
            if cell.outer - cell.inner > 2 * cell.outer * cell.spread.imag:
                one.outer = other.inner = 0.5 * (cell.inner + cell.outer)
            else:
                half = scaled(cell.spread + 1, 1 / math.sqrt(square(cell.spread + 1)))
                one.heading, other.heading = cell.heading * half, cell.heading * half.conjugate()
                one.spread = other.spread = half
    return proven
