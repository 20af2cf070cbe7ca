"""The paper's envs, and the arguments of all. test_conformance.py has what every env must do."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from plain import SHORT, fly
from uav_secure_env import Dynamics, InputError, Scenario


def test_spot_rates():
    above_bob = {"start_m": (0, 0), "goal_m": (0, 0), "flight_time_s": 0.5}
    _, rewards, _ = fly(gym.make("UAVSecure-v0", scenario=above_bob), lambda obs: [0, 0, -0.5, 0])
    assert rewards == pytest.approx([4.70044], abs=5e-6)
    _, rewards, _ = fly(gym.make("UAVSecure-v0"), lambda obs: [0.8, 0, -0.5, 0])
    assert len(rewards) == 250
    assert rewards.mean() == pytest.approx(1.33799, abs=5e-6)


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
