"""The allocation problem: how the Bobs share one path's slots and power."""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.multipliers import Multipliers
from uav_secure_env.physics.links import BITS_PER_NAT
from uav_secure_env.worlds.scenario import Scenario

_AMPLE_NATS = 100.0  # More than any slot earns.
_ROUNDING = 1e-12  # Relative. It covers the rounding of a sum of multipliers.


class AllocationProblem(NamedTuple):
    """Maximise the least of `scales * (terms @ totals)`, where `totals` are the Bobs' nats over the slots.

    Attributes:
        weights: (K,) the scenario's weights.
        earned: (K,) nats that each Bob had before the first of these slots.
        terms: (J, K) the objective's terms, with the weights in them. If there are several, each is divided
            by its greatest entry, so that under max-min their multipliers are the user weights themselves.
        scales: (J,) what each was divided by.
        split: The message's share of the power, or `FREE_SPLIT`.
        budget: The limit on the sum of the slots' powers, in peak powers.
    """

    weights: np.ndarray
    earned: np.ndarray
    terms: np.ndarray
    scales: np.ndarray
    split: float
    budget: float

    @classmethod
    def of(
        cls, scenario: Scenario, split: float, budget: float, earned_bits: tuple[float, ...] = ()
    ) -> "AllocationProblem":
        """A scenario's. What was earned before matters only if the objective has several terms."""
        weights = np.array(scenario.bob_weights)
        terms = scenario.objective_form.matrix(len(weights)) * weights
        several = len(terms) > 1
        scales = terms.max(axis=1) if several else np.ones(1)
        earned = np.array(earned_bits) / BITS_PER_NAT if earned_bits and several else np.zeros(len(weights))
        return cls(weights, earned, terms / scales[:, None], scales, split, max(budget, 0.0))

    @property
    def is_linear(self) -> bool:
        """Whether the objective is one weighted sum, so that the Bobs' rates need no balancing."""
        return len(self.terms) == 1

    @property
    def is_max_min(self) -> bool:
        """Whether it is the least of the weighted totals."""
        return np.array_equal(self.terms * self.scales[:, None], np.diag(self.weights))

    def value_of_totals(self, totals: np.ndarray) -> float:
        """The objective in nats, if these slots give the Bobs (K,) `totals`."""
        return float((self.scales * (self.terms * (self.earned + totals)).sum(axis=1)).min())

    def value(self, served: np.ndarray, rates: np.ndarray) -> float:
        """The same from the (T,) Bob and nats of each slot."""
        return self.value_of_totals(np.bincount(served, rates, len(self.weights)))

    def holding_at_zero(self, unservable: np.ndarray) -> np.ndarray:
        """Of (K,) Bobs who can earn nothing, those who make up a whole term, and so hold it at 0."""
        counted = self.terms > 0
        return counted[~(counted & ~unservable).any(axis=1)].any(axis=0)

    def excusing(self, bobs: np.ndarray, slots: int) -> "AllocationProblem":
        """As if some (K,) Bobs had earned plenty. With a term stuck at 0, all flights would be as good."""
        plenty = ((self.earned + _AMPLE_NATS * slots) * self.weights).max() / self.weights
        return self._replace(earned=np.where(bobs & (not self.is_linear), plenty, self.earned))

    def as_max_min(self, totals: np.ndarray, slots: int) -> "AllocationProblem":
        """The max-min problem of giving each Bob the same share of his (K,) optimal `totals`.

        The objective scales with the totals, so a schedule that gets that share gets it of the objective too.
        """
        if self.is_max_min:
            return self
        wanted = self.earned + np.maximum(totals, 1e-9 * totals.max())
        weights = self.value_of_totals(totals) / wanted
        surrogate = self._replace(weights=weights, terms=np.eye(len(weights)), scales=weights)
        return surrogate.excusing(totals < 0.3 * totals.sum() / slots, slots)  # Too little for a whole slot.

    def user_weights(self, multipliers: Multipliers) -> np.ndarray:
        """(K,) what each Bob's nats count for in the Lagrangian."""
        return np.dot(multipliers.terms, self.terms)

    def dual_feasible(self, multipliers: Multipliers) -> Multipliers:
        """With the terms' multipliers scaled to a convex combination, which weak duality needs."""
        terms = np.array(multipliers.terms)
        terms = np.ones(1) if self.is_linear else terms * (1 + _ROUNDING) / (terms / self.scales).sum()
        return multipliers._replace(terms=tuple(terms.tolist()))

    def first_multipliers(self, bob_ngr: np.ndarray) -> Multipliers:
        """A rough start, from a path's (T, K) noise-to-gain ratios: equal terms and steady power."""
        equal = Multipliers(0.0, 0.0, tuple((self.scales / len(self.scales)).tolist()))
        water_level = self.budget / len(bob_ngr) + 2 * min(float(np.median(bob_ngr.min(axis=1))), 1e6)
        return equal._replace(water_level=water_level / self.user_weights(equal).mean())
