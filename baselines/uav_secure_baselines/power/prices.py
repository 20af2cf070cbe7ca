"""The budgets as prices, and a path as they see it."""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.slot import priced_value
from uav_secure_env.compiled import jit


class Prices(NamedTuple):
    """The reciprocal of the price of power, the nats that a joule costs, and the worth of each Bob's nats."""

    level: float
    energy: float
    worths: tuple[float, ...] = (1.0,)


class Cut(NamedTuple):
    """A path as the dual function sees it."""

    bob: np.ndarray
    eve: np.ndarray
    energy: float
    bonus: float = 0.0  # Added to its value, where it stands in for a path of another graph.


@jit
def best_pairs(bob: np.ndarray, eve: np.ndarray, level: float, split: float) -> tuple[np.ndarray, np.ndarray]:
    """The greatest `priced_value` in each row of (N, A) floors, and which pair has it."""
    values, chosen = np.zeros(len(bob)), np.zeros(len(bob), np.int8)
    for i in range(len(bob)):
        for pair in range(bob.shape[1]):
            if bob[i, pair] < level:  # Otherwise not even the first of the power pays for itself.
                value = priced_value(bob[i, pair], eve[i, pair], level, split)
                if value > values[i]:
                    values[i], chosen[i] = value, pair
            elif values[i] == 0 and bob[i, pair] < bob[i, chosen[i]]:
                chosen[i] = pair
    return values, chosen


@jit
def best_bobs(bob: np.ndarray, eve: np.ndarray, worths: np.ndarray, level: float, split: float) -> np.ndarray:
    """What each row of (N, Bobs) floors is worth, with its best Bob and power."""
    values = np.zeros(len(bob))
    for i in range(len(bob)):
        for k, worth in enumerate(worths):
            if bob[i, k] < level * worth:
                values[i] = max(values[i], worth * priced_value(bob[i, k], eve[i, k], level * worth, split))
    return values


@jit
def priced_values(bob: np.ndarray, eve: np.ndarray, level: float, split: float) -> np.ndarray:
    """`priced_value` for each pair of floors."""
    values = np.empty(len(bob))
    for i in range(len(bob)):
        values[i] = priced_value(bob[i], eve[i], level, split)
    return values
