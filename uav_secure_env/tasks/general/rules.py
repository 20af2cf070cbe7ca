"""The closed forms that stand in for what the agent does not control, and the fair level that guides them."""

import math
from typing import Any

import numpy as np

from uav_secure_env.compiled import jit_inline, jit_lean, jit_light
from uav_secure_env.physics.links import BITS_PER_NAT, log1p

SERVICE = np.dtype(
    [
        *((name, "f8") for name in ("level", "nominal", "mean_power_w", "energy_before_j")),
        ("bobs", "i8"),
        ("balances", "?"),
    ],
    align=True,
)
"""A flight's Bobs as a whole. `level` is the fair level L, and `nominal` is its first value over T, or under
a sum the greatest nominal rate. `balances` is whether the objective would balance several Bobs."""
BOB = np.dtype([("point", "c16"), *((name, "f8") for name in ("weight", "earned", "nominal", "per_nominal"))])
"""One Bob: his offset from the first, his weight, the sum of his secrecy rates so far, and his weighted
nominal rate r_k. A rate of his times `per_nominal` is his pace."""

NOMINAL_SHARE = 0.8  # Of the rate from above, which allows for the slots that are spent in travel.
LEAST_OF_NO_EVE = 0.25
_LEAST_RATE = 1e-12  # For a Bob with no link at all.


@jit_inline
def best_split(bob_snr: float, eve_snr: float) -> float:
    """The message's share that gives the greatest secrecy rate, from the SNRs of the whole power."""
    if eve_snr == 0 or bob_snr == 0:
        return 1.0
    return min(max(0.5 * (1 + 1 / eve_snr - 1 / bob_snr), 0.0), 1.0)


@jit_inline
def secrecy_rate(bob_snr: float, eve_snr: float, split: float) -> float:
    """In bit/s/Hz, at a split, as one logarithm."""
    gain = split * (bob_snr * (1 + (1 - split) * eve_snr) - eve_snr) / (1 + eve_snr)
    return BITS_PER_NAT * log1p(gain) if gain > 0 else 0.0


@jit_light
def nominal_rate(bob_snr: float, eve_snr: float) -> float:
    """A Bob's, before his weight, from the SNRs of the mean power from above him."""
    best = secrecy_rate(bob_snr, eve_snr, best_split(bob_snr, eve_snr))
    return NOMINAL_SHARE * max(best, LEAST_OF_NO_EVE * secrecy_rate(bob_snr, 0.0, 1.0), _LEAST_RATE)


@jit_inline
def steady_power(flight: Any) -> float:
    """In watts: what is left, spread evenly over the slots left, and at most the peak."""
    return min(max(flight.power_left_w, 0.0) / max(flight.slots - flight.slot, 1), flight.peak_power_w)


@jit_inline
def is_fair(service: Any) -> bool:
    """Whether the fair level is in use."""
    return service.balances and service.bobs > 1


@jit_lean
def fair_level(bobs: np.ndarray, slots: int) -> float:
    """The L for which sum_k max(0, L - x_k) / r_k = slots. Each pass drops the Bobs above the last L."""
    level, least = math.inf, math.inf
    for bob in bobs:
        least = min(least, bob.weight * bob.earned)
    for _ in range(len(bobs) if slots else 0):
        time, slowness = float(slots), 0.0
        for bob in bobs:
            if bob.weight * bob.earned <= level:
                time += (bob.weight * bob.earned - least) / bob.nominal
                slowness += 1 / bob.nominal
        level, last = least + time / slowness, level
        if level == last:
            break
    return level if slots else least


@jit_lean
def best_bob(
    service: Any, bobs: np.ndarray, gains: np.ndarray, eve_gain: float, snr_per_gain: float, split: float
) -> int:
    """Whom the rule serves, from each Bob's gain. A negative `split` stands for each one's best."""
    best, best_merit, eve_snr = 0, (-1.0, -1.0), snr_per_gain * eve_gain
    for number in range(service.bobs):
        bob, snr = bobs[number], snr_per_gain * gains[number]
        pace = bob.per_nominal * secrecy_rate(snr, eve_snr, best_split(snr, eve_snr) if split < 0 else split)
        lacking = max(service.level - bob.weight * bob.earned, 0.0) / bob.nominal
        merit = (min(pace, lacking) if is_fair(service) else pace, pace)
        if merit > best_merit:
            best, best_merit = number, merit
    return best
