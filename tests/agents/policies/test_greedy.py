import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from plain import fly
from uav_secure_agents import evaluate
from uav_secure_agents.policies.city.greedy import GreedyPolicy
from uav_secure_agents.policies.frames import FRAMES
from uav_secure_agents.policies.network import NetworkPolicy
from uav_secure_env import InputError


def test_it_acts_as_a_network_of_zeros_and_flies_to_bob():
    frame, greedy, env = FRAMES["city"], GreedyPolicy(), gym.make("UAVSecure3D-v0", scenario="paper")
    layer = np.zeros((frame.outputs, frame.inputs), np.float32), np.zeros(frame.outputs, np.float32)
    observations, _, info = fly(env, lambda obs: greedy.predict(obs)[0])
    silent = NetworkPolicy((layer,), frame="city")
    np.testing.assert_array_equal(greedy.predict(observations)[0], silent.predict(observations)[0])
    assert np.linalg.norm(info["position_m"], axis=1).min() < 75  # The straight line passes at 150 m.


def test_it_refuses_an_observation_that_is_not_its_own():
    with pytest.raises(InputError, match="168 entries that UAVSecure3D-v0 observes"):
        evaluate(GreedyPolicy(), "UAVSecure-v0", bound=False)
    with pytest.raises(InputError, match="not normalised"):
        GreedyPolicy().predict(np.full(168, 2.0))


def test_it_needs_no_torch():
    code = "import sys, uav_secure_agents.policies.city.greedy; assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
