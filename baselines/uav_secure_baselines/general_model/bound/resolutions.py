"""Choosing the boxes' resolutions, and what they cost. This decides only how tight the bound is."""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.bound.boxes import Boxes, Resolution, boxes, first_boxes
from uav_secure_baselines.general_model.bound.covering import with_path
from uav_secure_baselines.general_model.bound.settings import BRANCHING, MEMORY
from uav_secure_baselines.general_model.dual.search import MultiplierSearch
from uav_secure_baselines.general_model.dual.subproblem import Subproblem
from uav_secure_baselines.general_model.dual.work import WorkBudget
from uav_secure_baselines.general_model.lattice.lanes import LANES
from uav_secure_baselines.general_model.lattice.links import LatticeLinks
from uav_secure_baselines.general_model.lattice.runs import PackedRuns, tube
from uav_secure_baselines.general_model.lattice.sweep import first_totals
from uav_secure_baselines.general_model.problem import Flight, ProblemInstance
from uav_secure_baselines.power.multipliers import Multipliers


def _nodes_in_a_move(lattice: Boxes) -> float:
    return lattice.group * lattice.problem.drive.step_m / lattice.spacing


def _dense_nodes(lattice: Boxes) -> float:
    """Those of a sweep's dense arrays, which have a move's length to spare on each side."""
    (columns, rows, layers), spare = map(len, lattice.axes), 2 * _nodes_in_a_move(lattice)
    return (columns + spare) * (rows + spare) * layers


def has_room(lattice: Boxes, effort: float) -> bool:
    """Whether a lattice's dense arrays fit the memory that an effort may take."""
    runs = lattice.stages * len(lattice.axes.rows) * len(lattice.axes.layers)
    fits = max(_dense_nodes(lattice) / MEMORY.nodes, runs / MEMORY.runs) <= MEMORY.growth(effort)
    return fits and _nodes_in_a_move(lattice) <= MEMORY.nodes_in_a_move


class Work(NamedTuple):
    """As a `WorkBudget` counts it: that of finding some boxes' links, and that of each sweep."""

    links: float
    sweep: float


def work_of(lattice: Boxes, runs: np.ndarray, effort: float) -> Work:
    """A forecast for some runs. Infinite if the memory would not hold them."""
    firsts = np.where(runs[..., 1] > 0, runs[..., 0], 2**30).min(axis=0)
    nodes, cells = np.maximum(runs[..., 1].max(axis=0) - firsts, 0).sum(), first_totals(runs)[-1]
    if max(nodes / MEMORY.live_nodes, cells / MEMORY.live_cells) > MEMORY.growth(effort):
        return Work(math.inf, math.inf)
    lanes = cells + LANES / 2 * np.count_nonzero(runs[..., 1])
    moves = (0.25 * lanes + 16 * lattice.stages * lattice.moves.layers) * len(lattice.moves.steps)
    sweep = moves + 8 * cells + 30 * nodes + 3 * _dense_nodes(lattice) + 2 * runs.size
    return Work(50 * max(len(lattice.problem.site.receivers), 4) * nodes, sweep)


def is_short_of_energy(problem: ProblemInstance, known: Flight) -> bool:
    """Only a dithered rounding then charges for energy closely, though its boxes are twice as wide."""
    return problem.energy - problem.energy_of(known.path) < 0.1 * problem.spare_energy


class Hierarchy(NamedTuple):
    """The resolutions, the nats by which each should overrate the known flight, and where to start."""

    resolutions: list[Resolution]
    slacks: list[float]
    multipliers: Multipliers


def hierarchy_for(problem: ProblemInstance, known: Flight, work: WorkBudget) -> Hierarchy:
    """Each resolution is half as wide as the last. Where energy is short, the finer ones may be dithered."""

    def probe(resolution: Resolution, multipliers: Multipliers) -> Subproblem:
        """The boxes near the known flight. No branching brings a bound on such boxes much under theirs."""
        offsets, margin = (
            known.path - problem.start,
            (BRANCHING.probe_slots + 1) * resolution.group * problem.drive.step_m,
        )
        extent = np.array([offsets.min(axis=0) - margin, offsets.max(axis=0) + margin])
        lattice = boxes(problem, resolution.spacing, resolution.layer_spacing, extent, *resolution[2:])
        runs = with_path(lattice, tube(lattice, known.path, BRANCHING.probe_slots), known.path)
        near = Subproblem(LatticeLinks(lattice, runs), PackedRuns.of(runs), multipliers)
        MultiplierSearch(near, work).minimize(10, known.value, 0.03)
        return near

    first, start = first_boxes(problem).resolution, problem.relaxed(known.path).multipliers
    resolutions = [
        Resolution(
            first.spacing / 2**it,
            first.layer_spacing / 2 ** (it // BRANCHING.layer_lag),
            max(first.group >> it, 1),
        )
        for it in range(BRANCHING.resolutions)
    ]
    probes = [probe(it, start) for it in resolutions[: BRANCHING.probed]]
    slacks = [max(it.bound - known.value, 0.0) for it in probes]
    if is_short_of_energy(problem, known):
        finer = resolutions[len(probes) - 1 :]
        dithered = [it._replace(layer_spacing=it.layer_spacing / 2, dithered=True) for it in finer]
        slack = probe(dithered[0], probes[-1].multipliers).bound - known.value
        if slack < BRANCHING.dither_gains * slacks[-1]:
            resolutions[len(probes) - 1 :], slacks[-1] = dithered, slack
    slacks += (slacks[-1] * BRANCHING.next_slack ** np.arange(1, len(resolutions) - len(slacks) + 1)).tolist()
    return Hierarchy(resolutions, slacks, probes[0].multipliers)
