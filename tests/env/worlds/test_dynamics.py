import dataclasses
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from plain import SHORT, STILL, drawn, fly, world_rates
from uav_secure_agents import load_suite
from uav_secure_env import Dynamics, InputError, Ranges, Scenario, World
from uav_secure_env.worlds.streams import standard_normals

LONG = Scenario(flight_time_s=5000, eves_m=[(100, 0)] * 8)


def random_actions(seed):
    rng = np.random.default_rng(seed)
    return lambda obs: rng.uniform(-1, 1, 4)


@pytest.mark.parametrize("k_db", [-10, 5, 15])
def test_fading_is_rician_with_unit_mean_and_independent(k_db):
    world, k = Dynamics(rician_k_db=k_db).draw(LONG, np.random.default_rng(0)), 10 ** (k_db / 10)
    amplitude = stats.rice(np.sqrt(2 * k), scale=np.sqrt(1 / (2 * k + 2)))
    assert amplitude.moment(2) == pytest.approx(1)
    for gains in (world.bob_fading, world.eve_fading.ravel()):
        assert stats.kstest(np.sqrt(gains), amplitude.cdf).pvalue > 0.01
    links = np.column_stack([world.bob_fading, np.roll(world.bob_fading, 1), world.eve_fading])
    assert np.abs(np.corrcoef(links.T) - np.eye(10)).max() < 0.04


def test_walks_are_gauss_markov_and_sightings_gaussian():
    world = Dynamics(eve_speed_mps=4, eve_memory_s=2).draw(LONG, np.random.default_rng(0))
    velocity, memory = np.diff(world.eve_shift_m, axis=0) / 0.5, np.exp(-0.5 / 2)
    kicks = (velocity[1:] - memory * velocity[:-1]).ravel()
    assert stats.kstest(kicks, stats.norm(0, 4 * np.sqrt((1 - memory**2) / 2)).cdf).pvalue > 0.01
    assert (
        stats.kstest(np.linalg.norm(velocity[::40], axis=2).ravel(), stats.rayleigh(0, 4 / 2**0.5).cdf).pvalue
        > 0.01
    )
    assert stats.kstest(world.sighting_error_m.ravel(), stats.norm(0, 10).cdf).pvalue > 0.01


def test_walks_are_stationary_from_the_first_slot():
    rng, crowd = np.random.default_rng(0), Scenario(**SHORT, eves_m=[(0, 0)] * 64)
    first = np.ravel([Dynamics().draw(crowd, rng).eve_shift_m[1] / 0.5 for _ in range(20)])
    assert stats.kstest(first, stats.norm(0, 3 / 2**0.5).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("static", "arguments"),
    [("UAVSecure-v0", {"scenario": "paper"}), ("UAVSecureRandom-v0", {"ranges": Ranges()})],
)
def test_with_every_effect_off_it_is_the_static_env(static, arguments):
    one, other = gym.make("UAVSecureDynamic-v0", dynamics=STILL, **arguments), gym.make(static, **arguments)
    for seed in (4, None):
        np.testing.assert_equal(
            fly(one, random_actions(0), seed=seed), fly(other, random_actions(0), seed=seed)
        )


@pytest.mark.parametrize(
    ("switch", "tracks"),
    [
        ("eve_motion", {"eve_shift_m"}),
        ("fading", {"bob_fading", "eve_fading"}),
        ("position_noise", {"sighting_error_m"}),
    ],
)
def test_a_switch_removes_its_effect_alone(switch, tracks):
    full, less = (Dynamics(**{switch: on}).draw(Scenario(), np.random.default_rng(0)) for on in (True, False))
    for name in ("eve_shift_m", "sighting_error_m", "bob_fading", "eve_fading"):
        np.testing.assert_equal(
            getattr(less, name), getattr(World.still(Scenario()) if name in tracks else full, name)
        )


def test_worlds_depend_on_the_seed_and_not_on_the_actions():
    digests = []
    for actions in (0, 1):
        env = gym.make("UAVSecureDynamic-v0")
        for seed in (5, None, None):
            fly(env, random_actions(actions), seed=seed)
            digests.append(env.unwrapped.world.digest)
    assert digests[:3] == digests[3:] and len(set(digests)) == 3


@pytest.mark.parametrize("seed", range(4))
def test_rewards_and_observations_follow_the_realisation(seed):
    env = gym.make("UAVSecureDynamic-v0")
    observations, rewards, info = fly(env, random_actions(0), seed=seed)
    world = env.unwrapped.world
    flown = SimpleNamespace(
        positions_m=info["position_m"], power_w=info["power_w"][1:], split=info["split"][1:]
    )
    np.testing.assert_allclose(rewards, world_rates(world, flown), atol=1e-12)
    np.testing.assert_allclose(
        observations[:-1, 8], (world.bob_fading - 1) / (world.bob_fading + 1), atol=1e-7
    )
    sighted = world.scenario.eves_m[0] + world.eve_shift_m[:, 0] + world.sighting_error_m[:, 0]
    shown = info["position_m"] + world.scenario.altitude_m * observations[:, 12:14] / observations[:, 14:15]
    np.testing.assert_allclose(shown, sighted, atol=1e-3)


def test_a_world_of_the_wrong_shape_is_refused():
    with pytest.raises(InputError, match="bob_fading has shape"):
        dataclasses.replace(World.still(Scenario()), bob_fading=np.ones(7))


def test_drawn_scenarios_keep_to_their_ranges_and_face_every_way():
    found = drawn(Ranges(altitude_m=(20, 30), mean_power_dbm=3, eves=(2, 4)), 600)
    assert stats.kstest([s.altitude_m for s in found], stats.uniform(20, 10).cdf).pvalue > 0.01
    assert {s.mean_power_dbm for s in found} == {3} and {len(s.eves_m) for s in found} == {2, 3, 4}
    headings = [np.angle(complex(*s.goal_m) - complex(*s.start_m)) for s in found]
    assert stats.kstest(headings, stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01


def test_a_stream_is_numpys_own():
    for seed in (
        0,
        1,
        2**32 - 1,
        2**32,
        2**63 - 1,
        *np.random.default_rng(0).integers(2**63, size=50).tolist(),
    ):
        expected = np.random.default_rng(seed).standard_normal((5000, 2, 2))
        np.testing.assert_array_equal(standard_normals(seed, (5000, 2, 2)), expected)


@pytest.mark.parametrize(("name", "episodes"), [("test", 200), ("dynamic-test", 100)])
def test_a_seed_gives_the_episodes_that_it_gave_when_the_suites_were_drawn(name, episodes):
    suite = load_suite(name)
    envs = gym.make_vec(suite.target.env, episodes)
    envs.reset(seed=2**63 + 100_000)
    for world, stored in zip(envs.get_attr("world"), suite.worlds, strict=True):
        assert world.scenario == stored.scenario
        for track in ("eve_shift_m", "sighting_error_m", "bob_fading", "eve_fading"):
            np.testing.assert_array_equal(getattr(world, track).astype(np.float32), getattr(stored, track))
