"""A learner that said exactly what its teacher does would fly about as well as the solver."""

import numpy as np
import pytest

from plain import SMALL_3D
from uav_secure_agents.learning.teachers import PlainLatticeOracle, PricedReplanner
from uav_secure_agents.policies.level import priced
from uav_secure_agents.sb3 import NativeVecEnv
from uav_secure_baselines import ReplanningPolicy, solve


def mean_rate(envs, act):
    envs.seed(0)
    obs, total, slots = envs.reset(), 0, envs.get_attr("view")[0].scenario.slots
    for _ in range(slots):
        obs, rewards, *_ = envs.step(act(obs))
        total += rewards.mean() / slots
    return total


@pytest.mark.parametrize("dynamics", [{}, {"rician_k_db": -5}, {"fading": False}])
def test_the_replanners_multiplier_earns_what_the_replanner_does(dynamics):
    envs = NativeVecEnv("UAVSecureDynamic-v0", 4, ranges={"flight_time_s": 50}, dynamics=dynamics)
    teacher, replanner = PricedReplanner(envs), ReplanningPolicy(envs)

    def act(obs):
        labels, weights = teacher.labels(obs), np.zeros((len(obs), priced.WEIGHTS), np.float32)
        weights[:, priced.LOG_MULTIPLIER :] = labels[:, 2:]
        return np.hstack((labels[:, :2], priced.actions(obs, weights)[:, 2:]))

    expected = mean_rate(envs, lambda obs: replanner.predict(obs)[0])
    assert expected > 0.1 and mean_rate(envs, act) == pytest.approx(expected, rel=0.02)


def test_the_plain_labels_of_a_city_are_actions_near_the_oracles():
    envs = NativeVecEnv("UAVSecure3D-v0", 1, scenario=SMALL_3D)
    assert mean_rate(envs, PlainLatticeOracle(envs).labels) > 0.85 * solve(SMALL_3D).secrecy_rate
