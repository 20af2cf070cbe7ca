"""The paper's equations written plainly, sharing no code with the product, and scenarios to try them on."""

import math

import numpy as np
import pytest
from hypothesis import strategies as st

from uav_secure_env import Ranges, Scenario

# Rates that IPOPT reached from several starts, as (scenario fields, scheme, bit/s/Hz).
LOW_ENERGY = {"energy_coefficient": 2.425, "energy_budget_j": 14550}
REFERENCE_RATES = [
    ({"flight_time_s": 100}, "joint", 1.58923),
    ({"flight_time_s": 103}, "joint", 1.92837),
    ({"flight_time_s": 110}, "joint", 2.13284),
    ({"flight_time_s": 120}, "joint", 2.36219),
    ({}, "joint", 2.46226),
    ({"flight_time_s": 130}, "joint", 2.55416),
    ({"flight_time_s": 140}, "joint", 2.71712),
    ({"flight_time_s": 150}, "joint", 2.85717),
    (LOW_ENERGY, "joint", 1.97684),
    ({}, "fixed-path", 1.59001),
    ({}, "naive-split", 2.46177),
    ({}, "no-noise", 0.41954),
]
EFFORTS = [0.1, pytest.param(1, marks=pytest.mark.interop)]  # The whole effort can take half a minute.
SHORT = {"flight_time_s": 10, "start_m": (-60, -40), "goal_m": (20, -50)}
WIDE = Ranges(
    altitude_m=(15, 600),
    flight_time_s=(3, 200),
    max_speed_mps=(3, 40),
    mean_power_dbm=(-35, 35),
    trip_fraction=(0, 1),
    bob_offset_m=(0, 1000),
    eve_distance_m=(0, 800),
    eves=(1, 3),
    tight_energy_fraction=(0, 1),
)
STILL = {"eve_motion": False, "fading": False, "position_noise": False}


def drawn(ranges, count, seed=0):
    rng = np.random.default_rng(seed)
    return [ranges.draw(rng) for _ in range(count)]


def slot_rates(scenario, positions, power, split, eves=None, bob_fading=1.0, eve_fading=1.0):
    """Secrecy rates of transmitting from (..., 2) positions. `eves` is (..., K, 2)."""
    gain, noise = 10 ** (scenario.reference_gain_db / 10), 10 ** (scenario.noise_dbm / 10) / 1000
    positions, power, split = (np.asarray(array, dtype=float) for array in (positions, power, split))
    eves = np.asarray(scenario.eves_m if eves is None else eves)
    to_bob = gain * bob_fading / (((positions - scenario.bob_m) ** 2).sum(-1) + scenario.altitude_m**2)
    to_eves = gain * eve_fading / (((positions[..., None, :] - eves) ** 2).sum(-1) + scenario.altitude_m**2)
    sinr = to_eves * (power * split)[..., None] / (to_eves * (power * (1 - split))[..., None] + noise)
    return np.maximum(np.log1p(to_bob * power * split / noise) - np.log1p(sinr.max(-1)), 0) / math.log(2)


def world_rates(world, plan):
    eves = (np.asarray(world.scenario.eves_m) + world.eve_shift_m)[-world.scenario.slots :]
    arrays = (plan.positions_m[1:], plan.power_w, plan.split)
    return slot_rates(world.scenario, *arrays, eves, world.bob_fading, world.eve_fading)


def assert_feasible(scenario, positions, power, split):
    slots = round(scenario.flight_time_s / scenario.slot_s)
    moves = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    kappa = scenario.energy_coefficient or 0.5 * scenario.mass_kg * scenario.slot_s
    mean_power = 10 ** (scenario.mean_power_dbm / 10) / 1000
    assert np.shape(positions) == (slots + 1, 2) and np.shape(power) == np.shape(split) == (slots,)
    np.testing.assert_allclose(
        [positions[0], positions[-1]], [scenario.start_m, scenario.goal_m], rtol=0, atol=1e-9
    )
    assert moves.max() <= scenario.max_speed_mps * scenario.slot_s * (1 + 1e-9)
    assert kappa * (moves**2).sum() <= scenario.energy_budget_j * (1 + 1e-9) + 1e-18
    assert min(power) >= 0 and max(power) <= scenario.peak_to_mean * mean_power * (1 + 1e-12)
    assert np.mean(power) <= mean_power * (1 + 1e-12)
    assert min(split) >= 0 and max(split) <= 1


def assert_plan_is_sound(plan):
    assert_feasible(plan.scenario, plan.positions_m, plan.power_w, plan.split)
    expected = slot_rates(plan.scenario, plan.positions_m[1:], plan.power_w, plan.split).mean()
    np.testing.assert_allclose(plan.secrecy_rate, expected, rtol=1e-7, atol=1e-15)


def fly(env, policy, **reset):
    """One episode's observations, rewards and infos. `policy` is a function or has `predict`."""
    obs, info = env.reset(**reset)
    observations, rewards, infos, ended = [obs], [], [info], False
    while not ended:
        action = policy.predict(obs)[0] if hasattr(policy, "predict") else policy(obs)
        obs, reward, ended, truncated, info = env.step(action)
        assert truncated is False
        observations.append(obs), rewards.append(reward), infos.append(info)
    return np.array(observations), np.array(rewards), {key: np.array([i[key] for i in infos]) for key in info}


def assert_same(ours, theirs):
    if isinstance(ours, dict):
        assert ours.keys() == theirs.keys()
        ours, theirs = list(ours.values()), [theirs[key] for key in ours]
    if isinstance(ours, list | tuple) or (isinstance(ours, np.ndarray) and ours.dtype == object):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other)
    else:
        np.testing.assert_array_equal(ours, theirs, strict=True)


@st.composite
def scenarios(draw, most_slots=30):
    """Feasible scenarios, often with no slack in time or energy, no distance to go, or one slot."""
    slots = draw(st.one_of(st.integers(1, 3), st.integers(1, most_slots)))
    slot_s, speed = draw(st.sampled_from([0.1, 0.5, 2.0])), draw(st.floats(1, 40))
    fraction = st.one_of(st.sampled_from([0.0, 1.0, 1 - 1e-9, 1e-9]), st.floats(0, 1))
    point = st.tuples(st.floats(-300, 300), st.floats(-300, 300))
    distance, angle, start = draw(fraction) * slots * slot_s * speed, draw(st.floats(0, 6.3)), draw(point)
    goal = (start[0] + distance * math.cos(angle), start[1] + distance * math.sin(angle))
    least, most = math.dist(start, goal) ** 2 / slots, slots * (speed * slot_s) ** 2
    return Scenario(
        bob_m=draw(point),
        eves_m=draw(st.lists(point, min_size=1, max_size=6)),
        start_m=start,
        goal_m=goal,
        altitude_m=draw(st.floats(10, 300)),
        flight_time_s=slots * slot_s,
        slot_s=slot_s,
        max_speed_mps=speed,
        energy_coefficient=1,
        energy_budget_j=least + draw(fraction) * max(1.2 * most - least, 0),
        mean_power_dbm=draw(st.floats(-25, 25)),
        peak_to_mean=draw(st.sampled_from([1, 1.5, 4, 20])),
    )


ROTARY = {"model": "rotary-wing"}
BLOCK = {"footprint_m": [(20, -30), (50, -30), (50, 25), (20, 25)], "height_m": 35}
WEDGE = {"footprint_m": [(-15, -50), (-60, -20), (-40, 10), (-35, -15)], "height_m": 25}
SMALL_3D = {
    "eves_m": [(70, 0), (-20, 45)],
    "start_m": (-70, -60),
    "goal_m": (60, -70),
    "altitude_m": 50,
    "altitude_range_m": (40, 73),
    "flight_time_s": 20,
    "slot_s": 2,
    "max_speed_mps": 15,
    "max_climb_mps": 4,
    "mean_power_dbm": -10,
}


def bumpy_map(eves=2):
    axes = {"x_m": np.linspace(-120, 120, 13), "y_m": np.linspace(-130, 60, 9), "z_m": [40, 55, 75]}
    return {
        "model": "radio-map",
        "path_gain": 10 ** np.random.default_rng(0).uniform(-9.5, -7, (1 + eves, 3, 9, 13)),
    } | axes


CHANNELS = {
    "free": None,
    "path-loss": {"model": "path-loss", "exponent": 2.4},
    "probabilistic": {"model": "probabilistic", "environment": "dense-urban"},
    "buildings": {"model": "buildings", "buildings": [BLOCK, WEDGE]},
    "itu-city": {"model": "itu-city", "size_m": 300, "tallest_m": 39, "seed": 3},
    "radio-map": bumpy_map(),
}


def rotary_power(speed):
    induced = np.sqrt(np.sqrt(1 + speed**4 / (4 * 4.03**4)) - speed**2 / (2 * 4.03**2))
    return 79.86 * (1 + 3 * speed**2 / 120**2) + 88.63 * induced + 0.5 * 0.6 * 1.225 * 0.05 * 0.503 * speed**3


def energy_3d(scenario, points):
    """The joules of (..., T + 1, 3) paths."""
    moves = np.diff(points, axis=-2)
    level, rise = np.hypot(moves[..., 0], moves[..., 1]), np.maximum(moves[..., 2], 0)
    if scenario.propulsion:
        return (scenario.slot_s * rotary_power(level / scenario.slot_s) + 20 * rise).sum(-1)
    return (scenario.kappa * level**2 + 9.81 * scenario.mass_kg * rise).sum(-1)


def rates_3d(scenario, points, power, split):
    """Secrecy rates from the scenario's own gains, which other tests check."""
    snrs = scenario.link_gains(points) * np.asarray(power)[:, None] / 10 ** (scenario.noise_dbm / 10 - 3)
    bob, eve = snrs[:, 0], snrs[:, 1:].max(axis=1)
    return np.maximum(np.log2(1 + split * bob) - np.log2(1 + split * eve / (1 + (1 - split) * eve)), 0)


def assert_feasible_3d(scenario, points, power, split):
    unlimited = scenario.replace(energy_budget_j=1e18)
    assert_feasible(unlimited, points[:, :2], power, split)
    low, high = scenario.altitude_range_m or [scenario.altitude_m] * 2
    assert points[0, 2] == points[-1, 2] == scenario.altitude_m
    assert low <= points[:, 2].min() and points[:, 2].max() <= high
    assert np.abs(np.diff(points[:, 2])).max() <= scenario.max_climb_mps * scenario.slot_s * (1 + 1e-9)
    assert energy_3d(scenario, points) <= scenario.energy_budget_j * (1 + 1e-9) + 1e-18


def assert_plan_3d_is_sound(plan):
    assert_feasible_3d(plan.scenario, plan.points_m, plan.power_w, plan.split)
    expected = rates_3d(plan.scenario, plan.points_m[1:], plan.power_w, plan.split)
    np.testing.assert_allclose(plan.slot_rates, expected, rtol=1e-7, atol=1e-12)


def flown_points(info):
    return np.column_stack([info["position_m"], info["altitude_m"]])


@st.composite
def scenarios_3d(draw, most_slots=30):
    """Those of `scenarios`, with an altitude range, often a rotary wing, and as often no spare energy."""
    level = draw(scenarios(most_slots))
    fraction = st.one_of(st.sampled_from([0.0, 1.0, 1e-9]), st.floats(0, 1))
    fields = {
        "altitude_range_m": (
            level.altitude_m * (1 - 0.5 * draw(fraction)),
            level.altitude_m * (1 + draw(fraction)),
        ),
        "max_climb_mps": draw(st.floats(0.2, 10)),
    }
    if draw(st.booleans()):
        pace = math.dist(level.start_m, level.goal_m) / level.flight_time_s
        speeds = np.linspace(pace, level.max_speed_mps if level.slots > 1 else pace, 200_001)
        least = level.flight_time_s * rotary_power(speeds).min()
        fields |= {
            "propulsion": ROTARY,
            "energy_coefficient": None,
            "energy_budget_j": least * (1 + 0.4 * draw(fraction)),
        }
    return level.replace(**fields)


THREE_BOBS = {"bobs_m": [(0, 0), (-80, 30), (75, -45)], "eves_m": [(70, 0), (-20, 45)]}


def small_users(channel="free", **fields):
    """A small scenario with three Bobs."""
    fields = SMALL_3D | THREE_BOBS | fields
    receivers = len(fields["bobs_m"]) + len(fields["eves_m"])
    return Scenario(
        channel=bumpy_map(receivers - 1) if channel == "radio-map" else CHANNELS[channel], **fields
    )


def rates_of_all(scenario, points, power, split):
    """(N, Bobs) secrecy rates, had each Bob been served."""
    snrs = scenario.link_gains(points) * np.asarray(power)[:, None] / 10 ** (scenario.noise_dbm / 10 - 3)
    bobs, split = len(scenario.bobs_m), np.asarray(split)[:, None]
    eves = snrs[:, bobs:]
    eve = (eves.sum(axis=1) if scenario.eves_collude else eves.max(axis=1, initial=0))[:, None]
    return np.maximum(
        np.log2(1 + split * snrs[:, :bobs]) - np.log2(1 + split * eve / (1 + (1 - split) * eve)), 0
    )


def assert_users_plan_is_sound(plan):
    scenario = plan.scenario
    assert_feasible_3d(scenario, plan.points_m, plan.power_w, plan.split)
    rates = rates_of_all(scenario, plan.points_m[1:], plan.power_w, plan.split)
    each = (rates * np.eye(len(scenario.bobs_m))[plan.served]).mean(axis=0)
    np.testing.assert_allclose(plan.bob_rates, each, rtol=1e-7, atol=1e-12)
    objective = {"min": min, "sum": sum}[scenario.objective](each * scenario.bob_weights)
    np.testing.assert_allclose(plan.secrecy_rate, objective, rtol=1e-7, atol=1e-12)
