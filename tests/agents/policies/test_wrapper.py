import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from uav_secure_agents import AgentFrame, evaluate, load_policy
from uav_secure_env import DiscreteActions, InputError


@pytest.mark.parametrize(
    ("env_id", "name"),
    [
        ("UAVSecureRandom-v0", "ppo-random"),
        ("UAVSecureDynamic-v0", "priced-dynamic"),
        ("UAVSecure3D-v0", "ppo-city"),
    ],
)
def test_our_network_earns_the_same_through_the_wrapper(env_id, name):
    policy = load_policy(name)

    def network(signal):
        for matrix, bias in policy.layers[:-1]:
            signal = np.tanh(signal[None] @ matrix.T + bias)[0]
        return (signal[None] @ policy.layers[-1][0].T + policy.layers[-1][1])[0]

    options = {"episodes": 2, "bound": False}
    wrapped = evaluate(network, AgentFrame(gym.make(env_id), priced="priced" in name), **options)
    np.testing.assert_allclose(wrapped.rates, evaluate(policy, env_id, **options).rates, rtol=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("env_id", ["UAVSecureDynamic-v0", "UAVSecure3D-v0"])
@pytest.mark.parametrize("wrapper", [AgentFrame, DiscreteActions])
def test_it_is_an_ordinary_wrapper_that_names_a_mistake(wrapper, env_id):
    env = wrapper(gym.make(env_id))
    check_env(env, skip_render_check=True)
    for action in (-1, 0.5, [np.nan] * 8):
        with pytest.raises(InputError, match="an action is"):
            env.step(action)
    for wrong in (env, gym.make("Pendulum-v1")):
        with pytest.raises(InputError, match="wrap it first"):
            wrapper(wrong)


def test_a_numbered_action_flies_what_it_says():
    env = DiscreteActions(gym.make("UAVSecure-v0"), headings=4, powers=[0, 0.5], splits=[0.3])
    _, before = env.reset()
    *_, after = env.step(5)  # The second heading, at the second power.
    assert env.action_space.n == 10
    assert after["position_m"] - before["position_m"] == pytest.approx([0, 6], abs=1e-5)
    assert (after["power_w"], after["split"]) == pytest.approx((0.002, 0.3))
