"""Power and split for the coming slot, when Bob's fading is seen and the Eves' is not.

The slot maximises its expected secrecy rate less the cost of power. The price is the one at which
the same rule, applied along the rest of the path to typical fading, spends what is left.
"""

import functools

import numpy as np

from uav_secure_baselines.paper_model.problem import Problem, bob_floor, eve_floor
from uav_secure_env.compiled import jit
from uav_secure_env.physics.links import secrecy_nats
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.fields import db_to_ratio

_EVE_SAMPLES, _FUTURE_SAMPLES = 17, 47  # Primes, so that any stride visits every quantile.
_POWERS_NOW, _POWERS_LATER = np.linspace(0, 1, 41) ** 2, np.linspace(0, 1, 10) ** 2
_SPLITS_NOW, _SPLITS_LATER = np.linspace(0.1, 1, 13), np.array([0.3, 0.5, 0.7, 1.0])


@functools.lru_cache(maxsize=64)
def _quantiles(rician_k_db: float, count: int, stride: int) -> np.ndarray:
    """Evenly spaced quantiles of the fading gain, shuffled by a stride."""
    from scipy.stats import ncx2

    k = db_to_ratio(rician_k_db)
    return ncx2.ppf((np.arange(count) * stride % count + 0.5) / count, 2, 2 * k) / (2 * (k + 1))


@jit
def expected_rates(
    bob: float, eves: np.ndarray, powers: np.ndarray, splits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each power, the best mean rate over samples of the Eves' lowest floor, and the split for it."""
    rates, best_splits = np.zeros(len(powers)), np.full(len(powers), 0.5)
    for i, power in enumerate(powers):
        for split in splits:
            total = 0.0
            for floor in eves:
                if power > 0 and (1 - split) * power + floor > bob:
                    total += secrecy_nats(power, split * power, bob, floor)
            if total > rates[i] * len(eves):
                rates[i], best_splits[i] = total / len(eves), split
    return rates, best_splits


@jit
def _floors(problem: Problem, slot: int, position: complex, eve_gains: np.ndarray) -> np.ndarray:
    eves = np.full(eve_gains.shape[1], np.inf)
    for eve in range(len(eve_gains)):
        for sample in range(len(eves)):
            eves[sample] = min(eves[sample], eve_floor(problem, slot, eve, position) / eve_gains[eve, sample])
    return eves


@jit
def best_at_price(rates: np.ndarray, powers: np.ndarray, price: float) -> int:
    """The index of the power whose rate less its cost is largest."""
    best = 0
    for i in range(1, len(rates)):
        if rates[i] - price * powers[i] > rates[best] - price * powers[best]:
            best = i
    return best


@jit
def _decide(
    problem: Problem, path: np.ndarray, bob_gain: float, bob_gains: np.ndarray, eve_gains: np.ndarray
) -> tuple[float, float, float]:
    powers = _POWERS_NOW * min(problem.power, 1.0)
    bob, eves = bob_floor(problem, 0, path[1]) / bob_gain, _floors(problem, 0, path[1], eve_gains)
    now, splits = expected_rates(bob, eves, powers, _SPLITS_NOW)
    later = len(path) - 2
    future = []
    for sample in range(len(bob_gains) if later else 0):
        slot = 1 + int((sample + 0.5) * later / len(bob_gains))
        bob = bob_floor(problem, slot, path[slot + 1]) / bob_gains[sample]
        eves = _floors(problem, slot, path[slot + 1], eve_gains)
        future.append(expected_rates(bob, eves, _POWERS_LATER, _SPLITS_LATER)[0])
    cheap, dear = 1e-16, 1e16
    for _ in range(24):
        price = np.sqrt(cheap * dear)
        spent = powers[best_at_price(now, powers, price)]
        for rates in future:
            spent += _POWERS_LATER[best_at_price(rates, _POWERS_LATER, price)] * later / len(future)
        cheap, dear = (price, dear) if spent > problem.power else (cheap, price)
    chosen = best_at_price(now, powers, cheap)
    return powers[chosen], splits[chosen], cheap


def priced_under_fading(
    problem: Problem, path: np.ndarray, rician_k_db: float, gain: float
) -> tuple[float, float, float]:
    """The first slot's power and split, and the price of power in nats for each peak."""
    strides = [1 + 4 * eve % (_EVE_SAMPLES - 1) + eve // 4 % 4 for eve in range(problem.eves.shape[1])]
    eve_gains = np.array([_quantiles(rician_k_db, _EVE_SAMPLES, stride) for stride in strides])
    return _decide(problem, path, gain, _quantiles(rician_k_db, _FUTURE_SAMPLES, 29), eve_gains)


def power_under_fading(
    problem: Problem, path: np.ndarray, dynamics: Dynamics, gain: float
) -> tuple[float, float]:
    """The first slot's power and split, given Bob's `gain` in it. `problem` holds the mean channel."""
    return priced_under_fading(problem, path, dynamics.rician_k_db, gain)[:2]
