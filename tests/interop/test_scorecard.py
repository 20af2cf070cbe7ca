"""Other libraries' own evaluation loops fill a card, and their own returns agree with its report."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

from uav_secure_agents import Scorecard, curve, evaluate, load_policy
from uav_secure_env import DiscreteActions, InputWarning

pytestmark = [pytest.mark.interop, pytest.mark.filterwarnings("error::uav_secure_env.InputWarning")]
RANDOM = "UAVSecureRandom-v0"
RANGES = {"flight_time_s": (5, 20)}
EPISODES = {"ranges": RANGES, "episodes": 6, "bound": False}


def training_env():
    return gym.make(RANDOM, ranges=RANGES)


def fill(card, loop, model, env):
    """The report, checked against the rates that the library's loop saw."""
    returns, lengths = loop(model, env, n_eval_episodes=card.episodes, return_episode_rewards=True)
    report = card.report()
    np.testing.assert_allclose(report.rates[0], np.divide(returns, lengths), atol=1e-5)
    assert report.notes == () and report.secrecy_rate > 0
    return report


def assert_evaluate_agrees(report, policy, env):
    own = evaluate(policy, env, episodes=6, bound=False)
    np.testing.assert_allclose(own.rates, report.rates, rtol=1e-4)


@pytest.mark.parametrize("count", [1, 4])
def test_sb3s_evaluate_policy_under_vecnormalize(count, tmp_path):
    model = PPO("MlpPolicy", VecNormalize(make_vec_env(training_env, 2)), n_steps=128, seed=0).learn(512)
    model.get_env().save(tmp_path / "statistics.pkl")
    card = Scorecard(RANDOM, **EPISODES)
    envs = VecNormalize.load(tmp_path / "statistics.pkl", make_vec_env(card.env, count))
    envs.training = False
    if count == 1:
        fill(card, evaluate_policy, model, envs)
    else:
        evaluate_policy(model, envs, n_eval_episodes=card.episodes)
    assert_evaluate_agrees(card.report(), model, None)


def test_sb3s_worker_processes_fill_the_card():
    model = PPO("MlpPolicy", training_env(), seed=0)
    card = Scorecard(RANDOM, **EPISODES)
    envs = make_vec_env(card.env, 2, vec_env_cls=SubprocVecEnv)
    evaluate_policy(model, envs, n_eval_episodes=card.episodes)
    envs.close()
    assert card.report().notes == ()
    assert_evaluate_agrees(card.report(), model, training_env())


def test_sb3_contribs_masked_agent(tmp_path):
    from sb3_contrib import MaskablePPO
    from sb3_contrib.common.maskable.evaluation import evaluate_policy
    from sb3_contrib.common.wrappers import ActionMasker

    def masked(env):
        return ActionMasker(
            DiscreteActions(env), lambda it: np.arange(36) % 8 == 1 + it.unwrapped.view.slot % 3
        )

    model = MaskablePPO("MlpPolicy", masked(training_env()), n_steps=128, seed=0).learn(256)
    model.save(tmp_path / "model.zip")
    card = Scorecard(RANDOM, **EPISODES)
    report = fill(card, evaluate_policy, model, make_vec_env(card.env, wrapper_class=masked))
    assert_evaluate_agrees(report, model, None)
    for loaded in (MaskablePPO.load(tmp_path / "model.zip"), load_policy(tmp_path / "model.zip")):
        assert_evaluate_agrees(report, loaded, masked(training_env()))
        with pytest.warns(InputWarning, match="no action_masks"):
            evaluate(loaded, DiscreteActions(training_env()), episodes=1, bound=False)


def test_sb3_contribs_recurrent_agent(tmp_path):
    from sb3_contrib import RecurrentPPO

    small = {"lstm_hidden_size": 8}
    model = RecurrentPPO("MlpLstmPolicy", training_env(), n_epochs=2, policy_kwargs=small, seed=0).learn(128)
    model.save(tmp_path / "model.zip")
    card = Scorecard(RANDOM, **EPISODES)
    report = fill(card, evaluate_policy, model, make_vec_env(card.env))
    assert_evaluate_agrees(report, model, None)
    assert_evaluate_agrees(report, tmp_path / "model.zip", training_env())


def test_skrls_trainer():
    from skrl.agents.torch import ppo
    from skrl.envs.wrappers.torch import wrap_env
    from skrl.memories.torch import RandomMemory
    from skrl.resources.preprocessors.torch import RunningStandardScaler
    from skrl.trainers.torch import SequentialTrainer
    from skrl.utils.model_instantiators.torch import deterministic_model, gaussian_model

    torch.manual_seed(0)
    env = wrap_env(training_env())
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space, "device": "cpu"}
    network = [{"name": "net", "input": "OBSERVATIONS", "layers": [16], "activations": "tanh"}]
    models = {
        "policy": gaussian_model(network=network, output="ACTIONS", **spaces),
        "value": deterministic_model(network=network, output="ONE", **spaces),
    }
    for role, model in models.items():
        model.init_state_dict(role=role)
    settings = {
        "rollouts": 64,
        "observation_preprocessor": RunningStandardScaler,
        "observation_preprocessor_kwargs": {"size": env.observation_space, "device": "cpu"},
        "experiment": {"write_interval": 0, "checkpoint_interval": 0},
    }
    agent = ppo.PPO(models=models, memory=RandomMemory(memory_size=64, device="cpu"), cfg=settings, **spaces)
    quiet = {"headless": True, "disable_progressbar": True, "close_environment_at_exit": False}
    SequentialTrainer(env=env, agents=agent, cfg=quiet | {"timesteps": 256}).train()

    card = Scorecard(RANDOM, **EPISODES)
    seen = gym.wrappers.RecordEpisodeStatistics(card.env())
    SequentialTrainer(env=wrap_env(seen), agents=agent, cfg=quiet | {"timesteps": 6 * 40}).eval()
    report = card.report()
    np.testing.assert_allclose(report.rates[0], np.divide(seen.return_queue, seen.length_queue)[:6])
    assert report.notes == () and report.secrecy_rate > 0


def assert_flew_as(card, actor):
    assert card.report().notes == () and card.report().secrecy_rate > 0
    own = evaluate(actor, suite=card.suite, bound=False)
    np.testing.assert_allclose(card.report().rates, own.rates, rtol=1e-4)


def small_actor():
    torch.manual_seed(0)
    return torch.nn.Sequential(torch.nn.Linear(24, 4), torch.nn.Tanh())


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("times", [5, (2, 4)], ids=["alike", "unlike"])
@pytest.mark.parametrize("count", [1, 4, 8, 13])
@pytest.mark.parametrize("vector", ["DummyVectorEnv", "SubprocVectorEnv"])
def test_tianshous_collector(vector, count, times):
    import tianshou.env
    from tianshou.algorithm.modelfree.ddpg import ContinuousDeterministicPolicy
    from tianshou.data import Collector
    from tianshou.utils.net.common import Net
    from tianshou.utils.net.continuous import ContinuousActorDeterministic

    torch.manual_seed(0)
    card = Scorecard("UAVSecureDynamic-v0", ranges={"flight_time_s": times}, episodes=11, bound=False)
    actor = ContinuousActorDeterministic(preprocess_net=Net(state_shape=24, hidden_sizes=[8]), action_shape=4)
    policy = ContinuousDeterministicPolicy(actor=actor, action_space=card.env().action_space)
    envs = getattr(tianshou.env, vector)([card.env] * count)
    stats = Collector(policy, envs).collect(n_episode=card.episodes, reset_before_collect=True)
    envs.close()
    np.testing.assert_allclose(np.sort(card.report().rates[0]), np.sort(stats.returns / stats.lens))
    assert_flew_as(card, lambda obs: actor(obs[None])[0].detach().numpy()[0])


@pytest.mark.parametrize("loop", ["GymWrapper", "SerialEnv", "ParallelEnv", "Collector"])
def test_torchrls_rollouts_and_collector(loop):
    import torchrl.envs
    from tensordict.nn import TensorDictModule
    from torchrl.collectors import Collector

    card, actor = Scorecard(RANDOM, **EPISODES), small_actor()
    policy = TensorDictModule(actor, in_keys=["observation"], out_keys=["action"])

    def make():
        return torchrl.envs.GymWrapper(card.env())

    if loop == "Collector":
        collector = Collector(torchrl.envs.SerialEnv(4, make), policy, frames_per_batch=40)
        assert any(card.done for _ in zip(collector, range(100), strict=False))
        collector.shutdown()
    else:
        env = make() if loop == "GymWrapper" else getattr(torchrl.envs, loop)(2, make)
        with torch.no_grad():
            env.rollout(6 * 40, policy, break_when_any_done=False)
        env.close()
    assert_flew_as(card, actor)


def test_curves_in_cities():
    options = {"episodes": 1, "bound": False, "ranges": {"flight_time_s": 40}}
    result = curve("straight-line", "UAVSecure3D-v0", vary={"blocked_loss_db": [0, 30]}, **options)
    for loss, rate in zip(result.values, result.lines()["straight-line"][:, 0], strict=True):
        ranges = options["ranges"] | {"blocked_loss_db": loss}
        assert (
            rate == evaluate("straight-line", "UAVSecure3D-v0", **options | {"ranges": ranges}).secrecy_rate
        )
    with pytest.warns(InputWarning, match="mass_kg"):
        result = curve("random", "UAVSecure3D-v0", vary={"mass_kg": [2, 8]}, **options)
    assert "not used by a rotary wing" in result.notes[0]
