"""Scores and their uncertainty, from a (seeds, episodes) table of shares.

A seed's score is its mean over the episodes. A method's is the interquartile mean over its seeds.
Seeds and episodes are independent sources of error, so an interval's reach on each side is the root of the
summed squares of their own 95% reaches. Resampling a few seeds would cover far less: 75% with three.
"""

import numpy as np

from uav_secure_agents.scoring.settings import SCORING

RESAMPLES = 2000
Interval = tuple[float, float]


def _middle(count: int) -> slice:
    """Which of so many sorted values the interquartile mean keeps."""
    return slice(count // 4, count - count // 4)


def interquartile_mean(values: np.ndarray) -> np.ndarray:
    """The mean over the last axis without its lowest and highest quarter, rounded down to whole values."""
    return np.sort(values, axis=-1)[..., _middle(values.shape[-1])].mean(axis=-1)


def score(table: np.ndarray) -> float | None:
    """The interquartile mean over seeds of a (seeds, episodes) table's row means. None if there is no
    episode.
    """
    return float(interquartile_mean(table.mean(axis=1))) if table.size else None


def _students(count: int) -> float:
    """The 95% reach of a mean of `count` normal values, in estimated standard errors."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 0.975))


def _seed_reach(table: np.ndarray) -> float:
    """Yuen's for a trimmed mean, or Student's if that is longer: alone, Yuen's covers 94% with 5 seeds."""
    means = np.sort(table.mean(axis=1))
    count = len(table)
    if count < 2:
        return 0.0
    middle = means[_middle(count)]
    kept = len(middle)
    clipped = means.clip(middle[0], middle[-1])
    yuens = _students(kept) * np.sqrt(count * clipped.var() / (kept * (kept - 1)))
    return float(max(yuens, _students(count) * np.sqrt(means.var() / (count - 1))))


def _episode_reaches(values: np.ndarray) -> np.ndarray:
    """Below and above their mean: the longer of Student's and the bootstrap-t's, which follows a skew."""
    count = len(values)
    if count < 2 or np.ptp(values) == 0:
        return np.zeros(2)
    errors = np.full(2, _students(count))
    if count >= SCORING.fewest_to_resample:
        rng = np.random.default_rng(0)
        centred = values - values.mean()
        draws = (centred[rng.integers(count, size=count)] for _ in range(RESAMPLES))
        means, squares = np.array([(drawn.sum(), drawn @ drawn) for drawn in draws]).T / count
        # A draw that misses a lone outlier has next to no spread, and would stretch the interval without end.
        spreads = np.maximum(squares - means**2, centred.var() / 25)
        low, high = np.percentile(means / np.sqrt(spreads / (count - 1)), [2.5, 97.5])
        errors = np.maximum(errors, (high, -low))
    return errors * np.sqrt(values.var() / (count - 1))


def _by_episode(table: np.ndarray) -> np.ndarray:
    """The mean of the seeds that `score` keeps."""
    return table[np.argsort(table.mean(axis=1))[_middle(len(table))]].mean(axis=0)


def _around(values: np.ndarray, *seed_reaches: float) -> Interval:
    below, above = np.hypot(_episode_reaches(values), np.linalg.norm(seed_reaches))
    return float(values.mean() - below), float(values.mean() + above)


def interval(table: np.ndarray) -> Interval | None:
    """The 95% confidence interval of `score`, or None for one seed in one episode.

    It joins Yuen's interval for a trimmed mean over the seeds with a bootstrap-t interval over the episodes,
    each widened to Student's if that is longer. No share is below zero.

    Args:
        table: (seeds, episodes) shares.
    """
    if table.size <= 1:
        return None
    low, high = _around(_by_episode(table), _seed_reach(table))
    return max(low, 0.0) if table.min() >= 0 else low, high


def paired_interval(first: np.ndarray, second: np.ndarray) -> Interval | None:
    """The 95% interval of the first score less the second, from two (seeds, episodes) tables that are paired
    by episode.
    """
    if max(first.size, second.size) <= 1:
        return None
    return _around(_by_episode(first) - _by_episode(second), _seed_reach(first), _seed_reach(second))


def seed_interval(table: np.ndarray) -> Interval | None:
    """The 95% interval of `score` on these very episodes, from the spread of the seeds alone."""
    return interval(table.mean(axis=1, keepdims=True))
