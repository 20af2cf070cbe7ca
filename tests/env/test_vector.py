import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

from plain import SHORT
from uav_secure_env import InputError
from uav_secure_env.vector import UAVSecureVectorEnv

BRIEF = {"ranges": {"flight_time_s": (0.5, 6), "eves": (1, 6)}}
CROWDS = {"flight_time_s": (6, 10), "bobs": (1, 3), "eves": (0, 3), "bob_weights": (0.5, 2)}
CASES = [
    ("UAVSecure-v0", {"scenario": SHORT}),
    ("UAVSecureRandom-v0", BRIEF),
    ("UAVSecureDynamic-v0", BRIEF),
    ("UAVSecureDynamic-v0", BRIEF | {"dynamics": {"eve_motion": False, "fading": False}}),
    ("UAVSecure3D-v0", BRIEF),
    ("UAVSecureMultiUser-v0", {"ranges": CROWDS}),
    ("UAVSecureMultiUser-v0", {"ranges": CROWDS | {"objective": "sum", "eves_collude": True}}),
]


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), [theirs[key] for key in ours]
    if isinstance(ours, list | tuple) or (isinstance(ours, np.ndarray) and ours.dtype == object):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("env_id", "arguments"), CASES)
def test_native_equals_sync_step_for_step(env_id, arguments, mode):
    native = gym.make_vec(env_id, 11, autoreset_mode=mode, **arguments)
    sync = gym.make_vec(env_id, 11, "sync", vector_kwargs={"autoreset_mode": mode}, **arguments)
    assert isinstance(native, UAVSecureVectorEnv) and native.metadata["autoreset_mode"] is mode
    options = {"scenario": SHORT | {"altitude_m": 70}}
    assert_same(native.reset(seed=7, options=options), sync.reset(seed=7, options=options))
    rng, endings = np.random.default_rng(0), 0
    for _ in range(90):
        actions = rng.uniform(-1.2, 1.2, native.action_space.shape).astype(np.float32)
        result = native.step(actions)
        assert_same(result, sync.step(actions))
        endings += result[2].sum()
        if mode is AutoresetMode.DISABLED and result[2].any():
            assert_same(
                native.reset(options={"reset_mask": result[2]}), sync.reset(options={"reset_mask": result[2]})
            )
    assert endings >= 44
    assert native.get_attr("scenario") == sync.get_attr("scenario")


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
