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

    def known(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising rates, and the powers that they take."""
        powers, rates = np.array(sorted(self._points.items())).T
        return np.maximum.accumulate(rates) + _RISE * rates.max() * np.arange(len(rates)), powers


def _equal_parts(curves: list[_Curve], budget: float) -> tuple[list[float], np.ndarray]:
    """Each Bob's part of the budget, and the rate that his lines promise for it."""
    known = [curve.known() for curve in curves]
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
    for _ in range(_ROUNDS):
        parts, promised = _equal_parts(curves, terms.budget)
        rates = [curve.spend(part) for curve, part in zip(curves, parts, strict=True)]
        if sorted(rates) > best:
            best = sorted(rates)
            sent[:, np.concatenate(turns)] = np.hstack([curve.sent for curve in curves])
        if np.allclose(rates, promised, rtol=_EQUAL, atol=0):
            break
        for curve, part, rate, aim in zip(curves, parts, rates, promised.tolist(), strict=True):
            if rate:  # A point beyond the answer, so that the next line is short.
                curve.spend(part * (1 + min(max(_OVERSHOOT * (aim / rate - 1), -0.6), 1.5)))
    return Schedule(served, sent[0], sent[1], float(best[0]))
