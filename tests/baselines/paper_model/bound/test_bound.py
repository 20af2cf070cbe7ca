import dataclasses
import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings

from plain import EFFORTS, REFERENCE_RATES, WIDE, drawn, fly, scenarios, slot_rates
from uav_secure_baselines import (
    FlyHoverFlyPolicy,
    RandomPolicy,
    ReplanningPolicy,
    score_plan,
    solve,
    upper_bound,
)
from uav_secure_baselines.paper_model.bound.cells import CELL, SlotTerm, ring_bound
from uav_secure_baselines.paper_model.bound.relaxation import (
    _distance_transform,
    coupled_bound,
    separate_bound,
)
from uav_secure_baselines.paper_model.paths import repaired, straight
from uav_secure_baselines.paper_model.problem import whole_flight
from uav_secure_env import InputError, Ranges, Scenario, World


@pytest.mark.parametrize(("fields", "scheme", "rate"), REFERENCE_RATES)
def test_it_is_above_and_near_every_reference_rate(fields, scheme, rate):
    assert rate <= upper_bound(fields) + 5e-6  # The references are rounded.
    assert scheme != "joint" or upper_bound(fields) <= rate * 1.0005


@pytest.mark.parametrize("effort", EFFORTS)
@settings(max_examples=150)
@given(scenarios())
def test_it_is_above_every_plan_and_rollout(effort, scenario):
    bound, env = upper_bound(scenario, effort=effort), gym.make("UAVSecure-v0", scenario=scenario)
    assert np.isfinite(bound)
    for method in ("bcd", "newton"):
        assert solve(scenario, method).secrecy_rate <= bound
    for policy in (RandomPolicy(), FlyHoverFlyPolicy(env), ReplanningPolicy(env)):
        assert fly(env, policy)[1].mean() <= bound


def test_it_is_tight_on_random_scenarios():
    gaps = [upper_bound(s) / solve(s, "newton").secrecy_rate - 1 for s in drawn(Ranges(), 20)]
    assert min(gaps) >= 0 and np.median(gaps) < 0.005


@pytest.mark.parametrize("effort", EFFORTS)
def test_it_is_above_the_clairvoyant_plan(effort):
    env = gym.make("UAVSecureDynamic-v0", ranges={"flight_time_s": (10, 40)})
    for seed in range(10):
        env.reset(seed=seed)
        assert 0 < solve(env.unwrapped.world).secrecy_rate <= upper_bound(env.unwrapped.world, effort=effort)


def test_it_holds_when_the_spare_energy_rounds_away():
    scenario = Scenario(
        start_m=(-158.753312287338, -100),
        goal_m=(158.753312287338, -100),
        eves_m=[(0, -199.99985327861336)],
        slot_s=1,
        flight_time_s=3,
        max_speed_mps=1000,
        energy_coefficient=1,
        energy_budget_j=33603.48554961042,
        mean_power_dbm=-100.85775498000963,
    )
    assert 0 < solve(scenario, "newton").secrecy_rate <= upper_bound(scenario)


def test_it_holds_for_the_faintest_eve_that_a_world_may_have():
    world = dataclasses.replace(World.still(Scenario()), eve_fading=[[1e-20]])
    assert upper_bound(world) == pytest.approx(3.8802, abs=3e-4) == solve(world).secrecy_rate
    with pytest.raises(InputError, match="between 1e-20"):
        dataclasses.replace(world, eve_fading=[[1e-160]])


def test_a_plan_gains_nothing_from_the_tolerance_on_limits():
    tight = Scenario(flight_time_s=100)
    plan = solve(tight.replace(max_speed_mps=12 * (1 + 9e-7)), "newton")
    scored = score_plan(tight, plan.positions_m, plan.power_w, plan.split)
    assert scored.secrecy_rate <= upper_bound(tight) < plan.secrecy_rate


def test_it_is_zero_when_nothing_can_be_earned():
    assert upper_bound({"bob_m": (400, 5000), "mean_power_dbm": -20}) < 1e-30


@pytest.mark.parametrize("seed", range(12))
def test_it_is_above_exhaustive_search_over_three_slots(seed):
    rng = np.random.default_rng(seed)
    start = rng.uniform(-120, 120, 2)
    goal = start + rng.uniform(-70, 70, 2)
    scenario = Scenario(
        start_m=start,
        goal_m=goal,
        eves_m=rng.uniform(-150, 150, (1 + seed % 3, 2)),
        slot_s=5,
        flight_time_s=15,
        energy_coefficient=1,
        energy_budget_j=((goal - start) ** 2).sum() / 3 + rng.uniform(200, 6000),
        mean_power_dbm=rng.uniform(-15, 5),
        peak_to_mean=2,
    )
    grid = np.array([p for p in itertools.product(np.linspace(-60, 60, 33), repeat=2) if np.hypot(*p) <= 60])
    first, second = start + grid, goal + grid
    middle = ((first[:, None] - second) ** 2).sum(axis=2)
    allowed = (middle <= 3600) & (
        middle + (grid**2).sum(1) + (grid**2).sum(1)[:, None] <= scenario.energy_budget_j
    )
    powers, splits = np.linspace(0, scenario.peak_power_w, 9)[:, None], np.linspace(0, 1, 41)
    one, two, last = (
        slot_rates(scenario, p[:, None, None], powers, splits).max(axis=2)
        for p in (first, second, goal[None])
    )
    choices = (c for c in itertools.product(range(9), repeat=2) if sum(c) <= 12)
    best = (
        max((one[:, i, None] + two[:, j] + last[0, min(12 - i - j, 8)])[allowed].max() for i, j in choices)
        / 3
    )
    assert best <= upper_bound(scenario)
    assert best * 0.9999 <= solve(scenario).secrecy_rate <= best * 1.15 + 1e-3


def test_both_relaxations_hold_for_any_multipliers_and_any_reference_path():
    """Validity must not lean on the solver, so it is given a poor path and wrong multipliers."""
    rng = np.random.default_rng(0)
    for scenario in drawn(WIDE.replace(flight_time_s=(1, 15), bob_offset_m=(0, 200)), 60):
        problem, slots = whole_flight(World.still(scenario)), scenario.slots
        best = solve(scenario, "newton").secrecy_rate * slots * np.log(2)
        path = repaired(problem, straight(problem) + rng.normal(size=(slots + 1, 2)) @ [0.3, 0.3j])
        water_level = problem.power / (best + 1e-12) * 10 ** rng.uniform(-0.3, 1)
        multipliers = (best / slots + 1e-12) * 10 ** rng.uniform(-3, 1, slots + 1)
        assert separate_bound(problem, path, water_level, 1e-6) >= best
        assert coupled_bound(problem, path, water_level, multipliers, 1e-6) >= best


@pytest.mark.parametrize("room", [16, 400])
def test_a_ring_bound_is_above_dense_sampling(room):
    rng = np.random.default_rng(room)
    for _ in range(60):
        eves = rng.uniform(-150, 150, (rng.integers(1, 4), 2))
        scenario = Scenario(eves_m=eves, mean_power_dbm=rng.uniform(-25, 15))
        centre, tilt = rng.normal(size=(2, 2)) @ [1, 1j] * [0.7, 0.3]
        inner, water_level = rng.uniform(0, 1), 10 ** rng.uniform(-0.5, 1.5)
        outer = inner + rng.uniform(0.01, 1.5)
        slot = SlotTerm(0, centre, tilt, water_level, (0j, 0j, 0j), (9.0, 9.0, 9.0))
        problem = whole_flight(World.still(scenario))
        upper = ring_bound(problem, slot, (inner, outer), -np.inf, (1e-4, 0.0, 0.0), np.empty(room, CELL))

        shifts = (np.linspace(inner, outer, 9)[:, None] * np.exp(2j * np.pi * rng.random((9, 40)))).ravel()
        points = 100 * (centre + shifts).view(float).reshape(-1, 1, 1, 2)
        powers = np.linspace(0, 1, 25) ** 2
        rates = slot_rates(scenario, points, powers[:, None] * scenario.peak_power_w, np.linspace(0, 1, 21))
        values = (np.log(2) * rates.max(axis=2) - powers / water_level).max(axis=1) - (
            tilt.conjugate() * shifts
        ).real
        assert values.max() <= upper <= values.max() + (0.2 if room > 16 else np.inf)


def test_the_move_step_of_the_dynamic_programme_equals_brute_force():
    rng = np.random.default_rng(0)
    for cost in 10 ** rng.uniform(-9, 3, 50):
        values, result = rng.normal(size=30), np.empty(rng.integers(1, 50))
        values[1:][rng.random(29) < 0.3] = -np.inf
        _distance_transform(values, cost, result)
        np.testing.assert_allclose(
            result, (values - cost * np.subtract.outer(range(len(result)), range(30)) ** 2).max(axis=1)
        )
