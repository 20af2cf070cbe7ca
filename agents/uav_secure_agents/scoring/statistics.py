"""Scores and their uncertainty, from a (seeds, episodes) table of shares.

A seed's score is its mean over the episodes. A method's is the interquartile mean over its seeds.
Intervals are 95% percentile bootstraps that resample both episodes and seeds.
"""

import numpy as np

RESAMPLES = 2000
Interval = tuple[float, float]


def interquartile_mean(values: np.ndarray) -> np.ndarray:
    """The mean over the last axis without its lowest and highest quarter, rounded down to whole values."""
    count = values.shape[-1]
    return np.sort(values, axis=-1)[..., count // 4 : count - count // 4].mean(axis=-1)


def score(table: np.ndarray) -> float | None:
    """A method's score, or None if there is no episode."""
    return float(interquartile_mean(table.mean(axis=1))) if table.size else None


def _resampled_scores(tables: list[np.ndarray]) -> np.ndarray:
    """(tables, RESAMPLES) scores. The tables share each draw of episodes, and draw their own seeds."""
    rng, episodes = np.random.default_rng(0), tables[0].shape[1]
    means = [np.empty((RESAMPLES, len(table))) for table in tables]
    for resample in range(RESAMPLES):
        drawn = rng.integers(episodes, size=episodes)
        for table, mean in zip(tables, means, strict=True):
            mean[resample] = table[:, drawn].mean(axis=1)
    seeds = [np.take_along_axis(mean, rng.integers(mean.shape[1], size=mean.shape), axis=1) for mean in means]
    return np.array([interquartile_mean(drawn) for drawn in seeds])


def _middle(values: np.ndarray) -> Interval:
    low, high = np.percentile(values, [2.5, 97.5])
    return float(low), float(high)


def interval(table: np.ndarray) -> Interval | None:
    """The interval of `score`, or None if there is nothing to resample."""
    return _middle(_resampled_scores([table])[0]) if table.size > 1 else None


def paired_interval(first: np.ndarray, second: np.ndarray) -> Interval | None:
    """The interval of the first score less the second, both on the same episodes."""
    if max(first.size, second.size) <= 1:
        return None
    one, other = _resampled_scores([first, second])
    return _middle(one - other)


def seed_interval(table: np.ndarray) -> Interval | None:
    """Yuen's 95% interval of `score` on these very episodes, from the spread of the seeds alone."""
    from scipy.special import stdtrit

    means, count = np.sort(table.mean(axis=1)), len(table)
    if count < 2:
        return None
    kept, clipped = count - 2 * (count // 4), means.clip(means[count // 4], means[-1 - count // 4])
    half = stdtrit(kept - 1, 0.975) * np.sqrt(count * clipped.var() / (kept * (kept - 1)))
    return float(interquartile_mean(means) - half), float(interquartile_mean(means) + half)
