"""A new env is scored and trained on from its record alone, and never mistaken for an old one."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from plain import SHORT, fly, small_users
from toys import TOYS, registered
from uav_secure_agents import AgentFrame, Scorecard, Suite, Target, curve, evaluate, load_suite, train
from uav_secure_agents.episodes.suites import suite_for
from uav_secure_agents.policies.score_warnings import looks_changed
from uav_secure_agents.sb3 import NativeVecEnv
from uav_secure_baselines import RandomPolicy
from uav_secure_env import InputError, InputWarning


@pytest.fixture(scope="module", autouse=True)
def toys():
    with registered(*TOYS.values()):
        yield


def first_of(name, count=2):
    suite = load_suite(name)
    return Suite(suite.name, suite.target, suite.worlds[:count])


class Recorder:
    """A policy that declares only its observation space, as a model in a file does."""

    def __init__(self, entries, observations=24):
        self.observation_space = gym.spaces.Box(-1, 1, (observations,), np.float32)
        self.entries, self.seen = entries, []

    def predict(self, obs):
        self.seen.append(obs)
        return np.zeros(self.entries, np.float32)


def test_a_bare_space_is_taken_for_that_of_the_env_that_was_named():
    policy = Recorder(5)
    evaluate(policy, "ToyLookalike-v0", scenario=SHORT, bound=False)
    np.testing.assert_equal(policy.seen[0], gym.make("ToyLookalike-v0", scenario=SHORT).reset()[0])
    with pytest.warns(InputWarning, match="fits UAVSecure-v0 and ToyLookalike-v0"):
        assert evaluate(Recorder(4), scenario=SHORT, bound=False).env == "UAVSecure-v0"


def test_our_networks_are_never_shown_a_lookalike():
    how = {"scenario": SHORT, "bound": False}
    in_its_own_env = evaluate("ppo-paper", **how).secrecy_rate
    assert evaluate("ppo-paper", "ToyLookalike-v0", **how).secrecy_rate == in_its_own_env
    with pytest.raises(InputError, match="cannot read the observation"):
        AgentFrame(gym.make("ToyLookalike-v0"))
    with pytest.raises(InputError, match="from its own observation"):
        train("ToyLookalike-v0", recipe="ppo-fixed", steps=10)


@pytest.mark.parametrize(
    ("env_id", "more"), [("ToyLookalike-v0", {}), ("ToySteer-v0", {"controls": "power"})]
)
def test_a_new_env_is_trained_on_and_its_stored_policy_flies_there(env_id, more, tmp_path):
    hyper = {"envs": 2, "rollout": 4, "batch": 8}
    policy = train(env_id, steps=8, out=tmp_path, scenario=SHORT, hyper=hyper, **more)
    info = fly(gym.make(env_id, scenario=SHORT, **more), policy)[2]
    rate = np.maximum(info["bob_rate"] - info["eve_rate"], 0)[1:].mean()
    assert evaluate(tmp_path, "UAVSecure-v0", scenario=SHORT, bound=False).secrecy_rate == pytest.approx(rate)
    assert policy.about["curve"][-1]["secrecy_rate"] == pytest.approx(rate)


def test_a_lookalike_is_not_taken_for_a_normalised_observation_nor_hides_one():
    for env_id, scale, changed in (("ToyLookalike-v0", 1, False), ("UAVSecure-v0", 0.5, True)):
        env = gym.make(env_id).unwrapped
        obs = scale * env.reset(seed=0)[0]
        assert looks_changed(obs, env.observation_space, known=env.task.spaces) == changed


def test_random_actions_fit_the_env_that_they_are_bound_to():
    obs = np.zeros(24)
    assert RandomPolicy().predict(obs)[0].shape == (4,)
    assert RandomPolicy().bind(gym.make("ToyLookalike-v0")).predict(obs)[0].shape == (5,)


def test_a_variant_keeps_the_shipped_suites_unless_its_ranges_differ():
    kept = suite_for(Target.create("ToyLookalike-v0"))
    assert kept.flown_in.env == "ToyLookalike-v0"
    assert [it.digest for it in kept.worlds] == [it.digest for it in load_suite("city-test").worlds]
    assert all(30 <= it.scenario.altitude_m <= 40 for it in suite_for(Target.create("ToyLow-v0")).worlds)


def test_a_new_env_flies_the_suites_that_it_has_the_physics_for():
    policy, suite = Recorder(5), first_of("validation")
    evaluate(policy, "ToyLookalike-v0", suite=suite, bound=False)
    first = gym.make("ToyLookalike-v0").reset(options={"scenario": suite.worlds[0]})[0]
    np.testing.assert_equal(policy.seen[0], first)
    with pytest.raises(InputError, match="belongs to UAVSecureDynamic-v0"):
        evaluate(policy, "ToyLookalike-v0", suite="dynamic-test")


def test_a_curve_stays_in_the_new_env():
    policy = Recorder(5)
    curve(
        {"own": policy},
        env="ToyLookalike-v0",
        suite=first_of("validation", 1),
        vary={"mean_power_dbm": [0, 3]},
    )
    assert len(policy.seen) > 1


def test_an_envs_own_arguments_reach_targets_cards_and_scores(tmp_path):
    env = gym.make("ToySteer-v0", scenario=small_users(), controls="power")
    card = Scorecard(env, bound=False)
    rewards = fly(card.env(), lambda obs: np.array([0.2, 0.4, 0], np.float32))[1]
    report = evaluate(lambda obs: np.array([0.2, 0.4, 0], np.float32), env, bound=False)
    assert report.secrecy_rate == card.report().secrecy_rate == pytest.approx(2 * rewards.mean())
    assert not report.notes and report.secrecy_rate > 0
    target = card.suite.target
    assert 'controls="power"' in target.label and pickle.loads(pickle.dumps(target)) == target
    card.suite.save(tmp_path / "suite.json")
    assert load_suite(tmp_path / "suite.json").target == target
    assert "options" not in Target.create("UAVSecure-v0").model_dump()
    hosted = Scorecard(env, suite=first_of("city-validation")).env()
    assert (hosted.action_space.shape, hosted.observation_space.shape) == ((3,), (33,))


def test_our_agents_train_on_a_variant_with_their_spaces_and_are_validated_by_the_objective():
    hyper = {"envs": 2, "rollout": 4, "hold": 1, "batch": 8, "siblings": 1}
    policy = train("ToyFrugal-v0", scenario=SHORT, dynamics={"fading": False}, steps=8, hyper=hyper)
    suite = suite_for(Target.parse(policy.about["run"]["target"]), "validation")
    scored = evaluate(policy, suite=suite, bound=False).secrecy_rate
    assert policy.about["curve"][-1]["secrecy_rate"] == pytest.approx(scored, rel=1e-5)


@pytest.mark.parametrize(
    ("env_id", "more"), [("ToyLookalike-v0", {}), ("ToySteer-v0", {"controls": "power"})]
)
def test_a_live_sb3_model_is_scored_in_the_env_that_it_trained_in(env_id, more):
    model = PPO("MlpPolicy", NativeVecEnv(env_id, 2, scenario=SHORT, **more), n_steps=32, n_epochs=1, seed=0)
    report = evaluate(model.learn(64), bound=False)
    info = fly(
        gym.make(env_id, scenario=SHORT, **more), lambda obs: model.predict(obs, deterministic=True)[0]
    )[2]
    assert (report.env, report.notes) == (env_id, ())
    assert report.secrecy_rate == pytest.approx(np.maximum(info["bob_rate"] - info["eve_rate"], 0)[1:].mean())
