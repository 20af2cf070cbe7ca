"""The search for one part's prices, by cutting planes with a pull towards the best so far."""

import math
from typing import cast

import numpy as np

from uav_secure_baselines.general_model.bound.boxes import Swept, swept
from uav_secure_baselines.general_model.bound.narrowing import survivors
from uav_secure_baselines.general_model.lattice.lanes import LANES
from uav_secure_baselines.general_model.lattice.sweep import sweep
from uav_secure_baselines.general_model.users.course import SharedCourse
from uav_secure_baselines.general_model.users.effort import Effort
from uav_secure_baselines.general_model.users.parts import Part
from uav_secure_baselines.model import require_above
from uav_secure_baselines.power.dual import ROUGHLY, Dual
from uav_secure_baselines.power.prices import Cut, Prices

_LEAST_PULL = 0.1
_SPARE_CUTS = 6  # Kept beyond one for each Bob.
_MINOR = (
    0.3  # The share of what is promised that is given up if energy can then be free, which is much faster.
)


class PartPricing:
    """One part, opened for sweeping.

    Attributes:
        lowest: The lowest of these sweeps.
        covered: The cut of a flight that the part covers, if one is known. No sweep may be under it.
    """

    def __init__(self, part: Part, effort: Effort, covered: Cut | None = None) -> None:
        self.part, self.runs, self.covered = part, part.runs.opened(), covered
        self._course, self._effort = cast(SharedCourse, part.lattice.course), effort
        met = part.sweeper.store.nodes
        self._sweeper = part.sweeper.within(self.runs)
        effort.spend(6 * self.runs.size + 25 * self._sweeper.nodes + part.sweeper.floors_work(met))
        self.lowest = Swept(np.zeros(0), part.sweeper.moves, np.zeros(0), 0.0, math.inf)
        self._last: Prices | None = None

    def _dual(self, cuts: list[Cut]) -> Dual:
        return Dual(self._course.terms, cuts, self._course.slots, self._course.energy)

    def _count(self, found: Swept) -> None:
        moves = len(found.moves.centres) or len(found.moves.steps)
        lanes = len(found.totals) + LANES * len(self.part.runs.where)
        self._effort.spend(lanes * (3.5 + 0.16 * moves) + self.runs.size + 1e5)

    def _sweep(self, prices: Prices) -> float:
        part, self._last = self.part, prices
        found = swept(self._sweeper, prices)
        self._count(found)
        self._effort.spend(self._sweeper.nodes * (12 + 4 * len(prices.worths)))
        if self.covered is not None:
            require_above(found.bound, self._dual([self.covered]).at(prices)[0])
        if found.bound < self.lowest.bound:
            self.lowest, part.prices = found, prices
            part.bound = min(part.bound, found.bound)
        if found.bound > -math.inf:
            cells, cut = self._sweeper.best_cut(found.totals, found.moves, prices)
            part.paths.append(cells)
            part.cuts.append(cut._replace(bonus=found.bound - self._dual([cut]).at(prices)[0]))
        return found.bound

    def _most_promising(self) -> tuple[Prices, float]:
        """Prices, and the sweep that they promise."""
        part, dual = self.part, self._dual(self.part.cuts)
        prices, value, part.shares = dual.lowest(part.prices, part.pull, ROUGHLY)
        self._effort.spend(dual.work)
        if prices.energy and self.lowest.bound < math.inf:
            free = dual.at(prices._replace(energy=0.0)).max()
            if free - value < _MINOR * (self.lowest.bound - value):
                prices, value = prices._replace(energy=0.0), free
        ranks = np.argsort(part.shares + 1e-9 * np.arange(len(part.shares)))
        part.keep(sorted(ranks[-len(prices.worths) - _SPARE_CUTS :].tolist()))
        return prices, value

    def descend(self, sweeps: int, enough: float, patience: float) -> bool:
        """Sweep while `patience` of the way down to `enough` is promised. False if the part gets there."""
        part = self.part
        prices, promised = self._most_promising()[0] if len(part.cuts) > 1 else part.prices, math.inf
        for _ in range(sweeps):
            before = self.lowest.bound
            fall = before - self._sweep(self._course.terms.bounding(prices))
            if part.bound <= enough:
                return False
            if fall > 0.5 * promised:
                part.pull = max(part.pull / 2, _LEAST_PULL)
            elif fall < -3 * promised:
                part.pull *= 1.5
            prices, value = self._most_promising()
            promised = self.lowest.bound - value
            if promised < patience * (part.bound - enough) or self._effort.is_spent:
                break
        return True

    def survivors(self, value: float) -> np.ndarray:
        """The runs through which a path totals `value` at the best prices."""
        if self._last is not self.part.prices:
            self._sweeper.priced(self.part.prices)
            self._effort.spend(self._sweeper.nodes * (12 + 4 * len(self.part.prices.worths)))
        self._count(self.lowest)
        self._effort.spend(2 * len(self.lowest.totals) + 4 * self.runs.size)
        backward = sweep(self.lowest.values, self.runs, self.lowest.moves, True, False)
        return survivors(self.runs, self.lowest, backward, value)
