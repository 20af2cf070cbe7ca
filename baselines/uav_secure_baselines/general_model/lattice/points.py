"""A lattice of points to suit a problem, whose paths can be flown."""

import cmath
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.lattice.grid import Axes, Lattice, multiples
from uav_secure_baselines.general_model.problem import ProblemInstance


class LatticeSize(NamedTuple):
    """The most that a lattice may have, but for the nodes along its longest move, which are the fewest."""

    nodes_in_a_layer: int
    layers: int
    nodes_in_a_move: int


_MOST_STAGES = 120  # Beyond this, several slots make one stage.
_MOST_NODES_IN_A_MOVE = 16  # A sweep takes time as the square of this.
_MOST_NODES_IN_A_TRACED_MOVE = 9  # Among zones, where each move of each node is tried against the walls.
_AMPLE_J = 1e18  # A budget that never binds.


def _extent(problem: ProblemInstance, heading: complex, near: np.ndarray | None) -> np.ndarray:
    """The lowest and highest offsets along and across the route that are within reach, and `near` a path."""
    distance, reach = math.dist(problem.start[:2], problem.goal[:2]), problem.slots * problem.drive.step_m
    half = 0.5 * np.array([reach, math.sqrt(max(reach**2 - distance**2, 0))])
    extent = np.array([distance / 2, 0]) + np.array([-half, half])
    if near is not None:
        turned = ((near[:, :2] - problem.start[:2]) @ [1, 1j]) * heading.conjugate()
        seen = np.array([[turned.real.min(), turned.imag.min()], [turned.real.max(), turned.imag.max()]])
        margin = 0.3 * np.ptp(seen, axis=0).max() + 2 * problem.drive.highest_m
        extent = np.clip(seen + np.array([[-margin], [margin]]), *extent)
    return extent


def lattice_for(problem: ProblemInstance, size: LatticeSize, near: np.ndarray | None) -> Lattice:
    """The finest lattice of its size, over all within reach or only `near` some (N, 2) places.

    Where moves are short, a stage is several slots.
    """
    drive, trip = problem.drive, problem.goal - problem.start
    heading = cmath.rect(1, math.atan2(trip[1], trip[0]))
    extent = _extent(problem, heading, near)
    spacing = math.sqrt((np.ptp(extent, axis=0) + drive.step_m).prod() / size.nodes_in_a_layer)
    slots = max(size.nodes_in_a_move * spacing / drive.step_m, problem.slots / _MOST_STAGES)
    stages = problem.slots if slots <= 1.3 else max(int(problem.slots / max(slots, 2)), 1)
    move, climb = drive.step_m * problem.slots / stages, drive.climb_m * problem.slots / stages
    # A radius just over a whole number of nodes loses least speed in the worst direction.
    most = _MOST_NODES_IN_A_MOVE if problem.airspace is None else _MOST_NODES_IN_A_TRACED_MOVE
    spacing = move / math.hypot(min(max(int(move / spacing), size.nodes_in_a_move), most), 1)
    low, high = drive.lowest_m - problem.start[2], drive.highest_m - problem.start[2]
    depth = min(high - low, 2 * climb * stages)
    rise = climb / max(int(climb * (size.layers - 1) / depth), 1) if depth > 0 else climb
    layers = multiples(rise, max(low, -depth), min(high, depth)).clip(low, high)
    axes = Axes(
        multiples(spacing, extent[0, 0] - spacing, extent[1, 0]), multiples(spacing, *extent[:, 1]), layers
    )
    return Lattice(problem, stages, axes, heading, spacing, rise, boxes=False)


def slot_by_slot(problem: ProblemInstance, points: np.ndarray) -> np.ndarray:
    """A (T + 1, 3) path through the (stages + 1, 3) points that keeps every limit but that on energy."""
    times = np.linspace(0, len(points) - 1, problem.slots + 1)
    aims = np.column_stack([np.interp(times, np.arange(len(points)), it) for it in points.T])
    return dataclasses.replace(problem, energy=_AMPLE_J).repaired(aims)
