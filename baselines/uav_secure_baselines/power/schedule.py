"""The best schedule on a given path: shared slots first, then whole ones.

A slot is offered only to the Bobs to whom, at the prices of shared slots, it is worth nearly its most.
A choice that loses more than the gap between whole and shared slots can be in no better schedule.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from uav_secure_baselines.power.allocation import FREE_POWER
from uav_secure_baselines.power.annealing import Tables, annealed
from uav_secure_baselines.power.balance import Schedule, balanced
from uav_secure_baselines.power.dual import COLD, FROM_NEAR, SLOT_HEAT, Dual, Mix
from uav_secure_baselines.power.prices import Cut, Prices
from uav_secure_baselines.power.rates import of_those_served
from uav_secure_baselines.power.slot import Floors, local_maxima, prefers_high, slot_rate
from uav_secure_baselines.power.terms import Terms
from uav_secure_env.compiled import jit

_LEVELS = np.concatenate([[0], np.geomspace(1 / 8, 8, 45), [30, 1000, FREE_POWER]])  # Over a Bob's own.
_OWN = 23
_STEPS_A_PAIR, _MOST_STEPS = 250, 10**6
_LEAST_POWER_SHARE = 0.05  # Of the value. Power is never taken for cheaper, or its lack would be no fault.
RUNS = 4
"""How many times a schedule is annealed unless time is short."""


@jit
def _tabulated(bob: np.ndarray, eve: np.ndarray, split: float, levels: np.ndarray) -> np.ndarray:
    """Each slot's best power and its rate, for each Bob and each of his levels."""
    tables = np.zeros((2, len(bob), len(levels), levels.shape[1]))
    for slot in range(len(bob)):
        for k in range(len(levels)):
            u, w = bob[slot, k], eve[slot, k]
            for i in range(levels.shape[1]):
                low, high = local_maxima(u, w, max(levels[k, i], u), split)
                power = high if prefers_high(low, high, u, w, levels[k, i], split) else low
                rate = slot_rate(power, u, w, split)
                if rate > 0 and u < levels[k, i]:
                    tables[0, slot, k, i], tables[1, slot, k, i] = power, rate
    return tables


def shared(terms: Terms, floors: Floors, near: Prices | None = None) -> Mix:
    """What a path with (T, Bobs) floors earns if slots can be shared, and its prices."""
    dual = Dual(terms, [Cut(*floors, 0.0)], len(floors[0]))
    return dual.lowest(near or terms.first_prices(floors[0]), warmths=FROM_NEAR if near else COLD)


def _dealt(shares: np.ndarray) -> np.ndarray:
    """Each slot goes to whom it is most owed, of those who have a share in it."""
    owed, served = np.zeros(shares.shape[1]), shares.argmax(axis=1)
    for slot in np.flatnonzero(shares.max(axis=1) < 0.99):
        owed += shares[slot]
        served[slot] = np.where(shares[slot] > 0.005, owed, -np.inf).argmax()
        owed[served[slot]] -= 1
    return served


def _hedged(terms: Terms, worths: Any) -> np.ndarray:
    """A Bob who has plenty when slots are shared may be short of whole ones."""
    return np.maximum(worths, 0.3 * terms.weights / len(terms.weights))


def _improved(
    terms: Terms,
    tables: Tables,
    losses: np.ndarray,
    best: Schedule,
    runs: int,
    judge: Callable[..., Schedule],
) -> Schedule:
    """`losses` is what each slot is worth to each Bob, under its most."""
    for seed in range(runs):
        allowed = (losses <= tables.ceiling - best.value) & (tables.rates[..., -1] > 0)
        allowed[np.arange(len(losses)), best.served] = True
        pairs = np.argwhere(allowed & (allowed.sum(axis=1, keepdims=True) > 1))
        if not len(pairs):
            break
        steps = min(_STEPS_A_PAIR * (len(pairs) + 20), _MOST_STEPS)
        found = annealed(
            terms, tables._replace(allowed=np.ascontiguousarray(pairs)), best.served, steps, seed
        )
        best = max(best, *map(judge, found), key=lambda it: it.value)
    return best


def best_schedule(terms: Terms, floors: Floors, runs: int = RUNS) -> Schedule:
    """The best Bobs and powers for a path with (T, Bobs) floors."""
    bob, eve = floors
    slots = np.arange(len(bob))

    def judge(served: np.ndarray, by: Terms) -> Schedule:
        return balanced(by, *of_those_served(floors, served), served)

    mute = ~_tabulated(bob, eve, terms.split, np.full((bob.shape[1], 1), FREE_POWER))[1].any(axis=(0, 2))
    if mute.all() or not terms.budget:
        return judge(bob.argmin(axis=1), terms)
    rest = terms.excusing(mute, len(bob))
    prices, ceiling, _ = shared(rest, floors)
    powers, rates = _tabulated(bob, eve, terms.split, np.outer(prices.worths, prices.level * _LEVELS))
    values = prices.worths * rates[..., _OWN] - powers[..., _OWN] / prices.level
    losses = values.max(axis=1, keepdims=True) - values
    shares = np.exp(-losses * len(bob) / (SLOT_HEAT * ceiling)) * (values > 0)
    shares[slots, (bob / prices.worths).argmin(axis=1)] += 1e-30
    best = judge(_dealt(shares / shares.sum(axis=1, keepdims=True)), rest)
    if terms.fair:
        price = max(1 / prices.level, _LEAST_POWER_SHARE * ceiling / terms.budget)
        tables = Tables(powers, rates, slots, price, _hedged(terms, prices.worths), ceiling)
        best = _improved(rest, tables, losses, best, runs, lambda served: judge(served, rest))
    else:  # The slots at the margin of the power may do better with the Bobs of a level nearby.
        worths = np.array(prices.worths)[:, None] * rates[..., 1:] - powers[..., 1:] / (
            prices.level * _LEVELS[1:]
        )
        others = np.unique(worths.argmax(axis=1).T[:: 1 if len(bob) <= 100 else 11], axis=0)
        best = max(best, *(judge(served.copy(), rest) for served in others), key=lambda it: it.value)
    return judge(best.served, terms) if mute.any() else best


def best_turns(terms: Terms, rates: np.ndarray) -> np.ndarray:
    """The best Bob for each slot, given the (T, Bobs) rates that they would have."""
    from scipy import sparse
    from scipy.optimize import linprog

    (slots, bobs), weighted = rates.shape, rates * terms.weights
    if not terms.fair or not rates.any():
        return weighted.argmax(axis=1)
    terms = terms.excusing(rates.max(axis=0) == 0, slots)
    # No slot counts for more than the objective can be. Otherwise a light Bob's rates vanish beside the rest.
    ceiling = (terms.weights * (terms.earned + rates.sum(axis=0))).min()
    rates, weighted = np.minimum(rates, ceiling / terms.weights), np.minimum(weighted, ceiling)
    unit = weighted.max()
    earnings = sparse.hstack([sparse.diags(-it / unit) for it in weighted] + [np.ones((bobs, 1))])
    turns = sparse.hstack([sparse.kron(sparse.eye(slots), np.ones(bobs)), np.zeros((slots, 1))])
    aim = np.append(np.zeros(rates.size), -1)
    relaxed = linprog(aim, earnings, terms.weights * terms.earned / unit, turns, np.ones(slots))
    worths = -relaxed.ineqlin.marginals * terms.weights
    values = worths * rates

    def judge(served: np.ndarray) -> Schedule:
        own = rates[np.arange(slots), served]
        return Schedule(served, own, own, terms.value(served, own))

    steps = np.stack([0 * rates, rates], axis=-1)
    tables = Tables(0 * steps, steps, np.arange(slots), 0.0, _hedged(terms, worths), -relaxed.fun * unit)
    first = judge(_dealt(relaxed.x[:-1].reshape(slots, bobs)))
    return _improved(terms, tables, values.max(axis=1, keepdims=True) - values, first, 2 * RUNS, judge).served
