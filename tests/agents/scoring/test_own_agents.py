"""Other people's agents, wrappers and envs get the score that a plain rollout gives, or a refusal."""

import copy

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import spaces, wrappers
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecMonitor, VecNormalize

from plain import SHORT, fly, slot_rates, small_users
from trying import steady
from uav_secure_agents import NativeVecEnv, compare, evaluate, load_policy, load_results, save_results
from uav_secure_agents.scoring import tallying
from uav_secure_baselines import references, solve
from uav_secure_env import InputError, InputWarning, Scenario, UAVSecureEnv

pytestmark = pytest.mark.filterwarnings("error::uav_secure_env.InputWarning")
BRIEF = {"flight_time_s": (2, 4)}


def short():
    return gym.make("UAVSecure-v0", scenario=SHORT)


def rollout(policy, env=None):
    """The mean rate of a flight by the plain equations."""
    info = fly(env or short(), policy)[2]
    return slot_rates(Scenario(**SHORT), info["position_m"], info["power_w"], info["split"])[1:].mean()


class DropsOptions(gym.Wrapper):
    def reset(self, seed=None):
        return self.env.reset(seed=seed)


class InflatesInfo(gym.Wrapper):
    def step(self, action):
        obs, reward, *ended, info = self.env.step(action)
        return obs, 2 * reward, *ended, info | {"bob_rate": 2 * info["bob_rate"], "position_m": None}


class Repeats(gym.Wrapper):
    """Three does not divide the slots, and it does not stop at the last."""

    def step(self, action):
        return [self.env.step(action) for _ in range(3)][-1]


@pytest.mark.parametrize("wrapper", [DropsOptions, InflatesInfo, Repeats, wrappers.Autoreset])
def test_the_score_is_that_of_the_flight_in_the_suites_world(wrapper):
    def constant(obs):
        return [0.1, 0.2, -0.5, 0]

    report = evaluate(constant, wrapper(gym.make("UAVSecureRandom-v0", ranges=BRIEF)), episodes=4)
    np.testing.assert_array_equal(report.rates, evaluate(constant, ranges=BRIEF, episodes=4).rates)
    assert bool(report.notes) == (wrapper in (InflatesInfo, Repeats))


class ChoosesScenario(gym.Wrapper):
    def reset(self, **_):
        return self.env.reset(options={"scenario": SHORT | {"altitude_m": 20}})


class SetsTask(gym.Wrapper):
    def reset(self, **arguments):
        self.unwrapped.set_task(SHORT | {"altitude_m": 20})
        return self.env.reset(**arguments)


class Windy(UAVSecureEnv):
    def step(self, action):
        self._simulator.flights["position"] += 0.01
        return super().step(action)


class OwnChannel(UAVSecureEnv):
    def step(self, action):
        *rest, info = super().step(action)
        return *rest, info | {"eve_rate": 0.0}


class OwnStep(UAVSecureEnv):
    def step(self, action):
        return np.zeros(24, np.float32), 9.0, True, False, {}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ChoosesScenario(short()), "changes the world at reset"),
        (lambda: SetsTask(short()), "changes the world"),
        (lambda: Windy(SHORT), "changes the world or the physics: in slot 1"),
        (lambda: OwnChannel(SHORT), "OwnChannel changes the physics"),
        (lambda: OwnStep(SHORT), "0 of 20 slots"),
    ],
)
def test_another_world_or_other_physics_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(steady, make())


def test_a_subclass_with_rewards_of_its_own_is_scored_with_a_warning():
    class Shaped(UAVSecureEnv):
        def step(self, action):
            obs, reward, *rest = super().step(action)
            return obs, reward - 1, *rest

    with pytest.warns(InputWarning, match="rewards are not"):
        assert evaluate(steady, Shaped(SHORT)).secrecy_rate == pytest.approx(rollout(steady))


def test_no_score_can_exceed_the_bound(monkeypatch, tmp_path):
    monkeypatch.setenv("UAV_SECURE_CACHE", str(tmp_path))
    monkeypatch.setitem(references._COMPUTE, "bound", lambda world: 0.1)
    with pytest.raises(InputError, match="above the proven bound"):
        evaluate(steady, scenario=SHORT)


def with_closure(env):
    """An observation that reads the env itself, which a careless copy would get wrong."""
    return wrappers.TransformObservation(
        env, lambda obs: obs * np.float32(env.unwrapped.view.slot / 20), None
    )


@pytest.mark.parametrize("kind", ["dummy", "subprocess", "native"])
def test_a_live_model_brings_its_env_and_leaves_it_as_it_was(kind, tmp_path):
    if kind == "native":
        base = VecMonitor(NativeVecEnv(num_envs=2, scenario=SHORT), str(tmp_path / "log"))
    else:
        base = make_vec_env(
            "uav_secure_env:UAVSecure-v0",
            2,
            env_kwargs={"scenario": SHORT},
            wrapper_class=with_closure,
            monitor_dir=str(tmp_path),
            **(
                {"vec_env_cls": SubprocVecEnv, "vec_env_kwargs": {"start_method": "fork"}}
                if kind != "dummy"
                else {}
            ),
        )
    normaliser = VecNormalize(base)
    envs = VecFrameStack(normaliser, 3)
    model = PPO("MlpPolicy", envs, n_steps=32, learning_rate=0.01, seed=0).learn(64)
    before = copy.deepcopy((vars(normaliser.obs_rms), envs.stacked_obs.stacked_obs))
    given = short() if kind == "native" else with_closure(short())
    reports = [
        evaluate(model),
        evaluate(model.predict, short()),
        evaluate(model, envs),
        evaluate(model, given),
    ]
    np.testing.assert_equal((vars(normaliser.obs_rms), envs.stacked_obs.stacked_obs), before)
    assert normaliser.training and [view.slot for view in envs.get_attr("view")] == [12, 12]
    normaliser.training = False
    expected = evaluate_policy(model, envs, n_eval_episodes=2)[0] / 20
    envs.close()
    assert [report.secrecy_rate for report in reports] == pytest.approx([expected] * 4, rel=1e-5)
    assert reports[0].env == "UAVSecure-v0" and "flight_time_s=10.0" in reports[0].scenario


def test_a_live_model_brings_its_ranges():
    model = PPO("MlpPolicy", NativeVecEnv("UAVSecureRandom-v0", 2, ranges=BRIEF), n_steps=32)
    assert compare({"a": model}, episodes=1, bound=False).target.ranges.flight_time_s == (2, 4)


@pytest.mark.parametrize("norm_obs", [True, False])
def test_a_model_without_its_statistics_is_warned_of(norm_obs, tmp_path):
    envs = VecNormalize(NativeVecEnv(num_envs=2, scenario=SHORT), norm_obs=norm_obs)
    PPO("MlpPolicy", envs, n_steps=32).learn(64).save(tmp_path / "model.zip")
    for load in (load_policy, PPO.load):
        if not norm_obs:
            assert evaluate(load(tmp_path / "model.zip"), scenario=SHORT).notes == ()
            continue
        with pytest.warns(InputWarning, match="trained on normalised"):
            assert "normalised" in evaluate(load(tmp_path / "model.zip"), scenario=SHORT).notes[0]


def test_discrete_actions_and_dict_observations(tmp_path):
    moves = [[x, y, -0.5, 0] for x in (-1, 0, 1) for y in (-1, 0, 1)]
    env = wrappers.TransformAction(short(), moves.__getitem__, spaces.Discrete(9))
    space = spaces.Dict(all=env.observation_space)
    env = wrappers.TransformObservation(env, lambda obs: {"all": obs}, space)
    model = DQN("MultiInputPolicy", env, buffer_size=100, seed=0)
    model.save(tmp_path / "dqn.zip")
    expected = rollout(lambda obs: model.predict(obs, deterministic=True)[0], env)
    for report in (evaluate(model), evaluate(model, env), evaluate(tmp_path / "dqn.zip", env)):
        assert report.secrecy_rate == pytest.approx(expected)
    assert evaluate(lambda obs: torch.tensor([4]), env).secrecy_rate == pytest.approx(
        rollout(lambda obs: 4, env)
    )
    with pytest.raises(InputError, match="one whole number"):
        evaluate(lambda obs: np.zeros(9), env)
    with pytest.raises(InputError, match="its observation space is Dict"):
        evaluate(tmp_path / "dqn.zip", scenario=SHORT)


def test_running_normalisers_are_frozen_and_put_back():
    inner = wrappers.NormalizeObservation(short())
    env = wrappers.NormalizeReward(inner)
    with pytest.warns(InputWarning, match="no statistics"):
        evaluate(steady, env)
    fly(env, steady)
    before = copy.deepcopy([vars(inner.obs_rms), vars(env.return_rms), env.discounted_reward])
    report = evaluate(steady, env)
    np.testing.assert_equal([vars(inner.obs_rms), vars(env.return_rms), env.discounted_reward], before)
    assert inner.update_running_mean and env.update_running_mean
    inner.update_running_mean = False
    assert report.secrecy_rate == pytest.approx(rollout(steady, env))


def test_a_policy_is_reset_before_each_episode():
    class Counting:
        def reset(self):
            self.slot = 0

        def __call__(self, obs):
            self.slot += 1
            return [0, 0, 1 if self.slot <= 5 else -1, 0]

    expected = rollout(lambda obs: [0, 0, 1 if obs[0] > 0.76 else -1, 0])
    for policy in (Counting(), Counting().__call__):
        np.testing.assert_allclose(evaluate(policy, scenario=SHORT, episodes=3).rates, expected)


def test_torch_modules_tensors_batches_and_pairs():
    torch.manual_seed(0)
    net = torch.nn.Sequential(torch.nn.BatchNorm1d(24), torch.nn.Dropout(), torch.nn.Linear(24, 4))
    still = copy.deepcopy(net).eval()
    expected = rollout(lambda obs: still(torch.tensor(obs)[None])[0].detach().numpy())
    for policy in (
        net,
        lambda obs: net(torch.tensor(obs)[None]),
        lambda obs: (net(torch.tensor(obs)[None]).detach().numpy(), None),
        lambda obs: list(net(torch.tensor(obs)[None])[0]),
    ):
        assert evaluate(policy, scenario=SHORT).secrecy_rate == pytest.approx(expected, rel=1e-6)
    assert net.training and net[0].num_batches_tracked == 0


def test_a_recurrent_policy_gets_its_state_back():
    def remembering(obs, hidden=None):
        return [0, 0, 1 if (hidden or 0) < 5 else -1, 0], (hidden or 0) + 1

    expected = rollout(lambda obs: [0, 0, 1 if obs[0] > 0.76 else -1, 0])
    np.testing.assert_allclose(evaluate(remembering, scenario=SHORT, episodes=2).rates, expected)
    with pytest.warns(InputWarning, match="not passed back as 'past'"):
        evaluate(lambda obs, past=None: remembering(obs, past), scenario=SHORT)


def test_every_report_names_what_was_flown_and_keeps_its_notes(tmp_path):
    np.save(tmp_path / "path.npy", solve("low-energy").positions_m)
    comparison = compare({"mine": tmp_path / "path.npy"}, scenario="low-energy")
    assert comparison.reports[0].score == pytest.approx(1, rel=1e-5)
    for suffix in ("json", "csv", "md", "tex", "html"):
        save_results(comparison, tmp_path / f"r.{suffix}")
        text = (tmp_path / f"r.{suffix}").read_text()
        assert "UAVSecure-v0" in text and "low-energy" in text and "best powers" in text
    assert load_results(tmp_path / "r.json").reports[0].notes == comparison.reports[0].notes
    assert evaluate(steady).scenario == "paper"
    report = evaluate(steady, suite="validation", bound=False)
    assert (report.env, report.scenario) == ("UAVSecureRandom-v0", "validation-v1")


def test_an_sb3_model_for_several_bobs_keeps_its_spaces_and_its_statistics(tmp_path, monkeypatch):
    monkeypatch.setattr(tallying, "reference_values", lambda _, worlds, **__: np.full(len(worlds), 10.0))
    scenario = small_users(objective="sum")
    envs = VecNormalize(NativeVecEnv("UAVSecureMultiUser-v0", 2, ranges={"bobs": 4}), norm_reward=False)
    model = PPO("MlpPolicy", envs, n_steps=4, batch_size=8, n_epochs=1, seed=0).learn(8)
    model.save(tmp_path / "model.zip")
    envs.save(tmp_path / "statistics.pkl")
    env = gym.make("UAVSecureMultiUser-v0", ranges={"bobs": 4})
    env.unwrapped.set_task(scenario)
    rewards = fly(env, lambda obs: model.predict(envs.normalize_obs(obs), deterministic=True)[0])[1]
    for policy in (model, load_policy(tmp_path / "model.zip", tmp_path / "statistics.pkl")):
        report = evaluate(policy, scenario=scenario, bound=False)
        assert report.secrecy_rate == pytest.approx(rewards.mean(), rel=1e-4) and report.notes == ()
        with pytest.raises(InputError, match="has 5 Bobs, but the agent's spaces have room for 4"):
            evaluate(policy, scenario=small_users(bobs_m=[(x, 0) for x in range(5)]))
    with pytest.warns(InputWarning, match="normalised"):
        assert evaluate(tmp_path / "model.zip", scenario=scenario, bound=False).notes
