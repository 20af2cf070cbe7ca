import itertools

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.optimize import minimize

from plain import CHANNELS, ROTARY, SMALL_3D, assert_plan_3d_is_sound, energy_3d, fly, rates_3d, scenarios_3d
from uav_secure_baselines import (
    FlyHoverFlyPolicy,
    OraclePolicy,
    ReplanningPolicy,
    load_plan,
    save_plan,
    score_plan,
    solve,
    solve_from,
    solve_many,
    upper_bound,
)
from uav_secure_baselines.general_model.lattice.sweep import Moves, best_cells, in_blocks, sweep
from uav_secure_env import InputError, InputWarning, Scenario, as_scenario

TIGHT = {"propulsion": ROTARY, "energy_budget_j": 2850}


@pytest.mark.parametrize("seed", range(6))
def test_a_sweep_equals_exhaustive_search(seed):
    rng, shape = np.random.default_rng(seed), (3, 3, 20)
    values, steps = rng.random(shape, np.float32), np.array([(0, 0), (0, 1), (1, 0), (1, 1), (0, 2), (1, 7)])
    moves = Moves(steps, rng.random(len(steps), np.float32), 1, 0.3)
    runs = np.sort(rng.integers(0, 21, (4, 3, 3, 2)), axis=-1).astype(np.int32)
    runs[:, 1, 1] = 0, 20
    runs[[0, -1]] = 0
    runs[0, 1, 1], runs[-1, 1, 1] = (9, 10), (11, 12)
    costs = dict(zip(map(tuple, steps), moves.costs, strict=True))

    def total(path):
        earned = 0.0
        for one, other in itertools.pairwise(path):
            rise, *step = np.subtract(other, one)
            earned += (
                values[tuple(other)]
                - costs.get(tuple(np.abs(step)), np.inf)
                - (0.3 * max(rise, 0) if abs(rise) <= 1 else np.inf)
            )
        return earned

    alive = [[(*at, column) for at in np.ndindex(3, 3) for column in range(*stage[at])] for stage in runs]
    best, forward = max(map(total, itertools.product(*alive))), sweep(values, runs, moves)
    found = (
        forward[-1],
        sweep(values, runs, moves, backward=True)[0],
        total(best_cells(forward, runs, moves)),
    )
    assert found == pytest.approx([best] * 3, abs=1e-5)


@pytest.mark.parametrize("name", CHANNELS)
@pytest.mark.parametrize("energy", [{"energy_budget_j": 1e6}, TIGHT], ids=["slack", "tight"])
def test_the_oracle_is_feasible_replayed_and_under_the_bound(name, energy):
    scenario = Scenario(**SMALL_3D, channel=CHANNELS[name], **energy)
    plan, env = solve(scenario), gym.make("UAVSecure3D-v0", scenario=scenario)
    assert_plan_3d_is_sound(plan)
    assert plan.method == "lattice" and plan.energy_used_j == pytest.approx(
        energy_3d(scenario, plan.points_m)
    )
    assert fly(env, OraclePolicy(env))[1].mean() == pytest.approx(plan.secrecy_rate, rel=1e-4)
    assert 0 < fly(env, FlyHoverFlyPolicy(env))[1].mean() <= plan.secrecy_rate * 1.0001
    if name in ("buildings", "radio-map"):
        assert plan.secrecy_rate <= upper_bound(scenario) <= 1.1 * plan.secrecy_rate


@settings(max_examples=15)
@given(scenarios_3d(8))
def test_plans_are_feasible_with_no_slack_too(scenario):
    assert_plan_3d_is_sound(solve(scenario))


@pytest.mark.parametrize("name", ["buildings", "radio-map", "probabilistic"])
@pytest.mark.parametrize("budget", [600, pytest.param(1000, marks=pytest.mark.interop)])
def test_two_slots_equal_exhaustive_search(name, budget):
    fields = {
        "flight_time_s": 4,
        "start_m": (5, -40),
        "goal_m": (30, -45),
        "peak_to_mean": 1,
        "energy_budget_j": budget,
    }
    scenario = Scenario(**SMALL_3D | fields, channel=CHANNELS[name], propulsion=ROTARY)
    middle = np.stack(
        np.meshgrid(np.arange(0, 36, 0.2), np.arange(-75, -10, 0.2), np.arange(42, 58.1, 0.5)), -1
    ).reshape(-1, 3)
    paths = np.stack(np.broadcast_arrays([5, -40, 50], middle, [30, -45, 50]), axis=1)
    allowed = (np.linalg.norm(np.diff(paths[..., :2], axis=1), axis=2).max(axis=1) <= 30) & (
        energy_3d(scenario, paths) <= budget
    )
    points = np.vstack([middle[allowed], [30, -45, 50]])
    rates = np.max(
        [rates_3d(scenario, points, np.full(len(points), 1e-4), split) for split in np.linspace(0.2, 1, 9)],
        axis=0,
    )
    exhaustive = (rates[:-1].max() + rates[-1]) / 2
    assert exhaustive * 0.999 <= solve(scenario).secrecy_rate <= (bound := upper_bound(scenario))
    # No multiplier on energy fits so few slots, so the bound is close only if the budget cannot bind.
    assert budget == 600 or bound <= exhaustive * 1.04


@pytest.mark.parametrize(
    ("preset", "rate", "within"), [("paper", 2.46226, 0.005), ("low-energy", 1.97684, 0.01)]
)
def test_the_papers_scenario_as_a_radio_map(preset, rate, within):
    scenario = as_scenario(preset).with_channel(as_scenario(preset).link_gains, spacing_m=5)
    assert solve(scenario).secrecy_rate == pytest.approx(rate, rel=within)
    assert preset != "paper" or rate * 0.9995 < upper_bound(scenario) < 1.03 * rate


@pytest.mark.parametrize("budget", [2750, 1e5])
@pytest.mark.interop
def test_a_generic_solver_does_no_better_on_a_smooth_channel(budget):
    scenario = Scenario(
        **SMALL_3D | {"eves_m": (70, 0)},
        channel=CHANNELS["probabilistic"],
        propulsion=ROTARY,
        energy_budget_j=budget,
    )
    plan, rng = solve(scenario), np.random.default_rng(0)

    def path(x):
        return np.vstack([plan.points_m[0], 30 * x[:27].reshape(9, 3), plan.points_m[-1]])

    def slacks(x):
        moves = np.diff(path(x), axis=0)
        spare = [(budget - energy_3d(scenario, path(x))) / budget, 10 - x[27:37].sum()]
        return np.concatenate([1 - (moves[:, :2] ** 2).sum(axis=1) / 900, 1 - (moves[:, 2] / 8) ** 2, spare])

    bounds = [(None, None), (None, None), (40 / 30, 73 / 30)] * 9 + [(0, 4)] * 10 + [(0, 1)] * 10
    best = 0.0
    for noise in (0, 0.3, 0.6):
        start = np.concatenate(
            [plan.points_m[1:-1].ravel() / 30 + rng.normal(0, noise, 27), np.ones(10), np.full(10, 0.6)]
        )
        found = minimize(
            lambda x: -rates_3d(scenario, path(x)[1:], 1e-4 * x[27:37], x[37:]).mean(),
            start,
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": slacks},
        )
        best = max(best, -found.fun * (slacks(found.x).min() > -1e-4))
    assert 0.995 * best <= plan.secrecy_rate < 1.1 * best


def test_every_scheme():
    scenario = Scenario(**SMALL_3D, channel=CHANNELS["buildings"])
    plans = {
        scheme: solve(scenario, "lattice", scheme)
        for scheme in ("joint", "fixed-path", "naive-split", "no-noise")
    }
    for plan in plans.values():
        assert_plan_3d_is_sound(plan)
        assert 0 < plan.secrecy_rate <= plans["joint"].secrecy_rate * 1.001
    assert set(plans["naive-split"].split) == {0.5} and set(plans["no-noise"].split) == {1}
    np.testing.assert_allclose(plans["fixed-path"].points_m, np.linspace((-70, -60, 50), (60, -70, 50), 11))
    assert solve_many([scenario])[0].secrecy_rate == plans["joint"].secrecy_rate


@pytest.mark.parametrize("method", ["bcd", "cvxpy", "newton"])
def test_the_local_methods_point_to_the_lattice(method):
    with pytest.raises(InputError, match=r"cannot take altitude_range_m.*'lattice'.*UAVSecure3D-v0"):
        solve(SMALL_3D, method)


def test_planning_from_mid_flight():
    env = gym.make("UAVSecure3D-v0", scenario=SMALL_3D | TIGHT | {"channel": CHANNELS["buildings"]})
    obs, _ = env.reset()
    for _ in range(2):
        obs, *_ = env.step(np.array([0.6, 0.3, -1, 0, 0.5], np.float32))
    rest, policy, rewards = solve_from(env.unwrapped.view), ReplanningPolicy(env), []
    for _ in range(8):
        obs, reward, *_ = env.step(policy.predict(obs)[0])
        rewards.append(reward)
    assert rest.altitudes_m[0] == 58 and np.mean(rewards) == pytest.approx(rest.secrecy_rate, rel=1e-4)


def test_plans_in_three_dimensions_are_stored_checked_and_scored(tmp_path):
    plan = solve(SMALL_3D | TIGHT | {"channel": CHANNELS["radio-map"]})
    scenario, positions, heights = plan.scenario, plan.positions_m, plan.altitudes_m
    (
        save_plan(plan, tmp_path / "p.json"),
        save_plan(plan, tmp_path / "p.csv"),
        np.save(tmp_path / "p.npy", plan.points_m),
    )
    loaded = [
        load_plan(tmp_path / "p.json"),
        *(load_plan(tmp_path / name, scenario) for name in ("p.csv", "p.npy")),
    ]
    for again in (*loaded, score_plan(scenario, positions, altitudes_m=heights)):
        assert_plan_3d_is_sound(again)
        assert again.secrecy_rate == pytest.approx(plan.secrecy_rate, rel=1e-6)
    for changed, cause in (
        ([0, 9] + [0] * 9, "climb: .* slot 1"),
        ([0, -6] + [-12] * 7 + [-6, 0], "altitude: 38 m in slot 2"),
        ([0, 8, 16] + [23] * 5 + [16, 8, 0], "energy"),
    ):
        with pytest.raises(InputError, match=cause):
            score_plan(scenario, positions, altitudes_m=np.add(50, changed))
    np.save(tmp_path / "level.npy", positions)
    with pytest.warns(InputWarning, match="no z column"):
        load_plan(tmp_path / "level.npy", scenario)


@pytest.mark.parametrize("radius", [3.9, 6.2, 11.99])
def test_free_moves_in_blocks_sweep_to_the_same_totals(radius):
    rng, steps = np.random.default_rng(0), np.argwhere(np.ones((14, 14)))
    steps = np.ascontiguousarray(steps[np.hypot(*np.maximum(steps - 1, 0).T) <= radius])
    moves = Moves(steps, np.zeros(len(steps), np.float32), 1, 0.0)
    values = rng.random((3, 70, 90), np.float32) ** 40
    runs = np.sort(rng.integers(0, 91, (4, 3, 70, 2)), axis=-1).astype(np.int32)
    runs[rng.random(runs.shape[:3]) < 0.6] = 0
    assert 3 * len(in_blocks(moves).centres) in range(1, len(steps))
    for backward in (False, True):
        assert (sweep(values, runs, in_blocks(moves), backward) == sweep(values, runs, moves, backward)).all()
