"""PPO for the network that serves any number of Bobs."""

import shlex
import subprocess
import sys

import numpy as np
import pytest
import torch

from plain import small_users
from uav_secure_agents import evaluate, load_policy, resume_training, train
from uav_secure_agents.learning import loop, users
from uav_secure_agents.learning.muon import orthogonalised
from uav_secure_agents.learning.practice import Practice
from uav_secure_agents.learning.recipes import choose_recipe
from uav_secure_agents.policies.users.features import Features, features
from uav_secure_agents.policies.users.network import scores_and_water_levels
from uav_secure_agents.policies.users.scene import bobs_present
from uav_secure_agents.sb3 import NativeVecEnv
from uav_secure_env import InputError

ENV = "UAVSecureMultiUser-v0"
TINY = {"envs": 8, "siblings": 2, "rollout": 10, "batch": 32, "rollouts_per_checkpoint": 1, "layers": (8, 4)}
SCENARIO = small_users(flight_time_s=12, bobs_m=[(0, 0), (-80, 30)])


def quick(out=None, algo="ppo", hyper=TINY):
    return train(None, algo, 240, 0, out, scenario=SCENARIO, hyper=hyper)


def learner_for(hyper=TINY, **arguments):
    recipe = choose_recipe(ENV, None, None).tuned(hyper)
    learner = users.UsersLearner(recipe, NativeVecEnv(ENV, recipe.envs, **arguments), 0)
    learner.begin(0)
    return learner


def test_a_resumed_run_equals_an_unbroken_one_and_scores_the_same_without_torch(tmp_path, monkeypatch):
    unbroken, save = quick(), loop.save_checkpoint

    def interrupt(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(loop, "save_checkpoint", interrupt)
        quick(tmp_path)
    resumed = resume_training(tmp_path)
    assert all(map(np.array_equal, sum(resumed.layers, ()), sum(unbroken.layers, ())))
    code = (
        "import sys; from uav_secure_agents import evaluate;"
        "print(evaluate(sys.argv[1], bound=False).secrecy_rate); assert 'torch' not in sys.modules"
    )
    rate = float(subprocess.check_output([sys.executable, "-c", code, tmp_path]))
    assert rate == pytest.approx(resumed.about["curve"][-1]["secrecy_rate"], rel=1e-5)
    assert "layers=[8, 4]" in shlex.split(resumed.about["command"])


def test_the_stored_network_says_what_the_one_in_training_does():
    learner = learner_for(scenario=SCENARIO)
    learner.learn(0)
    obs = learner.envs.reset()
    seen = Features(*map(torch.from_numpy, features(obs, 2)))
    said = torch.hstack(scores_and_water_levels(learner.actor, seen, users.TORCH)).detach().numpy()
    np.testing.assert_allclose(learner.policy().weights(obs), said, atol=1e-4)


def test_with_no_bootstrapping_the_critic_is_taught_each_episodes_return(monkeypatch):
    learner = learner_for(TINY | {"gae_lambda": 1, "rollout": 12}, scenario=SCENARIO)
    (batch,) = learner._practice._batches
    step, rewards = batch.step, []
    monkeypatch.setattr(batch, "step", lambda it: (rewards.append((told := step(it))[1].copy()), told)[1])
    learner._log_std = -1
    targets = learner._judge(learner._collect()[1])[1]
    returns = np.reshape(rewards, (2, 6, -1)).sum(axis=1)
    assert returns.max() > 0.5
    np.testing.assert_allclose(targets, np.repeat(returns, 6, axis=0), atol=1e-3)


def test_practice_gives_each_drill_its_share_and_siblings_one_world():
    drills = [{"share": 0.4, "ranges": {"bobs": 1}}]
    recipe = choose_recipe(ENV, None, None).tuned(TINY | {"practice": drills})
    obs = Practice(NativeVecEnv(ENV, 1, ranges={"bobs": 3}).native.task, recipe).reset(0)
    assert bobs_present(obs).tolist() == [1, 1, 3, 3, 3, 3, 3, 3]
    assert np.array_equal(obs[::2], obs[1::2]) and len(np.unique(obs, axis=0)) == 4


@pytest.mark.parametrize("shape", [(5, 9), (9, 5)])
def test_an_orthogonalised_step_is_near_that_of_the_svd(shape):
    matrix = np.random.default_rng(0).normal(size=shape)
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    step = orthogonalised(torch.from_numpy(matrix)).numpy()
    np.testing.assert_allclose(left.T @ step @ right.T, 0.92 * np.eye(5), atol=0.25)


@pytest.mark.parametrize("algo", ["td3", "dqn"])
def test_the_other_learners_use_the_envs_own_observation(algo, tmp_path):
    quick(tmp_path, algo, TINY | {"memory": 100, "siblings": 1})
    assert load_policy(tmp_path).layers[0][0].shape[1] == 129 + 2 * 166
    assert 0 <= evaluate(tmp_path, bound=False).score < 1


@pytest.mark.parametrize(
    ("algo", "hyper", "cause"),
    [
        ("ppo", {"frame": False}, "such as plain-ppo-users"),
        ("ppo", {"hold": 2}, "needs hold=1"),
        ("sac", {"frame": True}, "for ppo alone"),
        ("ppo", {"practice": [{"share": 1, "ranges": {}}]}, "leave some envs"),
        ("ppo", {"practice": [{"share": 0.5, "ranges": {"bob": 1}}]}, "did you mean 'bobs'"),
    ],
)
def test_a_recipe_that_does_not_fit_is_refused(algo, hyper, cause):
    with pytest.raises(InputError, match=cause):
        train(ENV, algo, hyper=hyper)
