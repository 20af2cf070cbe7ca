"""The frame for any number of Bobs, against the scenario's own figures, brute force and the env."""

import itertools

import gymnasium as gym
import numpy as np
import pytest

from plain import CHANNELS, ROTARY, rates_of_all, small_users
from uav_secure_agents import load_policy
from uav_secure_agents.policies.network import UsersPolicy
from uav_secure_agents.policies.users import scene, value_estimate
from uav_secure_agents.policies.users.features import features
from uav_secure_agents.policies.users.moves import CHOICES
from uav_secure_agents.policies.users.network import shapes
from uav_secure_agents.policies.users.outputs import actions
from uav_secure_env import InputError

ENV = "UAVSecureMultiUser-v0"
COMMON, BLOCK, SHOWN_MOVES = 129, 166, 75


def random_policy(seed=0):
    rng = np.random.default_rng(seed)
    return UsersPolicy(
        tuple(
            tuple(rng.normal(0, shape[1] ** -0.5, it).astype(np.float32) for it in (shape, shape[0]))
            for shape in shapes(12, 6)
        )
    )


def after(scenario, slots=3):
    env = gym.make(ENV, scenario=scenario).unwrapped
    obs, info = env.reset()
    for slot in range(slots):
        obs, *_, info = env.step([0.5, 0.4, -0.4, 0, -0.5, *np.roll([1, 0, 0], slot)])
    return env, obs, info


def test_the_flight_is_read_back_from_the_observation():
    scenario = small_users(propulsion=ROTARY, bob_weights=(1, 2, 4))
    _, obs, info = after(scenario)
    flight, bobs, unit = scene.read_state(obs), scene.room_for(3), scenario.altitude_m
    scene.read_totals(obs, flight, bobs)
    assert (flight.slots, flight.left) == (10, 7)
    assert flight.goal * unit == pytest.approx(complex(*(scenario.goal_m - info["position_m"][:2])), rel=1e-4)
    lengths = unit * np.array([flight.bottom, flight.top, flight.step, flight.climb, flight.height])
    assert lengths == pytest.approx([40, 73, 30, 8, 40], rel=1e-4)
    assert bobs.totals == pytest.approx(10 * info["bob_rates"] * [0.25, 0.5, 1], rel=1e-4)


def test_the_shortest_tours_are_those_of_brute_force():
    rng, bobs, tours = np.random.default_rng(0), scene.room_for(5), value_estimate.room_for_tours(5)
    bobs.places[:] = rng.normal(size=(*bobs.places.shape, 2)) @ [1, 1j]
    flight = scene.read_state(after(small_users())[1])
    value_estimate.fill_tours(flight, bobs, tours)
    for visited in range(32):
        stops = [bobs.places[bob, 0] for bob in range(5) if visited >> bob & 1]
        shortest = min(np.abs(np.diff([0, *it, flight.goal])).sum() for it in itertools.permutations(stops))
        assert value_estimate.tour_from(0j, flight, bobs, tours, visited) == pytest.approx(shortest)


@pytest.mark.parametrize("channel", CHANNELS)
def test_a_move_is_flown_as_it_is_and_serves_whoever_is_worth_most_at_the_water_levels(channel):
    scenario, rng = small_users(channel, propulsion=ROTARY), np.random.default_rng(1)
    powers, splits = (it.ravel() for it in np.meshgrid(np.linspace(0, 1, 101), np.linspace(0, 1, 51)))
    obs = after(scenario, 1)[1][None]
    seen = features(obs, 3)
    for move in rng.choice(np.flatnonzero(seen.bars[0, :SHOWN_MOVES] == 0), 5, replace=False):
        log_water_levels = rng.normal(0, 0.4, (1, 3)).astype(np.float32)
        action = actions(obs, seen, np.array([move]), log_water_levels)[0]
        *_, info = after(scenario, 1)[0].step(action)
        water_levels, point = (
            seen.water_levels[0] * np.exp(log_water_levels[0]),
            [[*info["position_m"], info["altitude_m"]]],
        )

        def values(power, split, water_levels=water_levels, point=point):
            rates = rates_of_all(
                scenario, np.repeat(point, len(power), 0), power * scenario.peak_power_w, split
            )
            return water_levels * np.log(2) * rates - power[:, None]

        said = values((action[2:3] + 1) / 2, (action[3:4] + 1) / 2)[0, info["bob"]]
        assert info["correction"] < 1e-3 and said > values(powers, splits).max() - 1e-4


def test_the_order_of_the_bobs_and_empty_blocks_change_nothing():
    policy, obs = random_policy(), after(small_users("buildings"))[1]
    action = policy.predict(obs)[0]
    blocks = obs[COMMON:].reshape(3, BLOCK)
    turned = policy.predict(np.concatenate([obs[:COMMON], *blocks[[2, 0, 1]], np.zeros(2 * BLOCK)]))[0]
    np.testing.assert_allclose(turned, [*action[:5], *action[5:][[2, 0, 1]], -1, -1], atol=1e-4)


def test_a_batch_with_unlike_numbers_of_bobs_is_answered_as_each_alone():
    policy = random_policy(1)
    obs, _ = gym.make_vec(ENV, 6, ranges={"bobs": (1, 4)}).reset(seed=0)
    assert len(set(scene.bobs_present(obs))) > 2 and policy.weights(obs).shape == (6, CHOICES + 4)
    np.testing.assert_allclose(policy.predict(obs)[0], [policy.predict(it)[0] for it in obs], atol=1e-4)


@pytest.mark.parametrize(
    "fields",
    [
        {"eves_m": [], "objective": "sum", "bob_weights": (1e-6, 1, 1e6)},
        {"altitude_range_m": None, "peak_to_mean": 1},
        {"goal_m": (230, -60), "energy_budget_j": 36_000},
        {"flight_time_s": 2, "goal_m": (-70, -60), "objective": "sum"},
        {"mean_power_dbm": -150},
        {"no_fly": [{"centre_m": (0, 0), "radius_m": 60}]},
    ],
    ids=["weights", "level", "no slack", "one slot", "no link", "zone"],
)
def test_the_shipped_policy_flies_odd_scenarios(fields):
    env, policy = gym.make(ENV, scenario=small_users(**fields)), load_policy("ppo-users")
    obs, _ = env.reset()
    ended = False
    while not ended:
        assert np.isfinite(policy.weights(obs[None])).all()
        action = policy.predict(obs)[0]
        assert env.action_space.contains(action)
        obs, _, ended, _, _ = env.step(action)


@pytest.mark.parametrize(
    ("obs", "cause"),
    [(np.zeros(168), "takes the observation of"), (np.zeros(COMMON + BLOCK), "shows no Bob")],
)
def test_another_observation_is_refused(obs, cause):
    with pytest.raises(InputError, match=cause):
        random_policy().predict(obs)
