"""The search for the prices at which one set of boxes gives its lowest bound.

Each sweep's best path stays a lower estimate at all other prices. The next prices are those, within a stride
of the best so far, at which the highest such estimate is least. Without the stride a few estimates would send
the search far off, and fine boxes afford only a few sweeps.
"""

import math

import numpy as np

from uav_secure_baselines.general_model.bound.boxes import Swept, swept
from uav_secure_baselines.general_model.course import Course, Flight
from uav_secure_baselines.general_model.lattice.grid import Sweeper
from uav_secure_baselines.general_model.lattice.prices import PriceSearch
from uav_secure_baselines.model import require_above
from uav_secure_baselines.power.prices import Cut, Prices, priced_values
from uav_secure_env.physics.propulsion import level_cost

_LEVELS, _JOULES = np.linspace(-1, 1, 9), np.linspace(-1, 1, 33)  # The trial prices, in strides.
_LEVEL_STRIDE, _JOULE_STRIDE = 0.1, 0.25  # Relative.
_FAR_LEVELS = np.geomspace(1, 1e4, 41)
_TIE = 1e-3  # The share of the gap by which nearer prices are preferred.
MOST_SWEEPS = 12
_WORTH_A_SWEEP = 0.04  # The share of the gap that other prices must promise.


def spare_energy(course: Course) -> float:
    """The joules that are left if every move is the cheapest."""
    return course.energy - course.slots * level_cost(course.drive, course.drive.thrifty_m)


class Pricing:
    """One set of boxes, which covers a known flight, and its sweeps so far.

    Attributes:
        lowest, prices: The sweep with the lowest bound, and its prices.
        paths: The points of each sweep's best path. They need not keep the limits.
    """

    def __init__(self, sweeper: Sweeper, known: Flight, prices: Prices) -> None:
        self.sweeper, self._course, self._known = sweeper, sweeper.lattice.course, known
        self._cuts = [Cut(*self._course.floors(known.path[1:]), self._course.energy_of(known.path))]
        self.paths: list[np.ndarray] = []
        self.lowest, self.prices = self._sweep(prices), prices

    def _estimates(self, cut: Cut, levels: np.ndarray, joules: np.ndarray) -> np.ndarray:
        """What a path earns at each level of power and each price of energy, with the budgets' worth."""
        course = self._course
        earned = [priced_values(cut.bob, cut.eve, it, course.split).mean() * course.slots for it in levels]
        return (earned + course.power / levels)[:, None] + joules * (course.energy - cut.energy) + cut.bonus

    def _sweep(self, prices: Prices) -> Swept:
        """It must be above what the known flight is worth at these prices, which is no less than it earns."""
        found = swept(self.sweeper, prices)
        at = np.array([prices.level]), np.array([prices.energy])
        require_above(found.bound, self._estimates(self._cuts[0], *at).item())
        path, cut = self.sweeper.best_path(found.totals, found.moves, prices.level)
        cut = cut._replace(energy=cut.energy - self.sweeper.lattice.lacking_j)
        self._cuts.append(cut._replace(bonus=found.bound - self._estimates(cut, *at).item()))
        self.paths.append(path)
        return found

    def descend(self, sweeps: int, enough: float) -> None:
        """Go on to at most this many sweeps, unless the bound is down to `enough` or little is promised."""
        joules_at_stake = max(spare_energy(self._course), self._cuts[-1].energy - self._course.energy, 1e-9)
        usual = (self.lowest.bound - self._known.value) / joules_at_stake
        strides = np.array([_LEVEL_STRIDE, _JOULE_STRIDE * (self.prices.energy + usual)])
        while len(self.paths) < sweeps and (bound := self.lowest.bound) > enough:
            least = _WORTH_A_SWEEP * (bound - self._known.value)
            joules = np.maximum(self.prices.energy + strides[1] * _JOULES, 0)
            prices, promised = self._most_promising(self.prices.level * np.exp(strides[0] * _LEVELS), joules)
            if promised < least:  # Slots that are all at the peak or silent hardly fix the level.
                prices, promised = self._most_promising(self._far_levels(), joules)
            if promised < least:
                return
            moved = np.abs([math.log(prices.level / self.prices.level), prices.energy - self.prices.energy])
            if (found := self._sweep(prices)).bound < bound:
                self.lowest, self.prices = found, prices
            if bound - found.bound > 0.5 * promised:
                strides *= 1 + np.isclose(moved, strides, atol=0)

    def _far_levels(self) -> np.ndarray:
        """Under the first, every slot is silent or the budget cannot be spent."""
        lowest = max(min(cut.bob.min() for cut in self._cuts), self._course.power / self._course.slots)
        return lowest * _FAR_LEVELS

    def _most_promising(self, levels: np.ndarray, joules: np.ndarray) -> tuple[Prices, float]:
        """The best of some prices, and how much lower its bound promises to be. Near ones win a tie."""
        promised = self.lowest.bound - np.max(
            [self._estimates(it, levels, joules) for it in self._cuts], axis=0
        )
        off = np.log(levels / self.prices.level)
        distances = (off / np.abs(off).max())[:, None] ** 2 + _JOULES**2
        scores = promised - _TIE * (self.lowest.bound - self._known.value) * distances
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        return Prices(float(levels[row]), float(joules[column])), promised[row, column]


def lowest_sweep(sweeper: Sweeper, search: PriceSearch, enough: float) -> Swept:
    """The lowest bound met from a search's best prices. It ends early if it is down to `enough`."""
    course = sweeper.lattice.course
    pricing = Pricing(sweeper, course.flight(course.straight()), search.prices)
    pricing.descend(MOST_SWEEPS, enough)
    return pricing.lowest
