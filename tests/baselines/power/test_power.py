"""Each closed form for power, against brute force or a generic solver."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

from plain import slot_rates
from uav_secure_baselines import solve
from uav_secure_baselines.paper_model.bcd.power import PowerSurrogate, best_powers
from uav_secure_baselines.power.slot import FREE_SPLIT, best_message, slot_lagrangian
from uav_secure_env import Scenario

SPLITS = [FREE_SPLIT, 0.5, 1.0]


def nats(power, message, u, w):
    return np.log1p(message / u) - np.log1p(message / (power - message + w))


def test_best_message_beats_every_other():
    rng = np.random.default_rng(0)
    for power, u, w in 10 ** rng.uniform(-2, 1, (300, 3)):
        best = nats(power, np.linspace(0, power, 2001), u, w).max()
        assert best - 1e-14 <= nats(power, best_message(power, u, w, FREE_SPLIT), u, w) <= best + 1e-5


@pytest.mark.parametrize("split", SPLITS)
def test_priced_value_is_the_global_maximum(split):
    rng, powers = np.random.default_rng(0), np.linspace(0, 1, 20001) ** 2
    ends = set()
    for _ in range(2000):
        u = 10 ** rng.uniform(-3, 1)
        w, level = u * 10 ** rng.uniform(-0.7, 0.7), u * 10 ** rng.uniform(0, 2.5)
        messages = np.clip((powers + w - u) / 2, 0, powers) if split == FREE_SPLIT else split * powers
        values = nats(powers, messages, u, w) - powers / level
        assert values.max() - 1e-13 <= slot_lagrangian(u, w, level, split) <= values.max() + 1e-6
        ends.add({0: "off", 20000: "peak"}.get(values.argmax(), "between"))
    assert ends == {"off", "peak", "between"}


@pytest.mark.parametrize("split", SPLITS)
@pytest.mark.parametrize(("budget", "tight"), [(40.0, False), (2.0, True)])
def test_algorithm_1_solves_its_subproblem(split, budget, tight):
    rng = np.random.default_rng(1)
    u, w = 10 ** rng.uniform(-2, 0.7, (2, 40))
    slope = 1 / (w + rng.uniform(0, 1, 40))
    u[0], slope[0] = 2 * w[0], 1 / w[0]  # A silent slot that Eve hears better.
    a, b = cp.Variable(40, nonneg=True), cp.Variable(40, nonneg=True)
    limits = [a + b <= 1, cp.sum(a + b) <= budget] + ([] if split == FREE_SPLIT else [a == split * (a + b)])
    peer = cp.Problem(cp.Maximize(cp.sum(cp.log(a + u) + cp.log(b + w)) - slope @ (a + b)), limits)
    peer.solve(cp.CLARABEL)

    power, message = best_powers(PowerSurrogate(u, w, slope, split, budget))
    assert power.sum() <= budget and (power.sum() > budget - 1e-6) == tight
    assert power.min() == 0 and (tight or power.max() == 1)
    np.testing.assert_allclose([message, power - message], [a.value, b.value], atol=2e-3)
    assert (np.log(message + u) + np.log(power - message + w) - slope * power).sum() >= peer.value - 1e-6


@pytest.mark.parametrize("seed", range(25))
def test_global_allocation_matches_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    start = rng.uniform(-100, 250, 2)
    fields = {
        "slot_s": 5,
        "flight_time_s": 15,
        "mean_power_dbm": rng.uniform(-22, -5),
        "energy_budget_j": 1e6,
    }
    scenario = Scenario(start_m=start, goal_m=start + rng.uniform(-100, 100, 2), peak_to_mean=2, **fields)
    plan = solve(scenario, "newton", "fixed-path")
    powers, splits = np.linspace(0, scenario.peak_power_w, 61), np.linspace(0, 1, 201)
    table = slot_rates(scenario, plan.positions_m[1:, None, None], powers[:, None], splits).max(axis=2)
    choices = (c for c in itertools.product(range(61), repeat=2) if sum(c) <= 90)
    best = max(table[0, i] + table[1, j] + table[2, min(90 - i - j, 60)] for i, j in choices) / 3
    assert plan.secrecy_rate >= best * (1 - 1e-5)
