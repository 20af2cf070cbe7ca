import gymnasium as gym
import numpy as np
import pytest

from plain import CHANNELS, ROTARY, SMALL_3D, assert_feasible_3d, bumpy_map, flown_points, fly, rotary_power
from uav_secure_agents.sb3 import NativeVecEnv
from uav_secure_env import CityRanges, DiscreteActions, InputError, MapObservation, Scenario, UserRanges
from uav_secure_env.tasks import city, paper

ENV = "UAVSecureMultiUser-v0"
THREE = SMALL_3D | {"bobs_m": [(0, 0), (-88, 1), (2, -88)], "energy_budget_j": 1e5}
BRIEF = {"flight_time_s": 12}
WALL = {"footprint_m": [(-50, -100), (-30, -100), (-30, -40), (-50, -40)]}
COMMON, BLOCK = 129, 166


def wander(env, seed=0):
    """An episode of random actions, and those actions."""
    actions = np.random.default_rng(seed).uniform(-1, 1, (100, *env.action_space.shape))
    upcoming = iter(actions)
    flown = fly(env, lambda obs: next(upcoming))
    return *flown, actions[: len(flown[1])]


def links(scenario, points):
    """The Bobs' and the Eves' SNRs for each watt."""
    snrs = scenario.link_gains(points) / 10 ** (scenario.noise_dbm / 10 - 3)
    bobs, eves = np.split(snrs, [len(scenario.bobs_m)], axis=1)
    return bobs, eves.sum(axis=1) if scenario.eves_collude else eves.max(axis=1, initial=0)


def secrecy(bob, eve, split):
    return np.maximum(np.log2(1 + split * bob) - np.log2(1 + split * eve / (1 + (1 - split) * eve)), 0)


def flown_rates(scenario, info, served):
    bobs, eves = links(scenario, flown_points(info)[1:])
    power = info["power_w"][1:]
    return secrecy(power * bobs[np.arange(len(power)), served], power * eves, info["split"][1:])


def levels(snrs, scenario):
    with np.errstate(divide="ignore"):
        return np.tanh(np.log(snrs * scenario.peak_power_w / 100) / 8)


def offsets(eased, height=50):
    return height * eased / (1 - np.linalg.norm(eased, axis=-1, keepdims=True))


@pytest.mark.parametrize(
    "fields",
    [
        {"channel": CHANNELS["itu-city"], "propulsion": ROTARY, "eves_m": [(132, 132)]},
        {"channel": CHANNELS["buildings"], "eves_collude": True, "bob_weights": (1, 3, 0.5)},
        {"channel": bumpy_map(4), "objective": "sum", "bob_weights": (2, 3, 0.5)},
        {"channel": CHANNELS["probabilistic"], "eve_radius_m": 20},
        {"eves_m": [], "no_fly": [WALL]},
        {"bobs_m": [(5, 5)], "bob_weights": [2]},
    ],
)
def test_rewards_follow_the_equations_and_sum_to_the_objective(fields):
    scenario = Scenario(**THREE | fields)
    count, weights = len(scenario.bobs_m), np.array(scenario.bob_weights)
    env = gym.make(ENV, ranges={"bobs": 4})
    env.unwrapped.set_task(scenario)
    _, rewards, info, actions = wander(env)
    served = actions[:, 5 : 5 + count].argmax(axis=1)
    assert info["bob"].tolist() == [-1, *served] and set(served) == set(range(count))
    assert_feasible_3d(scenario, flown_points(info), info["power_w"][1:], info["split"][1:])
    earned = np.cumsum(flown_rates(scenario, info, served)[:, None] * np.eye(4)[served], axis=0)
    np.testing.assert_allclose(info["bob_rates"], np.vstack([np.zeros(4), earned / 10]), atol=1e-12)
    np.testing.assert_allclose(env.unwrapped.view.earned, earned[-1, :count])
    totals = weights * earned[:, :count]
    expected = totals.sum(axis=1)
    if scenario.objective == "min":
        soft = (totals.mean(axis=1) * np.arange(9, -1, -1) / np.arange(1, 11))[:-1] + 1e-300
        expected = [*-soft * np.log(np.exp(-totals[:-1] / soft[:, None]).mean(axis=1)), totals[-1].min()]
    assert expected[-1] > 0
    np.testing.assert_allclose(np.cumsum(rewards), expected, atol=1e-12)


@pytest.mark.parametrize(
    "fields",
    [{"eves_collude": True}, {"eve_radius_m": (30, 5)}, {"eves_m": []}, {"channel": CHANNELS["itu-city"]}],
)
def test_one_bob_is_flown_as_in_the_3d_env(fields):
    scenario = Scenario(**SMALL_3D | fields)
    obs, rewards, info, actions = wander(gym.make(ENV, scenario=scenario))
    upcoming, older = iter(actions[:, :5]), gym.make("UAVSecure3D-v0")
    older.reset(seed=0)  # So that other gains are lying about.
    old_obs, old_rewards, old_info = fly(older, lambda _: next(upcoming), options={"scenario": scenario})
    np.testing.assert_equal((obs[:, :30], rewards), (old_obs[:, :30], old_rewards))
    np.testing.assert_equal({key: info[key] for key in old_info}, old_info)
    np.testing.assert_allclose(old_rewards, flown_rates(scenario, old_info, 0), atol=1e-12)
    eves = levels(links(scenario, flown_points(old_info))[1], scenario)
    np.testing.assert_allclose(old_obs[:, 31], eves, atol=1e-6)


@pytest.mark.parametrize(
    "fields",
    [{"channel": CHANNELS["buildings"], "eves_collude": True}, {"channel": bumpy_map(4)}, {"eves_m": []}],
)
def test_the_observation_means_what_the_docstring_says(fields):
    scenario = Scenario(**THREE | fields, propulsion=ROTARY, bob_weights=(1, 4, 2))
    env = gym.make(ENV, ranges={"bobs": 4})
    env.reset(seed=0), env.reset(options={"scenario": scenario})
    for bob in (1, 0, 2, 2):
        obs, *_, info = env.step([0.3, 0.41, 0, 0, 0.1, *np.eye(4)[bob]])
    here, blocks = np.array([*info["position_m"], info["altitude_m"]]), obs[COMMON:].reshape(4, BLOCK)
    dash = (rotary_power(15) - rotary_power(10.21)) / (rotary_power(0) - rotary_power(10.21))
    np.testing.assert_allclose(obs[30:49], [1, 1, dash, *[0] * 16], atol=1e-5)
    rates, weights = info["bob_rates"][:3], np.array([0.25, 1, 0.5])
    lead = weights * rates - (weights * rates).min()
    expected = np.column_stack([np.ones(3), weights, rates / (1 + rates), lead / (1 + lead)])
    np.testing.assert_allclose(blocks[:3, :4], expected, atol=1e-6)
    np.testing.assert_allclose(here[:2] + offsets(blocks[:3, 4:6]), scenario.bobs_m, atol=1e-3)
    assert not blocks[3].any()

    slow = scenario.drive.endurance_m * np.exp(1j * np.radians(np.arange(0, 360, 45)))
    shifts = [0, *slow, *30 * np.exp(1j * np.radians(np.arange(0, 360, 22.5)))]
    ends = here + [(shift.real, shift.imag, rise) for shift in shifts for rise in (0, 8, -8)]
    points = np.vstack([ends, [(*here[:2], height) for height in np.linspace(40, 73, 5)]])
    bobs, eves = links(scenario, points)
    np.testing.assert_allclose(obs[49:COMMON], levels(eves, scenario), atol=1e-6)
    np.testing.assert_allclose(blocks[:3, 6:86], levels(bobs.T, scenario), atol=1e-6)
    for bob, places in enumerate(blocks[:3, 86:].reshape(3, 16, 5).astype(float)):
        points = np.column_stack([here[:2] + offsets(places[:, :2]), 40 + 33 * places[:, 2]])
        bobs, eves = links(scenario, points)
        np.testing.assert_allclose(
            places[:, 3:].T, levels(np.array([bobs[:, bob], eves]), scenario), atol=1e-4
        )


def test_the_places_are_the_best_that_a_dense_search_finds():
    env, shares = gym.make(ENV), []
    splits = np.linspace(0, 1, 41)[:, None]
    for seed in range(3):
        obs, _ = env.reset(seed=seed)
        scenario = env.unwrapped.scenario

        def rates(bob, around, heights, scenario=scenario):
            flat = complex(*scenario.bobs_m[bob]) + around
            points = np.column_stack(
                [it.ravel() for it in np.broadcast_arrays(flat.real, flat.imag, heights)]
            )
            bobs, eves = (scenario.mean_power_w * it for it in links(scenario, points))
            return secrecy(bobs[:, bob], eves, splits).max(axis=0)

        for bob, place in enumerate(scenario.bobs_m):
            places = obs[COMMON + BLOCK * bob :][86:BLOCK].reshape(16, 5).astype(float)
            around = (offsets(places[:, :2]) + scenario.start_m - place) @ [1, 1j]
            found = rates(bob, around, 50 + 100 * places[:, 2])
            grid = np.add.outer(np.arange(-60, 61, 3), 1j * np.arange(-60, 61, 3))
            shares.append(found[0] / rates(bob, grid, 50).max())
            assert (np.diff(found[:4]) < 1e-3).all() and np.abs(around[:4]).max() < 87.001
            assert np.abs(np.subtract.outer(around[:4], around[:4]))[np.triu_indices(4, 1)].min() > 1
            np.testing.assert_allclose(np.abs(around[4:]), np.repeat([100, 200, 300], 4), rtol=1e-4)
            circles = np.outer([100, 200, 300], np.exp(1j * np.radians(np.arange(-45, 315, 7.5))))
            tried = rates(bob, circles[..., None], [50, 50 + 100 / 3, 150]).reshape(12, -1)
            np.testing.assert_allclose(found[4:], tried.max(axis=1), atol=2e-3)
    assert np.mean(shares) > 0.99 and min(shares) > 0.95


def test_zones_are_shown_and_hold_no_place():
    disc = {"centre_m": (0, 0), "radius_m": 30}
    env = gym.make(ENV, scenario=THREE | {"no_fly": [WALL, disc], "clearance_m": 0})
    obs, _ = env.reset()
    angles = np.radians([0, 22.5, -22.5, -45])
    np.testing.assert_allclose(obs[33:49][[0, 1, 15, 14]], 1 - 20 / np.cos(angles) / 240, atol=1e-6)
    assert not obs[33:49][4:13].any()
    inside = [3 * (9 + spoke) + rise for spoke in (0, 1, 14, 15) for rise in range(3)]
    for first in (49, COMMON + 6, COMMON + 2 * BLOCK + 6):
        assert np.flatnonzero(obs[first : first + 80] == -1).tolist() == inside
    places = obs[COMMON + 86 : COMMON + BLOCK].reshape(16, 5)
    from_bob = np.linalg.norm(offsets(places[:, :2]) + THREE["start_m"], axis=1)
    assert 29 < from_bob.min() < 33


def test_towers_are_flown_round_in_a_batch():
    ranges = BRIEF | {"tower_share": 0.2, "city_size_m": 300, "bobs": (2, 3)}
    envs, single = gym.make_vec(ENV, 2, ranges=ranges), gym.make(ENV, ranges=ranges)
    obs = envs.reset(seed=4)[0]
    np.testing.assert_equal(obs[1], single.reset(seed=5)[0])
    assert obs[:, 33:49].any(axis=1).all()
    for action in np.random.default_rng(0).uniform(-1, 1, (6, 8)):
        obs, *_, info = envs.step([action, action])
        np.testing.assert_equal(obs[1], single.step(action)[0])
        assert not single.unwrapped.scenario.airspace.inside(info["position_m"][1:]).any()


def test_an_action_of_the_wrong_shape_is_told_of_the_bobs():
    env = gym.make(ENV, scenario=THREE)
    env.reset()
    with pytest.raises(InputError, match=r"shape \(8,\).*climb, and one for each of 3 Bob"):
        env.step(np.zeros(5))


def test_more_bobs_than_the_spaces_hold_are_refused():
    env = gym.make(ENV, ranges={"bobs": (1, 2)}).unwrapped
    env.set_task(ranges={"bobs": 1})
    env.set_task(ranges={"bobs": 2})
    for use in (
        lambda: env.set_task(THREE),
        lambda: env.set_task(ranges={"bobs": (1, 3)}),
        lambda: env.reset(options={"scenario": THREE}),
    ):
        with pytest.raises(InputError, match=r"room for 2 Bob\(s\), not 3"):
            use()
    env.reset(seed=0)
    assert len(env.scenario.bobs_m) == 2


@pytest.mark.parametrize("env_id", [*paper.NAMES, city.ENV_ID])
def test_the_older_envs_point_here(env_id):
    uses = [
        lambda: gym.make(env_id, scenario=THREE),
        lambda: gym.make_vec(env_id, 2).reset(options={"scenario": {"bob_weights": [2]}}),
        lambda: gym.make(env_id, ranges=UserRanges()),
        lambda: gym.make(env_id).unwrapped.set_task(ranges={"bobs": 3}),
    ]
    for use in uses:
        with pytest.raises(InputError, match=ENV):
            use()


def test_simpler_ranges_change_only_what_they_name():
    assert gym.make(ENV, ranges=CityRanges(eves=2)).unwrapped.task.source == UserRanges(eves=2)


def test_a_recording_has_the_bob_of_each_slot():
    env = gym.make(ENV, scenario=THREE).unwrapped
    with env.recording(env.world) as log:
        info = wander(env)[2]
    assert log.landed and np.concatenate(log.outcomes)["bob"].tolist() == info["bob"].tolist()


def test_discrete_actions_serve_each_bob():
    env = DiscreteActions(gym.make(ENV, scenario=THREE))
    assert len(np.unique(env.table, axis=0)) == env.action_space.n == 9 * 4 * 3 * 3
    env.reset()
    assert [env.step(action)[4]["bob"] for action in (99, 100, 101, 102)] == [0, 1, 2, 0]


def test_the_map_has_a_plane_for_each_bob():
    env = MapObservation(gym.make(ENV, ranges={"bobs": 4}), pixels=5)
    obs, _ = env.reset(options={"scenario": THREE | {"eves_collude": True}})
    here = obs["state"][[COMMON + 6, COMMON + BLOCK + 6, COMMON + 2 * BLOCK + 6, 49]]
    np.testing.assert_allclose(obs["map"][[1, 2, 3, 5], 2, 2] / 127.5 - 1, here, atol=0.005)
    assert obs in env.observation_space and not obs["map"][4].any()


def test_sb3s_vector_env_returns_the_objective():
    envs = NativeVecEnv(ENV, 2, full_info=True, scenario=THREE)
    envs.reset()
    steps = [envs.step(actions) for actions in np.random.default_rng(0).uniform(-1, 1, (10, 2, 8))]
    least = [info["bob_rates"].min() for info in steps[-1][3]]
    assert steps[-1][2].all() and max(least) > 0
    np.testing.assert_allclose(sum(step[1] for step in steps) / 10, least, atol=1e-6)
