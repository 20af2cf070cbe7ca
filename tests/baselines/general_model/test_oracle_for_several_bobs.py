"""The oracle and the tour for several Bobs."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from plain import CHANNELS, ROTARY, assert_users_plan_is_sound, fly, small_users
from uav_secure_baselines import OraclePolicy, score_plan, solve, solve_from, upper_bound
from uav_secure_baselines.general_model.dual import work
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_baselines.general_model.rules.tours import best_tour, shortest_orders
from uav_secure_baselines.policies.base import follow
from uav_secure_env import InputWarning, Scenario, UserRanges

interop = pytest.mark.interop
WALL = {"footprint_m": [(-30, -75), (-25, -75), (-25, -20), (-30, -20)]}
CASES = {
    "tight-city": ("buildings", {"propulsion": ROTARY, "energy_budget_j": 2900, "bob_weights": [1, 2, 1]}),
    "zones": ("free", {"no_fly": [WALL, {"centre_m": (75, -35), "radius_m": 15}], "eve_radius_m": 10}),
    "sum": ("radio-map", {"objective": "sum", "bob_weights": [3, 1, 2], "eves_collude": True}),
    "steady": ("probabilistic", {"eves_m": [], "peak_to_mean": 1}),
}


def tour_rate(scenario):
    problem = ProblemInstance.of(scenario)
    return problem.in_bits(best_tour(problem).value)


@pytest.mark.parametrize("case", ["tight-city", "zones", "sum", pytest.param("steady", marks=interop)])
def test_the_plan_is_feasible_replays_and_lies_between_the_tour_and_the_bound(case):
    scenario = small_users(CASES[case][0], **CASES[case][1])
    plan = solve(scenario)
    assert_users_plan_is_sound(plan)
    again = score_plan(
        scenario, plan.positions_m, plan.power_w, plan.split, altitudes_m=plan.altitudes_m, served=plan.served
    )
    env = gym.make("UAVSecureMultiUser-v0", scenario=scenario)
    flown = fly(env, OraclePolicy(env))[1].mean()
    assert [again.secrecy_rate, flown] == pytest.approx([plan.secrecy_rate] * 2, rel=1e-4)
    assert 0 < tour_rate(scenario) < plan.secrecy_rate < upper_bound(scenario, effort=0.01)


def test_each_scheme_keeps_its_rule():
    scenario = small_users(altitude_range_m=None, eves_m=[(120, 60)])
    plans = {it: solve(scenario, scheme=it) for it in ("joint", "fixed-path", "naive-split", "no-noise")}
    for plan in plans.values():
        assert_users_plan_is_sound(plan)
        assert 0 < plan.secrecy_rate <= plans["joint"].secrecy_rate * 1.001
    assert (plans["naive-split"].split == 0.5).all() and (plans["no-noise"].split == 1).all()
    np.testing.assert_allclose(
        plans["fixed-path"].positions_m, np.linspace(scenario.start_m, scenario.goal_m, 11)
    )


def test_a_plan_from_mid_flight_makes_up_for_who_was_left_out():
    scenario = small_users(altitude_range_m=None, eves_m=[])
    env = gym.make("UAVSecureMultiUser-v0", scenario=scenario)
    env.reset()
    for _ in range(4):
        info = env.step(np.float32([0, 0.7, -0.5, 1, 0, 0, 1, 0]))[-1]
    plan = solve_from(env.unwrapped.view)
    assert info["bob_rates"][1] > 0 and len(plan.served) == 6 and (plan.served == 1).sum() <= 1
    for _ in range(6):
        info = env.step(follow(plan, env.unwrapped.view))[-1]
    assert info["bob_rates"][0] == pytest.approx(info["bob_rates"][2], rel=1e-3) and info["bob_rates"][0] > 0


def test_a_bob_who_can_earn_nothing_is_named_and_the_others_are_served():
    scenario = small_users(bobs_m=[(0, 0), (9000, 0), (75, -45)], altitude_range_m=None)
    with pytest.warns(InputWarning, match=r"Bob 1 at \(9000"):
        plan = solve(scenario)
    others = solve(scenario.replace(bobs_m=[(0, 0), (75, -45)]))
    assert plan.secrecy_rate == 0 == upper_bound(scenario) and "Bob 1" in plan.notes[0]
    assert plan.bob_rates[[0, 2]] == pytest.approx([others.secrecy_rate] * 2, rel=5e-3)


def test_where_no_bob_can_earn_anything_the_plan_and_the_bound_are_zero():
    scenario = small_users(bobs_m=[(9000, 10), (9000, 0)], altitude_range_m=None)
    with pytest.warns(InputWarning, match=r"Bob 0 at \(9000.* and Bob 1 at"):
        assert solve(scenario).secrecy_rate == 0 == upper_bound(scenario)
    total = scenario.replace(objective="sum")
    assert solve(total).secrecy_rate == 0 == upper_bound(total)


def test_one_bobs_weight_scales_everything():
    scenario = small_users(bobs_m=[(0, 0)], altitude_range_m=None, max_climb_mps=4, flight_time_s=12)
    weighted = scenario.replace(bob_weights=[3])
    assert solve(weighted).secrecy_rate == pytest.approx(3 * solve(scenario).secrecy_rate)
    assert upper_bound(weighted, effort=0.01) == pytest.approx(3 * upper_bound(scenario, effort=0.01))


def test_the_orders_are_the_shortest():
    problem, rng = ProblemInstance.of(small_users()), np.random.default_rng(0)
    stops = rng.normal(0, 100, 6) + 1j * rng.normal(0, 100, 6)

    def length(order):
        return np.abs(
            np.diff([complex(*problem.start[:2]), *stops[list(order)], complex(*problem.goal[:2])])
        ).sum()

    assert shortest_orders(problem, stops, 5) == sorted(itertools.permutations(range(6)), key=length)[:5]


def test_with_no_time_lost_in_travel_six_users_get_the_published_rate():
    """Wu, Zeng and Zhang's max-min study gives 1.6612 bit/s/Hz."""
    places = 500 * np.exp(1j * np.arange(6))
    link = {"mean_power_dbm": 20, "peak_to_mean": 1, "reference_gain_db": -60, "noise_dbm": -110}
    flight = {
        "start_m": (500, 0),
        "goal_m": (500, 0),
        "slot_s": 20,
        "flight_time_s": 240,
        "energy_budget_j": 1e12,
    }
    fast = Scenario(
        bobs_m=np.column_stack([places.real, places.imag]), eves_m=[], max_speed_mps=50, **link | flight
    )
    assert solve(fast).secrecy_rate == pytest.approx(1.6612, abs=1e-4)
    assert 1.6612 < upper_bound(fast, effort=0.05) < 1.7
    assert 1.4 < tour_rate(fast.replace(max_speed_mps=15)) < 1.66


def test_a_long_search_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr(work, "_QUIET_IN_A_LOG_S", 1e-6)
    upper_bound(small_users(bobs_m=[(0, 0), (75, -45)], altitude_range_m=None, eves_m=[]), effort=0.1)
    shown = capsys.readouterr().err
    assert "oracle: " in shown and "bound: " in shown and "gap " in shown


@interop
@pytest.mark.parametrize("channel", CHANNELS)
def test_long_flights_and_many_bobs(channel):
    clear = np.column_stack([np.linspace(-100, 100, 9), np.full(9, 0 if channel == "itu-city" else -90)])
    scenario = small_users(channel, bobs_m=clear, eves_m=[(0, 45)], slot_s=0.1, propulsion=ROTARY)
    plan = solve(scenario)
    assert_users_plan_is_sound(plan)
    assert (
        tour_rate(scenario) <= plan.secrecy_rate < upper_bound(scenario, effort=0.1) < 1.5 * plan.secrecy_rate
    )


@interop
def test_a_default_city_among_towers():
    scenario = UserRanges(tower_share=0.1, bobs=(3, 3)).draw(np.random.default_rng(0))
    plan = solve(scenario)
    score_plan(scenario, plan.positions_m, altitudes_m=plan.altitudes_m, tolerance=1e-9)
    assert tour_rate(scenario) < plan.secrecy_rate < upper_bound(scenario) < 1.15 * plan.secrecy_rate
