"""The schedule and the powers on a given path, against brute force and a generic solver."""

import itertools

import numpy as np
import pytest

from plain import assert_users_plan_is_sound, rates_of_all, small_users
from plain_users import by_integer_solver, exhaustive, rate_table
from uav_secure_baselines import score_plan
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_env import InputError, InputWarning


def drawn(seed, slots, bobs=3, **fields):
    """A scenario, and a path that swings from side to side."""
    rng = np.random.default_rng(seed)
    scenario = small_users(
        bobs_m=rng.uniform(-90, 90, (bobs, 2)),
        eves_m=rng.uniform(-120, 120, (seed % 3, 2)),
        bob_weights=rng.uniform(0.5, 2, bobs),
        flight_time_s=2 * slots,
        max_speed_mps=200,
        energy_budget_j=1e9,
        mean_power_dbm=rng.uniform(-22, -5),
        **fields,
    )
    return scenario, np.vstack([scenario.start_m, rng.uniform(-100, 100, (slots - 1, 2)), scenario.goal_m])


@pytest.mark.parametrize("objective", ["min", "sum"])
@pytest.mark.parametrize("seed", range(8))
def test_no_schedule_and_powers_on_a_grid_do_better(seed, objective):
    scenario, path = drawn(seed, 4, objective=objective)
    plan = score_plan(scenario, path)
    assert_users_plan_is_sound(plan)
    best = exhaustive(scenario, rate_table(scenario, plan.points_m[1:], 20)[None])[0]
    assert 0.9999 * best <= plan.secrecy_rate <= 1.25 * best
    assert "best choice of Bob" in plan.notes[0] and "best powers" in plan.notes[1]


@pytest.mark.parametrize("seed", range(8))
def test_a_new_objective_gets_a_schedule_and_powers_near_the_best(seed, toy_objective):
    scenario, path = drawn(seed, 5, objective=toy_objective)
    plan = score_plan(scenario, path)
    table = rate_table(scenario, plan.points_m[1:], 12)
    assert 0.95 * exhaustive(scenario, table[None])[0] <= plan.secrecy_rate
    assert plan.secrecy_rate == pytest.approx(np.sort(plan.bob_rates * scenario.bob_weights)[:2].mean())

    given = score_plan(scenario, path, np.full(5, scenario.mean_power_w), np.full(5, 0.6))
    rates = rates_of_all(scenario, given.points_m[1:], given.power_w, given.split) * scenario.bob_weights / 5
    totals = np.array([np.bincount(it, rates[range(5), it], 3) for it in np.ndindex((3,) * 5)])
    assert given.secrecy_rate >= 0.95 * np.sort(totals)[:, :2].mean(axis=1).max()


@pytest.mark.parametrize("seed", range(4))
def test_at_a_steady_power_the_schedule_is_an_integer_solvers(seed):
    scenario, path = drawn(seed, 16, 4, peak_to_mean=1)
    plan = score_plan(scenario, path)
    table = rate_table(scenario, plan.points_m[1:], 1, np.linspace(0, 1, 201))
    assert plan.secrecy_rate == pytest.approx(by_integer_solver(scenario, table), rel=2e-3)

    given = score_plan(scenario, path, np.full(16, scenario.peak_power_w), np.full(16, 0.6))
    table = rate_table(scenario, plan.points_m[1:], 1, [0.6])
    assert given.secrecy_rate == pytest.approx(by_integer_solver(scenario, table), rel=2e-3)
    assert (given.split == 0.6).all() and len(given.notes) == 1


@pytest.mark.parametrize("objective", ["min", "sum"])
@pytest.mark.parametrize("seed", range(3))
def test_shared_slots_earn_what_a_linear_programme_says_and_whole_ones_nearly(seed, objective):
    scenario, path = drawn(seed, 30, objective=objective)
    plan, problem = score_plan(scenario, path), ProblemInstance.of(scenario)
    relaxed = by_integer_solver(scenario, rate_table(scenario, plan.points_m[1:], 60), whole=False)
    assert problem.in_bits(problem.relaxed(plan.points_m).value) == pytest.approx(relaxed, rel=3e-3)
    assert plan.secrecy_rate == pytest.approx(relaxed, rel=5e-3)


@pytest.mark.parametrize("seed", range(12))
def test_weights_far_apart_get_the_best_schedule_of_all_and_no_less_with_free_powers(seed):
    scenario, path = drawn(seed, 6)
    weights = np.random.default_rng(seed).permutation([1e-6, 10.0 ** (seed - 6), 1e6])
    scenario = scenario.replace(bob_weights=weights, mean_power_dbm=10)
    given = score_plan(scenario, path, np.full(6, 0.01), np.full(6, 0.5))
    rates = rates_of_all(scenario, given.points_m[1:], given.power_w, given.split)
    turns = itertools.product(range(3), repeat=6)
    best = max((weights * np.bincount(it, rates[range(6), it], 3)).min() / 6 for it in turns)
    assert given.secrecy_rate == pytest.approx(best) and best > 0
    assert score_plan(scenario, path, served=given.served).secrecy_rate >= best
    assert score_plan(scenario, path).secrecy_rate >= best


@pytest.mark.parametrize("weight", [1e2, 1e4, 1e6])
def test_a_heavy_bob_whom_eve_outhears_gets_the_power_at_which_he_starts_to_earn(weight):
    scenario = small_users(bobs_m=[(0, -60), (0, 200)], eves_m=[(0, 60)], bob_weights=[1e-6, weight])
    scenario = scenario.replace(mean_power_dbm=5, energy_budget_j=1e6)
    plan = score_plan(scenario, np.linspace(scenario.start_m, scenario.goal_m, 11), served=[0] * 9 + [1])
    steady = rates_of_all(scenario, plan.points_m[1:10], np.full(9, 3e-3), np.full(9, 0.5))[:, 0]
    assert plan.secrecy_rate >= 1e-6 * steady.sum() / 10 > 0


def test_what_is_given_is_kept_and_the_rest_is_balanced():
    scenario, path = drawn(3, 9)
    served = np.arange(9) % 3
    plan = score_plan(scenario, path, served=served.tolist())
    assert (plan.served == served).all() and plan.mean_power_w == pytest.approx(scenario.mean_power_w)
    np.testing.assert_allclose(plan.bob_rates * scenario.bob_weights, plan.secrecy_rate, rtol=1e-4)

    whole = score_plan(scenario, path, plan.power_w / 2, plan.split, served=served[::-1])
    rates = rates_of_all(scenario, plan.points_m[1:], plan.power_w / 2, plan.split)
    np.testing.assert_allclose(whole.slot_rates, rates[np.arange(9), served[::-1]])
    assert not whole.notes


def test_a_bob_who_is_left_out_is_named_and_the_others_share_the_power():
    scenario, path = drawn(3, 8)
    with pytest.warns(InputWarning, match=r"Bob 1 at \(.*least rate is 0"):
        plan = score_plan(scenario, path, served=[0, 2] * 4)
    weighted = plan.bob_rates * scenario.bob_weights
    assert plan.secrecy_rate == 0 and weighted[0] == pytest.approx(weighted[2], rel=1e-4) and weighted[0] > 0
    rates = plan.bob_rates
    assert plan.fairness == pytest.approx(rates.sum() ** 2 / (3 * (rates**2).sum()))


@pytest.mark.parametrize(
    ("served", "message"),
    [
        ([1, 2, 3, 1], "numbered 0 to 2; if they count from 1"),
        ([0, 0.5, 1, 2], r"served\[1\] is 0.5"),
        ([0], "shape"),
    ],
)
def test_a_bad_schedule_is_refused(served, message):
    with pytest.raises(InputError, match=message):
        score_plan(*drawn(0, 4), served=served)
