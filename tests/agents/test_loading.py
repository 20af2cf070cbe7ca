import pickle

import pytest
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from plain import SHORT
from uav_secure_agents import evaluate, load_policy
from uav_secure_agents.loading import shipped_policies
from uav_secure_env import InputError, InputWarning


@pytest.mark.parametrize(("algorithm", "options"), [(PPO, {"n_steps": 64, "use_sde": True}), (SAC, {})])
def test_an_sb3_zip_with_its_statistics(algorithm, options, tmp_path):
    envs = VecNormalize(make_vec_env("UAVSecure-v0", env_kwargs={"scenario": SHORT}), norm_reward=False)
    model = algorithm("MlpPolicy", envs, seed=0, **options).learn(128)
    model.save(tmp_path / "model.zip"), envs.save(tmp_path / "stats.pkl")
    envs.training = False
    expected = evaluate_policy(model, envs, n_eval_episodes=1)[0] / 20
    with_statistics = evaluate(load_policy(tmp_path / "model.zip", tmp_path / "stats.pkl"), scenario=SHORT)
    assert with_statistics.secrecy_rate == pytest.approx(expected, rel=1e-6)
    with pytest.warns(InputWarning, match="trained on normalised"):
        without = evaluate(tmp_path / "model.zip", scenario=SHORT)
    assert without.secrecy_rate != pytest.approx(expected, rel=1e-6)
    (tmp_path / "stats.pkl").write_bytes(pickle.dumps([1]))
    with pytest.raises(InputError, match="not VecNormalize"):
        load_policy(tmp_path / "model.zip", tmp_path / "stats.pkl")
    (tmp_path / "model.zip").write_bytes((tmp_path / "model.zip").read_bytes()[:500])
    with pytest.raises(InputError, match="truncated"):
        load_policy(tmp_path / "model.zip")


SHIPPED = (
    "guided-city guided-random ppo-city ppo-dynamic ppo-general ppo-paper ppo-random ppo-users priced-dynamic"
)


@pytest.mark.parametrize("name", SHIPPED.split())
def test_shipped_policies_still_earn_what_they_did_in_training(name):
    policy = load_policy(name)
    assert name in shipped_policies() and policy.about["command"].startswith(
        "python scripts/make_ppo_general.py" if name == "ppo-general" else "uav-secure train"
    )
    kind = name.split("-")[1]
    suite = {"paper": None, "random": "validation", "general": "users-validation"}.get(
        kind, f"{kind}-validation"
    )
    rate = evaluate(policy, suite=suite, bound=False).secrecy_rate  # No later oracle changes this.
    assert rate == pytest.approx(policy.about["curve"][-1]["secrecy_rate"], rel=1e-3)
