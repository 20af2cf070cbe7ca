import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from plain import SHORT
from trying import steady, suite_of
from uav_secure_agents import compare, evaluate, save_results
from uav_secure_baselines import OraclePolicy, solve
from uav_secure_env import InputError, Scenario

DEAF = Scenario(**SHORT, bob_m=(0, 9000), mean_power_dbm=-20)


def test_a_callable_is_scored_against_the_oracle_and_the_bound():
    report = evaluate(steady, "UAVSecure-v0")
    assert report.secrecy_rate == pytest.approx(1.33799, abs=1e-5)
    assert report.score == pytest.approx(1.33799 / 2.46226, rel=1e-5)
    assert 0.9995 * report.score < report.share_of_bound < report.score
    summary = report.summary()
    assert (summary["energy_used"], summary["power_used"]) == pytest.approx((5760 / 19400, 1))
    assert summary["corrected"] == 0 and summary["decision_seconds"] > 0
    greedy = evaluate(lambda obs: [obs[3], obs[4], 1, 0], bound=False)
    assert greedy.summary()["corrected"] == (250 - 62) / 250


def test_a_bound_policy_a_plan_and_a_wrapped_env():
    env = gym.make("UAVSecure-v0", scenario=SHORT)
    for policy in (OraclePolicy(env), solve(SHORT)):
        assert evaluate(policy).score == pytest.approx(1, rel=1e-5)
    assert evaluate(OraclePolicy(env), "UAVSecureRandom-v0", episodes=3, bound=False).score == pytest.approx(
        1, rel=1e-5
    )
    doubled = gym.wrappers.TransformReward(
        gym.wrappers.TransformObservation(env, lambda o: 2 * o, None), lambda r: 9
    )
    assert evaluate(lambda obs: steady(obs / 2), doubled).score == evaluate(steady, scenario=SHORT).score


def test_our_policies_bypass_the_users_wrappers_and_a_suite_needs_its_env():
    env = gym.make("UAVSecure-v0", scenario=SHORT)
    rescaled = gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1))
    oracle, mine = compare(
        {"oracle": "oracle", "mine": lambda obs: np.add(steady(obs), 1) / 2}, rescaled
    ).reports
    assert oracle.score == pytest.approx(1, rel=1e-5)
    assert mine.score == pytest.approx(evaluate(steady, env).score, rel=1e-5)
    with pytest.raises(InputError, match="belongs to UAVSecureDynamic-v0"):
        evaluate("replanner", env, suite="dynamic-test")
    with pytest.raises(InputError, match="cut the flight short"):
        evaluate(steady, gym.wrappers.TimeLimit(env, 5))


def test_results_say_what_was_scored():
    comparison = compare({"a": "ppo-dynamic"}, ranges={"eves": 2}, episodes=1, bound=False)
    assert comparison.title == "UAVSecureDynamic-v0, eves=[2, 2], drawn with seed 0"
    assert comparison.document()["target"]["ranges"]["mean_power_dbm"] == [-20, -10]
    assert compare({"a": steady}, scenario="low-energy").title == "UAVSecure-v0, low-energy"


def test_episodes_where_the_oracle_earns_nothing_are_counted_and_not_divided_by(tmp_path):
    mixed = evaluate(steady, suite=suite_of(Scenario(), DEAF))
    assert mixed.zero_oracle_episodes == 1 and mixed.score == evaluate(steady).score
    nothing = compare({"a": steady, "b": "random"}, suite=suite_of(DEAF))
    assert nothing.reports[0].score is None and nothing.pairs() == []
    for suffix in ("json", "csv", "md", "tex", "html"):
        save_results(nothing, tmp_path / f"r.{suffix}")
    assert "earns nothing in 1" in (tmp_path / "r.md").read_text()


def test_a_policy_that_does_not_fit_is_named(tmp_path):
    PPO("MlpPolicy", "Pendulum-v1").save(tmp_path / "pendulum.zip")
    for policy, cause in [
        (tmp_path / "pendulum.zip", r"pendulum\.zip: its observation space is Box.*\(3,\).*\(24,\)"),
        (lambda obs: [0, 0], r"shape \(4,\)"),
        (lambda obs: obs[99], "raised IndexError"),
        (3, "callable or has a predict"),
        ("ppo-papr", "did you mean 'ppo-paper'"),
        ("absent_module:act", "cannot be loaded"),
    ]:
        with pytest.raises(InputError, match=cause):
            evaluate(policy, scenario=SHORT)
