"""The best schedule on a given path, by relaxation, rounding and simulated annealing.

The relaxation lets the Bobs share each slot in time. Its solution is rounded, and annealing then tries only
the choices whose reduced cost is under the gap to the relaxation, since no other is in a better schedule.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.allocation import FREE_POWER
from uav_secure_baselines.power.annealing import Tables, annealed
from uav_secure_baselines.power.balance import Schedule, balanced
from uav_secure_baselines.power.dual import DUAL, time_shared
from uav_secure_baselines.power.problem import AllocationProblem
from uav_secure_baselines.power.rates import of_those_served
from uav_secure_baselines.power.slot import NoiseToGain, local_maxima, prefers_high, slot_rate
from uav_secure_env.compiled import jit


class ScheduleSettings(NamedTuple):
    """The tuning of the search for whole slots."""

    runs: int = 4
    """Of the annealing, each from the best so far, unless the caller is short of time."""
    steps_for_a_choice: int = 250
    """A run's length grows with the choices that are open, up to `most_steps`."""
    most_steps: int = 10**6
    least_power_share: float = 0.05
    """Of the value. Power is never taken for cheaper, or a schedule could overspend it for nothing."""
    least_user_weight: float = 0.3
    """Of an even share. A Bob who has plenty when slots are shared may be short of whole ones."""


SCHEDULING = ScheduleSettings()
_WATER_LEVELS = np.concatenate([[0], np.geomspace(1 / 8, 8, 45), [30, 1000, FREE_POWER]])
"""Those that are tabulated, over a Bob's own in the relaxation, which is number `_OWN`."""
_OWN = 23


@jit
def _tabulated(bob: np.ndarray, eve: np.ndarray, split: float, water_levels: np.ndarray) -> np.ndarray:
    """(2, T, K, L): each slot's best power and its rate, at each Bob's (K, L) water levels."""
    tables = np.zeros((2, len(bob), len(water_levels), water_levels.shape[1]))
    for slot in range(len(bob)):
        for k in range(len(water_levels)):
            u, w = bob[slot, k], eve[slot, k]
            for i, water_level in enumerate(water_levels[k]):
                low, high = local_maxima(u, w, max(water_level, u), split)
                power = high if prefers_high(low, high, u, w, water_level, split) else low
                rate = slot_rate(power, u, w, split)
                if rate > 0 and u < water_level:
                    tables[0, slot, k, i], tables[1, slot, k, i] = power, rate
    return tables


def _rounded(shares: np.ndarray) -> np.ndarray:
    """Sum-up rounding of (T, K) shares: each slot goes to whom it is most owed, of those who share it."""
    owed, served = np.zeros(shares.shape[1]), shares.argmax(axis=1)
    for slot in np.flatnonzero(shares.max(axis=1) < 0.99):
        owed += shares[slot]
        served[slot] = np.where(shares[slot] > 0.005, owed, -np.inf).argmax()
        owed[served[slot]] -= 1
    return served


def _penalties(max_min: AllocationProblem, user_weights: np.ndarray) -> np.ndarray:
    """What the annealing charges for each nat that a Bob lacks."""
    return np.maximum(user_weights, SCHEDULING.least_user_weight * max_min.weights / len(max_min.weights))


def _improved(
    max_min: AllocationProblem,
    tables: Tables,
    reduced_costs: np.ndarray,
    best: Schedule,
    runs: int,
    judge: Callable[[np.ndarray], Schedule],
) -> Schedule:
    """Anneal. `reduced_costs` (T, K) is how far each Bob's value in a slot is under the best Bob's."""
    for seed in range(runs):
        allowed = (reduced_costs <= tables.ceiling - best.value) & (tables.rates[..., -1] > 0)
        allowed[np.arange(len(allowed)), best.served] = True
        choices = np.ascontiguousarray(np.argwhere(allowed & (allowed.sum(axis=1, keepdims=True) > 1)))
        if not len(choices):
            break
        steps = min(SCHEDULING.steps_for_a_choice * (len(choices) + 20), SCHEDULING.most_steps)
        found = annealed(max_min, tables._replace(allowed=choices), best.served, steps, seed)
        best = max(best, *map(judge, found), key=lambda it: it.value)
    return best


def best_schedule(problem: AllocationProblem, ngr: NoiseToGain, runs: int = SCHEDULING.runs) -> Schedule:
    """The best Bob, power and split for each slot of a path with (T, K) noise-to-gain ratios."""
    bob, eve = ngr
    slots = np.arange(len(bob))

    def judge(served: np.ndarray, by: AllocationProblem) -> Schedule:
        return balanced(by, *of_those_served(ngr, served), served)

    at_the_peak = _tabulated(bob, eve, problem.split, np.full((bob.shape[1], 1), FREE_POWER))[1]
    unservable = ~at_the_peak.any(axis=(0, 2))
    if bob.shape[1] == 1 or unservable.all() or not problem.budget:  # There is nothing to choose.
        return judge(bob.argmin(axis=1), problem)
    rest = problem.excusing(problem.holding_at_zero(unservable), len(bob))
    multipliers, ceiling, _ = time_shared(rest, bob, eve)
    weights, water_level = rest.user_weights(multipliers), multipliers.water_level
    powers, rates = _tabulated(bob, eve, problem.split, np.outer(weights, water_level * _WATER_LEVELS))
    values = weights * rates[..., _OWN] - powers[..., _OWN] / water_level
    reduced_costs = values.max(axis=1, keepdims=True) - values
    shares = np.exp(-reduced_costs * len(bob) / (DUAL.slot_temperature * ceiling)) * (values > 0)
    with np.errstate(divide="ignore"):  # A silent slot goes to the Bob who comes nearest to using it.
        shares[slots, (bob / weights).argmin(axis=1)] += 1e-30
    shares /= shares.sum(axis=1, keepdims=True)
    best = judge(_rounded(shares), rest)
    if (
        problem.is_linear
    ):  # The slots at the margin of the power may do better with the Bobs of a level nearby.
        nearby = weights[:, None] * rates[..., 1:] - powers[..., 1:] / (water_level * _WATER_LEVELS[1:])
        others = np.unique(nearby.argmax(axis=1).T[:: 1 if len(bob) <= 100 else 11], axis=0)
        best = max(best, *(judge(served.copy(), rest) for served in others), key=lambda it: it.value)
    else:
        max_min = rest.as_max_min((shares * rates[..., _OWN]).sum(axis=0), len(bob))
        for_power = max(1 / water_level, SCHEDULING.least_power_share * ceiling / problem.budget)
        tables = Tables(powers, rates, slots, for_power, _penalties(max_min, weights), ceiling)
        best = _improved(max_min, tables, reduced_costs, best, runs, lambda served: judge(served, rest))
    return judge(best.served, problem) if unservable.any() else best


def best_turns(problem: AllocationProblem, rates: np.ndarray) -> np.ndarray:
    """(T,) the best Bob for each slot, given the (T, K) rates that they would have at fixed powers.

    The relaxation is then a linear programme, in each slot's shares and the objective.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    slots, bobs = rates.shape
    if problem.is_linear or not rates.any():
        return (rates * problem.terms[0]).argmax(axis=1)
    problem = problem.excusing(problem.holding_at_zero(rates.max(axis=0) == 0), slots)
    terms = problem.terms * problem.scales[:, None]
    # No slot counts for more than the objective can be. Otherwise a light Bob's rates vanish beside the rest.
    most = problem.value_of_totals(rates.sum(axis=0))
    rates = np.minimum(rates, most / np.where(terms > 0, terms, np.inf).min(axis=0))
    gains = np.minimum(terms[:, None] * rates, most).reshape(len(terms), -1)
    unit = gains.max() or 1.0
    earnings = sparse.hstack([sparse.csr_array(-gains / unit), np.ones((len(terms), 1))])
    turns = sparse.hstack([sparse.kron(sparse.eye(slots), np.ones(bobs)), np.zeros((slots, 1))])
    aim = np.append(np.zeros(rates.size), -1)
    relaxed = linprog(aim, earnings, terms @ problem.earned / unit, turns, np.ones(slots))
    shares, weights = relaxed.x[:-1].reshape(slots, bobs), -relaxed.ineqlin.marginals @ terms
    values = weights * rates

    def judge(served: np.ndarray) -> Schedule:
        own = rates[np.arange(slots), served]
        return Schedule(served, own, own, problem.value(served, own))

    max_min = problem.as_max_min((shares * rates).sum(axis=0), slots)
    steps = np.stack([0 * rates, rates], axis=-1)
    tables = Tables(
        0 * steps, steps, np.arange(slots), 0.0, _penalties(max_min, weights), -relaxed.fun * unit
    )
    reduced_costs = values.max(axis=1, keepdims=True) - values
    return _improved(
        max_min, tables, reduced_costs, judge(_rounded(shares)), 2 * SCHEDULING.runs, judge
    ).served
