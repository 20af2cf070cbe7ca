"""Where `evaluate` has to guess, it is right or says so, and it is silent where all is well."""

import copy
import pickle
import warnings
from functools import partial
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers.utils import RunningMeanStd
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from plain import SHORT, fly
from trying import steady
from uav_secure_agents import AgentFrame, NativeVecEnv, evaluate, load_policy
from uav_secure_baselines import OraclePolicy, RandomPolicy
from uav_secure_env import DiscreteActions, InputWarning

pytestmark = pytest.mark.filterwarnings("error::uav_secure_env.InputWarning")


def short():
    return gym.make("UAVSecure-v0", scenario=SHORT)


def batch(wrapper=None):
    return make_vec_env(short, 2, wrapper_class=wrapper)


def told(cause, policy, env=None):
    """The report, which must have exactly one warning, and the same in its notes."""
    with pytest.warns(InputWarning) as caught:
        report = evaluate(policy, env or short(), bound=False)
    (note,) = report.notes
    assert [str(it.message) for it in caught] == [note] and cause in note and "Scorecard" in note
    return report


def silent(policy, env=None):
    report = evaluate(policy, env or short(), bound=False)
    assert report.notes == ()
    return report.secrecy_rate


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """PPO under VecNormalize, its files, and its rate by SB3's own loop."""
    folder = tmp_path_factory.mktemp("trained")
    envs = VecNormalize(batch(), norm_reward=False)
    model = PPO("MlpPolicy", envs, n_steps=64, n_epochs=2, learning_rate=0.01, seed=0).learn(128)
    model.save(folder / "model.zip")
    envs.save(folder / "statistics.pkl")
    envs.training = False
    rate = pytest.approx(evaluate_policy(model, envs, n_eval_episodes=2)[0] / 20, rel=1e-5)
    return SimpleNamespace(
        model=model, zip=folder / "model.zip", statistics=folder / "statistics.pkl", rate=rate
    )


def test_the_right_statistics_are_found_or_accepted(trained):
    model = trained.model
    loaded = PPO.load(trained.zip)
    right = VecNormalize.load(trained.statistics, batch())
    right.norm_reward = False
    for policy, env in [
        (model, batch()),
        (model, NativeVecEnv(num_envs=2, scenario=SHORT)),
        (partial(model.predict, deterministic=True), None),
        (model, right),
        (loaded, right),
        (loaded.policy, right),
        (PPO.load(trained.zip, env=short()), right),
        (PPO.load(trained.zip, env=right), None),
        (load_policy(trained.zip, trained.statistics), None),
        (lambda obs: loaded.predict(right.normalize_obs(obs), deterministic=True)[0], None),
    ]:
        assert silent(policy, env) == trained.rate
    assert "obs_to_tensor" not in vars(model.policy) and "normalize_obs" not in vars(right)


def test_missing_other_or_doubled_statistics_are_told(trained):
    model = trained.model
    used = VecNormalize(batch(), norm_reward=False)
    used.reset()
    used.step(np.zeros((2, 4)))
    right = VecNormalize.load(trained.statistics, batch())
    by_hand = gym.wrappers.TransformObservation(short(), right.normalize_obs, None)
    both = load_policy(trained.zip, trained.statistics)
    for cause, policy, env in [
        ("no statistics", model, VecNormalize(batch(), norm_reward=False)),
        ("other statistics", model, used),
        ("other statistics", PPO.load(trained.zip), used),
        ("other statistics", PPO.load(trained.zip, env=used), None),
        ("may have been trained on normalised", PPO.load(trained.zip, env=short()), None),
        ("trained on normalised", PPO.load(trained.zip, env=short(), force_reset=False), None),
        ("trained on normalised", PPO.load(trained.zip), batch()),
        ("trained on normalised", lambda obs: model.predict(obs, deterministic=True)[0], None),
        ("without its model", model.policy, None),
        ("twice", both, right),
        ("twice", both, by_hand),
        ("trained on unchanged", PPO("MlpPolicy", short(), n_steps=64, n_epochs=1).learn(64), right),
    ]:
        assert told(cause, policy, env).secrecy_rate != trained.rate


@pytest.mark.parametrize("normalised", [True, False])
@pytest.mark.parametrize(
    ("algorithm", "wrapper", "options"),
    [(DQN, DiscreteActions, {"buffer_size": 200}), (PPO, AgentFrame, {"n_steps": 32, "n_epochs": 1})],
)
def test_a_wrapper_does_not_hide_missing_statistics(algorithm, wrapper, options, normalised, tmp_path):
    envs = VecNormalize(batch(wrapper), norm_obs=normalised)
    algorithm("MlpPolicy", envs, seed=0, **options).learn(64).save(tmp_path / "model.zip")
    with warnings.catch_warnings(action="ignore"):
        policies = [algorithm.load(tmp_path / "model.zip"), load_policy(tmp_path / "model.zip")]
    for policy in policies:
        (partial(told, "trained on normalised") if normalised else silent)(policy, wrapper(short()))


class Masked(DiscreteActions):
    """Allows no power in the first half of the flight."""

    def action_masks(self):
        return (self.table[:, 2] == -1) | (self.unwrapped.view.slot >= 10)


class MasksInInfo(gym.Wrapper):
    def reset(self, **arguments):
        return self.env.reset(**arguments)[0], {"action_mask": self.env.action_masks()}

    def step(self, action):
        return *self.env.step(action)[:-1], {"action_mask": self.env.action_masks()}

    def get_wrapper_attr(self, name):
        raise AttributeError(name)


def test_action_masks_are_passed_or_missed_aloud():
    def loudest(obs, action_masks=None):
        return 3 if action_masks is None or action_masks[3] else 0

    env = Masked(short())
    expected = fly(env, lambda obs: loudest(obs, env.action_masks()))[1].mean()
    assert silent(loudest, env) == silent(loudest, MasksInInfo(env)) == pytest.approx(expected)
    assert told("has no action_masks", loudest, DiscreteActions(short())).secrecy_rate != expected
    told("masks forbid", lambda obs: loudest(obs), env)


def test_a_second_output_that_is_dropped_is_told():
    class Gaussian(torch.nn.Linear):
        def forward(self, obs):
            return super().forward(obs).chunk(2, dim=-1)

    told("second output was dropped", Gaussian(24, 8))
    assert silent(lambda obs: (steady(obs), {})) == silent(steady)


def test_a_bound_keyword_holds(trained):
    def either(obs, deterministic=True):
        return steady(obs) if deterministic else [0, 0, -1, 0]

    assert silent(partial(either, deterministic=False)) == 0 < silent(either)
    sampled = told("actions differed", partial(trained.model.predict, deterministic=False))
    assert sampled.secrecy_rate != trained.rate


def test_an_agent_that_changes_is_told():
    class Scaler:
        statistics = RunningMeanStd(shape=(24,))

        def __call__(self, obs):
            self.statistics.update(obs[None])
            return obs - self.statistics.mean

    agent = SimpleNamespace(input=SimpleNamespace(scale=Scaler()))
    nets = [[torch.nn.Sequential(torch.nn.Dropout(), torch.nn.Linear(24, 4))]]
    script = iter([[0, 0, 0, 0]] * 20)
    told("actions differed", lambda obs: steady(agent.input.scale(obs)))
    told("actions differed", lambda obs: nets[0][0](torch.tensor(obs)))
    told("actions differed", lambda obs: next(script))


def test_the_second_flight_changes_no_score():
    rng = np.random.default_rng(0)
    with pytest.warns(InputWarning, match="actions differed"):
        mine = evaluate(lambda obs: rng.uniform(-1, 1, 4).astype(np.float32), short(), episodes=3)
    np.testing.assert_array_equal(mine.rates, evaluate(RandomPolicy(0), short(), episodes=3).rates)


@pytest.mark.parametrize("look", [copy.deepcopy, pickle.dumps, lambda env: env.unwrapped.world])
def test_a_look_at_a_random_future_is_told(look):
    def planner(env, look):
        return lambda obs: look(env) and steady(obs)

    env = gym.make("UAVSecureDynamic-v0", scenario=SHORT)
    score = partial(evaluate, episodes=1, bound=False)
    with pytest.warns(InputWarning, match="true future.*Scorecard"):
        report = score(planner(env, look), env)
    assert report.knowledge == "clairvoyant" and "true future" in report.notes[0]
    honest = score(planner(env, lambda env: (env.unwrapped.view, env.unwrapped.scenario)), env)
    assert (honest.knowledge, honest.notes) == ("causal", ())
    assert score(OraclePolicy(env)).notes == ()
    still = short()
    assert silent(planner(still, look), still) == silent(steady)
