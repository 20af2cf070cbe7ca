import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from plain import REFERENCE_RATES, SHORT, fly, scenarios
from uav_secure_agents import load_policy, load_suite
from uav_secure_baselines import (
    FlyHoverFlyPolicy,
    OpenLoopPolicy,
    OraclePolicy,
    PlanPolicy,
    ReplanningPolicy,
    StraightLinePolicy,
    solve,
    solve_from,
)
from uav_secure_baselines.general_model.problem import ProblemInstance
from uav_secure_baselines.general_model.rules.cruising import best_dash
from uav_secure_env import Dynamics, InputError, Scenario


@pytest.mark.parametrize(("fields", "scheme", "rate"), REFERENCE_RATES)
def test_the_oracle_earns_its_plans_rate_again_and_again(fields, scheme, rate):
    env = gym.make("UAVSecure-v0", scenario=fields)
    oracle = OraclePolicy(env, scheme=scheme)
    assert oracle.plan.secrecy_rate == pytest.approx(rate, rel=5e-4)
    for _ in range(2):
        assert fly(env, oracle)[1].mean() == pytest.approx(oracle.plan.secrecy_rate, rel=1e-5)


@given(scenarios())
def test_every_plan_can_be_flown(scenario):
    env, plan = gym.make("UAVSecure-v0", scenario=scenario), solve(scenario, "newton")
    assert fly(env, PlanPolicy(env, plan))[1].mean() == pytest.approx(plan.secrecy_rate, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("env_id", ["UAVSecureRandom-v0", "UAVSecureDynamic-v0"])
def test_the_oracle_follows_changing_worlds(env_id):
    env = gym.make(env_id)
    oracle = OraclePolicy(env)
    for seed in range(6):
        earned = fly(env, oracle, seed=seed)[1].mean()
        assert earned == pytest.approx(solve(env.unwrapped.world).secrecy_rate, rel=1e-5)


@pytest.mark.parametrize(
    "make", [lambda: Monitor(gym.make("UAVSecure-v0")), lambda: make_vec_env("UAVSecure-v0", 2)]
)
def test_the_oracle_inside_sb3_evaluate_policy(make):
    env = make()
    returns, _ = evaluate_policy(OraclePolicy(env), env, n_eval_episodes=4, return_episode_rewards=True)
    assert returns == pytest.approx([250 * solve().secrecy_rate] * 4, rel=1e-5)


@pytest.mark.parametrize("mode", [None, "sync"])
def test_the_oracle_in_a_gymnasium_vector_env(mode):
    envs = gym.make_vec("UAVSecure-v0", 2, mode, scenario=SHORT)
    oracle, (obs, _), total = OraclePolicy(envs), envs.reset(), 0
    for _ in range(41):
        obs, rewards, *_ = envs.step(oracle.predict(obs)[0])
        total += rewards
    assert total == pytest.approx([40 * solve(SHORT).secrecy_rate] * 2, rel=1e-5)
    with pytest.raises(InputError, match="reads 2 env"):
        oracle.predict(obs[0])


@pytest.mark.parametrize("scenario", ["paper", "low-energy"])
def test_the_replanner_acts_well_from_wherever_it_is(scenario):
    env = gym.make("UAVSecure-v0", scenario=scenario)
    policy = ReplanningPolicy(env)
    assert fly(env, policy)[1].mean() == pytest.approx(solve(scenario).secrecy_rate, rel=1e-4)
    obs, _ = env.reset()
    for _ in range(30):
        obs, *_ = env.step([0.6, -0.3, 0, 0])
    best, earned = solve_from(env.unwrapped.view).secrecy_rate, 0
    for _ in range(220):
        obs, reward, *_ = env.step(policy.predict(obs)[0])
        earned += reward
    assert earned / 220 == pytest.approx(best, rel=1e-4)


def test_the_rules():
    env = gym.make("UAVSecure-v0")
    assert fly(env, StraightLinePolicy(env))[1].mean() == pytest.approx(1.33799, abs=1e-5)
    _, _, info = fly(env, FlyHoverFlyPolicy(env))
    assert (np.linalg.norm(info["position_m"], axis=1) < 0.01).sum() == pytest.approx(
        250 - (250 + 1011.2) / 6, abs=1
    )
    assert info["correction"].max() < 1e-3 and info["power_left_w"][-1] < 1e-6


@pytest.mark.parametrize("kind", [FlyHoverFlyPolicy, OpenLoopPolicy, ReplanningPolicy])
def test_a_policy_that_takes_over_a_later_episode_forgets_the_last(kind):
    env = gym.make("UAVSecureDynamic-v0")
    used = kind(env)
    used.predict(env.reset(seed=3)[0])
    env.reset(seed=4)
    obs, fresh = env.step(np.zeros(4))[0], kind(env)
    for _ in range(5):
        np.testing.assert_array_equal(action := used.predict(obs)[0], fresh.predict(obs)[0])
        obs = env.step(action)[0]


def actions_in(world, make_policy):
    env, actions = gym.make("UAVSecureDynamic-v0"), []
    policy = make_policy(env)

    def act(obs):
        actions.append(policy.predict(obs)[0])
        return actions[-1]

    return fly(env, act, options={"scenario": world})[0], np.array(actions)


@pytest.mark.parametrize(
    ("make_policy", "causal"),
    [
        (ReplanningPolicy, True),
        (OpenLoopPolicy, True),
        (lambda env: load_policy("ppo-dynamic"), True),
        (OraclePolicy, False),
    ],
)
def test_changing_the_future_or_eves_fading_changes_no_observation_and_no_causal_action(make_policy, causal):
    scenario = Scenario(**SHORT, eves_m=[(100, 0), (-90, 70)], mean_power_dbm=-12)
    world, other = (Dynamics().draw(scenario, np.random.default_rng(seed)) for seed in (0, 1))
    spliced = {
        name: np.concatenate([getattr(world, name)[:10], getattr(other, name)[10:]])
        for name in ("eve_shift_m", "sighting_error_m", "bob_fading")
    }
    changed = dataclasses.replace(other, **spliced)
    (obs, actions), (new_obs, new_actions) = actions_in(world, make_policy), actions_in(changed, make_policy)
    assert np.array_equal(actions[:10], new_actions[:10]) == causal
    assert np.array_equal(obs[:10], new_obs[:10]) == causal
    assert not np.array_equal(obs[10], new_obs[10])


def test_the_replanner_knows_the_eves_only_by_sight():
    world = Dynamics().draw(Scenario(**SHORT, mean_power_dbm=-12), np.random.default_rng(0))
    elsewhere = dataclasses.replace(
        world,
        scenario=world.scenario.replace(eves_m=[(36, 0)]),
        sighting_error_m=world.sighting_error_m + np.array([64, 0]),
    )
    np.testing.assert_allclose(
        actions_in(world, ReplanningPolicy)[1], actions_in(elsewhere, ReplanningPolicy)[1], atol=1e-4
    )


def test_adapting_pays_and_the_replanner_spends_by_the_fading():
    env = gym.make("UAVSecureDynamic-v0", scenario={"mean_power_dbm": -15})
    oracle, replanner, open_loop = (
        fly(env, kind(env), seed=0) for kind in (OraclePolicy, ReplanningPolicy, OpenLoopPolicy)
    )
    assert oracle[1].mean() > replanner[1].mean() > 1.05 * open_loop[1].mean()
    hovering = slice(45, 75)
    assert (
        np.corrcoef(replanner[2]["power_w"][1:][hovering], env.unwrapped.world.bob_fading[hovering])[0, 1]
        > 0.5
    )


def test_the_rule_keeps_its_released_rate_where_it_zigzags():
    problem = ProblemInstance.of(load_suite("city-shifted").worlds[14].scenario)
    assert best_dash(problem).value == pytest.approx(120.64117242, rel=1e-8)
