import gymnasium as gym
import numpy as np

from plain import SHORT, fly, slot_rates
from uav_secure_env import Scenario

HALF = np.array([0.3, -0.2, -0.5, 0.0], dtype=np.float32)


def test_observation_means_what_the_docstring_says():
    obs, _ = gym.make("UAVSecure-v0", scenario="low-energy").reset()
    bob, eve = np.array([200, 150, 100]), np.array([300, 150, 100])
    expected = [1, 0.25, 6000 / 9000, 0.8, 0, 0, 0, np.tanh(np.log(4) / 8), 0]
    expected += [*bob / np.linalg.norm(bob), *eve / np.linalg.norm(eve), *[0] * 9]
    np.testing.assert_allclose(obs, expected, atol=1e-6)


def test_the_nearest_four_eves_are_shown_and_all_count():
    scenario = Scenario(**SHORT, eves_m=[(-60, y) for y in (500, 60, 400, -140, 300, 200)])
    observations, rewards, info = fly(gym.make("UAVSecure-v0", scenario=scenario), lambda obs: HALF)
    sights = observations[0, 12:].reshape(4, 3)
    np.testing.assert_allclose(100 * sights[:, 1] / sights[:, 2] - 40, [60, -140, 200, 300], rtol=1e-5)
    np.testing.assert_allclose(
        rewards, slot_rates(scenario, info["position_m"], info["power_w"], info["split"])[1:]
    )
