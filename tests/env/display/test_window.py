import gymnasium as gym
import numpy as np
import pytest

from plain import small_users
from uav_secure_env.tasks import paper

every_env = pytest.mark.parametrize("env_id", paper.NAMES)
HALF = np.array([0.3, -0.2, -0.5, 0.0], dtype=np.float32)


@every_env
def test_rendering_needs_no_screen(env_id):
    env = gym.make(env_id, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    for _ in range(20):
        env.step(HALF)
    assert first.shape == (480, 640, 3) and first.dtype == np.uint8
    assert (env.render() != first).any()
    human = gym.make(env_id, render_mode="human")
    human.reset(seed=0), human.step(HALF)
    assert human.render() is None
    human.close()


def test_the_path_takes_the_colour_of_the_bob_who_is_served():
    env = gym.make("UAVSecureMultiUser-v0", scenario=small_users(eves_m=[]), render_mode="rgb_array")
    orange = []
    for wishes in ([0, 1, 0], [0, 0, 1]):
        env.reset()
        for _ in range(3):
            env.step([0.5, 0.5, -0.5, 0, 0, *wishes])
        orange.append((env.render() == (0xE6, 0x9F, 0)).all(axis=2).sum())
    assert orange[1] > orange[0] + 100
