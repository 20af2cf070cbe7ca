import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from plain import (
    ROTARY,
    SMALL_3D,
    assert_feasible_3d,
    energy_3d,
    flown_points,
    fly,
    rates_3d,
    rotary_power,
    scenarios,
    scenarios_3d,
)
from uav_secure_env import InputError, Scenario
from uav_secure_env.physics.propulsion import RotaryWing, least_energy


def test_the_rotary_wings_published_figures():
    craft, speeds = RotaryWing(), np.linspace(0, 40, 81)
    np.testing.assert_allclose(craft.power_w(speeds), rotary_power(speeds), rtol=1e-12)
    endurance = Scenario(propulsion=ROTARY).drive.endurance_m / 0.5
    farthest = minimize_scalar(lambda v: craft.power_w(v) / v, bounds=(1, 40)).x
    assert [craft.power_w(0), craft.power_w(endurance), endurance, farthest] == pytest.approx(
        [168.49, 126.01, 10.21, 18.30], abs=0.005
    )


@pytest.mark.parametrize(
    "fields", [{}, {"induced_power_w": 0.1}, {"induced_velocity_mps": 30}, {"solidity": 5}]
)
def test_no_flight_costs_less_than_the_least_energy(fields):
    scenario, rng = (
        Scenario(propulsion=ROTARY | fields, max_speed_mps=30, energy_budget_j=1e9),
        np.random.default_rng(0),
    )
    moves = rng.uniform(0, 15, (20_000, 3)) * np.exp(1j * rng.normal(0, 1, (20_000, 3)))
    costs = 0.5 * scenario.propulsion.power_w(np.abs(moves) / 0.5).sum(axis=1)
    least = np.array(
        [least_energy(scenario.drive, 3, distance, 0.0) for distance in np.abs(moves.sum(axis=1))]
    )
    assert 1 - 1e-12 <= (costs / least).min() < 1.001


def test_too_little_energy_is_refused_with_what_is_needed():
    with pytest.raises(InputError, match=r"cheapest flight needs at least 2520\.1"):
        Scenario.parse(SMALL_3D | {"propulsion": ROTARY, "energy_budget_j": 2500})


@settings(max_examples=250)
@given(scenarios_3d(), st.sampled_from(["uniform", "constant", "huge", "idle"]), st.integers(0, 99))
def test_any_actions_give_a_feasible_flight_and_its_true_rate(scenario, kind, seed):
    rng, env = np.random.default_rng(seed), gym.make("UAVSecure3D-v0", scenario=scenario)
    actions = {"constant": rng.uniform(-1, 1, 5), "idle": np.zeros(5)}
    observations, rewards, info = fly(
        env, lambda obs: actions.get(kind, rng.uniform(-1, 1, 5) * (1e35 if kind == "huge" else 1.2))
    )
    points = flown_points(info)
    assert_feasible_3d(scenario, points, info["power_w"][1:], info["split"][1:])
    np.testing.assert_allclose(
        rewards, rates_3d(scenario, points, info["power_w"], info["split"])[1:], atol=1e-9
    )
    assert np.abs(observations).max() <= 1
    assert info["energy_left_j"][-1] == pytest.approx(
        scenario.energy_budget_j - energy_3d(scenario, points), abs=1e-9 * scenario.energy_budget_j + 1e-12
    )


@given(st.integers(1, 25), st.integers(0, 999), st.sampled_from([None, ROTARY]))
def test_a_feasible_flight_with_no_energy_to_spare_is_unchanged(slots, seed, propulsion):
    rng = np.random.default_rng(seed)
    actions = rng.uniform(-0.7, 0.7, (slots, 5)) * [1, 1, 0, 1, 1] - [0, 0, 0.5, 0, 0]
    actions[:, 4] = (actions[:, 4] - actions[:, 4].mean()) / 1.4
    points = np.cumsum(np.vstack([[0, 0, 200], actions[:, [0, 1, 4]] * [30, 30, 8]]), axis=0)
    fields = {"start_m": (0, 0), "goal_m": points[-1, :2], "altitude_m": 200, "flight_time_s": 2 * slots}
    fields |= {"altitude_range_m": (points[:, 2].min(), points[:, 2].max()), "propulsion": propulsion}
    roomy = Scenario(**SMALL_3D | fields, energy_budget_j=1e9)
    env, planned = (
        gym.make("UAVSecure3D-v0", scenario=roomy.replace(energy_budget_j=energy_3d(roomy, points))),
        iter(actions),
    )
    info = fly(env, lambda obs: next(planned))[2]
    np.testing.assert_allclose(flown_points(info), points, atol=1e-4)
    assert info["correction"].max() < 1e-5


@given(scenarios(), st.integers(0, 99))
def test_the_papers_model_flies_as_in_the_level_env(scenario, seed):
    actions = np.random.default_rng(seed).uniform(-1, 1, (scenario.slots, 5))
    flights = [
        fly(
            gym.make(env_id, scenario=scenario),
            lambda obs, size=size: actions[round((1 - obs[0]) * scenario.slots), :size],
        )
        for env_id, size in (("UAVSecure-v0", 4), ("UAVSecure3D-v0", 5))
    ]
    np.testing.assert_allclose(flights[1][1], flights[0][1], rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(flights[1][0][:, 5:24], flights[0][0][:, 5:], atol=1e-5)


def test_with_its_spare_energy_gone_a_rotorcraft_still_steers_at_the_endurance_speed():
    fields = {"flight_time_s": 120, "goal_m": (-70, -60), "propulsion": ROTARY, "energy_budget_j": 15_200}
    env = gym.make("UAVSecure3D-v0", scenario=SMALL_3D | fields)
    info = fly(env, lambda obs: [0, 1, 0, 0, 0])[2]
    np.testing.assert_allclose(np.diff(info["position_m"], axis=0)[6:25], [[0, 2 * 10.2125]] * 19, atol=0.01)
