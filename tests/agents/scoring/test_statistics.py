import numpy as np
import pytest
from scipy import stats

from uav_secure_agents.scoring import statistics


@pytest.mark.parametrize("seeds", range(1, 10))
def test_interquartile_mean_agrees_with_scipy(seeds):
    values = np.random.default_rng(seeds).normal(size=(3, seeds))
    np.testing.assert_allclose(statistics.interquartile_mean(values), stats.trim_mean(values, 0.25, axis=1))


def test_intervals_agree_with_scipy_and_pairing_cancels_the_scenarios():
    rng = np.random.default_rng(0)
    first = rng.uniform(0.5, 1, (1, 200))
    second = first - rng.normal(0.002, 0.003, (1, 200))
    for ours, sample in (
        (statistics.interval(first), first),
        (statistics.paired_interval(first, second), first - second),
    ):
        theirs = stats.bootstrap(sample, np.mean, method="percentile", random_state=1).confidence_interval
        np.testing.assert_allclose(ours, theirs, atol=0.06 * (theirs.high - theirs.low))
    assert statistics.paired_interval(first, second)[0] > 0
    assert statistics.interval(first)[0] < statistics.interval(second)[1]


def test_intervals_widen_when_seeds_disagree():
    low, high = statistics.interval(np.linspace(0.5, 0.9, 5)[:, None] * np.ones(50))
    assert low < 0.6 and high > 0.8
