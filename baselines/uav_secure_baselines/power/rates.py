"""What given powers earn, in the terms of a plan."""

import numpy as np

from uav_secure_baselines.power.slot import DEAF, FREE_SPLIT, NoiseToGain
from uav_secure_env.compiled import jit
from uav_secure_env.physics.links import link_snrs, snrs_to_rates


@jit
def secrecy_rates(bob: np.ndarray, eve: np.ndarray, power: np.ndarray, split: np.ndarray) -> np.ndarray:
    """(T,) bit/s/Hz from NGRs and powers in peak powers, by the same functions as the env's reward."""
    rates, leaks = np.empty(len(power)), np.empty(len(power))
    for slot in range(len(power)):
        rates[slot], leaks[slot] = link_snrs(power[slot], split[slot], bob[slot], eve[slot])
    snrs_to_rates(rates)
    snrs_to_rates(leaks)
    for slot in range(len(power)):
        rates[slot] = max(rates[slot] - leaks[slot], 0.0) if bob[slot] < DEAF else 0.0
    return rates


@jit
def splits_of(power: np.ndarray, message: np.ndarray, scheme_split: float) -> np.ndarray:
    """The message's share in each slot. That of a silent slot is a half, unless the scheme fixes it."""
    split = np.empty(len(power))
    for i in range(len(split)):
        free = min(message[i] / power[i], 1.0) if power[i] > 0 else 0.5
        split[i] = free if scheme_split == FREE_SPLIT else scheme_split
    return split


def of_those_served(ngr: NoiseToGain, served: np.ndarray | None) -> NoiseToGain:
    """(T,) NGRs of each slot's Bob, from (T, K) ones. The paper's model has (T,) to begin with."""
    if ngr[0].ndim == 1:
        return ngr
    chosen = np.arange(len(ngr[0])), 0 if served is None else served
    return ngr[0][chosen], ngr[1][chosen]
