import warnings

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import pytest
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from plain import SHORT
from uav_secure_agents.sb3 import NativeVecEnv
from uav_secure_env import InputError
from uav_secure_env.tasks import paper


@pytest.mark.parametrize("env_id", paper.NAMES)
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


def test_the_adapter_takes_the_long_id_and_fills_reset_infos():
    ours = NativeVecEnv("uav_secure_env:UAVSecureRandom-v0", 2, ranges={"flight_time_s": 1})
    theirs = make_vec_env("UAVSecureRandom-v0", 2, env_kwargs={"ranges": {"flight_time_s": 1}})
    for envs in (ours, theirs):
        envs.seed(1), envs.reset()
    for _ in range(5):
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        ours.step(np.zeros((2, 4))), theirs.step(np.zeros((2, 4)))


def test_the_adapter_renders_in_human_mode():
    envs = NativeVecEnv(num_envs=2, scenario=SHORT, render_mode="human")
    envs.reset(), envs.step(np.zeros((2, 4)))
    assert envs.render() is None and plt.get_fignums()
    envs.close()


@pytest.mark.parametrize("native", [True, False])
def test_a_curriculum_changes_every_later_episode_and_no_flight_under_way(native):
    ranges = {"flight_time_s": 1, "altitude_m": 70}
    envs = VecNormalize(
        NativeVecEnv("UAVSecureRandom-v0", 2, ranges=ranges)
        if native
        else make_vec_env("UAVSecureRandom-v0", 2, env_kwargs={"ranges": ranges})
    )
    envs.reset()

    def next_slot():
        envs.step(np.zeros((2, 4)))
        return {(scenario.altitude_m, scenario.slots) for scenario in envs.get_attr("scenario")}

    envs.env_method("set_task", ranges={"altitude_m": 90})
    assert [next_slot() for _ in range(4)] == [{(70, 2)}, {(90, 2)}, {(90, 2)}, {(90, 2)}]
    envs.env_method("set_task", scenario=SHORT)
    assert [next_slot() for _ in range(2)] == [{(90, 2)}, {(100, 20)}]
    with pytest.raises(InputError, match="altitude_m"):
        envs.env_method("set_task", ranges={"altitude_m": -1})
