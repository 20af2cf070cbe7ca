import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv

from plain import SHORT
from uav_secure_agents.sb3 import NativeVecEnv
from uav_secure_env.worlds.tasks import TASKS


@pytest.mark.parametrize("env_id", TASKS)
def test_sb3_checker_has_no_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(env_id, render_mode="rgb_array"), skip_render_check=False)


def test_the_adapter_equals_sb3s_own_vec_env():
    arguments = {"ranges": {"flight_time_s": (1, 5)}}
    ours = NativeVecEnv("UAVSecureDynamic-v0", 3, full_info=True, **arguments)
    theirs = DummyVecEnv([lambda: gym.make("UAVSecureDynamic-v0", **arguments)] * 3)
    for envs in (ours, theirs):
        envs.seed(4), envs.set_options([{}, {"scenario": SHORT}, {}])
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (40, 3, 4)).astype(np.float32):
        (*arrays, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(arrays, expected)
        np.testing.assert_equal([{"TimeLimit.truncated": False} | info for info in infos], expected_infos)
