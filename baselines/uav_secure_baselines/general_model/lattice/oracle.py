"""The global part of the oracle: a lattice of points to suit a course, and its best paths."""

import cmath
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.course import Course
from uav_secure_baselines.general_model.lattice.grid import Axes, Lattice, Sweeper, multiples
from uav_secure_baselines.general_model.lattice.prices import PriceSearch
from uav_secure_baselines.general_model.lattice.sweep import sweep
from uav_secure_baselines.power.prices import Cut, Prices


class Size(NamedTuple):
    """The most that a lattice may have, but for the nodes along its longest move, which are the fewest."""

    nodes_in_a_layer: int
    layers: int
    nodes_in_a_move: int
    sweeps: int


_MOST_STAGES, _MOST_NODES_IN_A_MOVE = 120, 16
_AMPLE_J = 1e18


def _extent(course: Course, heading: complex, near: np.ndarray | None) -> np.ndarray:
    """The lowest and highest offsets along and across the route that are within reach, and `near` a path."""
    distance, reach = math.dist(course.start[:2], course.goal[:2]), course.slots * course.drive.step_m
    half = 0.5 * np.array([reach, math.sqrt(max(reach**2 - distance**2, 0))])
    extent = np.array([distance / 2, 0]) + np.array([-half, half])
    if near is not None:
        turned = ((near[:, :2] - course.start[:2]) @ [1, 1j]) * heading.conjugate()
        seen = np.array([[turned.real.min(), turned.imag.min()], [turned.real.max(), turned.imag.max()]])
        margin = 0.3 * np.ptp(seen, axis=0).max() + 2 * course.drive.highest_m
        extent = np.clip(seen + np.array([[-margin], [margin]]), *extent)
    return extent


def lattice_for(course: Course, size: Size, near: np.ndarray | None) -> Lattice:
    """The finest lattice of its size. Where moves are short, a stage is several slots."""
    drive, trip = course.drive, course.goal - course.start
    heading = cmath.rect(1, math.atan2(trip[1], trip[0]))
    extent = _extent(course, heading, near)
    spacing = math.sqrt((np.ptp(extent, axis=0) + drive.step_m).prod() / size.nodes_in_a_layer)
    slots = max(size.nodes_in_a_move * spacing / drive.step_m, course.slots / _MOST_STAGES)
    stages = course.slots if slots <= 1.3 else max(int(course.slots / max(slots, 2)), 1)
    move, climb = drive.step_m * course.slots / stages, drive.climb_m * course.slots / stages
    # A radius just over a whole number of nodes loses least speed in the worst direction.
    spacing = move / math.hypot(min(max(int(move / spacing), size.nodes_in_a_move), _MOST_NODES_IN_A_MOVE), 1)
    low, high = drive.lowest_m - course.start[2], drive.highest_m - course.start[2]
    depth = min(high - low, 2 * climb * stages)
    rise = climb / max(int(climb * (size.layers - 1) / depth), 1) if depth > 0 else climb
    layers = multiples(rise, max(low, -depth), min(high, depth)).clip(low, high)
    axes = Axes(
        multiples(spacing, extent[0, 0] - spacing, extent[1, 0]), multiples(spacing, *extent[:, 1]), layers
    )
    return Lattice(course, stages, axes, heading, spacing, rise, boxes=False)


def slot_by_slot(course: Course, points: np.ndarray) -> np.ndarray:
    """A path through the points of the stages that keeps every limit but that on energy."""
    times = np.linspace(0, len(points) - 1, course.slots + 1)
    aims = np.column_stack([np.interp(times, np.arange(len(points)), it) for it in points.T])
    return dataclasses.replace(course, energy=_AMPLE_J).repaired(aims)


def search_prices(sweeper: Sweeper, search: PriceSearch, sweeps: int) -> list[np.ndarray]:
    """The lattice's best path at each of the prices tried. They may need more energy than there is."""
    paths = []

    def best_path(prices: Prices) -> Cut | None:
        values, moves = sweeper.priced(prices)
        totals = sweep(values, sweeper.runs, moves, False)
        if totals[-1] == -np.inf:  # The limits leave too little room for this lattice.
            return None
        points, cut = sweeper.best_path(totals, moves)
        paths.append(slot_by_slot(sweeper.lattice.course, points))
        return cut

    search.descend(best_path, sweeps, 3e-4)
    return paths
