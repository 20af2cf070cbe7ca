"""The budgets as prices, and a path as they see it."""

from typing import NamedTuple

import numpy as np

from uav_secure_baselines.power.slot import priced_value
from uav_secure_env.compiled import jit


class Prices(NamedTuple):
    """The reciprocal of the price of power, and the nats that a joule costs."""

    level: float
    energy: float


class Cut(NamedTuple):
    """A path as the dual function sees it."""

    bob: np.ndarray
    eve: np.ndarray
    energy: float
    bonus: float = 0.0  # Added to its value, where it stands in for a path of another graph.


@jit
def priced_values(bob: np.ndarray, eve: np.ndarray, level: float, split: float) -> np.ndarray:
    """`priced_value` for each pair of floors."""
    values = np.empty(len(bob))
    for i in range(len(bob)):
        values[i] = priced_value(bob[i], eve[i], level, split)
    return values
