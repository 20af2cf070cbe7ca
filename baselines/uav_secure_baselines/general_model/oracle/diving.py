"""The global part of the oracle: depth-first branch and bound on a lattice of points, and diving."""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.general_model.dual.search import MultiplierSearch
from uav_secure_baselines.general_model.dual.subproblem import Subproblem, halves
from uav_secure_baselines.general_model.dual.work import WorkBudget
from uav_secure_baselines.general_model.lattice.links import LatticeLinks
from uav_secure_baselines.general_model.lattice.points import slot_by_slot
from uav_secure_baselines.general_model.lattice.runs import PackedRuns, tube
from uav_secure_baselines.general_model.oracle.settings import OracleSettings
from uav_secure_baselines.power.multipliers import Multipliers


class Candidate(NamedTuple):
    """A (T + 1, 3) path from a lattice, which may need too much energy, and its subproblem's dual value."""

    path: np.ndarray
    value: float
    multipliers: Multipliers


class Diver(NamedTuple):
    """Finds candidates on one lattice."""

    links: LatticeLinks
    settings: OracleSettings
    work: WorkBudget

    def dive(self, path: np.ndarray, multipliers: Multipliers, radii: tuple[float, ...]) -> list[Candidate]:
        """Follow the convex combination through ever narrower tubes round it, until its paths are alike.

        Returns the path with the most weight, or nothing if a tube holds no path that earns anything.
        """
        lattice, settings = self.links.lattice, self.settings
        for radius in radii:
            inside = Subproblem(self.links, PackedRuns.of(tube(lattice, path, radius)), multipliers)
            if not MultiplierSearch(inside, self.work).minimize(
                settings.sweeps, 0.0, settings.diving_patience
            ):
                return []
            path, multipliers = inside.mean_path(), inside.multipliers
        path = slot_by_slot(lattice.problem, inside.points()[inside.weights.argmax()])
        return [Candidate(path, inside.bound, multipliers)]

    def survey(self, multipliers: Multipliers) -> Subproblem:
        """The whole lattice, with its best multipliers and the bundle that found them."""
        whole = Subproblem(self.links, PackedRuns.of(self.links.lattice.reachable()), multipliers)
        MultiplierSearch(whole, self.work).minimize(
            self.settings.survey_sweeps, 0.0, self.settings.survey_patience
        )
        return whole

    def branch(self, multipliers: Multipliers, incumbent: float) -> list[Candidate]:
        """From the highest open subproblem, keep to the half with more weight, and dive from the leaf."""
        lattice, settings, work = self.links.lattice, self.settings, self.work
        heap = [(0.0, 0, Subproblem(self.links, PackedRuns.of(lattice.reachable()), multipliers))]
        numbers, found = itertools.count(1), []
        until = work.spent + settings.branching_work * lattice.problem.bobs
        while heap and work.spent < until:
            subproblem, threshold = heapq.heappop(heap)[2], settings.hopeless * incumbent
            if subproblem.bound <= threshold:
                break
            while (search := MultiplierSearch(subproblem, work)).minimize(
                settings.sweeps, threshold, settings.patience
            ):
                decision = subproblem.branching_decision()
                if (is_leaf := decision.spread < settings.leaf_spread) or work.spent > until:
                    radii = settings.radii[2:] if is_leaf else settings.radii
                    found += self.dive(subproblem.mean_path(), subproblem.multipliers, radii)
                    incumbent = max([incumbent, *(it.value for it in found)])
                    break
                sides = map(subproblem.within, halves(search.survivors(threshold), decision, 0))
                other, subproblem = sorted(sides, key=lambda it: it.weights.sum())
                heapq.heappush(heap, (-other.bound, next(numbers), other))
        return found
