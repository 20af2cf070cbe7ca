"""The best powers for several Bobs, given whom each slot serves.

A weighted sum needs one weighted water-filling. Under max-min each Bob gets a part of the budget, which he
water-fills alone. The parts come from the secant method on each Bob's curve of rate against power, and what
the worst served cannot use goes to the next worst. Any other objective takes its user weights from the dual.
"""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.allocation import allocate_power, allocate_weighted
from uav_secure_baselines.power.dual import time_shared
from uav_secure_baselines.power.problem import AllocationProblem
from uav_secure_baselines.power.rates import secrecy_rates, splits_of
from uav_secure_baselines.power.slot import DEAF
from uav_secure_env.physics.links import BITS_PER_NAT


class BalanceSettings(NamedTuple):
    """The tuning of the secant method."""

    rounds: int = 20
    tolerance: float = 3e-6
    """The relative difference under which rates are equal. It is about that of the water-filling."""
    overshoot: float = 4.0
    """A further point is met this many errors beyond each answer, so that the next secant is short."""
    bisecting_rounds: int = 6
    """These follow while a Bob is a tenth short, and bisect his curve for at most `bisections` steps."""
    bisections: int = 60
    rise: float = 1e-12
    """Of its top, what a curve is made to rise at each point, so that a flat one can be inverted."""
    widest: float = 1e4
    """For that rise, a top counts as at most this many times the objective."""


BALANCE = BalanceSettings()


class Schedule(NamedTuple):
    """Each slot's Bob, power and message, which are (T,) and in peak powers, and the objective in nats."""

    served: np.ndarray
    power: np.ndarray
    message: np.ndarray
    value: float


class _Curve:
    """One Bob's weighted rate against his power."""

    def __init__(self, problem: AllocationProblem, bob: int, ngr: tuple[np.ndarray, np.ndarray]) -> None:
        self._problem, self._bob, self._ngr, self._water_level = problem, bob, ngr, 0.0
        self._points = {0.0: problem.weights[bob] * problem.earned[bob]}
        self.sent = np.zeros((2, len(ngr[0])))
        self._most = min(problem.budget, len(ngr[0]))
        most_rate = self.spend(self._most)
        self._most = float(self.sent[0].sum())
        self._points = {0.0: self._points[0.0], self._most: most_rate}

    def spend(self, budget: float) -> float:
        """Set `sent`, the powers and the messages, and return the weighted rate."""
        problem, rate = self._problem, 0.0
        budget = min(budget, self._most)
        if self.sent.size:
            power, message, rate, water_level = allocate_power(
                *self._ngr, problem.split, budget, self._water_level
            )
            self.sent = np.array([power, message])
            self._water_level = (
                water_level if power.sum() < min(budget + 1e-9, len(power)) and water_level < 1e9 else 0.0
            )
        self._points[budget] = problem.weights[self._bob] * (problem.earned[self._bob] + rate)
        return self._points[budget]

    @property
    def top(self) -> float:
        """The weighted rate with all the power."""
        return max(self._points.values())

    def bisect(self, aim: float) -> None:
        """Meet the points on each side of a rate. Lines creep where the curve starts flat or bends hard."""
        low = max(power for power, rate in self._points.items() if rate < aim)
        high = min((power for power in self._points if power > low), default=low)
        for _ in range(BALANCE.bisections):
            if self._points[high] - self._points[low] <= BALANCE.tolerance * aim:
                break
            middle = 0.5 * (low + high)
            low, high = (middle, high) if self.spend(middle) < aim else (low, middle)

    def known(self, objective: float) -> tuple[np.ndarray, np.ndarray]:
        """Rising rates, and the powers that they take, for an `objective` of at most about that size."""
        powers, rates = np.array(sorted(self._points.items())).T
        rise = BALANCE.rise * min(rates.max(), BALANCE.widest * objective)
        return np.maximum.accumulate(rates) + rise * np.arange(len(rates)), powers


def _equal_parts(curves: list[_Curve], budget: float) -> tuple[list[float], np.ndarray]:
    """Each Bob's part of the budget, and the rate that his lines promise for it."""
    lowest_top = min((curve.top for curve in curves if curve.top), default=0.0)
    known = [curve.known(lowest_top) for curve in curves]
    rates = np.sort(np.concatenate([rates for rates, _ in known]))
    common = np.interp(budget, np.sum([np.interp(rates, *it) for it in known], axis=0), rates)
    parts = np.array([np.interp(common, *it) for it in known])
    parts *= min(budget / (parts.sum() or 1.0), 1.0)
    return parts.tolist(), np.array([np.clip(common, rates[0], rates[-1]) for rates, _ in known])


def _equalised(problem: AllocationProblem, bob: np.ndarray, eve: np.ndarray, served: np.ndarray) -> Schedule:
    turns = [np.flatnonzero(served == it) for it in range(len(problem.weights))]
    curves = [_Curve(problem, it, (bob[his], eve[his])) for it, his in enumerate(turns)]
    best: list[float] = []
    sent = np.zeros((2, len(served)))
    for count in range(BALANCE.rounds + BALANCE.bisecting_rounds):
        parts, promised = _equal_parts(curves, problem.budget)
        rates = [curve.spend(part) for curve, part in zip(curves, parts, strict=True)]
        if sorted(rates) > best:
            best = sorted(rates)
            sent[:, np.concatenate(turns)] = np.hstack([curve.sent for curve in curves])
        if np.allclose(rates, promised, rtol=BALANCE.tolerance, atol=0):
            break
        bisects = count + 1 >= BALANCE.rounds
        if bisects and (rates >= 0.9 * promised).all():
            break
        for curve, part, rate, aim in zip(curves, parts, rates, promised.tolist(), strict=True):
            if bisects and rate < 0.9 * aim:
                curve.bisect(aim)
            elif rate:
                curve.spend(part * (1 + min(max(BALANCE.overshoot * (aim / rate - 1), -0.6), 1.5)))
    return Schedule(served, sent[0], sent[1], float(best[0]))


def balanced(problem: AllocationProblem, bob: np.ndarray, eve: np.ndarray, served: np.ndarray) -> Schedule:
    """The best powers and splits for a (T,) schedule, from the (T,) noise-to-gain ratios of those served."""
    if problem.is_linear:
        weights = problem.terms[0]
    elif problem.is_max_min:
        return _equalised(problem, bob, eve, served)
    else:
        only_his = np.where(served[:, None] == np.arange(len(problem.weights)), bob[:, None], DEAF)
        dual = time_shared(problem, only_his, np.repeat(eve[:, None], len(problem.weights), axis=1))
        weights = problem.user_weights(dual.multipliers)
    weights = np.maximum(weights, 1e-15 * weights.max())[served]  # A Bob who counts for nothing comes last.
    power, message, value, _ = allocate_weighted(bob, eve, weights, problem.split, problem.budget, 0.0)
    if not problem.is_linear:
        nats = secrecy_rates(bob, eve, power, splits_of(power, message, problem.split)) / BITS_PER_NAT
        value = problem.value(served, nats)
    return Schedule(served, power, message, value)
