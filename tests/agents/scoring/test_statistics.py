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


def covered(intervals, truth):
    lows, highs = np.array(list(intervals)).T
    return np.mean((lows <= truth) & (truth <= highs))


@pytest.mark.parametrize("seeds", [2, 3, 4, 5, 10])
def test_an_interval_covers_95_per_cent_where_the_seeds_are_the_spread(seeds):
    tables = np.random.default_rng(seeds).normal(0.8, 0.02, (2000, seeds, 1))
    assert 0.94 < covered(map(statistics.interval, tables), 0.8) < 0.99
    assert covered(map(statistics.paired_interval, tables[::2], tables[1::2, :2] - 0.1), 0.1) > 0.94


def test_an_interval_covers_95_per_cent_of_skewed_episodes(monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 200)
    rng = np.random.default_rng(0)
    tables = 1 - 0.03 * rng.exponential(size=(1000, 1, 30)) + rng.normal(0, 0.001, (1000, 5, 1))
    assert 0.935 < covered(map(statistics.interval, tables), 0.97) < 0.98


def test_an_interval_of_equal_shares_or_of_one_failure_stays_sensible():
    assert statistics.interval(np.ones((3, 40))) == (1, 1) and statistics.interval(np.ones((1, 1))) is None
    low, high = statistics.interval(np.r_[0.0, np.ones(39)][None])
    assert 0.8 < low < stats.binomtest(39, 40).proportion_ci().low + 0.02 and 1 <= high < 1.03
    assert statistics.interval(np.array([[0.1], [0.5]]))[0] == 0
