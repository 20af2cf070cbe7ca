import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded

from plain import SHORT, assert_same
from uav_secure_env import InputError


def test_a_bad_action_changes_no_env():
    envs, twin = (gym.make_vec("UAVSecure-v0", 3) for _ in range(2))
    envs.reset(), twin.reset()
    actions = np.zeros((3, 4))
    with pytest.raises(InputError, match="env 2"):
        envs.step(np.vstack([actions[:2], [0, 0, np.nan, 0]]))
    with pytest.raises(InputError, match=r"\(3, 4\)"):
        envs.step(actions[0])
    assert_same(envs.step(actions), twin.step(actions))


def test_without_autoreset_a_step_after_the_end_is_refused():
    envs = gym.make_vec("UAVSecure-v0", 2, scenario=SHORT, autoreset_mode="Disabled")
    with pytest.raises(ResetNeeded):
        envs.step(np.zeros((2, 4)))
    envs.reset()
    for _ in range(20):
        envs.step(np.zeros((2, 4)))
    with pytest.raises(ResetNeeded, match="reset_mask"):
        envs.step(np.zeros((2, 4)))


@pytest.mark.parametrize("count", [0, 10**9, 2.5, True])
def test_the_number_of_envs_is_limited(count):
    with pytest.raises(InputError, match="65,536"):
        gym.make_vec("UAVSecure-v0", count)


def test_each_env_renders_as_it_would_alone():
    native, sync = (
        gym.make_vec("UAVSecureDynamic-v0", 2, mode, render_mode="rgb_array") for mode in (None, "sync")
    )
    for envs in (native, sync):
        envs.reset(seed=0), envs.step(np.ones((2, 4), np.float32))
    assert_same(native.render(), sync.render())


def test_gymnasium_wrappers_and_spawned_workers():
    spawned = gym.make_vec("UAVSecure-v0", 2, "async", vector_kwargs={"context": "spawn"}, scenario=SHORT)
    native = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("UAVSecure-v0", 2, scenario=SHORT))
    normalised = gym.wrappers.vector.NormalizeReward(gym.wrappers.vector.NormalizeObservation(native))
    spawned.reset(seed=0), normalised.reset(seed=0)
    total, actions = 0, np.zeros((2, 4), np.float32)
    for _ in range(20):
        total += spawned.step(actions)[1]
        obs, *_, info = normalised.step(actions)
    spawned.close()
    assert np.isfinite(obs).all()
    np.testing.assert_allclose(info["episode"]["r"], total)
