"""The general env's rules, reward and observation, against its specification written plainly."""

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import brentq

from plain import ROTARY, energy_3d, flown_points, fly, rates_of_all, small_users
from uav_secure_baselines import OraclePolicy, PlanPolicy, score_plan, solve
from uav_secure_env import InputError, UserRanges

GENERAL = "UAVSecureGeneral-v0"
SPLITS = np.linspace(0, 1, 2001)
WALL = {"footprint_m": [(-30, -75), (-25, -75), (-25, -20), (-30, -20)]}
CASES = {
    "city": ("buildings", {"bob_weights": [1, 2, 0.7], "propulsion": ROTARY, "energy_budget_j": 3100}),
    "zones": ("free", {"no_fly": [WALL], "eve_radius_m": 9, "energy_budget_j": 1e6}),
    "sum": ("radio-map", {"objective": "sum", "bob_weights": [3, 1, 2], "eves_collude": True}),
    "no Eve": ("probabilistic", {"eves_m": [], "peak_to_mean": 1}),
}
every_case = pytest.mark.parametrize("case", CASES)


def scenario_of(case):
    return small_users(CASES[case][0], **CASES[case][1])


def wandering(env, seed=0):
    rng = np.random.default_rng(seed)
    drift = rng.normal(0, 0.6, env.action_space.shape)
    return lambda obs: np.clip(drift + rng.normal(0, 0.5, drift.shape), -1, 1).astype(np.float32)


def best_rates(scenario, point, power):
    """(Bobs,) over a fine grid of splits."""
    points = np.tile(point, (len(SPLITS), 1))
    return rates_of_all(scenario, points, np.full(len(SPLITS), power), SPLITS).max(axis=0)


def nominal_rates(scenario):
    rates, power = [], scenario.mean_power_w
    for bob, place in enumerate(scenario.bobs_m):
        above = (*place, scenario.altitude_m)
        alone = np.log2(1 + scenario.link_gains(above)[0, bob] * power / 10 ** (scenario.noise_dbm / 10 - 3))
        rates.append(0.8 * max(best_rates(scenario, above, power)[bob], alone / 4))
    return np.multiply(rates, scenario.bob_weights)


def plain_level(totals, nominal, slots):
    if not slots:
        return totals.min()
    return brentq(lambda level: (np.maximum(level - totals, 0) / nominal).sum() - slots, 0, 1e6)


@every_case
@pytest.mark.parametrize("seed", range(3))
def test_the_rules_and_the_reward_are_the_specifications(case, seed):
    scenario = scenario_of(case)
    env, slots, nominal = gym.make(GENERAL, scenario=scenario), scenario.slots, nominal_rates(scenario)
    _, rewards, info = fly(env, wandering(env, seed))
    points, weights = flown_points(info), np.array(scenario.bob_weights)
    totals = info["bob_rates"] * slots * weights
    levels = np.array([plain_level(totals[slot], nominal, slots - slot) for slot in range(slots + 1)])
    np.testing.assert_allclose(info["power_w"][1:], scenario.mean_power_w)
    np.testing.assert_allclose(points[:, 2], scenario.altitude_m)
    assert info["move_energy_j"].sum() == pytest.approx(scenario.energy_budget_j - info["energy_left_j"][-1])
    assert case == "zones" or info["move_energy_j"].sum() == pytest.approx(energy_3d(scenario, points))
    for slot, served in enumerate(info["bob"][1:]):
        rates = best_rates(scenario, points[slot + 1], scenario.mean_power_w)
        assert info["secrecy_rate"][slot + 1] == pytest.approx(rates[served], abs=1e-4)
        rises = np.minimum(weights * rates, np.maximum(levels[slot] - totals[slot], 0)) / nominal
        merits = weights * rates if case == "sum" else rises
        assert merits[served] >= merits.max() - 1e-3
    plain = np.diff(totals.sum(axis=1)) if case == "sum" else np.diff(levels) + levels[0] / slots
    np.testing.assert_allclose(rewards / env.unwrapped.reward_scale, plain, atol=1e-4)
    np.testing.assert_allclose(info["fair_level"], 0 if case == "sum" else levels / slots, atol=1e-4)


@every_case
def test_the_observation_is_the_specifications(case):
    scenario = scenario_of(case)
    env, nominal, weights = (
        gym.make(GENERAL, scenario=scenario),
        nominal_rates(scenario),
        scenario.bob_weights,
    )
    observations, _, info = fly(env, wandering(env))
    ring = scenario.step_m * np.exp(1j * np.arange(8) * np.pi / 4)
    shifts = [(0, 0, 0), (0, 0, 8), (0, 0, -8), *((it.real, it.imag, 0) for it in ring)]
    for slot in (0, 3, 7):
        seen = {name: observations[slot][it] for name, it in env.unwrapped.observation_slices.items()}
        here, totals = flown_points(info)[slot], info["bob_rates"][slot] * 10 * weights
        for name, places in (("bob", scenario.bobs_m), ("eve", scenario.eves_m)):
            offsets = np.reshape(places, (-1, 2)) - here[:2]
            bearings = offsets / np.hypot(np.hypot(*offsets.T), 30)[:, None]
            shown = (
                np.transpose([seen["bob_x"], seen["bob_y"]]) if name == "bob" else seen["eves"].reshape(4, 3)
            )
            np.testing.assert_allclose(shown[: len(places), :2], bearings, atol=1e-6)
        points = np.clip(here + shifts, [-1e9, -1e9, 40], [1e9, 1e9, 73])
        paces = np.array([best_rates(scenario, it, scenario.mean_power_w) for it in points]) * weights
        paces /= nominal.max() if case == "sum" else nominal
        paces[scenario.airspace.inside(points) if scenario.airspace else []] = 0
        np.testing.assert_allclose(seen["bob_pace"], paces[0] / (1 + paces[0]), atol=1e-4)
        np.testing.assert_allclose(seen["bob_best_pace"], paces.max(0) / (1 + paces.max(0)), atol=1e-4)
        needs = np.maximum(plain_level(totals, nominal, 10 - slot) - totals, 0) / nominal / 10
        needs = nominal / nominal.max() if case == "sum" else needs / (needs + 1 / 8)
        np.testing.assert_allclose(seen["bob_need"], needs, atol=1e-4)
        change = (best := (paces * (needs > 0)).max(axis=1))[1:] - best[0]
        np.testing.assert_allclose(seen["pace_nearby"], change / (np.abs(change) + 0.2), atol=1e-3)
        assert seen["time"] == pytest.approx(1 - slot / 5) and seen["zones"][0] == (case == "zones")
    # The wall and its clearance begin 39 m east of the start.
    assert observations[0][env.unwrapped.observation_slices["zones"]][1] == pytest.approx(
        (case == "zones") * 0.675
    )


def test_the_named_slices_are_the_specifications_and_an_absent_bob_is_zeros():
    env = gym.make(GENERAL, ranges={"bobs": (2, 5)})
    obs, _ = env.reset(options={"scenario": small_users()})
    slices, text = env.unwrapped.observation_slices, env.unwrapped.task.record.specification
    entries = {name: np.arange(len(obs))[it] for name, it in slices.items()}
    assert obs.shape == (64 + 16 * 5,) and not obs[64 + 16 * 3 :].any()
    assert sorted(np.concatenate([it for name, it in entries.items() if name != "bobs"])) == list(range(144))
    for name, own in entries.items():
        (row,) = (
            it.split("|") for it in text.splitlines() if it[:1] == "|" and f"`{name}`" in it.split("|")[2]
        )
        first = own[0] - 64 * name.startswith("bob_")
        assert str(first) in row[1].replace(",", " ").split(), name


def test_only_the_four_nearest_eves_are_shown_in_their_own_order():
    eves = [(-70 + it, -60) for it in (500, 40, 300, 20, 90, -400)]
    env = gym.make(GENERAL, scenario=small_users(eves_m=eves))
    shown = env.reset()[0][env.unwrapped.observation_slices["eves"]].reshape(4, 3)
    np.testing.assert_allclose(shown[:, 2], 30 / np.hypot([40, 300, 20, 90], 30), rtol=1e-6)


def test_the_power_entry_runs_from_silence_through_the_rule_to_the_peak():
    scenario = small_users()
    env = gym.make(GENERAL, scenario=scenario, controls=("move", "power"))
    env.reset()
    left, peak = 10 * scenario.mean_power_w, scenario.peak_power_w
    for slot, wish in enumerate([-1, 0, 1, -0.5, 0.5, 0]):
        power = env.step(np.float32([0, 0, wish]))[-1]["power_w"]
        assert power == pytest.approx(np.interp(wish, [-1, 0, 1], [0, left / (10 - slot), peak]), abs=1e-15)
        left -= power


@every_case
def test_all_the_controls_fly_any_plan_to_its_own_value(case):
    scenario, rng = scenario_of(case), np.random.default_rng(0)
    env = gym.make(GENERAL, scenario=scenario, controls="all")
    best = solve(scenario)
    power = np.minimum(rng.dirichlet(np.ones(10)) * 10 * scenario.mean_power_w, scenario.peak_power_w)
    given = score_plan(scenario, best.positions_m, power, rng.random(10), altitudes_m=best.altitudes_m)
    for plan, policy in ((best, OraclePolicy(env)), (given, PlanPolicy(env, given))):
        _, rewards, info = fly(env, policy)
        assert rewards.mean() == pytest.approx(env.unwrapped.reward_scale * plan.secrecy_rate, rel=1e-4)
        np.testing.assert_allclose(info["power_w"][1:], plan.power_w, atol=1e-6 * scenario.peak_power_w)
        np.testing.assert_allclose(flown_points(info), plan.points_m, atol=1e-3)


def test_faint_powers_and_far_weights_replay_too():
    scenario = small_users(bobs_m=[(-70, -60), (60, -70)], bob_weights=[1e-6, 1e6], altitude_range_m=None)
    env = gym.make(GENERAL, scenario=scenario, controls="all")
    rewards = fly(env, OraclePolicy(env))[1] / env.unwrapped.reward_scale
    assert rewards.mean() == pytest.approx(solve(scenario).secrecy_rate, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("controls", "entries"),
    [("move", 2), (["power"], 3), ("bob, climb", 6), (("split", "move", "power"), 4), ("all", 8)],
)
def test_the_action_has_the_controls_in_one_order(controls, entries):
    names = gym.make(GENERAL, scenario=small_users(), controls=controls).unwrapped.task.spaces.action
    order = ["velocity x", "velocity y", "climb", "power", "split", "bob"]
    assert len(names) == entries and list(names) == sorted(names, key=order.index)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"controls": ("move", "powr")}, "unknown control 'powr'.*power"),
        ({"controls": 3}, "give names such as"),
        ({"controls": "climb", "scenario": "paper"}, "'climb' does not apply.*altitude_range_m"),
        ({"controls": "climb", "ranges": {"ceiling_m": 50}}, "'climb' does not apply"),
        ({"controls": "bob", "scenario": "paper"}, "'bob' does not apply.*only one Bob"),
        ({"controls": "split", "ranges": UserRanges(eves=0)}, "'split' does not apply.*no Eve"),
        ({"reward_scale": 0}, "reward_scale"),
        ({"control": "all"}, "control"),
        ({"dynamics": {}}, "UAVSecureDynamic-v0"),
    ],
)
def test_a_bad_argument_is_refused_by_name(arguments, message):
    for make in (gym.make, gym.make_vec):
        with pytest.raises(InputError, match=message):
            make(GENERAL, **arguments)


@pytest.mark.parametrize(
    "fields", [{}, {"bob_weights": [1e-5] * 3}, {"mean_power_dbm": 40}, {"objective": "sum"}]
)
def test_rewards_are_of_one_size_at_any_weights_and_powers_unless_a_scale_is_given(fields):
    scenario = small_users(**fields)
    usual, raw = gym.make(GENERAL, scenario=scenario), gym.make(GENERAL, scenario=scenario, reward_scale=1)
    rewards = [fly(it, wandering(it))[1] for it in (usual, raw)]
    assert 0.05 < np.abs(rewards[0]).max() < 1 and raw.unwrapped.reward_scale == 1
    np.testing.assert_allclose(rewards[0], rewards[1] * usual.unwrapped.reward_scale)


def test_a_new_objectives_return_is_that_objective(toy_objective):
    scenario = small_users(objective=toy_objective, bob_weights=[1, 2, 3])
    env = gym.make(GENERAL, scenario=scenario, reward_scale=1)
    _, rewards, info = fly(env, wandering(env))
    assert (
        rewards.mean() == pytest.approx(np.sort(info["bob_rates"][-1] * [1, 2, 3])[:2].mean())
        and rewards.any()
    )
