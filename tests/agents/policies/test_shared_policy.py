"""The network that shares its weights among the Bobs, in torch and as it is stored."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from uav_secure_agents import load_policy
from uav_secure_agents.policies.general_network import SharedNetworkPolicy
from uav_secure_agents.shared_policy import SharedPolicy
from uav_secure_env import InputError


@pytest.fixture(scope="module")
def trained():
    """A model with weights far from their first ones, and observations of 2 to 6 Bobs."""
    model = PPO(SharedPolicy, gym.make("UAVSecureGeneral-v0"), n_steps=64, seed=0).learn(64)
    for parameter in model.policy.parameters():
        parameter.data += 0.05 * torch.randn_like(parameter)
    return model, gym.make_vec("UAVSecureGeneral-v0", 12).reset(seed=0)[0]


def test_the_stored_network_acts_as_the_model_does(trained, tmp_path):
    model, obs = trained
    SharedNetworkPolicy.of(model.policy).save(tmp_path)
    model.save(tmp_path / "model.zip")
    wanted = model.predict(obs, deterministic=True)[0]
    assert wanted.std(axis=0).min() > 0.01
    for stored in (tmp_path, tmp_path / "model.zip"):
        np.testing.assert_allclose(load_policy(stored).predict(obs)[0], wanted, atol=1e-5)


def test_neither_the_bobs_order_nor_room_for_more_changes_the_action(trained):
    policy, obs = SharedNetworkPolicy.of(trained[0].policy), trained[1]
    blocks = obs[:, 64:].reshape(len(obs), 6, 16)
    exchanged = np.hstack([obs[:, :64], blocks[:, [1, 0, 5, 4, 3, 2]].reshape(len(obs), -1)])
    for other in (exchanged, np.pad(obs, [(0, 0), (0, 32)])):
        np.testing.assert_allclose(policy.predict(other)[0], policy.predict(obs)[0], atol=1e-5)
    with pytest.raises(InputError, match="observation of UAVSecureGeneral-v0"):
        policy.predict(obs[:, :-1])
