"""The best powers for several Bobs, given whom each slot serves.

Under a fair objective each Bob gets a part of the budget, which he spends as one Bob would. The parts are
found on straight lines through the points met so far on each Bob's curve of rate against power. What the
worst served cannot use goes to the next worst.
"""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.allocation import allocate_by_worth, allocate_on_floors
from uav_secure_baselines.power.terms import Terms

_ROUNDS, _EQUAL, _OVERSHOOT = 20, 3e-6, 4.0
_RISE = 1e-12  # Of a curve that is flat, so that it can be read backwards.
_WIDEST = 1e4  # How far above the objective a curve's top is taken to be, for that rise.
_PATIENT_ROUNDS, _BISECTIONS = 6, 60


class Schedule(NamedTuple):
    """Whom each slot serves and with what, and the objective in nats."""

    served: np.ndarray
    power: np.ndarray
    message: np.ndarray
    value: float


class _Curve:
    """One Bob's weighted rate against his power."""

    def __init__(self, terms: Terms, bob: int, floors: tuple[np.ndarray, np.ndarray]) -> None:
        self._terms, self._bob, self._floors, self._level = terms, bob, floors, 0.0
        self._points = {0.0: terms.weights[bob] * terms.earned[bob]}
        self.sent = np.zeros((2, len(floors[0])))
        self._most = min(terms.budget, len(floors[0]))
        most_rate = self.spend(self._most)
        self._most = float(self.sent[0].sum())
        self._points = {0.0: self._points[0.0], self._most: most_rate}

    def spend(self, budget: float) -> float:
        """Set `sent`, the powers and the messages, and return the weighted rate."""
        terms, rate = self._terms, 0.0
        budget = min(budget, self._most)
        if self.sent.size:
            power, message, rate, level = allocate_on_floors(*self._floors, terms.split, budget, self._level)
            self.sent = np.array([power, message])
            self._level = level if power.sum() < min(budget + 1e-9, len(power)) and level < 1e9 else 0.0
        self._points[budget] = terms.weights[self._bob] * (terms.earned[self._bob] + rate)
        return self._points[budget]

    @property
    def top(self) -> float:
        """The weighted rate with all the power."""
        return max(self._points.values())

    def bisect(self, aim: float) -> None:
        """Meet the points on each side of a rate. Lines creep where the curve starts flat or bends hard."""
        low = max(power for power, rate in self._points.items() if rate < aim)
        high = min((power for power in self._points if power > low), default=low)
        for _ in range(_BISECTIONS):
            if self._points[high] - self._points[low] <= _EQUAL * aim:
                break
            middle = 0.5 * (low + high)
            low, high = (middle, high) if self.spend(middle) < aim else (low, middle)

    def known(self, objective: float) -> tuple[np.ndarray, np.ndarray]:
        """Rising rates, and the powers that they take, for an `objective` of at most about that size."""
        powers, rates = np.array(sorted(self._points.items())).T
        rise = _RISE * min(rates.max(), _WIDEST * objective)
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


def balanced(terms: Terms, bob: np.ndarray, eve: np.ndarray, served: np.ndarray) -> Schedule:
    """`bob` and `eve` are the (T,) floors of the Bobs served."""
    if not terms.fair or len(terms.weights) == 1:
        power, message, value, _ = allocate_by_worth(
            bob, eve, terms.weights[served], terms.split, terms.budget, 0.0
        )
        return Schedule(served, power, message, value)
    turns = [np.flatnonzero(served == it) for it in range(len(terms.weights))]
    curves = [_Curve(terms, it, (bob[his], eve[his])) for it, his in enumerate(turns)]
    best: list[float] = []
    sent = np.zeros((2, len(served)))
    for count in range(_ROUNDS):
        parts, promised = _equal_parts(curves, terms.budget)
        rates = [curve.spend(part) for curve, part in zip(curves, parts, strict=True)]
        if sorted(rates) > best:
            best = sorted(rates)
            sent[:, np.concatenate(turns)] = np.hstack([curve.sent for curve in curves])
        if np.allclose(rates, promised, rtol=_EQUAL, atol=0):
            break
        for curve, part, rate, aim in zip(curves, parts, rates, promised.tolist(), strict=True):
            if count >= _PATIENT_ROUNDS and rate < 0.9 * aim:
                curve.bisect(aim)
            elif rate:  # A point beyond the answer, so that the next line is short.
                curve.spend(part * (1 + min(max(_OVERSHOOT * (aim / rate - 1), -0.6), 1.5)))
    return Schedule(served, sent[0], sent[1], float(best[0]))
