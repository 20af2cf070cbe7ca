"""The search for a subproblem's Lagrange multipliers, by a proximal bundle method.

A sweep, one pass of dynamic programming, gives the dual function at some multipliers. Its best path stays a
lower estimate (a cut) at all others. So the next multipliers solve the master problem: they minimise the
greatest cut, plus a term that holds them near the best so far.
"""

import math
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.dual.subproblem import Subproblem
from uav_secure_baselines.general_model.dual.work import WorkBudget
from uav_secure_baselines.general_model.lattice.lanes import LANES
from uav_secure_baselines.general_model.lattice.sweeper import ForwardPass, Sweeper
from uav_secure_baselines.model import require_above
from uav_secure_baselines.power.dual import ROUGHLY
from uav_secure_baselines.power.multipliers import Cut, Multipliers


class BundleSettings(NamedTuple):
    """The tuning of the bundle method."""

    least_proximal_weight: float = 0.1
    """The weight halves after a step that went as predicted. Without it, few cuts send the search far off."""
    spare_cuts: int = 6
    """Kept beyond one for each Bob, which a convex combination may need. More slow the master problem."""
    for_free_energy: float = 0.3
    """The share of a predicted decrease given up for an energy multiplier of 0, which sweeps faster."""


BUNDLE = BundleSettings()


class MultiplierSearch:
    """One subproblem, unpacked for sweeping. It updates the subproblem's bound, multipliers and bundle.

    Attributes:
        sweeps, lowest: How many sweeps it has taken, and the one with the lowest bound.
    """

    def __init__(self, subproblem: Subproblem, work: WorkBudget, covered: Cut | None = None) -> None:
        """`covered` is a feasible flight that the subproblem holds. A sweep under it is an error."""
        self.subproblem, self.runs, links = subproblem, subproblem.runs.unpacked(), subproblem.links
        self._problem, self._work, self._covered = links.lattice.problem, work, covered
        met = links.node_count
        self.sweeper = Sweeper(links, self.runs)
        tracing = (links.node_count - met) * 60 * len(self._problem.site.receivers)
        work.spend(6 * self.runs.size + 25 * len(self.sweeper.nodes) + tracing)
        self.sweeps = 0
        self.lowest = ForwardPass(subproblem.multipliers, links.moves, np.zeros(0), 0.0, math.inf)

    def _count_a_sweep(self, swept: ForwardPass) -> None:
        moves = len(swept.moves.centres) or len(swept.moves.steps)
        lanes = len(swept.totals) + LANES * len(self.subproblem.runs.where)
        self._work.spend(lanes * (3.5 + 0.16 * moves) + self.runs.size + 1e5)

    def _count_the_values(self) -> None:
        self._work.spend(len(self.sweeper.nodes) * (12 + 4 * self._problem.bobs))

    def _lagrangian(self, cut: Cut, multipliers: Multipliers) -> float:
        return self._problem.cutting_planes([cut]).at(multipliers)[0]

    def evaluate(self, multipliers: Multipliers) -> float:
        """The dual function in nats, by one sweep. Its best path joins the bundle."""
        subproblem, multipliers = self.subproblem, self._problem.allocation.dual_feasible(multipliers)
        multipliers = multipliers._replace(energy=min(multipliers.energy, self._problem.dearest_energy))
        swept = self.sweeper.forward(multipliers)
        self.sweeps += 1
        self._count_a_sweep(swept)
        self._count_the_values()
        if self._covered is not None:
            require_above(swept.bound, self._lagrangian(self._covered, multipliers))
        if swept.bound < self.lowest.bound:
            self.lowest, subproblem.multipliers = swept, multipliers
            subproblem.bound = min(subproblem.bound, swept.bound)
        if swept.bound > -math.inf:
            cells, cut = self.sweeper.best_path(swept)
            subproblem.paths.append(cells)
            subproblem.cuts.append(cut._replace(offset=swept.bound - self._lagrangian(cut, multipliers)))
        return swept.bound

    def _solve_the_master(self) -> tuple[Multipliers, float]:
        """The next multipliers, and the dual function that the bundle predicts there."""
        subproblem, model = self.subproblem, self._problem.cutting_planes(self.subproblem.cuts)
        trial, value, subproblem.weights = model.minimize(
            subproblem.multipliers, subproblem.proximal_weight, ROUGHLY
        )
        self._work.spend(model.work)
        if trial.energy and self.lowest.bound < math.inf:
            free = model.at(trial._replace(energy=0.0)).max()
            if free - value < BUNDLE.for_free_energy * (self.lowest.bound - value):
                trial, value = trial._replace(energy=0.0), free
        ranks = np.argsort(subproblem.weights + 1e-9 * np.arange(len(subproblem.weights)))
        subproblem.keep(sorted(ranks[-self._problem.bobs - BUNDLE.spare_cuts :].tolist()))
        return trial, value

    def _adapt(self, decrease: float, predicted: float) -> None:
        """Trust the bundle further after a good step, and less after a very bad one."""
        subproblem = self.subproblem
        if decrease > 0.5 * predicted:
            subproblem.proximal_weight = max(subproblem.proximal_weight / 2, BUNDLE.least_proximal_weight)
        elif decrease < -3 * predicted:
            subproblem.proximal_weight *= 1.5

    def minimize(self, sweeps: int, threshold: float, patience: float) -> bool:
        """Lower the subproblem's bound with at most some sweeps.

        Args:
            threshold: In nats. A subproblem whose bound gets down to this is pruned.
            patience: Go on while the predicted decrease is at least this share of the way to the threshold.

        Returns:
            Whether it is still open: not pruned.
        """
        subproblem, predicted = self.subproblem, math.inf
        trial = self._solve_the_master()[0] if len(subproblem.cuts) > 1 else subproblem.multipliers
        for _ in range(sweeps):
            before = self.lowest.bound
            decrease = before - self.evaluate(trial)
            if subproblem.bound <= threshold:
                return False
            self._adapt(decrease, predicted)
            trial, value = self._solve_the_master()
            predicted = self.lowest.bound - value
            if predicted < patience * (subproblem.bound - threshold) or self._work.is_spent:
                break
        return True

    def survivors(self, threshold: float) -> np.ndarray:
        """Reduced-cost fixing: the runs of cells on paths that reach `threshold` at the best multipliers."""
        if self.sweeper.valued_at is not self.lowest.multipliers:
            self._count_the_values()
        self._count_a_sweep(self.lowest)
        self._work.spend(2 * len(self.lowest.totals) + 4 * self.runs.size)
        return self.sweeper.survivors(self.lowest, self.sweeper.backward(self.lowest), threshold)
