import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from plain import (
    EFFORTS,
    REFERENCE_RATES,
    SHORT,
    WIDE,
    assert_plan_is_sound,
    drawn,
    scenarios,
    slot_rates,
    world_rates,
)
from uav_secure_baselines import solve, solve_from, solve_many, upper_bound
from uav_secure_baselines.paper_model.bcd import descent
from uav_secure_baselines.power.slot import SCHEMES
from uav_secure_env import Dynamics, InputError, Ranges, Scenario

THREE_EVES = {"eves_m": [(100, 0), (-60, 80), (-50, -90)], "mean_power_dbm": -12}


@pytest.mark.parametrize(("method", "within"), [("bcd", 5e-4), ("newton", 1e-4)])
@pytest.mark.parametrize(("fields", "scheme", "rate"), REFERENCE_RATES)
def test_reference_rates(method, within, fields, scheme, rate):
    plan = solve(fields, method, scheme)
    assert plan.secrecy_rate == pytest.approx(rate, rel=within)
    assert plan.converged and plan.history[-1] == pytest.approx(plan.secrecy_rate, rel=1e-6)
    assert_plan_is_sound(plan)


@settings(max_examples=200)
@given(scenarios(), st.sampled_from(["bcd", "newton"]), st.sampled_from(list(SCHEMES)))
def test_plans_are_feasible_and_never_get_worse(scenario, method, scheme):
    plan = solve(scenario, method, scheme)
    assert_plan_is_sound(plan)
    assert (np.diff(plan.history) >= 0).all()
    if scheme == "fixed-path":
        np.testing.assert_allclose(np.diff(plan.positions_m, n=2, axis=0), 0, atol=1e-9)
    elif scheme != "joint":
        assert (plan.split == SCHEMES[scheme]).all()


@pytest.mark.parametrize("ranges", [Ranges(), WIDE], ids=["usual", "wide"])
def test_the_two_solvers_agree_on_random_scenarios(ranges):
    for scenario in drawn(ranges, 40):
        bcd, newton = solve(scenario).secrecy_rate, solve(scenario, "newton").secrecy_rate
        assert newton >= bcd * (1 - 1e-4) and bcd >= newton * (1 - 5e-4), scenario


@pytest.mark.parametrize(
    ("fields", "scheme"),
    [
        ({}, "joint"),
        ("low-energy", "joint"),
        (THREE_EVES, "joint"),
        *(({"slot_s": 2.5, "mass_kg": 0.1}, s) for s in SCHEMES),
    ],
)
def test_cvxpy_agrees_with_bcd_from_the_same_start(fields, scheme):
    ours, theirs = (solve(fields, method, scheme, start="straight") for method in ("bcd", "cvxpy"))
    assert theirs.secrecy_rate == pytest.approx(ours.secrecy_rate, rel=1e-3)
    assert ours.history[0] == theirs.history[0] and (np.diff(theirs.history) >= 0).all()
    assert theirs.converged and "failed_subproblems" not in theirs.statistics
    assert_plan_is_sound(theirs)


@pytest.mark.parametrize("method", ["bcd", "newton"])
def test_a_generic_solver_cannot_improve_a_plan_on_the_ridge_between_two_eves(method):
    fields = {
        "eves_m": [(60, 50), (60, -50)],
        "start_m": (-40, 30),
        "goal_m": (-40, -10),
        "mean_power_dbm": -15,
    }
    scenario = Scenario(slot_s=2, flight_time_s=16, **fields)
    plan = solve(scenario, method)
    assert (np.abs(plan.positions_m[:, 1]) < 0.05).sum() >= 3

    def unpack(v):
        path = np.vstack([scenario.start_m, 100 * v[:14].reshape(7, 2), scenario.goal_m])
        return path, v[14:22] * scenario.peak_power_w, v[22:30], v[30:]

    def slacks(v):
        path, power, split, rates = unpack(v)
        against = [slot_rates(scenario, path[1:], power, split, [eve]) - rates for eve in scenario.eves_m]
        return np.concatenate(
            [*against, 1 - (np.diff(path, axis=0) ** 2).sum(axis=1) / 24**2, [2 - v[14:22].sum()]]
        )

    line = np.linspace(scenario.start_m, scenario.goal_m, 9)[1:-1] / 100
    peer = minimize(
        lambda v: -v[30:].mean(),
        np.concatenate([line.ravel(), np.full(8, 0.25), np.full(8, 0.5), np.zeros(8)]),
        method="SLSQP",
        bounds=[(None, None)] * 14 + [(0, 1)] * 16 + [(None, None)] * 8,
        constraints={"type": "ineq", "fun": slacks},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert plan.secrecy_rate == pytest.approx(-peer.fun, rel=1e-4)


@pytest.mark.parametrize("method", ["bcd", "newton"])
def test_map_coordinates_give_the_same_rate(method):
    base, shift = Scenario(flight_time_s=103), np.array([4_512_345.678, 9_876_543.21])
    moved = base.replace(
        **{name: getattr(base, name) + shift for name in ("bob_m", "eves_m", "start_m", "goal_m")}
    )
    assert solve(moved, method).secrecy_rate == pytest.approx(solve(base, method).secrecy_rate, rel=1e-6)
    assert upper_bound(moved) == pytest.approx(upper_bound(base), rel=1e-6)


@pytest.mark.parametrize(
    "fields",
    [
        {"mean_power_dbm": 90},
        {"mean_power_dbm": -140},
        {"altitude_m": 0.1},
        {"altitude_m": 1e6},
        {"peak_to_mean": 1e6},
        {"eves_m": [(0, 0)], "mean_power_dbm": -60},
        {"eves_m": [(np.cos(k) * 90, np.sin(k) * 90) for k in range(64)]},
    ],
)
@pytest.mark.parametrize("effort", EFFORTS)
def test_extreme_scenarios_give_finite_sound_results(fields, effort):
    plans = [solve(SHORT | fields, method) for method in ("bcd", "newton")]
    bound = upper_bound(SHORT | fields, effort=effort)
    for plan in plans:
        assert_plan_is_sound(plan)
        assert 0 < plan.secrecy_rate <= bound < 50
    assert plans[0].secrecy_rate == pytest.approx(plans[1].secrecy_rate, rel=2e-3)


def test_the_clairvoyant_plan_is_scored_in_its_world():
    world = Dynamics().draw(Scenario(**THREE_EVES), np.random.default_rng(0))
    bcd, newton = solve(world), solve(world, "newton")
    assert bcd.secrecy_rate == pytest.approx(world_rates(world, bcd).mean(), rel=1e-9)
    assert bcd.secrecy_rate == pytest.approx(newton.secrecy_rate, rel=5e-4)
    assert bcd.secrecy_rate > world_rates(world, solve(world.scenario)).mean()


def test_a_plan_says_when_it_did_not_converge(monkeypatch):
    monkeypatch.setattr(descent, "BCD", descent.BCD._replace(max_iterations=1))
    plan = solve(start="straight")
    assert (plan.converged, plan.status) == (False, "iteration-limit")
    assert_plan_is_sound(plan)


def test_solving_from_mid_flight_equals_solving_the_rest_as_a_scenario():
    env = gym.make("UAVSecure-v0", scenario="low-energy")
    env.reset()
    for _ in range(50):
        info = env.step([0.7, -0.1, -0.75, 0])[4]
    rest = env.unwrapped.scenario.replace(
        start_m=info["position_m"],
        flight_time_s=100,
        energy_budget_j=info["energy_left_j"],
        mean_power_dbm=10 * np.log10(1000 * info["power_left_w"] / 200),
        peak_to_mean=4e-3 / (info["power_left_w"] / 200),
    )
    for warm_start in (None, solve("low-energy")):
        plan = solve_from(env.unwrapped.view, warm_start)
        np.testing.assert_allclose(plan.positions_m[0], info["position_m"])
        assert plan.secrecy_rate == pytest.approx(solve(rest).secrecy_rate, rel=1e-4)


def test_solve_many_equals_one_at_a_time():
    found = drawn(Ranges(), 12)
    assert [p.secrecy_rate for p in solve_many(found, workers=3)] == [
        solve(s, "newton").secrecy_rate for s in found
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "newtn"}, "did you mean 'newton'"),
        ({"scheme": "no_noise"}, "did you mean 'no-noise'"),
        ({"start": np.zeros((3, 2))}, r"\(251, 2\)"),
        ({"tolerance": 0}, "tolerance"),
    ],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        solve(**arguments)
