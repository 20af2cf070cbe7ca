"""The search for the prices of power and energy, by cutting planes.

At any prices, a graph's best path gives the dual function's value. Each path found stays a lower estimate at
all other prices, so the next prices to try are those at which the best of them is least.
"""

import math
from collections.abc import Callable

import numpy as np

from uav_secure_baselines.general_model.course import Course, Flight
from uav_secure_baselines.power.prices import Cut, Prices, priced_values

_GOLDEN, _NARROWINGS = 0.618, 26
_CHEAPEST = 1e-9  # The least price of power that is tried, over the greatest.


def _lowest_over_energy(values: np.ndarray, spares: np.ndarray) -> tuple[float, float]:
    """The least, over prices that are not negative, of the largest value + price x spare; and that price."""
    under, over = spares >= 0, spares < 0
    best = values[under].max()
    if not over.any():
        return best, 0.0
    prices = (values[over] - values[under, None]) / (spares[under, None] - spares[over])
    crossings = np.where(prices > 0, values[under, None] + prices * spares[under, None], -np.inf)
    lowest = max(best, crossings.max())
    return lowest, max(((values[over] - lowest) / -spares[over]).max(), 0.0)


class PriceSearch:
    """The cuts so far, of which the first is a feasible flight, and the best prices met."""

    def __init__(self, course: Course, feasible: Flight) -> None:
        self._course = course
        self._cuts = [
            Cut(*course.floors(feasible.path[1:]), min(course.energy_of(feasible.path), course.energy))
        ]
        self.prices = Prices(feasible.level, 0.0)

    def dual(self, cut: Cut, prices: Prices) -> float:
        """What a path earns at some prices, with the budgets' worth added."""
        course = self._course
        earned = priced_values(cut.bob, cut.eve, prices.level, course.split).mean() * course.slots
        return earned + course.power / prices.level + prices.energy * (course.energy - cut.energy) + cut.bonus

    def descend(self, best_path: Callable[[Prices], Cut | None], sweeps: int, tolerance: float) -> None:
        """Lower a graph's dual function, until little more is promised. Earlier graphs' cuts are guides."""
        lowest, trial = math.inf, self.prices
        for count in range(sweeps):
            cut = best_path(trial)
            if cut is None:
                return
            value = self.dual(cut, trial)
            if count == 0 and len(self._cuts) > 1:
                lift = (
                    value - max(self.dual(old, trial) for old in self._cuts[1:]) - 2 * tolerance * abs(value)
                )
                self._cuts[1:] = [old._replace(bonus=old.bonus + lift) for old in self._cuts[1:]]
            self._cuts.append(cut)
            if value < lowest:
                lowest, self.prices = value, trial
            if count + 1 < sweeps:
                promised, trial = self._most_promising()
                if lowest - promised <= tolerance * abs(lowest):
                    return

    def _most_promising(self) -> tuple[float, Prices]:
        course, cuts = self._course, self._cuts
        bob, eve = np.concatenate([cut.bob for cut in cuts]), np.concatenate([cut.eve for cut in cuts])
        sizes, bonuses = np.array([len(cut.bob) for cut in cuts]), np.array([cut.bonus for cut in cuts])
        firsts, spares = np.cumsum(sizes) - sizes, course.energy - np.array([cut.energy for cut in cuts])

        def at(log_level: float) -> tuple[float, Prices]:
            level = math.exp(log_level)
            values = (
                np.add.reduceat(priced_values(bob, eve, level, course.split), firsts) * course.slots / sizes
            )
            lowest, price = _lowest_over_energy(values + bonuses, spares)
            return lowest + course.power / level, Prices(level, price)

        # Below this level every slot is silent or the budget cannot be spent.
        low = math.log(max(bob.min(), course.power / course.slots))
        high = low - math.log(_CHEAPEST)
        inner = [high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)]
        found = [at(it) for it in inner]
        for _ in range(_NARROWINGS):
            if found[0] <= found[1]:
                high, inner = inner[1], [inner[1] - _GOLDEN * (inner[1] - low), inner[0]]
                found = [at(inner[0]), found[0]]
            else:
                low, inner = inner[0], [inner[1], inner[0] + _GOLDEN * (high - inner[0])]
                found = [found[1], at(inner[1])]
        return min(found)
