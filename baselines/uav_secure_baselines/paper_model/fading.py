"""Power and split for the coming slot, when Bob's fading is observed and the Eves' is not.

This is Lagrangian relaxation of the power budget, with a sample average approximation of the fading. The slot
maximises its expected secrecy rate less the multiplier times its power, by a grid search. The multiplier is
found by bisection, so that the same rule, applied along the rest of the path, would spend what is left of the
budget.
"""

import functools
from typing import NamedTuple

import numpy as np

from uav_secure_baselines.paper_model.problem import Problem, bob_noise_to_gain, eve_noise_to_gain
from uav_secure_env.compiled import jit
from uav_secure_env.physics.links import secrecy_nats
from uav_secure_env.worlds.dynamics import Dynamics
from uav_secure_env.worlds.fields import db_to_ratio


class FadingSettings(NamedTuple):
    """The samples and grids of the search. More of any is more exact, and slower in proportion."""

    eve_samples: int = 17
    """Quantiles of each Eve's fading. A prime, so that any stride visits them all."""
    future_samples: int = 47
    """Pairs of a later slot and a quantile of Bob's fading, which stand for the future. Also a prime."""
    future_stride: int = 29
    """Shuffles Bob's quantiles, so that his fading does not rise with the slot."""
    powers_now: np.ndarray = np.linspace(0, 1, 41) ** 2
    """The powers tried in the coming slot. Squares, so that low powers are resolved finely."""
    splits_now: np.ndarray = np.linspace(0.1, 1, 13)
    """The message shares tried in the coming slot."""
    powers_later: np.ndarray = np.linspace(0, 1, 10) ** 2
    """Coarser, because later slots only set the multiplier, and there are many of them."""
    splits_later: np.ndarray = np.array([0.3, 0.5, 0.7, 1.0])
    """Coarser, for the same reason."""
    bisections: int = 24
    """Of the multiplier's logarithm. They narrow its 32 decades to under a relative 1e-5."""


FADING = FadingSettings()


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
    """The best expected secrecy rate at each power, by a grid search over the split.

    Args:
        bob: Bob's noise-to-gain ratio (NGR), in peak powers.
        eves: (S,) equally likely samples of the strongest Eve's NGR.
        powers: (P,) in peak powers.
        splits: The message shares to try.

    Returns:
        The (P,) rates in nats, and the (P,) splits that attain them.
    """
    rates, best_splits = np.zeros(len(powers)), np.full(len(powers), 0.5)
    for i, power in enumerate(powers):
        for split in splits:
            total = 0.0
            for eve_ngr in eves:
                if power > 0 and (1 - split) * power + eve_ngr > bob:
                    total += secrecy_nats(power, split * power, bob, eve_ngr)
            if total > rates[i] * len(eves):
                rates[i], best_splits[i] = total / len(eves), split
    return rates, best_splits


@jit
def _sampled_eve_ngrs(problem: Problem, slot: int, position: complex, eve_gains: np.ndarray) -> np.ndarray:
    """(S,) samples of the strongest Eve's NGR, from (K, S) samples of the Eves' fading gains."""
    eves = np.full(eve_gains.shape[1], np.inf)
    for eve in range(len(eve_gains)):
        for sample in range(len(eves)):
            eves[sample] = min(
                eves[sample], eve_noise_to_gain(problem, slot, eve, position) / eve_gains[eve, sample]
            )
    return eves


@jit
def best_power_index(rates: np.ndarray, powers: np.ndarray, multiplier: float) -> int:
    """The index that maximises the slot's Lagrangian, rate - multiplier * power."""
    best = 0
    for i in range(1, len(rates)):
        if rates[i] - multiplier * powers[i] > rates[best] - multiplier * powers[best]:
            best = i
    return best


@jit
def _later_rates(
    problem: Problem, path: np.ndarray, bob_gains: np.ndarray, eve_gains: np.ndarray
) -> np.ndarray:
    """(N, P) expected rates at `FADING.powers_later`, of N evenly spread later slots, one for each gain."""
    later = len(path) - 2
    rates = np.empty((len(bob_gains) if later else 0, len(FADING.powers_later)))
    for sample in range(len(rates)):
        slot = 1 + int((sample + 0.5) * later / len(bob_gains))
        bob = bob_noise_to_gain(problem, slot, path[slot + 1]) / bob_gains[sample]
        eves = _sampled_eve_ngrs(problem, slot, path[slot + 1], eve_gains)
        for i, rate in enumerate(expected_rates(bob, eves, FADING.powers_later, FADING.splits_later)[0]):
            rates[sample, i] = rate
    return rates


@jit
def _bisect_multiplier(problem: Problem, powers: np.ndarray, now: np.ndarray, future: np.ndarray) -> float:
    """The multiplier at which the first slot's rates `now` and the sampled `future` spend the budget."""
    low, high, later = 1e-16, 1e16, len(problem.bob_noise) - 1
    for _ in range(FADING.bisections):
        multiplier = np.sqrt(low * high)
        spent = powers[best_power_index(now, powers, multiplier)]
        for rates in future:
            power = FADING.powers_later[best_power_index(rates, FADING.powers_later, multiplier)]
            spent += power * later / len(future)
        low, high = (multiplier, high) if spent > problem.power else (low, multiplier)
    return low


@jit
def _decide(
    problem: Problem, path: np.ndarray, bob_gain: float, bob_gains: np.ndarray, eve_gains: np.ndarray
) -> tuple[float, float, float]:
    """`allocate_under_fading`, given samples of Bob's later gains and (K, S) samples of the Eves'."""
    powers = FADING.powers_now * min(problem.power, 1.0)
    bob = bob_noise_to_gain(problem, 0, path[1]) / bob_gain
    eves = _sampled_eve_ngrs(problem, 0, path[1], eve_gains)
    now, splits = expected_rates(bob, eves, powers, FADING.splits_now)
    multiplier = _bisect_multiplier(problem, powers, now, _later_rates(problem, path, bob_gains, eve_gains))
    chosen = best_power_index(now, powers, multiplier)
    return powers[chosen], splits[chosen], multiplier


def allocate_under_fading(
    problem: Problem, path: np.ndarray, rician_k_db: float, gain: float
) -> tuple[float, float, float]:
    """Choose the first slot's power and split under Rician fading.

    Args:
        problem: The remaining T slots, on the mean channel.
        path: (T + 1,) complex points that the UAV means to fly.
        rician_k_db: The K factor of every link.
        gain: Bob's fading power gain in the first slot. Its mean is 1.

    Returns:
        The power in peak powers, the message's share, and the multiplier in nats per peak power.
    """
    strides = [1 + 4 * eve % (FADING.eve_samples - 1) + eve // 4 % 4 for eve in range(problem.eves.shape[1])]
    eve_gains = np.array([_quantiles(rician_k_db, FADING.eve_samples, stride) for stride in strides])
    bob_gains = _quantiles(rician_k_db, FADING.future_samples, FADING.future_stride)
    return _decide(problem, path, gain, bob_gains, eve_gains)


def power_under_fading(
    problem: Problem, path: np.ndarray, dynamics: Dynamics, gain: float
) -> tuple[float, float]:
    """The first slot's power and split, given Bob's `gain` in it. `problem` holds the mean channel."""
    return allocate_under_fading(problem, path, dynamics.rician_k_db, gain)[:2]
