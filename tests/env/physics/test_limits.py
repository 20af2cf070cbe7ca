import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from plain import assert_feasible, fly, scenarios, slot_rates
from uav_secure_env import Scenario
from uav_secure_env.physics.limits import project_move
from uav_secure_env.physics.links import log1p, snrs_to_rates

ACTIONS = {
    "uniform": lambda rng: rng.uniform(-1, 1, 4).astype(np.float32),
    "corners": lambda rng: rng.choice([-1.0, 1.0], 4),
    "wild": lambda rng: rng.normal(size=4) * 10.0 ** rng.integers(-20, 300),
    "stubborn": lambda rng: np.array([-1, -1, 1, 1]),
    "idle": lambda rng: np.zeros(4),
}


@settings(max_examples=500)
@given(scenarios(), st.sampled_from(list(ACTIONS)), st.integers(0, 99))
def test_any_actions_give_a_feasible_flight_and_its_true_rate(scenario, kind, seed):
    env, rng = gym.make("UAVSecure-v0", scenario=scenario), np.random.default_rng(seed)
    observations, rewards, info = fly(env, lambda obs: ACTIONS[kind](rng))
    positions, power, split = info["position_m"], info["power_w"][1:], info["split"][1:]
    assert_feasible(scenario, positions, power, split)
    assert all(obs in env.observation_space for obs in observations)
    assert np.isfinite(info["correction"]).all()
    np.testing.assert_allclose(
        rewards, slot_rates(scenario, positions[1:], power, split), rtol=1e-8, atol=1e-12
    )
    spent = np.cumsum((np.diff(positions, axis=0) ** 2).sum(axis=1))
    np.testing.assert_allclose(info["energy_left_j"][1:], scenario.energy_budget_j - spent, atol=1e-6)


@given(st.integers(1, 40), st.integers(0, 999))
def test_a_feasible_action_is_unchanged(slots, seed):
    rng = np.random.default_rng(seed)
    actions = rng.uniform(-0.7, 0.7, (slots, 4))
    moves, power = 6 * actions[:, :2], (actions[:, 2] + 1) / 2
    scenario = Scenario(
        start_m=(0, 0),
        goal_m=moves.sum(axis=0),
        flight_time_s=slots / 2,
        energy_budget_j=(moves**2).sum() * (1 + 1e-9),
        peak_to_mean=(1 - 1e-9) / power.mean(),
    )
    script = iter(actions)
    _, _, info = fly(gym.make("UAVSecure-v0", scenario=scenario), lambda obs: next(script))
    np.testing.assert_allclose(np.diff(info["position_m"], axis=0), moves, atol=1e-10)
    np.testing.assert_allclose(info["power_w"][1:], power * scenario.peak_power_w, rtol=1e-12)
    assert info["correction"].max() < 1e-10


def test_correction_is_the_distance_to_the_applied_action():
    env = gym.make("UAVSecure-v0")
    env.reset()
    assert env.step([4.0, 0, 1, 5])[4]["correction"] == pytest.approx(5)


def test_projection_agrees_with_a_generic_solver():
    rng, tight_sets = np.random.default_rng(0), set()
    for _ in range(500):
        left = int(rng.integers(2, 9))
        goal = rng.uniform(0, 0.99) * left * np.exp(2j * np.pi * rng.random())
        energy = abs(goal) ** 2 / left + rng.uniform(0.001, 1.3) ** 2 * (left - abs(goal) ** 2 / left)
        wanted = complex(*rng.normal(size=2) * 1.5)

        def slacks(v, goal=goal, left=left, energy=energy):
            move, rest = abs(complex(*v)) ** 2, abs(goal - complex(*v)) ** 2
            return np.array([1 - move, (left - 1) ** 2 - rest, energy - move - rest / (left - 1)])

        peer = minimize(
            lambda v, wanted=wanted: abs(complex(*v) - wanted) ** 2,
            [goal.real / left, goal.imag / left],
            method="SLSQP",
            constraints={"type": "ineq", "fun": slacks},
            options={"ftol": 1e-13},
        )
        ours = project_move(wanted, goal, left, 1.0, energy)
        assert abs(ours - complex(*peer.x)) < 2e-5
        tight_sets.add(tuple(np.flatnonzero(slacks([ours.real, ours.imag]) < 1e-9)))
    assert tight_sets == {(), (0,), (1,), (2,), (0, 1), (0, 2), (1, 2)}


def test_logarithms_agree_with_numpy():
    snrs = np.append(10 ** np.random.default_rng(0).uniform(-25, 16, 20_000), [0, 1, 2**0.5 - 1])
    rates = snrs.copy()
    snrs_to_rates(rates)
    np.testing.assert_allclose(rates, np.log1p(snrs) / np.log(2), rtol=2e-15)
    values = np.append(snrs[:500], -snrs[snrs < 1][:500])
    np.testing.assert_allclose([log1p(x) for x in values], np.log1p(values), rtol=2e-15)
