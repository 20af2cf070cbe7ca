"""One suite over every env id."""

import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from plain import SHORT, fly
from uav_secure_env import Dynamics, InputError, Scenario
from uav_secure_env.worlds.tasks import TASKS

every_env = pytest.mark.parametrize("env_id", TASKS)
HALF = np.array([0.3, -0.2, -0.5, 0.0], dtype=np.float32)


@every_env
def test_gymnasium_checker_has_no_warning(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gym.make(env_id)
        check_env(env.unwrapped)
    assert env.spec.max_episode_steps is None


def test_spot_rates():
    above_bob = {"start_m": (0, 0), "goal_m": (0, 0), "flight_time_s": 0.5}
    _, rewards, _ = fly(gym.make("UAVSecure-v0", scenario=above_bob), lambda obs: [0, 0, -0.5, 0])
    assert rewards == pytest.approx([4.70044], abs=5e-6)
    _, rewards, _ = fly(gym.make("UAVSecure-v0"), lambda obs: [0.8, 0, -0.5, 0])
    assert len(rewards) == 250
    assert rewards.mean() == pytest.approx(1.33799, abs=5e-6)


@every_env
@pytest.mark.parametrize(
    ("action", "cause"),
    [
        ([0, np.nan, 0, 0], "NaN"),
        ([np.inf, 0, 0, 0], "finite"),
        ([0, 0, 0], r"shape \(4,\)"),
        ([[0, 0, 0, 0]], r"not \(1, 4\)"),
        ("fast", "real numbers"),
        (None, "real numbers"),
        ([0, [1, 2], 0, 0], "real numbers"),
        ([1j, 0, 0, 0], "real numbers"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(env_id, action, cause):
    env, twin = gym.make(env_id), gym.make(env_id)
    env.reset(seed=1), twin.reset(seed=1)
    with pytest.raises(InputError, match=cause):
        env.step(action)
    np.testing.assert_equal(env.step(HALF), twin.step(HALF))


@every_env
def test_a_step_after_the_end_is_refused(env_id):
    env = gym.make(env_id, scenario=SHORT)
    fly(env, lambda obs: HALF)
    before = env.unwrapped.view
    with pytest.raises(ResetNeeded, match="reset"):
        env.step(HALF)
    np.testing.assert_equal(tuple(env.unwrapped.view), tuple(before))


@every_env
def test_reset_options_choose_one_episode(env_id):
    env = gym.make(env_id)
    env.reset(options={"scenario": SHORT, "minari_autoseed": False})
    assert env.unwrapped.scenario == Scenario(**SHORT)
    env.reset(seed=0)
    assert env.unwrapped.scenario != Scenario(**SHORT)


@every_env
def test_info_keeps_its_keys_and_shares_no_array(env_id):
    env = gym.make(env_id)
    first_obs, first = env.reset(seed=0)
    kept = copy.deepcopy((first_obs, first))
    _, reward, ended, _, second = env.step(HALF)
    assert first.keys() == second.keys() >= {"position_m", "power_w", "split", "correction"}
    assert (type(reward), type(ended)) == (float, bool)
    np.testing.assert_equal((first_obs, first), kept)


@every_env
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_flight_goes_on_alike(env_id, duplicate):
    env = gym.make(env_id, scenario=SHORT, render_mode="rgb_array")
    env.reset(seed=3), env.step(HALF), env.render()
    twin = duplicate(env)
    for _ in range(19):
        np.testing.assert_equal(env.step(HALF), twin.step(HALF))
    np.testing.assert_equal(env.reset(), twin.reset())
    np.testing.assert_equal(env.render(), twin.render())


@pytest.mark.parametrize(
    "arguments",
    [
        {"ranges": {"eves": (2, 2)}, "dynamics": {"rician_k_db": 9}},
        {"scenario": Scenario(**SHORT), "dynamics": Dynamics(fading=False)},
        {"scenario": SHORT | {"eves_m": np.array([[9.0, 1]]), "altitude_m": np.float32(80)}},
        {"scenario": Dynamics().draw(Scenario(**SHORT), np.random.default_rng(0))},
        {"ranges": {"eves": np.array([1, 2])}, "dynamics": {"fading": np.False_}},
    ],
)
def test_an_env_is_rebuilt_from_its_spec_as_json(arguments):
    env = gym.make("UAVSecureDynamic-v0", **arguments)
    twin = gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(env.reset(seed=5), twin.reset(seed=5))
    envs = gym.make_vec(
        "UAVSecureDynamic-v0", 2, autoreset_mode=gym.vector.AutoresetMode.SAME_STEP, **arguments
    )
    twins = gym.make_vec(gym.envs.registration.EnvSpec.from_json(envs.spec.to_json()))
    np.testing.assert_equal(envs.reset(seed=5), twins.reset(seed=5))
    assert twins.autoreset_mode is envs.autoreset_mode


@pytest.mark.parametrize(
    ("env_id", "arguments", "cause"),
    [
        ("UAVSecure-v0", {"ranges": {}}, "UAVSecureRandom-v0"),
        ("UAVSecureRandom-v0", {"dynamics": {}}, "UAVSecureDynamic-v0"),
        ("UAVSecureRandom-v0", {"ranges": {}, "scenario": "paper"}, "not both"),
        ("UAVSecureRandom-v0", {"ranges": {"altitude_m": (9, 1)}}, "altitude_m: the low end"),
        ("UAVSecureRandom-v0", {"ranges": {"mean_power_dbm": (0, 200)}}, "peak SNR"),
        ("UAVSecureDynamic-v0", {"dynamics": {"fadeing": False}}, "did you mean 'fading'"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(env_id, arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(env_id, **arguments)


def test_the_env_loads_no_heavy_library():
    code = (
        "import sys, gymnasium as gym; env = gym.make('uav_secure_env:UAVSecure-v0', "
        "render_mode='rgb_array');"
        "env.reset(); print([name for name in ('torch', 'matplotlib') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
