"""The terms on which several Bobs share one flight's slots and power."""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.prices import Prices
from uav_secure_env.physics.links import BITS_PER_NAT
from uav_secure_env.worlds.scenario import Scenario

_AMPLE_NATS = 100.0  # More than any slot earns.


class Terms(NamedTuple):
    """Rates are nats summed over the slots, and powers are in peak powers."""

    weights: np.ndarray
    earned: np.ndarray  # By each Bob, before the first of these slots.
    fair: bool  # Whether the objective is the least of the weighted rates, or else their sum.
    split: float
    budget: float

    @classmethod
    def of(
        cls, scenario: Scenario, split: float, budget: float, earned_bits: tuple[float, ...] = ()
    ) -> "Terms":
        """Only a fair objective depends on what was earned before."""
        weights, fair = np.array(scenario.bob_weights), scenario.objective == "min"
        earned = np.array(earned_bits) / BITS_PER_NAT if earned_bits and fair else np.zeros(len(weights))
        return cls(weights, earned, fair, split, max(budget, 0.0))

    def value(self, served: np.ndarray, rates: np.ndarray) -> float:
        """The objective of some slots' rates."""
        weighted = self.weights * (self.earned + np.bincount(served, rates, len(self.weights)))
        return float(weighted.min() if self.fair else weighted.sum())

    def excusing(self, bobs: np.ndarray, slots: int) -> "Terms":
        """As if some Bobs had earned plenty. One who can earn nothing would make every flight as good."""
        plenty = ((self.earned + _AMPLE_NATS * slots) * self.weights).max() / self.weights
        return self._replace(earned=np.where(bobs & self.fair, plenty, self.earned))

    def bounding(self, prices: Prices) -> Prices:
        """With worths under which the rates surely add up to the objective or more."""
        worths = np.array(prices.worths)
        worths = worths * (1 + 1e-12) / (worths / self.weights).sum() if self.fair else self.weights
        return prices._replace(worths=tuple(worths.tolist()))

    def first_prices(self, floors: np.ndarray) -> Prices:
        """A rough start, from a path's (T, Bobs) floors."""
        worths = self.weights / (len(self.weights) if self.fair else 1)
        own_level = self.budget / len(floors) + 2 * min(float(np.median(floors.min(axis=1))), 1e6)
        return Prices(own_level / worths.mean(), 0.0, tuple(worths.tolist()))
