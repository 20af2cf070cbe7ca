"""The value function of a coarse lattice, for teaching an agent wherever it flies."""

import math

import numpy as np

from uav_secure_baselines.general_model.dual.search import MultiplierSearch
from uav_secure_baselines.general_model.dual.subproblem import Subproblem
from uav_secure_baselines.general_model.dual.work import WorkBudget
from uav_secure_baselines.general_model.lattice.links import LatticeLinks
from uav_secure_baselines.general_model.lattice.points import LatticeSize, lattice_for
from uav_secure_baselines.general_model.lattice.runs import PackedRuns
from uav_secure_baselines.general_model.lattice.sweep import first_totals, sweep
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_env.physics.propulsion import move_costs

_SIZE = LatticeSize(nodes_in_a_layer=25_000, layers=6, nodes_in_a_move=3)
_SWEEPS, _PATIENCE = 6, 3e-4  # Every training city needs a guide, so its multipliers stay rough.


class Guide:
    """One backward sweep, at the multipliers that suit the whole flight."""

    def __init__(self, problem: ProblemInstance) -> None:
        self._lattice = lattice = lattice_for(problem, _SIZE, None)
        self._runs = runs = lattice.reachable()
        links, first = LatticeLinks(lattice, runs), problem.relaxed(problem.straight()).multipliers
        search = MultiplierSearch(Subproblem(links, PackedRuns.of(runs), first), WorkBudget(math.inf))
        search.minimize(_SWEEPS, 0.0, _PATIENCE)
        self.multipliers = search.subproblem.multipliers
        moves, self._values = search.sweeper.forward(self.multipliers).moves, links.values
        self._totals, self._firsts = sweep(self._values, runs, moves, backward=True), first_totals(runs)

    def action_values(self, slot: int, here: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """(N,) the Lagrangian of moving from `here` to each of (N, 3) ends in a slot, and flying on at best.

        They are nats, less one constant. An end from which the lattice cannot reach the goal has -inf.
        """
        lattice, problem, moves = self._lattice, self._lattice.problem, ends - here
        stage = max(round((slot + 1) * lattice.stages / problem.slots), 1)
        flat = ((ends - problem.start)[:, :2] @ [1, 1j]) * lattice.heading.conjugate()
        offsets = (flat.real, flat.imag, ends[:, 2] - problem.start[2])
        column, row, layer = (
            np.abs(axis - it[:, None]).argmin(axis=1) for axis, it in zip(lattice.axes, offsets, strict=True)
        )
        widths = np.diff(self._runs[stage])[..., 0]
        first, end = self._runs[stage, layer, row].T
        at = self._firsts[stage] + np.cumsum(widths).reshape(widths.shape)[layer, row] - end + column
        alive = (first <= column) & (column < end)
        later = np.where(alive, self._totals[at * alive] - self._values[layer, row, column], -np.inf)
        joules = move_costs(problem.drive, np.hypot(*moves.T[:2]))
        joules += problem.drive.weight * np.maximum(moves[:, 2], 0)
        return (
            later
            + problem.point_values(problem.ngr(ends), self.multipliers)
            - self.multipliers.energy * joules
        )
