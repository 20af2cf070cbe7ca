"""How the rate is shared among several Bobs, from (seeds, episodes, Bobs) rates with NaN for one absent."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def padded(by_seed: Sequence[Sequence[Sequence[float]]]) -> np.ndarray:
    """The array of lists that have a rate for each Bob present."""
    most = max(len(rates) for episodes in by_seed for rates in episodes)
    rows = [[[*rates, *[np.nan] * (most - len(rates))] for rates in episodes] for episodes in by_seed]
    return np.array(rows, dtype=float)


def ragged(bob_rates: np.ndarray) -> list[list[list[float]]]:
    """The reverse of `padded`."""
    return [[rates[~np.isnan(rates)].tolist() for rates in episodes] for episodes in bob_rates]


def mean_fairness(bob_rates: np.ndarray) -> float | None:
    """The mean of Jain's index over the flights in which anything was earned, if there are any."""
    earning = bob_rates[np.nansum(bob_rates, axis=-1) > 0]
    indices = np.nanmean(earning, axis=-1) ** 2 / np.nanmean(earning**2, axis=-1)
    return float(indices.mean()) if len(indices) else None


def shared_figures(bob_rates: np.ndarray) -> dict[str, Any]:
    """Means over the flights. There is one for each Bob only if every episode has as many."""
    each = bob_rates.mean(axis=(0, 1))
    return {
        "fairness": mean_fairness(bob_rates),
        "bob_rates": None if np.isnan(each).any() else each.tolist(),
        "least_bob_rate": float(np.nanmin(bob_rates, axis=-1).mean()),
        "mean_bob_rate": float(np.nanmean(bob_rates, axis=-1).mean()),
        "greatest_bob_rate": float(np.nanmax(bob_rates, axis=-1).mean()),
    }


def as_text(fairness: float | None) -> str:
    """Jain's index, or a dash for none."""
    return "-" if fairness is None else f"{fairness:.3f}"
