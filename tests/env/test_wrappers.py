import gymnasium as gym
import numpy as np
import pytest
import shapely
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env

from plain import BLOCK, CHANNELS, SMALL_3D, fly
from uav_secure_agents import evaluate
from uav_secure_env import InputError, MapObservation

SCENARIO = SMALL_3D | {"channel": CHANNELS["buildings"], "energy_budget_j": 1e6}


def test_the_map_is_centred_on_the_uav_and_shows_roofs_and_links():
    env = MapObservation(gym.make("UAVSecure3D-v0", scenario=SCENARIO), pixels=41, span_m=287)
    env.reset()
    obs, *_, info = env.step(np.array([1, 0, 0, 0, 1], np.float32))
    x, y = np.meshgrid(*(centre + 7 * np.arange(-20, 21) for centre in info["position_m"]))
    block = shapely.Polygon(BLOCK["footprint_m"])
    assert set(obs["map"][0][shapely.contains_xy(block.buffer(-2), x, y)]) == {round(255 * 35 / 73)}
    assert not obs["map"][0][(x > 0) & ~shapely.contains_xy(block.buffer(3), x, y)].any()
    np.testing.assert_allclose(obs["map"][1:, 20, 20] / 127.5 - 1, obs["state"][30:32], atol=0.005)
    gains = env.unwrapped.scenario.link_gains(np.column_stack([x.ravel(), y.ravel(), np.full(x.size, 58)]))
    np.testing.assert_allclose(
        obs["map"][1].ravel() / 127.5 - 1, np.tanh(np.log(gains[:, 0] * 4e-4 / 10**-10.6) / 8), atol=0.005
    )
    with pytest.raises(InputError, match="UAVSecure3D-v0"):
        MapObservation(gym.make("UAVSecure-v0"))


def test_sb3s_multi_input_policy_trains_on_it_and_is_scored():
    env = MapObservation(gym.make("UAVSecure3D-v0", scenario=SCENARIO))
    check_env(MapObservation(gym.make("UAVSecure3D-v0", ranges={"flight_time_s": 6})))
    model = PPO("MultiInputPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    expected = fly(env, lambda obs: model.predict(obs, deterministic=True)[0])[1].mean()
    assert evaluate(model, bound=False).secrecy_rate == pytest.approx(expected)


def test_the_map_shows_a_zone_as_the_highest_roof_with_no_link():
    scenario = {"start_m": (0, 0), "no_fly": [{"footprint_m": [(10, -20), (30, -20), (30, 0), (10, 0)]}]}
    planes = MapObservation(gym.make("UAVSecure3D-v0", scenario=scenario), 8, 80).reset()[0]["map"]
    expected = np.zeros((8, 8), bool)
    expected[2:4, 5:7] = True
    assert (planes[0] == 255 * expected).all()
    assert ((planes[1:] == 0) == expected).all()
