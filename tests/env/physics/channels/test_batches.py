import copy

import gymnasium as gym
import numpy as np

from plain import CHANNELS, SMALL_3D
from uav_secure_env import Scenario
from uav_secure_env.physics.channels.itu_city import ItuCity


class Foggy(ItuCity):
    def sampler(self, site):
        clear = super().sampler(site)

        def sample(points, out):
            clear(points, out)
            out *= 0.5

        return sample


def test_each_flight_keeps_its_own_channel_as_the_others_change():
    channels = [CHANNELS[name] for name in ("itu-city", "buildings", "path-loss")]
    channels.append(Foggy(**CHANNELS["itu-city"]))
    scenarios = [Scenario(**SMALL_3D, channel=channel) for channel in channels]
    scenarios.append(scenarios[0].replace(eves_m=[(0, 9 * eve) for eve in range(1, 6)]))
    envs, rng = gym.make_vec("UAVSecure3D-v0", 4), np.random.default_rng(0)
    envs.reset(seed=0)
    for step in range(25):
        mask = np.arange(4) == rng.integers(4)
        envs.reset(options={"reset_mask": mask, "scenario": scenarios[step % 5]})
        envs = copy.deepcopy(envs) if step % 7 == 0 else envs
        obs, *_, info = envs.step(rng.uniform(-1, 1, (4, 5)))
        for env, scenario in enumerate(envs.unwrapped.get_attr("scenario")):
            gains = scenario.link_gains([*info["position_m"][env], info["altitude_m"][env]])[0]
            snrs = np.array([gains[0], gains[1:].max()]) * scenario.peak_power_w / 10**-12.6
            np.testing.assert_allclose(obs[env, 30:32], np.tanh(np.log(snrs / 100) / 8), atol=1e-6)
