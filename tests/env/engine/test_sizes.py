"""A batch or a wrapper that would not fit in memory is refused before it allocates."""

import tracemalloc

import gymnasium as gym
import numpy as np
import pytest

from uav_secure_agents.sb3 import NativeVecEnv
from uav_secure_env import CityRanges, DiscreteActions, InputError, MapObservation
from uav_secure_env.engine.core.sizes import largest_episode, require_fits
from uav_secure_env.registry import REGISTRY
from uav_secure_env.vector import MAX_ENVS

PLACES = np.random.default_rng(0).uniform(-300, 300, (80, 2))
MANY_EVES = {"eves_m": PLACES[16:]}
EVERYONE = MANY_EVES | {"bobs_m": PLACES[:16]}
TOO_LARGE = [
    ("UAVSecureMultiUser-v0", 65_536, {"scenario": EVERYONE}, "channel points"),
    ("UAVSecure3D-v0", 65_536, {"scenario": MANY_EVES}, "channel points"),
    ("UAVSecureDynamic-v0", 60_000, {"scenario": {"flight_time_s": 5000}}, "slots x receivers"),
    ("UAVSecureDynamic-v0", 60_000, {"ranges": {"eves": 64}}, "slots x receivers"),
    ("UAVSecure3D-v0", 20_000, {"ranges": {"city_size_m": 5000}}, "buildings x receivers"),
    ("UAVSecureMultiUser-v0", 20_000, {"ranges": {"tower_share": 0.2}}, "towers"),
]


@pytest.mark.parametrize("make", [gym.make_vec, NativeVecEnv])
@pytest.mark.parametrize(("env_id", "envs", "arguments", "cause"), TOO_LARGE)
def test_a_batch_is_refused_before_it_allocates(make, env_id, envs, arguments, cause):
    make(env_id, 1, **arguments)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=rf"{cause}.* over the limit of .* use at most [\d,]+ envs"):
            make(env_id, envs, **arguments)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("env_id", "bigger"), [("UAVSecure3D-v0", MANY_EVES), ("UAVSecureDynamic-v0", {"flight_time_s": 5000})]
)
def test_a_bigger_scenario_is_refused_later_and_changes_nothing(env_id, bigger):
    envs = gym.make_vec(env_id, 50_000, scenario="paper")
    task = envs.task
    for use in (lambda: envs.set_task(bigger), lambda: envs.reset(options={"scenario": bigger})):
        with pytest.raises(InputError, match="200,000,000"):
            use()
    assert envs.task is task


@pytest.mark.parametrize("env_id", REGISTRY)
def test_every_id_takes_the_most_envs_by_default(env_id):
    env = gym.make(env_id).unwrapped
    episode = largest_episode(env.task.source, env.task.dynamics)
    require_fits(MAX_ENVS, episode, env.observation_space.shape[0], points=80)
    env.reset(seed=0)
    assert episode.receivers >= len(env.scenario.bobs_m) + len(env.scenario.eves_m)


def test_the_count_of_buildings_is_near_that_of_a_drawn_city():
    ranges = CityRanges(city_size_m=2000, environments=["suburban"])
    heights = ranges.draw(np.random.default_rng(0)).channel.skyline()[1]
    assert largest_episode(ranges, None).buildings == pytest.approx(len(heights), rel=0.05)


def test_the_wrappers_have_limits_too():
    env = MapObservation(gym.make("UAVSecure3D-v0", scenario="paper"), pixels=512)
    for use in (
        lambda: MapObservation(gym.make("UAVSecure3D-v0", scenario=MANY_EVES), pixels=512),
        lambda: env.reset(options={"scenario": MANY_EVES}),
        lambda: (env.unwrapped.set_task(MANY_EVES), env.reset()),
    ):
        with pytest.raises(InputError, match=r"17,039,360, over the limit.*pixels=392"):
            use()
    shares = np.linspace(0, 1, 1000)
    with pytest.raises(InputError, match="9,000,000 actions"):
        DiscreteActions(gym.make("UAVSecure-v0"), powers=shares, splits=shares)
